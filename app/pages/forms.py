"""The values that forms send."""

from datetime import date
from typing import Annotated

from fastapi import Depends, Form, Request

from app.access.text import FieldError

Text = Annotated[str, Form()]


async def _text_fields(request: Request) -> dict[str, str]:
    return {name: value for name, value in (await request.form()).items() if isinstance(value, str)}


Fields = Annotated[dict[str, str], Depends(_text_fields)]


async def _file(request: Request) -> tuple[str, bytes]:
    upload = (await request.form()).get("file")
    if upload is None or isinstance(upload, str):
        raise FieldError("file", "is missing")
    try:
        return upload.filename or "", await upload.read()
    finally:
        await upload.close()


# Its name and bytes. Not FastAPI's UploadFile, which would be read before the visitor is known.
File = Annotated[tuple[str, bytes], Depends(_file)]


def typed_date(field: str, text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise FieldError(field, "must be a date written as YYYY-MM-DD") from None
