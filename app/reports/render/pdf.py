"""A report typeset as a PDF. The template gets it as JSON, so no text of a user's is ever read as markup."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from importlib.resources import files
from typing import Any

from app.plurals import counted
from app.reports.model.document import (
    Block,
    Chart,
    Document,
    Facts,
    Flow,
    More,
    Section,
    Table,
    Text,
    reworded,
)
from app.reports.model.figure import arm_colour
from app.reports.render.direction import isolated
from app.reports.render.paper_table import in_parts, typeset

Printed = Text | Chart | Table | Facts | Flow

_WIDTH = 7.0
_SHORT_TABLE_ROWS = 30
_HEIGHTS = {"": 2.9, "small": 1.9, "strip": 0.95, "forest": 1.7, "short": 2.3, "tall": 3.2, "taller": 6.0}


def to_pdf(document: Document, footer: str) -> bytes:
    """The same document gives the same bytes. `footer` goes on every page."""
    return typeset_content(content_of(document, footer))


def content_of(document: Document, footer: str) -> dict[str, object]:
    """For the template, with any character that has no font spelled out."""
    from app.reports.render.fonts import fonts_for, spelled_out  # slow to import

    content = _content(document, footer)
    with fonts_for(json.dumps(content, ensure_ascii=False)) as (_, lacking):
        return _content(*spelled_out(document, footer, lacking)) if lacking else content


def typeset_content(content: dict[str, object], *, tagged: bool = True) -> bytes:
    # These are slow to import, as matplotlib is.
    import typst

    from app.reports.render.fonts import fonts_for

    template = (files("app") / "templates" / "report.typ").read_bytes()
    report = json.dumps(content, ensure_ascii=False)
    with fonts_for(report) as (fonts, _):
        return typst.compile(template, sys_inputs={"report": report}, font_paths=fonts, pdf_tags=tagged)


def _content(document: Document, footer: str) -> dict[str, object]:
    appendix: list[Section] = []
    return {
        "title": document.title,
        "closed": document.closed,
        "rehearsal": document.rehearsal,
        "occasion": document.occasion,
        "footer": footer,
        "summary": _sections(document.summary, appendix),
        "body": _sections(document.body, appendix),
        "appendix": list(map(_with_running_title, _sections([*appendix, *_at_the_end(document)], appendix))),
    }


def _sections(sections: Sequence[Section], appendix: list[Section]) -> list[dict[str, object]]:
    return [
        {
            "title": isolated(each.title),
            "tag": each.tag,
            "place": each.place,
            "blocks": list(map(_drawn, _in_place(each.blocks, appendix))),
        }
        for each in sections
    ]


def _with_running_title(section: dict[str, Any]) -> dict[str, Any]:
    """An appendix's tables look alike and run on for pages, so each page says which it holds."""
    blocks = [
        block | {"running_title": section["title"]}
        if block["kind"] == "table" and len(block["columns"][0]["cells"]) > _SHORT_TABLE_ROWS
        else block
        for block in section["blocks"]
    ]
    return section | {"blocks": blocks}


def _at_the_end(document: Document) -> list[Section]:
    blocks = (block for section in (*document.summary, *document.body) for block in section.blocks)
    return [Section(each.title, each.blocks) for each in blocks if isinstance(each, More) and each.at_the_end]


def _in_place(blocks: Sequence[Block], appendix: list[Section]) -> Iterator[Printed]:
    """What is printed where it stands. The rest is added to the appendix."""

    def moved(title: str, rest: Sequence[Block]) -> str:
        appendix.append(Section(f"Appendix {len(appendix) + 1}. {title}", rest))
        return f"appendix {len(appendix)}"

    for block in blocks:
        match block:
            case More(at_the_end=True):
                yield Text(f"{block.title}: see the end of this report.", "note")
            case More(in_appendix=True):
                yield Text(f"{block.title}: see {moved(block.title, block.blocks)}.", "note")
            case More():
                yield from _in_place([Text(block.title, "heading"), *block.blocks], appendix)
            case Table(body_rows=rows) if rows is not None and len(rows) < len(block.columns[0].cells):
                others = sorted({*range(len(block.columns[0].cells))} - {*rows})
                if rows:
                    yield from in_parts(block.with_rows(rows))
                where = moved(block.title + ", continued" * bool(rows), [block.with_rows(others)])
                yield Text(f"See {where} for {counted(len(others), 'more row' if rows else 'row')}.", "note")
            case Table():
                yield from in_parts(block)
            case _:
                yield block


def _drawn(block: Printed) -> dict[str, object]:
    # A person's own paragraphs may be wholly in a right-to-left script.
    if not (isinstance(block, Chart) or (isinstance(block, Text) and block.style == "written")):
        block = reworded(block, isolated)
    match block:
        case Chart():
            from app.reports.render.chart_labels import with_labels_lifted
            from app.reports.render.paper_figure import to_svg

            svg = to_svg(block.figure, _WIDTH, _HEIGHTS[block.size])
            return {"kind": "chart", **with_labels_lifted(svg), "description": block.figure.description}
        case Table():
            return typeset(block)
        case Flow():
            branches = [{**asdict(each), "colour": arm_colour(each.arm)} for each in block.branches]
            return {"kind": "flow", "top": block.top, "branches": branches}
    return {"kind": type(block).__name__.lower(), **asdict(block)}
