"""The closed view, and the statistician's decision on a draft."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from app.access.rights import Right
from app.access.trial import Trial
from app.pages.forms import Text
from app.pages.render import Attempt, page, redirect
from app.reports.closed_report import closed_report
from app.reports.details_report import frozen_details_report
from app.reports.overrun_report import overrun_report
from app.reports.plan_words import plan_in_words
from app.trials.closed_view import closed_view
from app.trials.looks import discard_look, release_look
from app.web.cookies import Visitor, visitor_may
from app.web.problems import Problem
from app.web.transaction import Transaction

router = APIRouter(prefix="/trials/{slug}")
ClosedTrial = Annotated[Trial, visitor_may(Right.READ_CLOSED)]
DecidedTrial = Annotated[Trial, visitor_may(Right.RELEASE_LOOK)]
DraftId = Annotated[int, Form()]


@router.get("/closed")
def latest_look(request: Request, session: Transaction, visitor: Visitor, trial: ClosedTrial) -> Response:
    return _closed_page(request, session, visitor, trial)


@router.get("/looks/{number}/closed")
def one_look(
    request: Request, session: Transaction, visitor: Visitor, trial: ClosedTrial, number: int
) -> Response:
    return _closed_page(request, session, visitor, trial, number)


@router.post("/looks/{number}/release")
def release(
    session: Transaction, visitor: Visitor, trial: DecidedTrial, number: int, draft: DraftId
) -> Response:
    release_look(session, visitor, trial, number, look_id=draft)
    return redirect(f"/trials/{trial.slug}/closed")


@router.post("/looks/{number}/discard")
def discard(
    request: Request,
    session: Transaction,
    visitor: Visitor,
    trial: DecidedTrial,
    number: int,
    draft: DraftId,
    reason: Text = "",
) -> Response:
    with Attempt(session) as attempt:
        discard_look(session, visitor, trial, number, reason, look_id=draft)
        return redirect(f"/trials/{trial.slug}/looks")
    return _closed_page(request, session, visitor, trial, problem=attempt.problem)


def _closed_page(
    request: Request,
    session: Transaction,
    visitor: Visitor,
    trial: Trial,
    number: int | None = None,
    problem: Problem | None = None,
) -> Response:
    view = closed_view(session, visitor, trial)
    if number is None and not view.looks:
        return page(request, "trial/no_look.html", problem, trial=trial, view=view)
    look = view.looks[-1] if number is None else view.look(number)
    overruns = [overrun for overrun in view.overruns if overrun.stopping_look <= look.result.number]
    return page(
        request,
        "trial/closed.html",
        problem,
        trial=trial,
        view=view,
        look=look,
        report=closed_report(view.looks[: look.result.number]),
        details=frozen_details_report(look),
        overruns=overruns,
        overrun_report=overrun_report([past.result for past in view.released], overruns),
        words=plan_in_words(look.plan),
    )
