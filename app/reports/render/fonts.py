"""The fonts of a PDF. A character that none of them has is spelled out, and never printed as a box."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import matplotlib as mpl
import typst
from fontTools.ttLib import TTFont

from app.reports.model.document import Document, Section, Text, reworded

# matplotlib's DejaVu Sans is always there, and the system's fonts fill in other scripts.
_BUNDLED = Path(mpl.get_data_path()) / "fonts" / "ttf"
# Such a font claims every character, and draws one box for all those of a script.
_DRAWS_BOXES = re.compile(r"last ?resort", re.IGNORECASE)
# Controls, spaces, joiners and variation selectors are not drawn.
_UNDRAWN = re.compile(
    "[\\s\x00-\x1f\u200b-\u200f\u202a-\u202e\u2060-\u206f\ufe00-\ufe0f\ufeff\U000e0000-\U000e01ef]"
)
_WARNING = (
    "The server has no font for some characters in this report. Each is printed as its Unicode number,"
    " such as {example}. The web pages show them as they are. Ask the operator for a font that has them."
)


@contextmanager
def fonts_for(text: str) -> Iterator[tuple[typst.Fonts, set[str]]]:
    """The fonts to typeset this text with, and those of its characters that they lack."""
    unusual = unusual_characters(text)
    if not unusual:
        yield _usual_fonts(), set()
        return
    # typst takes whole folders, and might prefer the font of boxes to a real one.
    with tempfile.TemporaryDirectory(prefix="lookout-fonts-") as folder:
        for path in _BUNDLED.glob("*.ttf"):
            if not _DRAWS_BOXES.search(path.name):
                Path(folder, path.name).symlink_to(path)
        fonts = typst.Fonts(font_paths=[folder])
        for font in fonts.fonts():
            if unusual and font.path and not _DRAWS_BOXES.search(font.family):
                unusual -= _characters_of(font.path, font.index)
        yield fonts, unusual


def unusual_characters(text: str) -> set[str]:
    """Those that need a font of the system's."""
    return {character for character in set(text) - _usual_characters() if not _UNDRAWN.match(character)}


def spelled_out(document: Document, footer: str, lacking: set[str]) -> tuple[Document, str]:
    """With numbers for the characters, so that two arms' names still differ, and a warning first."""
    numbers = {ord(character): f"[U+{ord(character):04X}]" for character in lacking}
    spelled: Document = reworded(document, lambda text: text.translate(numbers))
    warning = Section("Missing font", [Text(_WARNING.format(example=numbers[min(numbers)]), "warning")])
    return replace(spelled, summary=[warning, *spelled.summary]), footer.translate(numbers)


@cache
def _usual_fonts() -> typst.Fonts:
    return typst.Fonts(font_paths=[str(_BUNDLED)])


@cache
def _usual_characters() -> set[str]:
    return _characters_of(str(_BUNDLED / "DejaVuSans.ttf"), 0)


def _characters_of(path: str, index: int) -> set[str]:
    # A damaged font among the system's can raise anything, and then counts as having no characters.
    with suppress(Exception), TTFont(path, fontNumber=index, lazy=True) as font:
        # Naming the glyphs would take most of the time, and numbers will do.
        font.setGlyphOrder(list(map(str, range(font["maxp"].numGlyphs))))
        return set(map(chr, font.getBestCmap()))
    return set()
