"""One transaction for each request."""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, Request
from fastapi.concurrency import contextmanager_in_threadpool
from sqlalchemy.orm import Session

from app.web.site import site_of


async def _transaction(request: Request) -> AsyncIterator[Session]:
    site = site_of(request)
    async with site.connections, contextmanager_in_threadpool(site.context.database.transaction()) as session:
        yield session


# This scope commits before the response is sent: nothing is acknowledged, or shown unaudited, and then lost.
Transaction = Annotated[Session, Depends(_transaction, scope="function")]
