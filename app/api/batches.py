"""Listing a trial's batches, and undoing one."""

from typing import Annotated

from fastapi import APIRouter

from app.access.rights import Right
from app.access.trial import Trial
from app.api.bodies import Reason, RequestBody
from app.trials.data import batches, undo
from app.web.bearer import Caller, caller_may
from app.web.request import Transaction

router = APIRouter(prefix="/trials/{slug}/batches", tags=["Batches"])
OwnTrial = Annotated[Trial, caller_may(Right.UNDO_BATCHES)]


class UndoRequest(RequestBody):
    reason: Reason


@router.get("")
def list_batches(session: Transaction, actor: Caller, trial: OwnTrial) -> list[batches.ListedBatch]:
    """List the batches of data that the trial has received, oldest first."""
    return batches.list_batches(session, actor, trial)


@router.post("/{batch_id}/undo")
def undo_batch(
    session: Transaction, actor: Caller, trial: OwnTrial, batch_id: int, body: UndoRequest
) -> undo.Undone:
    """A new batch puts back what this one changed. Rows that later batches changed are listed, and left."""
    return undo.undo_batch(session, actor, trial, batch_id, body.reason)
