"""Bytes to text, by what the file says of itself."""

import codecs

from app.intake.problems import refusal

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
)
_OTHER_FORMATS = (
    (b"PK\x03\x04", "an Excel workbook or a zip archive"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"%PDF", "a PDF document"),
    (b"HEADER RECORD*******", "a SAS transport file"),
)


def decode(body: bytes) -> str:
    for signature, kind in _OTHER_FORMATS:
        if body.startswith(signature):
            raise refusal(f"This is {kind}. Save the data as CSV, and send that.")
    encoding = _encoding(body)
    try:
        return body.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        # One code page cannot be told from another, and the wrong one would rename subjects and sites.
        raise refusal(
            f"the text is not valid {encoding} (byte 0x{body[error.start]:02X}). Save the file as UTF-8",
            line=line_after(body[: error.start].decode(encoding)),
        ) from None


def line_after(text: str) -> int:
    """The number of the line that the next character would be on."""
    return text.count("\n") + text.count("\r") - text.count("\r\n") + 1


def _encoding(body: bytes) -> str:
    for mark, encoding in _MARKS:
        if body.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each of the first characters.
    match [byte == 0 for byte in body[:4]]:
        case [False, True, False, True]:
            return "UTF-16-LE"
        case [True, False, True, False]:
            return "UTF-16-BE"
    return "UTF-8"
