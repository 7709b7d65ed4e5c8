"""The visitor of a page. Bearer tokens count for nothing here."""

from typing import Annotated, Any

from fastapi import Depends, Request, Response

from app.access.actors import Person
from app.access.errors import NotSignedInError
from app.access.rights import Right
from app.access.sessions import person_of_session
from app.access.trial import Trial, find_trial, require
from app.web.site import base_url
from app.web.transaction import Transaction

SESSION_COOKIE = "lookout_session"


def session_token(request: Request) -> str:
    return request.cookies.get(SESSION_COOKIE, "")


def set_cookie(request: Request, response: Response, name: str, value: str) -> None:
    secure = request.url.scheme == "https" or base_url(request).startswith("https:")
    response.set_cookie(name, value, httponly=True, samesite="lax", secure=secure)


def set_session_cookie(request: Request, response: Response, token: str) -> None:
    set_cookie(request, response, SESSION_COOKIE, token)


def clear_session_cookie(response: Response) -> None:
    response.set_cookie(SESSION_COOKIE, max_age=0, httponly=True)


def _visitor_if_any(request: Request, session: Transaction) -> Person | None:
    token = session_token(request)
    # Kept on the request for error pages, which have no transaction.
    request.state.visitor = visitor = person_of_session(session, token) if token else None
    return visitor


MaybeVisitor = Annotated[Person | None, Depends(_visitor_if_any)]


async def _visitor(visitor: MaybeVisitor) -> Person:
    if visitor is None:
        raise NotSignedInError("Sign in to see this page.")
    return visitor


Visitor = Annotated[Person, Depends(_visitor)]


def visitor_may(right: Right) -> Any:
    """For `trial: Annotated[Trial, visitor_may(Right.READ_OPEN)]`, in a route with a `{slug}`."""

    def trial_of_path(session: Transaction, visitor: Visitor, slug: str) -> Trial:
        trial = find_trial(session, visitor, slug)
        require(visitor, trial, right)
        return trial

    return Depends(trial_of_path)
