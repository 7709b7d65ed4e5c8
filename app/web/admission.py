"""Starting few requests at a time.

Python runs one thread at a time. Sixteen that share it only pass it around, so all finish later and in no
order. With two, one computes while the other waits for Postgres.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager

import anyio

_AT_ONCE = 2
# A request that takes longer gives up its place and goes on, so slow ones hold nobody up.
_LONGEST_SECONDS = 0.03


class Admission:
    def __init__(self) -> None:
        self._places = anyio.Semaphore(_AT_ONCE, fast_acquire=True)

    @asynccontextmanager
    async def admitted(self) -> AsyncIterator[None]:
        await self._places.acquire()
        with ExitStack() as place:
            place.callback(self._places.release)
            place.callback(asyncio.get_running_loop().call_later(_LONGEST_SECONDS, place.close).cancel)
            yield
