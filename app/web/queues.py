"""Where requests wait: to start, for a connection, and for heavy work."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager

import anyio

from app.store.database import POOL_SIZE

# Python runs one thread at a time. Sixteen that share it only pass it around, so all finish later and in no
# order. With two, one computes while the other waits for Postgres.
_STARTED_AT_ONCE = 2
# A request that takes longer lets another start, so slow ones hold nobody up.
_LONGEST_SECONDS = 0.03


class Queues:
    """They belong to one event loop, since a waiter cannot be woken from another."""

    def __init__(self) -> None:
        self._starts = anyio.Semaphore(_STARTED_AT_ONCE, fast_acquire=True)
        # Waiting for a connection in a thread would starve those that have one.
        self.connections = anyio.Semaphore(POOL_SIZE)
        # For the turn, or for a trial's lock, in the order of their coming.
        self.lines = defaultdict[str, anyio.Semaphore](lambda: anyio.Semaphore(1))

    @asynccontextmanager
    async def started(self) -> AsyncIterator[None]:
        await self._starts.acquire()
        with ExitStack() as place:
            place.callback(self._starts.release)
            place.callback(asyncio.get_running_loop().call_later(_LONGEST_SECONDS, place.close).cancel)
            yield
