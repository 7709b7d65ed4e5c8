"""Creating and listing trials, and replacing or amending a plan."""

from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.access.actors import Actor, Person, person
from app.access.audit import Action, audit
from app.access.errors import ForbiddenError
from app.access.rights import Right, Role
from app.access.text import FieldError, checked_reason, checked_text
from app.access.trial import SLUG, Trial, find_trial, held_by, lock_trial
from app.analysis.amendment import check_amendment
from app.analysis.plan import Plan
from app.errors import ConflictError
from app.store import clock
from app.store.read_records import current_arms
from app.store.tables import Membership, PlanVersion, TrialRow
from app.trials.look_history import look_history, past_looks

# The address of the page that creates a trial.
_RESERVED_SLUG = "new"


@dataclass(frozen=True)
class MyTrial:
    slug: str
    title: str
    role: Role


def require_creator(actor: Actor) -> Person:
    creator = person(actor)
    if not creator.creates_trials:
        raise ForbiddenError("Your account may not create trials.")
    return creator


def create_trial(session: Session, actor: Actor, slug: str, title: str, plan: Plan) -> Trial:
    """The creator becomes the trial's statistician."""
    creator = require_creator(actor)
    if not SLUG.fullmatch(slug):
        raise FieldError("slug", "must be 1 to 64 small letters, digits, - or _, and not begin with - or _")
    if slug == _RESERVED_SLUG:
        raise FieldError("slug", f"must not be the word {_RESERVED_SLUG}")
    trial_id = session.scalar(
        insert(TrialRow)
        .values(slug=slug, title=checked_text("title", title, max_length=300), created_at=clock.now())
        .on_conflict_do_nothing()
        .returning(TrialRow.id)
    )
    if trial_id is None:
        raise ConflictError(f"The slug {slug} is taken. Choose another.")
    session.add(Membership(trial_id=trial_id, account_id=creator.id, role=Role.STATISTICIAN, accepted=True))
    _add_plan(session, creator, trial_id, 1, plan)
    audit(session, actor, Action.TRIAL_CREATED, trial_id, slug=slug, version=1)
    return find_trial(session, actor, slug)


def my_trials(session: Session, actor: Actor) -> list[MyTrial]:
    rows = session.execute(
        select(TrialRow.slug, TrialRow.title, Membership.role)
        .join(Membership)
        .where(held_by(person(actor)))
        .order_by(TrialRow.title, TrialRow.slug)
    )
    return [MyTrial(slug, title, Role(role)) for slug, title, role in rows]


def replace_plan(session: Session, actor: Actor, trial: Trial, plan: Plan, reason: str = "") -> Trial:
    """The earlier version is kept. After the first release this is an amendment, which needs a reason."""
    trial = lock_trial(session, actor, trial, Right.CHANGE_PLAN)
    history = look_history(session, trial.id)
    if history.draft:
        raise ConflictError("A draft is open. Discard it before changing the plan.")
    if plan != trial.plan:
        if history.released:
            check_amendment(trial.plan, plan, [past.result for past in past_looks(session, history)])
        why = checked_reason(reason) if history.released or reason.strip() else None
        _require_held_names(session, trial, plan)
        version = trial.plan_version + 1
        _add_plan(session, person(actor), trial.id, version, plan)
        action = Action.PLAN_AMENDED if history.released else Action.PLAN_REPLACED
        audit(session, actor, action, trial.id, version=version, reason=why)
    return find_trial(session, actor, trial.slug)


def _add_plan(session: Session, author: Person, trial_id: int, version: int, plan: Plan) -> None:
    session.add(
        PlanVersion(
            trial_id=trial_id,
            version=version,
            plan=plan.model_dump(mode="json", exclude_none=True),
            created_by=author.id,
            created_at=clock.now(),
        )
    )


def _require_held_names(session: Session, trial: Trial, plan: Plan) -> None:
    """Allocations are stored by the arm's name, so renaming an arm would strand its patients."""
    held = set(current_arms(session, trial.id).values())
    if lost := held - {plan.arms.treatment, plan.arms.control, *plan.arms.ignore}:
        raise ConflictError(f"Patients are allocated to {', '.join(sorted(lost))}, which the plan must name.")
