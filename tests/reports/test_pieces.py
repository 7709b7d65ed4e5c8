"""A very long appendix is typeset in pieces, and reads as if it had not been."""

import io
import re

from pypdf import PdfReader

from app.reports.model.document import Column, Document, More, Section, Table, Text
from app.reports.render.apart import typeset_within_bounds
from app.reports.render.pieces import CELLS_IN_A_PIECE

COLUMNS = 8


def listing(name, rows):
    cells = [f"{name}{row}." for row in range(rows)]
    counts = [Column(f"N{place}", ["1"] * rows) for place in range(1, COLUMNS)]
    table = Table(name, name, [Column("Term", cells, is_number=False), *counts])
    return cells, Section(f"About {name}", [More(f"All of {name}", [table], in_appendix=True)])


def test_every_row_is_printed_once_and_the_contents_give_the_right_pages():
    (long, first), (short, second) = listing("A", CELLS_IN_A_PIECE // COLUMNS + 10), listing("B", 3)
    report = Document("A trial", True, "Look 1", [Section("", [Text("A summary")])], [first, second])
    pages = [page.extract_text() for page in PdfReader(io.BytesIO(typeset_within_bounds(report, ""))).pages]
    assert re.findall(r"[AB]\d+\.", "\n".join(pages)) == long + short
    for number, page in enumerate(pages, 1):
        assert page.count("CLOSED") == 1 and f"Page {number} of {len(pages)}" in page
    assert all("Appendix 1. All of A" in page for page in pages if re.search(r"A\d+\.", page))
    for title in ("Appendix: long tables", "Appendix 1. All of A", "Appendix 2. All of B"):
        contents, own, *_ = (number for number, page in enumerate(pages, 1) if title in page)
        assert int(re.search(rf"{title}\D*(\d+)", pages[contents - 1])[1]) == own
