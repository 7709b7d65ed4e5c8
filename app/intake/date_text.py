"""One date, in any of the ways that people and programs write it."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta

from app.intake.values import FIRST_YEAR, LAST_YEAR

ORIGINS = {
    "excel": date(1899, 12, 30),
    "excel_1904": date(1904, 1, 1),
    "sas": date(1960, 1, 1),
    "unix": date(1970, 1, 1),
}
_MONTH_NAMES = (
    "january february march april may june july august september october november december".split()  # noqa: SIM905
)
_MONTHS = {name[:length]: n for n, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)}
_UNKNOWN = frozenset(["un", "uk", "unk", "nk", "xx", "xxx", "??", "???"])
# With a zone, the day would depend on where it is read; that is left to fail.
_TIME = re.compile(r"(?:t|:|,? +)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?$")
_SHAPE = re.compile(r"[a-z0-9?]+(?:[-/., ]+[a-z0-9?]+){0,2}\.?|\d{4}(?:-\d\d)?-+")
_PARTS = re.compile(r"\d+|[a-z]+|\?+")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_SERIAL = re.compile(r"(\d{1,6})(?:[.,]\d+)?", re.ASCII)
_YEAR = re.compile(r"(?:19|20|21)\d\d")
_PLACES = {"day_first": (2, 1, 0), "month_first": (2, 0, 1), "year_first": (0, 1, 2)}


@dataclass(frozen=True)
class Span:
    """The days that a date may be: one, or a whole month or year if it is partial."""

    first: date
    last: date
    short_year: bool = False

    def day(self, rule: str) -> date:
        if rule != "middle" or self.first == self.last:
            return self.last if rule == "last" else self.first
        return (
            self.first.replace(day=15) if self.first.month == self.last.month else self.first.replace(month=7)
        )


def serial(text: str) -> int | None:
    """A count of days. A year alone is a partial date, and 03.2020 a month."""
    if _YEAR.fullmatch(text) or re.fullmatch(r"\d\d?\.\d{4}|(?:19|20)\d\d\.\d\d?", text):
        return None
    return int(found[1]) if (found := _SERIAL.fullmatch(text)) else None


def from_serial(days: int, origin: str) -> Span | None:
    day = ORIGINS[origin] + timedelta(days)
    # Zero is what an empty cell becomes in a formula.
    return Span(day, day) if days and FIRST_YEAR <= day.year <= LAST_YEAR else None


def readings(text: str) -> dict[str | None, Span]:
    """The date under each order in which it is one. The key is None where the text shows its own order."""
    text = _ORDINAL.sub("", _TIME.sub("", text.lower()))
    if len(text) > 40 or not text.isascii() or not _SHAPE.fullmatch(text):
        return {}
    parts: list[str] = _PARTS.findall(text)
    if len(parts) == 1 and len(text) == 8 and text.isdigit():
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts) == 2 and parts[0][:2] in _UNKNOWN and parts[0][2:] in {*_MONTHS, *_UNKNOWN}:
        parts = [parts[0][:2], parts[0][2:], parts[1]]  # UNMAR2020
    if len(parts) == 2 and "---" in text:
        parts = parts[:1]  # ISO 8601 with the month unknown
    found: dict[str | None, Span | None]
    if len(parts) < 3:
        year, *month = parts if _YEAR.fullmatch(parts[0]) else parts[::-1]
        found = {None: _span(year, month[0] if month else "un", "un") if _YEAR.fullmatch(year) else None}
    elif len(parts) > 3:
        found = {}
    elif _YEAR.fullmatch(parts[0]):
        found = {None: _span(*parts)}
    elif parts[0] in _MONTHS:
        found = {None: _span(parts[2], parts[0], parts[1])}
    elif parts[1] in _MONTHS:
        found = {None: _span(*parts[::-1])}
    else:
        found = {order: _span(*(parts[place] for place in places)) for order, places in _PLACES.items()}
    return {order: span for order, span in found.items() if span}


def _span(year: str, month: str, day: str) -> Span | None:
    month = str(_MONTHS.get(month, month))
    if not year.isdigit() or len(year) not in (2, 4):
        return None
    if any(part not in _UNKNOWN and not (part.isdigit() and len(part) <= 2) for part in (month, day)):
        return None
    number, short = int(year), len(year) == 2
    if short:
        # A trial's dates are in the past.
        latest = date.today().year + 1
        number = latest - (latest - number) % 100
    if not FIRST_YEAR <= number <= LAST_YEAR:
        return None
    try:
        if month in _UNKNOWN:
            return Span(date(number, 1, 1), date(number, 12, 31), short)
        if day in _UNKNOWN:
            first = date(number, int(month), 1)
            return Span(first, first.replace(day=calendar.monthrange(number, first.month)[1]), short)
        whole = date(number, int(month), int(day))
    except ValueError:
        return None
    return Span(whole, whole, short)
