"""The values that forms send."""

import re
from datetime import date
from typing import Annotated

from fastapi import Depends, Form, Request

from app.access.second_factor import Code
from app.access.text import FieldError
from app.jobs.tasks import Context

Text = Annotated[str, Form()]
_OWN_PAGE = re.compile(r"(/[\w-]+)+", re.ASCII)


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


def own_page(wanted: str) -> str:
    """Where to go after signing in: never to another site."""
    return wanted if _OWN_PAGE.fullmatch(wanted) else "/"


def typed_code(request: Request, text: str) -> Code:
    context: Context = request.app.state.context
    return Code(text, context.settings, context.data_dir)


def typed_date(field: str, text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise FieldError(field, "must be a date written as YYYY-MM-DD") from None
