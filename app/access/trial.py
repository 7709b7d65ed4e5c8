"""The way into a trial: fetch it, authorise the caller and take their database role, in one call."""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from functools import cache, lru_cache
from typing import Any

from sqlalchemy import ColumnElement, Executable, Row, bindparam, select, true
from sqlalchemy.orm import Session

from app.access.actors import Actor, Feed, ForbiddenError, NotFoundError, NotSignedInError, Person
from app.access.rights import RIGHTS, WRITES_WHILE_LOCKED, Right, Role, is_unblinded
from app.errors import ConflictError
from app.plan.plan import Plan, parse_plan
from app.store.database import set_role
from app.store.schema.open import Account, FeedRow, Membership, PlanVersion, TrialRow
from app.store.turns import LIGHT_BYTES, lock_row, take_turn

SLUG = re.compile(r"[a-z0-9][a-z0-9_-]{0,63}")
# Columns, not rows, of which the session may hold a copy from before it waited for the trial's other writers.
_WITH_PLAN = (
    select(
        TrialRow.id,
        TrialRow.slug,
        TrialRow.title,
        TrialRow.locked_at,
        TrialRow.rehearsal,
        PlanVersion.plan,
        PlanVersion.version,
    )
    .join_from(TrialRow, PlanVersion)
    .order_by(PlanVersion.version.desc())
    .limit(1)
)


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
    rehearsal: bool = False

    @property
    def in_file_name(self) -> str:
        return f"REHEARSAL-{self.slug}" if self.rehearsal else self.slug

    def allows(self, right: Right) -> bool:
        return right in RIGHTS[self.role]


def find_trial(session: Session, actor: Actor, slug: str) -> Trial:
    """The only place where a request becomes unblinded. To an outsider, no trial exists."""
    query = _of_feed() if isinstance(actor, Feed) else _of_member(actor.vouched_for)
    # Every request asks this, so it goes around the ORM.
    session.flush()
    asked = {"slug": slug, "actor": actor.id}
    row = session.connection().execute(query, asked).first() if SLUG.fullmatch(slug) else None
    if row is None:
        raise NotFoundError("There is no such trial, or you are not part of it.")
    role = Role.FEED if isinstance(actor, Feed) else Role(row.role)
    if is_unblinded(role) and isinstance(actor, Person) and actor.lacks_second_factor:
        raise NotSignedInError("Give a code from your authenticator app first.")
    set_role(session, unblinded=is_unblinded(role))
    return _found(row, actor, role)


def observe_trial(session: Session, actor: Actor, trial_id: int) -> Trial:
    """For a job that works on open data with nobody's authority. It gives a blinded observer's rights."""
    return _found(session.execute(_WITH_PLAN.where(TrialRow.id == trial_id)).one(), actor, Role.BLINDED)


def require(actor: Actor, trial: Trial, right: Right) -> None:
    if trial.found_by != actor or not trial.allows(right):
        raise ForbiddenError(f"Your role in this trial may not {right.value}.")


def lock_trial(session: Session, actor: Actor, trial: Trial, right: Right) -> Trial:
    """Require a right and wait for the trial's other writers. Gives the trial as they left it."""
    require(actor, trial, right)
    wait_for_writers(session, trial.id)
    trial = find_trial(session, actor, trial.slug)
    require(actor, trial, right)
    if right not in WRITES_WHILE_LOCKED:
        refuse_if_locked(trial)
    return trial


def wait_for_writers(session: Session, trial_id: int, *, and_readers: bool = False) -> None:
    """Take the lock that each writer takes, so that what is read holds all of a batch or none of it."""
    row = select(TrialRow.id).where(TrialRow.id == trial_id)
    lock_row(session, f"trial {trial_id}", row, key_share=not and_readers)


def take_writers_turn(session: Session, trial_id: int, size: int | None = None) -> None:
    """For heavy work that writes. With the trial's lock first, no holder of the turn ever waits for one."""
    if size is None or size > LIGHT_BYTES:
        wait_for_writers(session, trial_id)
        take_turn(session)


def refuse_if_locked(trial: Trial) -> None:
    if trial.locked_at:
        raise ConflictError("This trial is locked, so nothing more can be written to it.")


def held_by(member: Person) -> ColumnElement[bool]:
    """The memberships that the credential in use opens."""
    return (Membership.account_id == member.id) & _opened(member.vouched_for)


def in_force() -> ColumnElement[bool]:
    """The memberships that are neither suspended nor of a disabled account."""
    disabled = select(Account.id).where(Account.disabled).correlate(None)
    return ~Membership.suspended & Membership.account_id.not_in(disabled)


def _opened(vouched_for: bool) -> ColumnElement[bool]:
    return (true() if vouched_for else Membership.accepted) & in_force()


@cache
def _of_member(vouched_for: bool) -> Executable:
    query = _WITH_PLAN.add_columns(Membership.role).join(Membership, Membership.trial_id == TrialRow.id)
    is_held = (Membership.account_id == bindparam("actor")) & _opened(vouched_for)
    return query.where(TrialRow.slug == bindparam("slug"), is_held)


@cache
def _of_feed() -> Executable:
    is_live = (FeedRow.id == bindparam("actor")) & FeedRow.revoked_at.is_(None)
    query = _WITH_PLAN.join(FeedRow, FeedRow.trial_id == TrialRow.id)
    return query.where(TrialRow.slug == bindparam("slug"), is_live)


@lru_cache(256)
def _checked_plan(fields: str) -> Plan:
    """Every request needs its trial's plan, and one with a graph is slow to check."""
    return parse_plan(json.loads(fields))


def _found(row: Row[*tuple[Any, ...]], actor: Actor, role: Role) -> Trial:
    return Trial(
        row.id,
        row.slug,
        row.title,
        _checked_plan(json.dumps(row.plan)),
        row.version,
        actor,
        role,
        row.locked_at,
        row.rehearsal,
    )
