"""Errata on a released look or safety review. All of it is closed."""

from typing import Annotated

from fastapi import APIRouter

from app.access.rights import Right
from app.access.trial import Trial
from app.api.bodies import Prose, RequestBody
from app.reports.shared.meeting import Erratum, Meeting, MeetingKind
from app.trials.closed.view import closed_meeting
from app.trials.looks.errata import add_erratum
from app.web.bearer import Caller, caller_may
from app.web.request import Transaction

router = APIRouter(prefix="/trials/{slug}", tags=["Looks"])
OwnTrial = Annotated[Trial, caller_may(Right.WRITE_ERRATUM)]
ClosedTrial = Annotated[Trial, caller_may(Right.READ_CLOSED)]


class NewErratum(RequestBody):
    text: Prose


def _add_routes(kind: MeetingKind) -> None:
    path = f"/{kind}s/{{number}}/errata"

    @router.post(path, status_code=201, name=f"add_{kind}_erratum")
    def add(session: Transaction, actor: Caller, trial: OwnTrial, number: int, body: NewErratum) -> Erratum:
        """Add a permanent erratum at the top of a closed report. Repeating the request does nothing."""
        return add_erratum(session, actor, trial, Meeting(kind, number), body.text)

    @router.get(path, name=f"list_{kind}_errata")
    def listed(session: Transaction, actor: Caller, trial: ClosedTrial, number: int) -> list[Erratum]:
        """List the report's errata, oldest first. Each reading is audited."""
        return closed_meeting(session, actor, trial, Meeting(kind, number)).errata


for _kind in MeetingKind:
    _add_routes(_kind)
