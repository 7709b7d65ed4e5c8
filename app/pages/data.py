"""Uploading records and allocations, and settling conflicting allocations."""

from typing import Annotated

from fastapi import APIRouter, Request, Response

from app.access.rights import Right
from app.access.trial import Trial
from app.pages.forms import File, Text
from app.pages.render import Attempt, page
from app.reports.numbers import counted
from app.trials.allocations import correct_allocation, data_summary, send_allocations
from app.trials.records import send_records
from app.web.cookies import Visitor, visitor_may
from app.web.problems import Problem
from app.web.transaction import Transaction

router = APIRouter(prefix="/trials/{slug}")
FedTrial = Annotated[Trial, visitor_may(Right.SEND_RECORDS)]


@router.get("/data")
def data_page(request: Request, session: Transaction, visitor: Visitor, trial: FedTrial) -> Response:
    return _page(request, session, visitor, trial)


@router.post("/data/records")
def upload_records(
    request: Request, session: Transaction, visitor: Visitor, trial: FedTrial, file: File
) -> Response:
    done = None
    with Attempt(session) as attempt:
        counts = send_records(session, visitor, trial, file)
        done = (
            f"Stored {counted(counts.created, 'new record')}. "
            f"{counts.updated:,} corrected, {counts.unchanged:,} unchanged."
        )
    return _page(request, session, visitor, trial, attempt.problem, done)


@router.post("/data/allocations")
def upload_allocations(
    request: Request,
    session: Transaction,
    visitor: Visitor,
    trial: Annotated[Trial, visitor_may(Right.SEND_ALLOCATIONS)],
    file: File,
) -> Response:
    done = None
    with Attempt(session) as attempt:
        received = send_allocations(session, visitor, trial, file).received
        done = f"Received {counted(received, 'allocation')}."
    return _page(request, session, visitor, trial, attempt.problem, done)


@router.post("/data/corrections")
def settle_allocation(
    request: Request,
    session: Transaction,
    visitor: Visitor,
    trial: Annotated[Trial, visitor_may(Right.REVIEW_ALLOCATIONS)],
    subject: Text = "",
    arm: Text = "",
    reason: Text = "",
) -> Response:
    done = None
    with Attempt(session) as attempt:
        correct_allocation(session, visitor, trial, subject.strip(), arm, reason)
        done = f"Subject {subject} is on {arm}. Released looks keep the arm that they used."
    return _page(request, session, visitor, trial, attempt.problem, done)


def _page(
    request: Request,
    session: Transaction,
    visitor: Visitor,
    trial: Trial,
    problem: Problem | None = None,
    done: str | None = None,
) -> Response:
    summary = data_summary(session, visitor, trial) if trial.allows(Right.REVIEW_ALLOCATIONS) else None
    return page(request, "trial/data.html", problem, trial=trial, summary=summary, done=done)
