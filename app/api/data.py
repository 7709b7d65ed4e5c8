"""Records and allocations."""

from typing import Annotated, Any

from fastapi import APIRouter, Header, Request
from fastapi.concurrency import run_in_threadpool

from app.access.rights import Right
from app.access.trial import Trial
from app.trials import allocations, records
from app.trials.deliveries import RecordCounts
from app.web.bearer import Caller, caller_may
from app.web.body_limit import read_upload
from app.web.transaction import Transaction

router = APIRouter(prefix="/trials/{slug}", tags=["Data"])
IdempotencyKey = Annotated[
    str | None, Header(alias="Idempotency-Key", description="Sent again, the request gets its first answer")
]

_TEXT, _DATE = {"type": "string"}, {"type": "string", "format": "date"}
_RECORD = {
    "subject": _TEXT,
    "entry_date": _DATE,
    "end_date": _DATE,
    "event": {"enum": [0, 1, False, True]},
    "arm": _TEXT,
    "endpoint": _TEXT,
    "site": _TEXT,
    "covariates": {"type": "object"},
}


def _rows_body(fields: dict[str, Any], required: list[str]) -> dict[str, Any]:
    """The routes read their own bodies, so FastAPI cannot describe them."""
    rows = {"type": "array", "items": {"type": "object", "properties": fields, "required": required}}
    content = {"application/json": {"schema": rows}, "text/csv": {"schema": _TEXT}}
    return {"requestBody": {"required": True, "content": content}}


@router.post("/records", openapi_extra=_rows_body(_RECORD, ["subject", "entry_date", "end_date", "event"]))
async def send_records(
    request: Request,
    session: Transaction,
    actor: Caller,
    trial: Annotated[Trial, caller_may(Right.SEND_RECORDS)],
    idempotency_key: IdempotencyKey = None,
) -> RecordCounts:
    """All or nothing. Sending a subject and endpoint again corrects it."""
    body = await read_upload(request)
    return await run_in_threadpool(records.send_records, session, actor, trial, body, idempotency_key)


@router.post("/allocations", openapi_extra=_rows_body({"subject": _TEXT, "arm": _TEXT}, ["subject", "arm"]))
async def send_allocations(
    request: Request,
    session: Transaction,
    actor: Caller,
    trial: Annotated[Trial, caller_may(Right.SEND_ALLOCATIONS)],
    idempotency_key: IdempotencyKey = None,
) -> allocations.AllocationCount:
    """A subject's first allocation stands. A contrary one is shown to the statistician."""
    body = await read_upload(request)
    return await run_in_threadpool(allocations.send_allocations, session, actor, trial, body, idempotency_key)
