"""A form must come from one of our own pages, in the same browser."""

import hmac

from fastapi import Request

from app.access import credentials
from app.access.errors import ForbiddenError
from app.web.cookies import read_cookie, session_token

CSRF_FIELD = "csrf_token"
CSRF_HEADER = "X-CSRF-Token"
# Stands in for the session cookie in the forms that come before signing in.
CSRF_COOKIE = "lookout_csrf"


def csrf_token(request: Request) -> str:
    """The value of a form's hidden `csrf_token` field."""
    secret = _secret(request) or new_csrf_cookie(request)
    if not secret:
        secret = request.state.new_csrf_cookie = credentials.new_token()
    return token_for_cookie(secret)


def new_csrf_cookie(request: Request) -> str | None:
    """The cookie that the response must set, if a form was given to a browser that had none."""
    return getattr(request.state, "new_csrf_cookie", None)


def token_for_cookie(secret: str) -> str:
    return hmac.new(credentials.digest(secret), b"csrf", "sha256").hexdigest()


async def check_csrf(request: Request) -> None:
    """A dependency for the whole router of pages. It lets GET and HEAD through."""
    if request.method in ("GET", "HEAD"):
        return
    # Another port of this host shares our cookies; the browser's own word tells it apart.
    from_elsewhere = request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none")
    sent = request.headers.get(CSRF_HEADER) or (await request.form()).get(CSRF_FIELD)
    secret = _secret(request)
    if from_elsewhere or not (secret and isinstance(sent, str) and _same(sent, token_for_cookie(secret))):
        raise ForbiddenError("This form is out of date or came from another site. Reload it and try again.")


def _secret(request: Request) -> str:
    return session_token(request) or read_cookie(request, CSRF_COOKIE)


def _same(sent: str, expected: str) -> bool:
    return sent.isascii() and hmac.compare_digest(sent, expected)
