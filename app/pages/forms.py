"""The values that forms send, and their actions, which may be refused."""

import re
from datetime import date
from types import TracebackType
from typing import Annotated

from fastapi import Depends, Form, Query, Request
from sqlalchemy.orm import Session
from starlette.datastructures import FormData

from app.access.second_factor import Code
from app.access.text import FieldError
from app.access.throttle import WrongSecretError
from app.access.trial import find_trial, take_writers_turn
from app.errors import ConflictError, InvalidInputError
from app.web.cookies import Visitor
from app.web.problems import Problem, problem_of
from app.web.request import Transaction, context_of


class Attempt:
    """Runs a form's action. If it is refused, nothing is written, and `problem` is for the form to show."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.problem: Problem | None = None

    def __enter__(self) -> "Attempt":
        self._savepoint = self._session.begin_nested()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> bool:
        if error is None:
            self._savepoint.commit()
        elif isinstance(error, WrongSecretError):
            self._savepoint.commit()  # The count of failures, and their audit entry.
            self.problem = problem_of(error)
        elif isinstance(error, InvalidInputError | ConflictError):
            self._savepoint.rollback()
            self.problem = problem_of(error)
        return self.problem is not None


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


def _file(form: RawForm, session: Transaction, visitor: Visitor, slug: str) -> tuple[str, bytes]:
    upload = form.get("file")
    if upload is None or isinstance(upload, str):
        raise FieldError("file", "is missing")
    with upload.file as file:
        take_writers_turn(session, find_trial(session, visitor, slug).id, upload.size)
        return upload.filename or "", file.read()


# Its name and bytes, which are in memory only in their turn. Put it after the trial, which checks the right.
# Not FastAPI's UploadFile, which would be read before the visitor is known.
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
