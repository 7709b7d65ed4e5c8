"""What only a rehearsal can do. A real trial answers 409."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel

from app.access.rights import Right
from app.access.trial import Trial
from app.api.bodies import RequestBody, Slug, Title
from app.trials import rehearsals
from app.trials.open.view import OpenView, open_view
from app.web.bearer import Caller, caller_may
from app.web.request import Transaction

router = APIRouter(prefix="/trials/{slug}", tags=["Rehearsals"])
Rehearsal = Annotated[Trial, caller_may(Right.MANAGE_REHEARSAL)]


class DummyAllocation(BaseModel):
    allocated: int


class RealTrial(RequestBody):
    slug: Slug
    title: Title


@router.post("/dummy-allocation")
def make_dummy_allocation(session: Transaction, actor: Caller, trial: Rehearsal) -> DummyAllocation:
    """Give a random arm to each subject who has entered the trial and has none."""
    return DummyAllocation(allocated=rehearsals.make_dummy_allocation(session, actor, trial))


@router.post("/copy", status_code=201)
def copy_rehearsal(session: Transaction, actor: Caller, trial: Rehearsal, body: RealTrial) -> OpenView:
    """Create a real trial with this one's plan and mappings, and none of its data, arm codes or members."""
    return open_view(
        session, actor, rehearsals.copy_to_real_trial(session, actor, trial, body.slug, body.title)
    )


@router.delete("", status_code=204)
def delete_rehearsal(session: Transaction, actor: Caller, trial: Rehearsal) -> None:
    """Delete it whole, with its audit trail. The deletion itself stays on record."""
    rehearsals.delete_rehearsal(session, actor, trial)
