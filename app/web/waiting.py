"""A request waits with no connection and no thread, so that any number can wait while others are answered.

One that would have to wait in its transaction, for its body or for a lock that heavy work holds, is rolled
back, waits here, and is run again from the start. Only the first in line for a lock waits in Postgres, which
keeps its place among other servers and workers. So a route must do nothing outside its transaction that
cannot be done twice.
"""

from contextlib import AsyncExitStack, closing

from fastapi import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.store.turns import MustWaitError
from app.web.body import ARRIVAL, Body
from app.web.request import queues_of


class WaitingRoom:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        request, place = Request(scope), AsyncExitStack()

        async def leave_and_send(message: Message) -> None:
            """A slow reader of the answer holds nobody up."""
            await place.aclose()
            await send(message)

        with closing(Body(receive, request.headers.get("Content-Length", ""))) as body:
            if body.is_ordinary:
                await body.arrive()  # Anyone may send so much, and it saves running the request twice.
            first_in_line = None
            async with place:
                while line := await self._run(scope, body, first_in_line, leave_and_send):
                    await place.aclose()
                    if line == ARRIVAL:
                        await body.arrive()
                        first_in_line = None
                    else:
                        await place.enter_async_context(queues_of(request).lines[line])
                        first_in_line = line

    async def _run(self, scope: Scope, body: Body, first_in_line: str | None, send: Send) -> str | None:
        """Gives what the request must wait for, unless it has been answered."""
        as_it_came = dict(scope)
        state = scope["state"] = {**scope.get("state", {}), "body": body, "first_in_line": first_in_line}
        body.rewind()
        try:
            await self.app(scope, lambda: body.receive(in_transaction="in_transaction" in state), send)
        except MustWaitError as wait:
            scope.clear()
            scope.update(as_it_came)
            return wait.line
        return None
