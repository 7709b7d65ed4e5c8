"""The values that forms send."""

import re
from datetime import date
from typing import Annotated

from fastapi import Depends, Form, Query, Request
from starlette.datastructures import FormData

from app.access.second_factor import Code
from app.access.text import FieldError
from app.web.site import context_of

Text = Annotated[str, Form()]
# The page to go to after signing in, from the address and from a form.
Wanted = Annotated[str, Query(alias="next")]
WantedField = Annotated[str, Form(alias="next")]
_OWN_PAGE = re.compile(r"(/[\w-]+)+", re.ASCII)


async def _form(request: Request) -> FormData:
    return await request.form()


# For a form whose fields may repeat.
RawForm = Annotated[FormData, Depends(_form)]


async def _text_fields(form: RawForm) -> dict[str, str]:
    return {name: value for name, value in form.items() if isinstance(value, str)}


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


def check_typed_twice(password: str, again: str) -> None:
    if again != password:
        raise FieldError("password", "was not typed the same way twice")


def typed_code(request: Request, text: str) -> Code:
    context = context_of(request)
    return Code(text, context.settings, context.data_dir)


def typed_date(field: str, text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise FieldError(field, "must be a date written as YYYY-MM-DD") from None
