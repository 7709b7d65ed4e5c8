import io
from functools import partial
from pathlib import Path

import pytest
import typst
from pypdf import PdfReader, Transformation

from app.reports.model.document import Chart, Document, Section, Text
from app.reports.model.figure import Axis, Figure, Labels
from app.reports.render.chart_labels import with_labels_lifted
from app.reports.render.paper_figure import to_svg
from app.reports.render.pdf import to_pdf

RECORDS = (Path(__file__).parents[1] / "faults" / "missing-glyphs" / "adtte.csv").read_bytes()
PLAN = {
    "arms": {"treatment": "治療群", "control": "対照群"},
    "boundary": {
        "method": "spending",
        "family": "obrien_fleming",
        "sides": 2,
        "alpha": 0.05,
        "max_events": 40,
    },
}


@pytest.fixture
def no_system_fonts(monkeypatch):
    monkeypatch.setattr(typst, "Fonts", partial(typst.Fonts, include_system_fonts=False))


def text_of(pdf):
    assert b"LastResort" not in pdf
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages).split())


def closed_report(world):
    def post(path, **request):
        world.api("statistician", "POST", f"/api/v1/trials{path}", **request).raise_for_status()

    post("", json={"slug": "jp", "title": "A simulated trial", "plan": PLAN})
    post("/jp/records", content=RECORDS)
    post("/jp/looks", json={"cutoff": "2021-01-01"})
    return world.api("statistician", "GET", "/api/v1/trials/jp/looks/1/closed.pdf").raise_for_status().content


def paragraph(text, footer=""):
    return text_of(to_pdf(Document("Title", False, "", [Section("Part", [Text(text)])], []), footer))


def test_with_no_font_the_arms_still_differ_and_the_report_says_why(world, no_system_fonts):
    text = text_of(closed_report(world))
    assert "The server has no font for some characters" in text[:600]
    assert "[U+6CBB][U+7642][U+7FA4]" in text and "[U+5BFE][U+7167][U+7FA4]" in text
    assert not set("治療対照群") & set(text)


def test_with_a_font_they_are_printed(world):
    if not any("CJK" in family for family in typst.Fonts().families()):
        pytest.skip("No CJK font is installed.")
    text = text_of(closed_report(world))
    assert "治療群" in text and "対照群" in text and "no font" not in text


def test_any_script_in_any_place_is_covered(no_system_fonts):
    assert "[U+0E22][U+0E32]" in paragraph("ยา")
    assert "[U+D55C]" in paragraph("Drug", footer="Read by 한")
    assert "no font" not in paragraph("Zoë, Ψ, Жук, ≥ 5\u202f%, a\u200bb, ✓\ufe0f")


def chart_saying(words):
    labels = Labels([0.5], [0.5], [words], "#123456")
    return Figure("A chart", Axis("Days", (0, 1)), Axis(f"Up favours {words}", (0, 1)), [labels])


@pytest.mark.parametrize("name", ["ยาจริง", "सक्रिय दवा", "دواء"])
def test_a_charts_labels_in_other_scripts_are_left_to_the_typesetter(name):
    """Inside an SVG, the ligature in "Efficacy" alone turned Thai into boxes."""
    lifted = with_labels_lifted(to_svg(chart_saying(f"Efficacy: {name} <b>"), 7, 3))
    assert name not in lifted["svg"] and ">Days<" in lifted["svg"]
    upright, sideways = sorted(lifted["labels"], key=lambda label: -label["angle"])
    assert upright["text"].replace("\u200e", "") == f"Efficacy: {name} <b>"
    assert (upright["anchor"], upright["colour"], sideways["angle"]) == ("middle", "#123456", -90)


def test_a_lifted_label_stands_where_the_chart_would_have_it():
    def start(words):
        report = Document("Title", False, "", [Section("Part", [Chart(chart_saying(words))])], [])
        places = []

        def note(operator, _, page_matrix, text_matrix):
            if operator in (b"Tj", b"TJ"):
                places.append(tuple(Transformation(page_matrix).apply_on(text_matrix[4:])))

        PdfReader(io.BytesIO(to_pdf(report, ""))).pages[0].extract_text(visitor_operand_before=note)
        # Nothing else is near the middle of the chart.
        return min(place for place in places if 200 < place[0] < 400 and 600 < place[1] < 700)

    assert start("Middle ש") == pytest.approx(start("Middle w"), abs=1)
