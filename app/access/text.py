"""Checks on the text that people type."""

import re

from app.data.text_values import unprintable
from app.errors import InvalidInputError

_EMAIL = re.compile(r"[^\s@<>,;:/\\\"]+@[^\s@<>,;:/\\\"]+")
# Controls but for tab and newline, what no encoding holds, and marks that reorder the text around them.
_UNFIT_FOR_PROSE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")
_LINE_BREAK = re.compile(r"\r\n?|[\v\f\x85\u2028\u2029]")
MAX_PROSE_LENGTH = 30_000
LONGEST_LINE, LONGEST_REASON = 200, 2000


class FieldError(InvalidInputError):
    def __init__(self, field: str, reason: str) -> None:
        self.field = field
        self.reason = reason
        super().__init__(f"The {field.replace('_', ' ')} {reason}.")


def checked_text(field: str, value: str, max_length: int = LONGEST_LINE) -> str:
    """One line, with each run of white space made a single space."""
    value = " ".join(value.split())
    if not value:
        raise FieldError(field, "must not be empty")
    if len(value) > max_length:
        raise FieldError(field, f"must be at most {max_length} characters long")
    if found := unprintable(value):
        raise FieldError(field, f"must not hold control characters, and has {found}")
    return value


def checked_prose(field: str, value: str, *, required: bool = False) -> str:
    """Paragraphs, perhaps pasted from a word processor."""
    value = _LINE_BREAK.sub("\n", value).strip()
    if required and not value:
        raise FieldError(field, "must not be empty")
    if len(value) > MAX_PROSE_LENGTH:
        raise FieldError(field, f"must be at most {MAX_PROSE_LENGTH:,} characters long")
    if unfit := _UNFIT_FOR_PROSE.search(value):
        line = value.count("\n", 0, unfit.start()) + 1
        raise FieldError(field, f"must not hold control characters: line {line} has one")
    return value


def checked_reason(reason: str) -> str:
    return checked_text("reason", reason, max_length=LONGEST_REASON)


def checked_email(email: str) -> str:
    # ASCII only: in another alphabet, a stranger's address can look just like the chair's.
    email = checked_text("email", email, max_length=254)
    if not (email.isascii() and _EMAIL.fullmatch(email)):
        raise FieldError("email", "must be an address such as chair@example.org")
    return email.lower()
