"""Creating, renaming and locking trials. `lock_trial`, which every writer goes through, honours the lock."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field
from sqlalchemy import select, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.access.actors import Actor, ForbiddenError, Person, person
from app.access.audit import Action, audit
from app.access.rights import Right, Role
from app.access.text import FieldError, checked_reason, checked_text
from app.access.trial import SLUG, Trial, find_trial, held_by, lock_trial
from app.errors import ConflictError
from app.plan.plan import Plan
from app.store import clock
from app.store.schema.open import Membership, TrialRow
from app.trials.looks.history import look_history
from app.trials.plans import add_plan

# The address of the page that creates a trial.
_RESERVED_SLUG = "new"
LONGEST_TITLE = 300
RehearsalMark = Annotated[
    bool, Field(description="Left out for a real trial", exclude_if=lambda mark: not mark)
]


@dataclass(frozen=True)
class MyTrial:
    slug: str
    title: str
    role: Role
    rehearsal: RehearsalMark = False


def require_creator(actor: Actor) -> Person:
    creator = person(actor)
    if not creator.creates_trials:
        raise ForbiddenError("Your account may not create trials.")
    return creator


def create_trial(
    session: Session, actor: Actor, slug: str, title: str, plan: Plan, *, rehearsal: bool = False
) -> Trial:
    """The creator becomes the trial's statistician. Whether it is a rehearsal can never change."""
    creator = require_creator(actor)
    if not SLUG.fullmatch(slug):
        raise FieldError("slug", "must be 1 to 64 small letters, digits, - or _, and not begin with - or _")
    if slug == _RESERVED_SLUG:
        raise FieldError("slug", f"must not be the word {_RESERVED_SLUG}")
    title = checked_text("title", title, LONGEST_TITLE)
    trial_id = session.scalar(
        insert(TrialRow)
        .values(slug=slug, title=title, rehearsal=rehearsal, created_at=clock.now())
        .on_conflict_do_nothing()
        .returning(TrialRow.id)
    )
    if trial_id is None:
        raise ConflictError(f"The slug {slug} is taken. Choose another.")
    session.add(Membership(trial_id=trial_id, account_id=creator.id, role=Role.STATISTICIAN, accepted=True))
    add_plan(session, creator, trial_id, 1, plan)
    mark = {"rehearsal": True} if rehearsal else {}
    audit(session, actor, Action.TRIAL_CREATED, trial_id, slug=slug, version=1, **mark)
    return find_trial(session, actor, slug)


def rename_trial(session: Session, actor: Actor, trial: Trial, title: str) -> Trial:
    """Only the title can change: signatures and printed heads hold the slug."""
    trial = lock_trial(session, actor, trial, Right.RENAME_TRIAL)
    title = checked_text("title", title, LONGEST_TITLE)
    if title != trial.title:
        session.execute(update(TrialRow).filter_by(id=trial.id).values(title=title))
        audit(session, actor, Action.TRIAL_RENAMED, trial.id, title=title, was=trial.title)
    return find_trial(session, actor, trial.slug)


def my_trials(session: Session, actor: Actor) -> list[MyTrial]:
    rows = session.execute(
        select(TrialRow.slug, TrialRow.title, Membership.role, TrialRow.rehearsal)
        .join(Membership)
        .where(held_by(person(actor)))
        .order_by(TrialRow.title, TrialRow.slug)
    )
    return [MyTrial(slug, title, Role(role), rehearsal) for slug, title, role, rehearsal in rows]


def set_locked(session: Session, actor: Actor, trial: Trial, reason: str, *, locked: bool) -> None:
    """The reason is closed. It takes no final look, or a lock would tell the blinded that there was one."""
    trial = lock_trial(session, actor, trial, Right.LOCK_TRIAL)
    reason = checked_reason(reason)
    if locked == (trial.locked_at is not None):
        raise ConflictError(f"The trial is {'already' if locked else 'not'} locked.")
    look_history(session, trial.id).refuse_if_drafting()
    session.execute(update(TrialRow).filter_by(id=trial.id).values(locked_at=clock.now() if locked else None))
    audit(session, actor, Action.TRIAL_LOCKED if locked else Action.TRIAL_UNLOCKED, trial.id, reason=reason)
