"""Where a request really came from, behind a TLS proxy."""

from collections.abc import Iterable

from fastapi import FastAPI, Request
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from app.web.site import context_of


def trust_proxies(app: FastAPI, networks: Iterable[object]) -> None:
    """X-Forwarded-For and X-Forwarded-Proto count from these peers only. No other forwarded header does."""
    app.add_middleware(ProxyHeadersMiddleware, trusted_hosts=[str(network) for network in networks])


def is_secure(request: Request) -> bool:
    base_url = context_of(request).settings.base_url or ""
    return request.scope["scheme"] == "https" or base_url.startswith("https:")


def client_address(request: Request) -> str:
    return request.client.host[:45] if request.client else ""
