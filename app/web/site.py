"""What a request can know of the server that it reached."""

from dataclasses import dataclass, field

import anyio
from starlette.requests import Request

from app.jobs.tasks import Context
from app.store.database import POOL_SIZE


@dataclass(frozen=True)
class Site:
    context: Context
    # Only `lookout demo` sets this. It waives the second factor.
    is_demo: bool = False
    # Requests queue here. Waiting for a connection in a thread would starve those that have one.
    connections: anyio.Semaphore = field(default_factory=lambda: anyio.Semaphore(POOL_SIZE))


def site_of(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


def context_of(request: Request) -> Context:
    return site_of(request).context


def base_url(request: Request) -> str:
    return (context_of(request).settings.base_url or str(request.base_url)).rstrip("/")


def is_api(request: Request) -> bool:
    path: str = request.scope["path"]
    return path in ("/api", "/healthz", "/openapi.json") or path.startswith("/api/")
