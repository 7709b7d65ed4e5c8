"""The headers of every answer."""

from fastapi import Request, Response
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.web.cookies import CSRF_COOKIE, new_csrf_cookie, set_cookie
from app.web.request import is_secure

# The two style elements that plotly.js adds: an empty one that it fills by script, and its maps' styles.
_PLOTLY_STYLES = (
    "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=' "
    "'sha256-ji27qzEtxXZW+7dun6UwjHXJ18e6WAin1VvNtkzIE/o='"
)
CONTENT_SECURITY_POLICY = (
    "default-src 'self'; img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; "
    f"form-action 'self'; frame-ancestors 'none'; style-src 'self' {_PLOTLY_STYLES}"
)
_UNLESS_SET = {
    "Content-Security-Policy": CONTENT_SECURITY_POLICY,
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class SecurityHeaders:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                _add_headers(Request(scope), message)
            await send(message)

        await self.app(scope, receive, send_with_headers)


def _add_headers(request: Request, start: Message) -> None:
    headers = MutableHeaders(scope=start)
    for name, value in _UNLESS_SET.items():
        headers.setdefault(name, value)
    if is_secure(request):
        headers["Strict-Transport-Security"] = "max-age=31536000; includeSubDomains"
    if not request.scope["path"].startswith("/static/") or start["status"] >= 400:
        headers["Cache-Control"] = "no-store"
    if secret := new_csrf_cookie(request):
        carrier = Response()
        set_cookie(request, carrier, CSRF_COOKIE, secret)
        headers.append("Set-Cookie", carrier.headers["Set-Cookie"])
