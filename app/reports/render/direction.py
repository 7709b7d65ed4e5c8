"""Keeping a name in a right-to-left script, such as Arabic or Hebrew, from reordering what follows it.

Unmarked, "150 on A + 160 on B" is drawn with 160 beside A, and "A − B" as B less A.
"""

import re

_LETTER = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"
_MARK = "\N{LEFT-TO-RIGHT MARK}"
# Words stay together across spaces and light punctuation, and across a number that stands between two.
_PHRASE = re.compile(f"{_LETTER}+(?:(?:[ \xa0\u200c\u200d,.'\"-]+| [0-9]+ ){_LETTER}+)*{_MARK}?")


def is_right_to_left(text: str) -> bool:
    return _PHRASE.search(text) is not None


def isolated(text: str) -> str:
    """With an invisible mark after each such phrase. It is for display only, and can be applied twice."""
    return text if text.isascii() else _PHRASE.sub(lambda found: found[0].removesuffix(_MARK) + _MARK, text)
