import io

import pytest
from pypdf import PdfReader

from app.access.text import FieldError, checked_text
from app.reports.model.document import Document, Section, Text
from app.reports.render import pdf
from app.reports.render.direction import isolated


@pytest.mark.parametrize(
    "marked",
    ["Drug − Placebo", "دواء| − وهمي| (95% CI)", "تר| 58, دواء 10 ملغ| 62", "סיבה אחת, וגם אחרת|."],
)
def test_a_mark_follows_each_phrase_once(marked):
    once = isolated(marked.replace("|", ""))
    assert once == marked.replace("|", "\u200e") == isolated(once)


def test_a_pdf_marks_names_but_leaves_a_persons_own_paragraph():
    blocks = [Text("دواء: 58"), Text("دواء: 58", "written")]
    report = Document("Title", False, "", [Section("Part", blocks)], [])
    [section] = pdf.content_of(report, "")["summary"]
    assert [block["text"] for block in section["blocks"]] == ["دواء\u200e: 58", "دواء: 58"]
    assert "no font" not in PdfReader(io.BytesIO(pdf.to_pdf(report, ""))).pages[0].extract_text()


def test_a_joiner_is_taken_only_where_it_spells_a_word():
    for word in ("دارو\u200cنما", "👩\u200d⚕️", "ന്\u200d 2"):
        assert checked_text("title", word) == word
    for word in ("Pla\u200ccebo", "\u200cنما", "نما\u200cx"):
        with pytest.raises(FieldError, match=r"U\+200C"):
            checked_text("title", word)
