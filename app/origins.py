"""Which server an address names. It is parsed by the library that will fetch it, so the two cannot differ."""

import re
from typing import NamedTuple

import httpx

_PORTS = {"http": 80, "https": 443}


class Origin(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}" + ("" if self.port == _PORTS[self.scheme] else f":{self.port}")


def origin_of(address: str) -> Origin | None:
    """None, unless it is plain HTTP or HTTPS with no user, query or fragment."""
    try:
        url = httpx.URL(address)
        host = url.raw_host.decode("ascii")
    except (httpx.InvalidURL, UnicodeError):
        return None
    if url.scheme not in _PORTS or url.userinfo or url.query or url.fragment:
        return None
    port = _PORTS[url.scheme] if url.port is None else url.port
    return Origin(url.scheme, host, port) if re.fullmatch(r"[\w.:-]+", host) and 0 < port < 2**16 else None


def bare_origin_of(address: str) -> Origin | None:
    """None also if the address has a path."""
    origin = origin_of(address)
    return origin if origin and httpx.URL(address).path == "/" else None


def origin_of_entry(entry: str) -> Origin:
    """An operator's entry means HTTPS unless it says otherwise."""
    origin = bare_origin_of(entry if "://" in entry else f"https://{entry}")
    if origin is None:
        raise ValueError("each entry must look like redcap.example.org or http://redcap.example.org:8080")
    return origin
