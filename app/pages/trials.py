"""My trials, and a trial's open view."""

from typing import Annotated

from fastapi import APIRouter, Request, Response

from app.access.rights import Right
from app.access.trial import Trial
from app.pages.render import page
from app.reports.meeting_sections import letter_sections
from app.reports.open_figures import progress_figure
from app.reports.plan_words import plan_in_words
from app.trials.open_baseline import open_baseline
from app.trials.open_documents import snapshots
from app.trials.open_view import open_view
from app.trials.recommendations import recommendations
from app.trials.trials import my_trials
from app.web.cookies import Visitor, visitor_may
from app.web.transaction import Transaction

router = APIRouter()


@router.get("/")
def trial_list(request: Request, session: Transaction, visitor: Visitor) -> Response:
    return page(request, "trials.html", trials=my_trials(session, visitor))


@router.get("/trials/{slug}")
def open_page(
    request: Request,
    session: Transaction,
    visitor: Visitor,
    trial: Annotated[Trial, visitor_may(Right.READ_OPEN)],
) -> Response:
    view = open_view(session, visitor, trial)
    accrual = progress_figure(
        "Patients",
        [(point.date, point.total) for point in view.patients_by_date],
        [(look.cutoff, look.patients) for look in view.looks],
        trial.plan.accrual_target,
    )
    events = progress_figure(
        "Events",
        [(point.date, point.total) for point in view.events_by_date or ()],
        [(look.cutoff, look.events) for look in view.looks if look.events is not None],
        view.planned_events,
    )
    words = plan_in_words(trial.plan)
    return page(
        request,
        "trial/open.html",
        trial=trial,
        view=view,
        accrual=accrual,
        events=events,
        words=words,
        letters=letter_sections(recommendations(session, visitor, trial)),
        baseline=open_baseline(session, visitor, trial),
        snapshots=snapshots(session, visitor, trial),
    )
