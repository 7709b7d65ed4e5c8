"""Sending data, and retracting it."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import Field
from sqlalchemy.orm import Session
from starlette.requests import ClientDisconnect

from app.access.actors import Actor, Feed
from app.access.rights import Right
from app.access.trial import Trial
from app.api.bodies import Reason, RequestBody, of_length
from app.data.kind import DataKind
from app.data.kinds import KINDS
from app.data.patients import ALLOCATIONS
from app.data.records import RECORDS
from app.intake.tables.names import own_fields
from app.store.turns import MustWaitError
from app.trials.data import allocations, deliveries
from app.trials.data.cumulative import Replacement
from app.trials.data.deliveries import NotedCounts, NotedReplacedCounts, RecordCounts, ReplacedCounts
from app.trials.data.feeds import note_failure
from app.trials.data.retractions import OfSubject, retract_any
from app.web.bearer import Caller, caller_may
from app.web.body import read_upload
from app.web.problems import problem_of
from app.web.request import Transaction

router = APIRouter(prefix="/trials/{slug}", tags=["Data"])
FedTrial = Annotated[Trial, caller_may(Right.SEND_RECORDS)]
IdempotencyKey = Annotated[
    Annotated[str, of_length(deliveries.LONGEST_KEY)] | None,
    Header(
        alias="Idempotency-Key",
        description="A request that is sent again with the same key gets its first answer again",
    ),
]
Replace = Annotated[bool, Query(description="The file is cumulative: retract the held rows that it lacks")]
Confirm = Annotated[
    bool, Query(description="Retract them even if they are more than a fifth of the rows held")
]

_TEXT, _FLAG = {"type": "string"}, {"enum": [0, 1, False, True]}
_SCHEMAS = {"date": _TEXT | {"format": "date"}, "number": {"type": "number"}, "flag": _FLAG, "status": _FLAG}


def _rows_body(kind: DataKind[Any]) -> dict[str, Any]:
    """The routes read their own bodies, so FastAPI cannot describe them."""
    fields = {
        name: _SCHEMAS.get(kind.columns[name].type, _TEXT)
        for name in own_fields(kind)
        if name in kind.columns
    }
    if kind.has_covariates:
        fields["covariates"] = {"type": "object"}
    required = list(kind.required if kind is RECORDS else kind.headings)
    rows = {"type": "array", "items": {"type": "object", "properties": fields, "required": required}}
    content = {"application/json": {"schema": rows}, "text/csv": {"schema": _TEXT}}
    return {"requestBody": {"required": True, "content": content}}


class RetractionRequest(RequestBody):
    subject: str
    reason: Reason
    what: OfSubject | None = Field(default=None, description="The subject's own row or allocation")
    endpoint: str | None = Field(default=None, description="By default, the plan's")
    event_id: str | None = Field(default=None, description="An adverse event, in place of a record")
    test: str | None = Field(default=None, description="A lab test, in place of a record")
    date: str | None = Field(default=None, description="The day of that test, as YYYY-MM-DD")


def _add_route(kind: DataKind[Any]) -> None:
    # The route for records takes whatever kind the columns say.
    expected = None if kind is RECORDS else kind.name

    @router.post(
        f"/{kind.name.replace('_', '-')}",
        name=f"send_{kind.name}",
        description=kind.route,
        openapi_extra=_rows_body(kind),
    )
    async def send(
        request: Request,
        session: Transaction,
        actor: Caller,
        trial: FedTrial,
        key: IdempotencyKey = None,
        replace: Replace = False,
        confirm: Confirm = False,
    ) -> NotedReplacedCounts | ReplacedCounts | NotedCounts | RecordCounts:
        replacement = Replacement(confirm) if replace else None
        async with _failure_noted(session, actor):
            body = await read_upload(request, session, trial.id)
            return await run_in_threadpool(
                deliveries.send_records,
                session,
                actor,
                trial,
                body,
                key,
                kind=expected,
                replacement=replacement,
            )


for _kind in KINDS.values():
    # Allocations need another right, and get another answer.
    if _kind.route and _kind is not ALLOCATIONS:
        _add_route(_kind)


@router.post("/allocations", description=ALLOCATIONS.route, openapi_extra=_rows_body(ALLOCATIONS))
async def send_allocations(
    request: Request,
    session: Transaction,
    actor: Caller,
    trial: Annotated[Trial, caller_may(Right.SEND_ALLOCATIONS)],
    key: IdempotencyKey = None,
    replace: Annotated[bool, Query(description="For the statistician: the file is the whole list")] = False,
    reason: Annotated[str, Query(description="Why the list is replaced")] = "",
) -> allocations.AllocationCount:
    async with _failure_noted(session, actor):
        body = await read_upload(request, session, trial.id)
        if replace:
            return await run_in_threadpool(
                allocations.send_whole_list, session, actor, trial, body, reason, key
            )
        return await run_in_threadpool(allocations.send_allocations, session, actor, trial, body, key)


@router.post("/retractions", status_code=204)
async def retract(
    session: Transaction, actor: Caller, trial: FedTrial, body: RetractionRequest, key: IdempotencyKey = None
) -> None:
    """Withdraw a row of any kind. It stays on file; sending it again restores it."""
    async with _failure_noted(session, actor):
        await run_in_threadpool(retract_any, session, actor, trial, **body.model_dump(), idempotency_key=key)


@asynccontextmanager
async def _failure_noted(session: Session, actor: Actor) -> AsyncIterator[None]:
    """Nobody reads the answers that a feed gets, so its failures are kept for the statistician."""
    try:
        yield
    except Exception as error:
        if isinstance(actor, Feed) and not isinstance(error, MustWaitError):
            is_cut_off = isinstance(error, ClientDisconnect)
            message = "The connection broke part-way." if is_cut_off else problem_of(error).detail
            await run_in_threadpool(_commit_only_the_failure, session, actor, message)
        raise


def _commit_only_the_failure(session: Session, feed: Feed, message: str) -> None:
    session.rollback()
    note_failure(session, feed.id, message)
    session.commit()
