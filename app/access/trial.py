"""The way into a trial: fetch it, authorise the caller and take their database role, in one call."""

import re
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, select, true
from sqlalchemy.orm import Session

from app.access.actors import Actor, Feed, Person
from app.access.errors import ForbiddenError, NotFoundError, NotSignedInError
from app.access.rights import RIGHTS, WRITES_WHILE_LOCKED, Right, Role, is_unblinded
from app.analysis.plan import Plan, parse_plan
from app.errors import ConflictError
from app.store.database import set_role
from app.store.tables import Account, FeedRow, Membership, PlanVersion, TrialRow

SLUG = re.compile(r"[a-z0-9][a-z0-9_-]{0,63}")


@dataclass(frozen=True)
class Trial:
    """A trial as one actor has found it."""

    id: int
    slug: str
    title: str
    plan: Plan
    plan_version: int
    found_by: Actor
    role: Role
    locked_at: datetime | None

    def allows(self, right: Right) -> bool:
        return right in RIGHTS[self.role]


def find_trial(session: Session, actor: Actor, slug: str) -> Trial:
    """The only place where a transaction becomes unblinded. To an outsider, no trial exists."""
    row = session.scalar(select(TrialRow).where(TrialRow.slug == slug)) if SLUG.fullmatch(slug) else None
    role = _role(session, actor, row.id) if row else None
    if row is None or role is None:
        raise NotFoundError("There is no such trial, or you are not part of it.")
    if is_unblinded(role) and isinstance(actor, Person) and actor.lacks_second_factor:
        raise NotSignedInError("Give a code from your authenticator app first.")
    set_role(session, unblinded=is_unblinded(role))
    return _found(session, row, actor, role)


def observe_trial(session: Session, actor: Actor, trial_id: int) -> Trial:
    """For a job that works on open data with nobody's authority. It gives a blinded observer's rights."""
    return _found(session, session.get_one(TrialRow, trial_id), actor, Role.BLINDED)


def _found(session: Session, row: TrialRow, actor: Actor, role: Role) -> Trial:
    latest = session.scalars(
        select(PlanVersion)
        .where(PlanVersion.trial_id == row.id)
        .order_by(PlanVersion.version.desc())
        .limit(1)
    ).one()
    # Not from `row`, which the session may have read before it waited for the trial's other writers.
    locked_at = session.scalar(select(TrialRow.locked_at).where(TrialRow.id == row.id))
    return Trial(row.id, row.slug, row.title, parse_plan(latest.plan), latest.version, actor, role, locked_at)


def require(actor: Actor, trial: Trial, right: Right) -> None:
    if trial.found_by != actor or not trial.allows(right):
        raise ForbiddenError(f"Your role in this trial may not {right.value}.")


def lock_trial(session: Session, actor: Actor, trial: Trial, right: Right) -> Trial:
    """Require a right and wait for the trial's other writers. Gives the trial as they left it."""
    require(actor, trial, right)
    session.execute(select(TrialRow.id).where(TrialRow.id == trial.id).with_for_update(key_share=True))
    trial = find_trial(session, actor, trial.slug)
    require(actor, trial, right)
    if right not in WRITES_WHILE_LOCKED:
        refuse_if_locked(trial)
    return trial


def refuse_if_locked(trial: Trial) -> None:
    if trial.locked_at:
        raise ConflictError("This trial is locked, so nothing more can be written to it.")


def held_by(member: Person) -> ColumnElement[bool]:
    """The memberships that the credential in use opens."""
    opened = true() if member.vouched_for else Membership.accepted
    return (Membership.account_id == member.id) & opened & in_force()


def in_force() -> ColumnElement[bool]:
    """The memberships that are neither suspended nor of a disabled account."""
    disabled = select(Account.id).where(Account.disabled).correlate(None)
    return ~Membership.suspended & Membership.account_id.not_in(disabled)


def _role(session: Session, actor: Actor, trial_id: int) -> Role | None:
    if isinstance(actor, Feed):
        live = select(FeedRow.trial_id).where(FeedRow.id == actor.id, FeedRow.revoked_at.is_(None))
        return Role.FEED if session.scalar(live) == trial_id else None
    role = session.scalar(select(Membership.role).where(Membership.trial_id == trial_id, held_by(actor)))
    return Role(role) if role else None
