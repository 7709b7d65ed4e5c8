"""Looks and safety reviews, open and closed; overruns, which are closed; and signed letters."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import Field, StrictBool

from app.access.rights import Right
from app.access.trial import Trial
from app.analysis.result import LookResult
from app.api.bodies import Reason, RequestBody
from app.plan.fields import Day, Name
from app.plan.statistics.statistic import Supplied
from app.reports.closed.context import ClosedOverrun
from app.reports.safety.counts import SafetyCounts, safety_counts
from app.reports.shared.meeting import Meeting, MeetingKind, Recommendation
from app.trials.closed.view import closed_cut, closed_result
from app.trials.looks import looks, overruns
from app.trials.looks.recommendations import recommendations
from app.trials.open.view import OpenLook, OpenReview, open_look, open_looks, open_reviews, released_meeting
from app.trials.printing.closed_reports import closed_pdf
from app.web.bearer import Caller, caller_may
from app.web.downloads import PDF_ANSWER, pdf_download
from app.web.request import Transaction

router = APIRouter(prefix="/trials/{slug}", tags=["Looks"])
OpenTrial = Annotated[Trial, caller_may(Right.READ_OPEN)]
ClosedTrial = Annotated[Trial, caller_may(Right.READ_CLOSED)]
DecidedTrial = Annotated[Trial, caller_may(Right.RELEASE_LOOK)]


class LookRequest(RequestBody):
    cutoff: Day
    final: StrictBool = False
    supplied: dict[Name, Supplied] = Field(default_factory=dict, description="By the hypothesis's name")


class Discard(RequestBody):
    reason: Reason


@router.post("/looks", status_code=201)
def request_look(
    session: Transaction,
    actor: Caller,
    trial: Annotated[Trial, caller_may(Right.REQUEST_LOOK)],
    body: LookRequest,
) -> LookResult:
    """Request an interim analysis (a look): freeze the data, and give the draft's closed result."""
    return looks.request_look(session, actor, trial, body.cutoff, final=body.final, supplied=body.supplied)


@router.post("/looks/{number}/release")
def release_look(session: Transaction, actor: Caller, trial: DecidedTrial, number: int) -> OpenLook:
    """Make the draft permanent, spend its alpha and show it to the others."""
    return OpenLook.model_validate(looks.release_draft(session, actor, trial, Meeting.look(number)))


@router.post("/looks/{number}/discard", status_code=204)
def discard_look(
    session: Transaction, actor: Caller, trial: DecidedTrial, number: int, body: Discard
) -> None:
    """Discard the draft. The DMC sees the reason, and the next draft takes the same number."""
    looks.discard_draft(session, actor, trial, Meeting.look(number), body.reason)


@router.get("/looks")
def list_looks(session: Transaction, actor: Caller, trial: OpenTrial) -> list[OpenLook]:
    """List the released interim analyses (looks), with counts over all arms together."""
    return open_looks(session, actor, trial)


@router.get("/looks/{number}")
def read_look(session: Transaction, actor: Caller, trial: OpenTrial, number: int) -> OpenLook:
    """A released look, with counts over all arms together."""
    return open_look(session, actor, trial, number)


@router.get("/looks/{number}/closed")
def read_closed_look(session: Transaction, actor: Caller, trial: ClosedTrial, number: int) -> LookResult:
    """The closed result. Each reading is audited; a draft is for the statistician only."""
    return closed_result(session, actor, trial, number)


@router.get("/looks/{number}/closed.pdf", response_class=Response, responses=PDF_ANSWER)
def read_closed_pdf(session: Transaction, actor: Caller, trial: ClosedTrial, number: int) -> Response:
    """The closed report, with its reader's name on each page. The download is audited."""
    return _closed_pdf(session, actor, trial, Meeting.look(number))


@router.get("/looks/{number}/safety")
def read_safety_at_look(session: Transaction, actor: Caller, trial: ClosedTrial, number: int) -> SafetyCounts:
    """Counts for the safety population, by the treatment received. Each reading is audited."""
    return safety_counts(closed_cut(session, actor, trial, Meeting.look(number)))


def _closed_pdf(session: Transaction, actor: Caller, trial: Trial, meeting: Meeting) -> Response:
    content = closed_pdf(session, actor, trial, meeting)
    return pdf_download(content, f"CLOSED-{trial.in_file_name}-{meeting.in_file_name}")


class ReviewRequest(RequestBody):
    cutoff: Day


@router.post("/reviews", status_code=201)
def request_review(
    session: Transaction,
    actor: Caller,
    trial: Annotated[Trial, caller_may(Right.REQUEST_LOOK)],
    body: ReviewRequest,
) -> looks.DraftReview:
    """Freeze the data for a draft safety review: a closed report with no test of efficacy."""
    return looks.request_review(session, actor, trial, body.cutoff)


@router.post("/reviews/{number}/release")
def release_review(session: Transaction, actor: Caller, trial: DecidedTrial, number: int) -> OpenReview:
    """Make the draft permanent and show it to the others. It spends no alpha."""
    return OpenReview.model_validate(looks.release_draft(session, actor, trial, Meeting.review(number)))


@router.post("/reviews/{number}/discard", status_code=204)
def discard_review(
    session: Transaction, actor: Caller, trial: DecidedTrial, number: int, body: Discard
) -> None:
    """Discard the draft. The DMC sees the reason, and the next safety review takes the same number."""
    looks.discard_draft(session, actor, trial, Meeting.review(number), body.reason)


@router.get("/reviews")
def list_reviews(session: Transaction, actor: Caller, trial: OpenTrial) -> list[OpenReview]:
    """List the released safety reviews, with counts over all arms together."""
    return open_reviews(session, actor, trial)


@router.get("/reviews/{number}")
def read_review(session: Transaction, actor: Caller, trial: OpenTrial, number: int) -> OpenReview:
    """A released safety review, with counts over all arms together."""
    return OpenReview.model_validate(released_meeting(session, actor, trial, Meeting.review(number)))


@router.get("/reviews/{number}/closed.pdf", response_class=Response, responses=PDF_ANSWER)
def read_closed_review_pdf(session: Transaction, actor: Caller, trial: ClosedTrial, number: int) -> Response:
    """The closed report, with its reader's name on each page. The download is audited."""
    return _closed_pdf(session, actor, trial, Meeting.review(number))


@router.get("/reviews/{number}/safety")
def read_safety_at_review(
    session: Transaction, actor: Caller, trial: ClosedTrial, number: int
) -> SafetyCounts:
    """Counts for the safety population, by the treatment received. Each reading is audited."""
    return safety_counts(closed_cut(session, actor, trial, Meeting.review(number)))


class OverrunRequest(RequestBody):
    cutoff: Day


@router.post("/overruns", status_code=201)
def request_overrun(
    session: Transaction,
    actor: Caller,
    trial: Annotated[Trial, caller_may(Right.ANALYSE_OVERRUN)],
    body: OverrunRequest,
) -> ClosedOverrun:
    """Analyse the data that followed the stopping look. It spends no alpha; the DMC sees it at once."""
    return overruns.request_overrun(session, actor, trial, body.cutoff)


@router.get("/overruns")
def list_overruns(session: Transaction, actor: Caller, trial: ClosedTrial) -> list[ClosedOverrun]:
    """List the overrun analyses, oldest first. Each reading is audited."""
    return overruns.read_overruns(session, actor, trial)


@router.get("/recommendations")
def list_recommendations(
    session: Transaction, actor: Caller, trial: OpenTrial, after: MeetingKind = MeetingKind.LOOK
) -> list[Recommendation]:
    """The letters signed after looks, or after reviews, oldest first. The closed minutes are never here."""
    return [each for each in recommendations(session, actor, trial) if each.meeting.kind is after]
