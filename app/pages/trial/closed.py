"""The closed view, and the statistician's decision on a draft."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import JSONResponse

from app.access.rights import Right
from app.access.trial import Trial
from app.pages.forms import Attempt, Text
from app.pages.render import page, redirect
from app.pages.trial.meetings import AddressedMeeting, for_each_kind
from app.pages.trial.report_html import report_html
from app.reports.shared.meeting import Meeting
from app.trials.closed.documents import download_document, patients_with_term
from app.trials.closed.view import closed_view, tracking_warnings
from app.trials.looks.looks import discard_draft, release_draft
from app.trials.printing.closed_reports import closed_pdf
from app.trials.printing.progress import pdf_progress, step_of
from app.trials.schedules.schedules import recent_failures
from app.web.cookies import Visitor, visitor_may
from app.web.downloads import pdf_download, table_download
from app.web.problems import Problem
from app.web.request import Transaction

router = APIRouter(prefix="/trials/{slug}")
of_meeting = APIRouter()
ClosedTrial = Annotated[Trial, visitor_may(Right.READ_CLOSED)]
DecidedTrial = Annotated[Trial, visitor_may(Right.RELEASE_LOOK)]
DraftId = Annotated[int, Form()]


@router.get("/closed")
def latest_look(request: Request, session: Transaction, visitor: Visitor, trial: ClosedTrial) -> Response:
    return _closed_page(request, session, visitor, trial)


@of_meeting.get("/closed")
def one_look(
    request: Request, session: Transaction, visitor: Visitor, trial: ClosedTrial, meeting: AddressedMeeting
) -> Response:
    return _closed_page(request, session, visitor, trial, meeting)


@of_meeting.get("/closed.pdf")
def as_pdf(session: Transaction, visitor: Visitor, trial: ClosedTrial, meeting: AddressedMeeting) -> Response:
    return pdf_download(
        closed_pdf(session, visitor, trial, meeting), f"CLOSED-{trial.in_file_name}-{meeting.in_file_name}"
    )


@of_meeting.get("/closed/progress")
def progress(
    session: Transaction, visitor: Visitor, trial: ClosedTrial, meeting: AddressedMeeting
) -> Response:
    step = pdf_progress(session, visitor, trial, meeting)
    return JSONResponse({"words": step.value, "under_way": step.is_under_way})


@of_meeting.get("/closed/tables/{name}.csv")
def as_csv(
    session: Transaction, visitor: Visitor, trial: ClosedTrial, meeting: AddressedMeeting, name: str
) -> Response:
    document = download_document(session, visitor, trial, meeting, f"table {name[:60]!a}")
    return table_download(document, name, f"CLOSED-{trial.in_file_name}-{meeting.in_file_name}")


@of_meeting.get("/closed/terms/{key}")
def one_term(
    request: Request,
    session: Transaction,
    visitor: Visitor,
    trial: ClosedTrial,
    meeting: AddressedMeeting,
    key: str,
) -> Response:
    look, listing = patients_with_term(session, visitor, trial, meeting, key)
    return page(request, "trial/term.html", trial=trial, look=look, listing=listing)


@of_meeting.post("/release")
def release(
    session: Transaction, visitor: Visitor, trial: DecidedTrial, meeting: AddressedMeeting, draft: DraftId
) -> Response:
    release_draft(session, visitor, trial, meeting, look_id=draft)
    return redirect(f"/trials/{trial.slug}/closed")


@of_meeting.post("/discard")
def discard(
    request: Request,
    session: Transaction,
    visitor: Visitor,
    trial: DecidedTrial,
    meeting: AddressedMeeting,
    draft: DraftId,
    reason: Text = "",
) -> Response:
    with Attempt(session) as attempt:
        discard_draft(session, visitor, trial, meeting, reason, look_id=draft)
        return redirect(f"/trials/{trial.slug}/{meeting.kind}s")
    return _closed_page(request, session, visitor, trial, problem=attempt.problem)


def _closed_page(
    request: Request,
    session: Transaction,
    visitor: Visitor,
    trial: Trial,
    meeting: Meeting | None = None,
    problem: Problem | None = None,
) -> Response:
    view = closed_view(session, visitor, trial)
    failures = recent_failures(session, trial)
    if meeting is None and not view.meetings:
        return page(
            request, "trial/no_look.html", problem, trial=trial, view=view, schedule_failures=failures
        )
    look = view.find(meeting) if meeting else view.meetings[-1]
    return page(
        request,
        "trial/closed.html",
        problem,
        trial=trial,
        view=view,
        look=look,
        report=report_html(trial, view, look, whole="whole" in request.query_params),
        progress=None if look.pdf_is_kept else step_of(session, trial, look),
        tracking_warnings=tracking_warnings(session, visitor, trial, look),
        schedule_failures=failures,
    )


for_each_kind(router, of_meeting)
