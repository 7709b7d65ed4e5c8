"""Typesetting a very long appendix in pieces, since the typesetter needs some 11 kB for each cell.

Each piece is set on bare pages, in a process of its own. The report is then set with as many empty pages,
which have its header, its page numbers and its contents' links, and the pieces are laid over them.
"""

import io
import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from pikepdf import Pdf

CELLS_IN_A_PIECE = 20_000
# As the template takes it: a report, a section or a block.
Content = dict[str, Any]


def in_pieces(report: Content, typeset: Callable[[Content], bytes]) -> bytes:
    """It forks, so it is for the typesetter's own process, which has no other threads."""
    if (
        sum(_cells(block) for section in report["appendix"] for block in section["blocks"])
        <= CELLS_IN_A_PIECE
    ):
        return typeset(report)
    pieces = [piece for section in report["appendix"] for piece in _pieces(section)]
    bare = report | {"summary": [], "body": [], "is_piece": True}
    sheets = [
        Pdf.open(io.BytesIO(_forked(typeset, bare | {"appendix": [piece], "opens_appendix": not place})))
        for place, piece in enumerate(pieces)
    ]
    room = [
        piece | {"blocks": [], "pages": len(its.pages)} for piece, its in zip(pieces, sheets, strict=True)
    ]
    whole = Pdf.open(io.BytesIO(typeset(report | {"appendix": room})))
    pages = [page for its in sheets for page in its.pages]
    for empty, page in zip(whole.pages[-len(pages) :], pages, strict=True):
        empty.add_overlay(page, None)
    saved = io.BytesIO()
    whole.save(saved, deterministic_id=True, fix_metadata_version=False)
    return saved.getvalue()


def _forked(typeset: Callable[[Content], bytes], piece: Content) -> bytes:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
        return process.submit(typeset, piece).result()


def _pieces(section: Content) -> Iterator[Content]:
    """Only the first has the section's title."""
    piece: Content = section | {"blocks": []}
    for block in (part for whole in section["blocks"] for part in _parts(whole)):
        if sum(map(_cells, piece["blocks"])) + _cells(block) > CELLS_IN_A_PIECE and piece["blocks"]:
            yield piece
            piece = section | {"title": "", "blocks": []}
        piece["blocks"].append(block)
    yield piece


def _parts(block: Content) -> Iterator[Content]:
    if _cells(block) <= CELLS_IN_A_PIECE:
        yield block
        return
    columns = block["columns"]
    rows = CELLS_IN_A_PIECE // len(columns)
    for start in range(0, len(columns[0]["cells"]), rows):
        yield block | {
            "columns": [column | {"cells": column["cells"][start : start + rows]} for column in columns],
            "headings": [row - start for row in block["headings"]],
        }


def _cells(block: Content) -> int:
    return sum(len(column["cells"]) for column in block.get("columns", ()))
