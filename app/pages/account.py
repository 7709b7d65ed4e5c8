"""The visitor's own account."""

from fastapi import APIRouter, Request, Response

from app.access.accounts import change_password
from app.access.text import FieldError
from app.access.tokens import create_api_token
from app.pages.forms import Text
from app.pages.render import Attempt, page
from app.web.cookies import Visitor, session_token
from app.web.transaction import Transaction

router = APIRouter(prefix="/account")


@router.get("")
def account(request: Request, visitor: Visitor) -> Response:
    return page(request, "account.html")


@router.post("/password")
def set_password(
    request: Request,
    session: Transaction,
    visitor: Visitor,
    current_password: Text = "",
    password: Text = "",
    again: Text = "",
) -> Response:
    with Attempt(session) as attempt:
        if again != password:
            raise FieldError("password", "was not typed the same way twice")
        change_password(session, visitor, current_password, password, keep_session=session_token(request))
        return page(
            request, "account.html", done="Your password is changed, and other browsers are signed out."
        )
    return page(request, "account.html", attempt.problem)


@router.post("/tokens")
def make_token(request: Request, session: Transaction, visitor: Visitor) -> Response:
    return page(request, "account.html", token=create_api_token(session, visitor))
