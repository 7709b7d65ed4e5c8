"""The SMTP server that the operator names."""

from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

_PORTS = {"smtp": 587, "smtps": 465, "smtp+plain": 25}
_SHAPE = "must look like smtp://USER:PASSWORD@HOST:PORT, or begin with smtps:// or smtp+plain://"


@dataclass(frozen=True)
class MailServer:
    scheme: str
    host: str
    port: int
    user: str
    password: str = field(repr=False)


def mail_server_of(url: str) -> MailServer:
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        # Its text may quote a piece of the password.
        raise ValueError(_SHAPE) from None
    has_more = parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in _PORTS or not parts.hostname or has_more:
        raise ValueError(_SHAPE)
    if parts.scheme == "smtp+plain" and parts.username:
        raise ValueError("must not hold a login with smtp+plain://, which would send it unencrypted")
    user, password = unquote(parts.username or ""), unquote(parts.password or "")
    return MailServer(parts.scheme, parts.hostname, port or _PORTS[parts.scheme], user, password)
