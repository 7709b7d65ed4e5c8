"""What a request has of the server: its site, where it came from behind a proxy, and its transaction."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass, field
from typing import Annotated
from weakref import WeakKeyDictionary

from fastapi import Depends, FastAPI, Request
from fastapi.concurrency import contextmanager_in_threadpool
from sqlalchemy.orm import Session
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from app.jobs.tasks import Context
from app.store.turns import wait_only_if_first
from app.web.queues import Queues


@dataclass(frozen=True)
class Site:
    context: Context
    # Only `lookout demo` sets this. It waives the second factor.
    is_demo: bool = False
    queues: WeakKeyDictionary[asyncio.AbstractEventLoop, Queues] = field(default_factory=WeakKeyDictionary)


def site_of(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


def queues_of(request: Request) -> Queues:
    """A server has one event loop, but each of a program's test clients may have its own."""
    held, loop = site_of(request).queues, asyncio.get_running_loop()
    return held.get(loop) or held.setdefault(loop, Queues())


def context_of(request: Request) -> Context:
    return site_of(request).context


def base_url(request: Request) -> str:
    return (context_of(request).settings.base_url or str(request.base_url)).rstrip("/")


def is_api(request: Request) -> bool:
    path: str = request.scope["path"]
    return path in ("/api", "/healthz", "/openapi.json") or path.startswith("/api/")


def trust_proxies(app: FastAPI, networks: Iterable[object]) -> None:
    """X-Forwarded-For and X-Forwarded-Proto count from these peers only. No other forwarded header does."""
    app.add_middleware(ProxyHeadersMiddleware, trusted_hosts=[str(network) for network in networks])


def is_secure(request: Request) -> bool:
    base_url = context_of(request).settings.base_url or ""
    return request.scope["scheme"] == "https" or base_url.startswith("https:")


def client_address(request: Request) -> str:
    return request.client.host[:45] if request.client else ""


async def _transaction(request: Request) -> AsyncIterator[Session]:
    queues = queues_of(request)
    transaction = contextmanager_in_threadpool(context_of(request).database.transaction())
    async with queues.started(), queues.connections, transaction as session:
        request.state.in_transaction = True
        wait_only_if_first(session, request.state.first_in_line)
        yield session


# This scope commits before the response is sent: nothing is acknowledged, or shown unaudited, and then lost.
Transaction = Annotated[Session, Depends(_transaction, scope="function")]
