"""Trials, their open view, and their plan's versions."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends
from pydantic import PlainValidator, StrictBool

from app.access.actors import Person
from app.access.rights import Right
from app.access.trial import Trial
from app.api.bodies import RequestBody, Slug, Title
from app.plan.plan import Plan, parse_plan
from app.reports.closed.context import PlanRevision
from app.trials import trials
from app.trials.closed.plan_history import read_plan_history
from app.trials.open.view import OpenView, open_view
from app.trials.plans import replace_plan
from app.web.bearer import Caller, caller_may
from app.web.request import Transaction

router = APIRouter(tags=["Trials"])
# Described as a plan, but left to parse_plan, whose messages name the plan's own fields.
PlanFields = Annotated[Any, PlainValidator(lambda fields: fields, json_schema_input_type=Plan)]


class NewTrial(RequestBody):
    slug: Slug
    title: Title
    plan: PlanFields
    rehearsal: StrictBool = False


def _creator(actor: Caller) -> Person:
    return trials.require_creator(actor)


@router.post("/trials", status_code=201)
def create_trial(
    session: Transaction, actor: Annotated[Person, Depends(_creator)], body: NewTrial
) -> OpenView:
    """Create a trial, with the caller as its statistician. Only a rehearsal can ever be deleted."""
    trial = trials.create_trial(
        session, actor, body.slug, body.title, parse_plan(body.plan), rehearsal=body.rehearsal
    )
    return open_view(session, actor, trial)


@router.get("/trials")
def list_trials(session: Transaction, actor: Caller) -> list[trials.MyTrial]:
    """The caller's trials, with their role in each."""
    return trials.my_trials(session, actor)


@router.get("/trials/{slug}")
def read_trial(
    session: Transaction, actor: Caller, trial: Annotated[Trial, caller_may(Right.READ_OPEN)]
) -> OpenView:
    """The open view, the same for every member."""
    return open_view(session, actor, trial)


class NewTitle(RequestBody):
    title: Title


@router.patch("/trials/{slug}")
def rename_trial(
    session: Transaction,
    actor: Caller,
    trial: Annotated[Trial, caller_may(Right.RENAME_TRIAL)],
    body: NewTitle,
) -> OpenView:
    """Rename the trial. Earlier reports take the new title too. The slug cannot change."""
    return open_view(session, actor, trials.rename_trial(session, actor, trial, body.title))


class NewPlan(RequestBody):
    plan: PlanFields
    reason: str = ""


@router.post("/trials/{slug}/plans", response_model_exclude_none=True)
def change_plan(
    session: Transaction, actor: Caller, trial: Annotated[Trial, caller_may(Right.CHANGE_PLAN)], body: NewPlan
) -> PlanRevision:
    """Gives the version now in force. After the first release this is an amendment, and needs a reason."""
    trial = replace_plan(session, actor, trial, parse_plan(body.plan), body.reason)
    return read_plan_history(session, actor, trial)[-1]


@router.get("/trials/{slug}/plans", response_model_exclude_none=True)
def list_plans(
    session: Transaction, actor: Caller, trial: Annotated[Trial, caller_may(Right.READ_CLOSED)]
) -> list[PlanRevision]:
    """List the plan's versions, oldest first. They are closed, since a reason may reveal results."""
    return read_plan_history(session, actor, trial)
