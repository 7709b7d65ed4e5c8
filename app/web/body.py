"""A request's body: its limit, and keeping it, so that the request can be run again."""

from contextlib import suppress
from tempfile import SpooledTemporaryFile

import anyio.lowlevel
from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from sqlalchemy.orm import Session
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive

from app.access.trial import take_writers_turn
from app.intake.tables.problems import MAX_BODY_BYTES
from app.store.turns import LIGHT_BYTES, MustWaitError
from app.web.cookies import MaybeVisitor

MAX_ORDINARY_BYTES = 2**20
# What a request waits for while its body arrives. It is no line, since bodies arrive side by side.
ARRIVAL = "arrival"
_CHUNK_BYTES = 2**18


class Body:
    """A large one is in a nameless file. Starlette's own limit cannot wait for the caller to be known."""

    def __init__(self, receive: Receive, content_length: str) -> None:
        self.limit = MAX_ORDINARY_BYTES
        self._receive = receive
        self._declared_size = int(content_length) if content_length.isdecimal() else 0
        self._file: SpooledTemporaryFile[bytes] | None = None
        self._size = 0
        self._has_ended = False
        self._failure: Exception | None = None
        # How much this run of the request has read; None once it has read all.
        self._position: int | None = 0

    @property
    def is_ordinary(self) -> bool:
        return 0 < self._declared_size <= MAX_ORDINARY_BYTES

    async def arrive(self) -> None:
        """A failure is kept for the route, which may have to record it."""
        if self._has_ended:
            return
        self._file = SpooledTemporaryFile(LIGHT_BYTES)  # noqa: SIM115
        try:
            while not self._has_ended:
                self._check(self._declared_size)
                message = await self._receive()
                if message["type"] == "http.disconnect":
                    raise ClientDisconnect
                self._size += len(chunk := message.get("body", b""))
                self._check(self._size)
                self._file.write(chunk)
                self._has_ended = not message.get("more_body", False)
            self._file.flush()
        except (ClientDisconnect, HTTPException, OSError) as error:
            self._failure, self._has_ended = error, True
            self.close()

    async def size(self, *, in_transaction: bool) -> int:
        """Once it has all arrived. No transaction waits for that, since the sender may be slow."""
        self._check(self._declared_size)
        if in_transaction and not self._has_ended:
            raise MustWaitError(ARRIVAL)
        await self.arrive()
        if self._failure:
            raise self._failure
        self._check(self._size)
        return self._size

    async def receive(self, *, in_transaction: bool) -> Message:
        if self._position is None:
            return await self._receive()
        size = await self.size(in_transaction=in_transaction)
        if self._position:
            await anyio.lowlevel.checkpoint()
        chunk = self.read(self._position, _CHUNK_BYTES)
        end = self._position + len(chunk)
        self._position = end if end < size else None
        return {"type": "http.request", "body": chunk, "more_body": end < size}

    def read(self, start: int, size: int) -> bytes:
        assert self._file is not None
        self._file.seek(start)
        return self._file.read(size)

    def rewind(self) -> None:
        self.limit, self._position = MAX_ORDINARY_BYTES, 0

    def close(self) -> None:
        if self._file:
            # On a full disk, closing fails to write what nobody will read.
            with suppress(OSError):
                self._file.close()

    def _check(self, size: int) -> None:
        if size > self.limit:
            raise HTTPException(413, f"The body must be at most {self.limit // 2**20} MiB.")


async def read_upload(request: Request, session: Session, trial_id: int) -> bytes:
    """It may be as large as a batch, and is in memory only in its turn. Check the caller's right first."""
    body: Body = request.state.body
    body.limit = MAX_BODY_BYTES
    size = await body.size(in_transaction=True)

    def read_in_turn() -> bytes:
        take_writers_turn(session, trial_id, size)
        return body.read(0, size)

    return await run_in_threadpool(read_in_turn)


async def allow_file_forms(request: Request, visitor: MaybeVisitor) -> None:
    """A signed-in visitor's form may hold a batch, if its route leaves the reading to a dependency."""
    if visitor and request.headers.get("Content-Type", "").startswith("multipart/form-data"):
        request.state.body.limit = MAX_ORDINARY_BYTES + MAX_BODY_BYTES
