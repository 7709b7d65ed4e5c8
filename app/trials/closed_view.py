"""The closed view. Every reading is audited."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy.orm import Session

from app.access.actors import Actor
from app.access.audit import Action, audit
from app.access.errors import NotFoundError
from app.access.rights import Right
from app.access.trial import Trial, require
from app.analysis.plan import Plan
from app.analysis.records import Records
from app.analysis.result import LookResult
from app.reports.meeting_sections import Commentary, Minutes
from app.store.chain import Head, head_of
from app.store.closed_tables import Look, LookDecision
from app.store.frozen import Patients
from app.store.tables import Account
from app.trials.checks import Check
from app.trials.commentary import commentaries
from app.trials.look_history import look_history, patients_loader, records_loader, shown_result
from app.trials.overruns import ClosedOverrun, stored_overruns
from app.trials.plan_history import PlanRevision, plan_history
from app.trials.signatures import signed_minutes


@dataclass(frozen=True)
class ClosedLook:
    id: int
    result: LookResult
    plan: Plan
    plan_version: int
    software_version: str
    digest: str
    patients_digest: str
    first_delivery: date
    checks: list[Check]
    commentary: Commentary | None
    created_at: datetime
    released_at: datetime | None
    # All that the trial held when the look was requested, not yet cut. Call it within the transaction.
    load_records: Callable[[], Records]
    load_patients: Callable[[], Patients]


@dataclass(frozen=True)
class DiscardedDraft:
    number: int
    cutoff: date
    reason: str
    discarded_by: str
    discarded_at: datetime


@dataclass(frozen=True)
class ClosedView:
    released: list[ClosedLook]
    # For the statistician only.
    draft: ClosedLook | None
    discarded: list[DiscardedDraft]
    overruns: list[ClosedOverrun]
    minutes: list[Minutes]
    plans: list[PlanRevision]
    audit_head: Head

    @property
    def looks(self) -> list[ClosedLook]:
        return [*self.released, self.draft] if self.draft else self.released

    def look(self, number: int) -> ClosedLook:
        if not 1 <= number <= len(self.looks):
            raise NotFoundError(f"No look {number} has been released.")
        return self.looks[number - 1]


def closed_view(session: Session, actor: Actor, trial: Trial) -> ClosedView:
    view = _visible(session, actor, trial)
    audit(session, actor, Action.CLOSED_VIEW_READ, trial.id, looks=[look.id for look in view.looks])
    if view.discarded and not view.looks:
        audit(session, actor, Action.CLOSED_REASONS_READ, trial.id)
    if view.overruns:
        audit(session, actor, Action.OVERRUNS_READ, trial.id, overruns=[one.number for one in view.overruns])
    return view


def closed_look(session: Session, actor: Actor, trial: Trial, number: int) -> ClosedLook:
    look = _visible(session, actor, trial).look(number)
    audit(session, actor, Action.CLOSED_LOOK_READ, trial.id, look=look.id, number=number)
    return look


def _visible(session: Session, actor: Actor, trial: Trial) -> ClosedView:
    require(actor, trial, Right.READ_CLOSED)
    history = look_history(session, trial.id)
    draft = history.draft if trial.allows(Right.READ_DRAFT) else None
    plans, comments = plan_history(session, trial.id), commentaries(session, trial.id)

    def closed(look: Look, released_at: datetime | None) -> ClosedLook:
        return _closed(session, look, plans[look.plan_version - 1].plan, comments.get(look.id), released_at)

    return ClosedView(
        released=[closed(look, decision.decided_at) for look, decision in history.released],
        draft=closed(draft, released_at=None) if draft else None,
        discarded=[_discarded(session, look, decision) for look, decision in history.discarded],
        overruns=stored_overruns(session, trial.id),
        minutes=signed_minutes(session, trial),
        plans=plans,
        audit_head=head_of(session, trial.id, trial.slug),
    )


def _closed(
    session: Session, look: Look, plan: Plan, commentary: Commentary | None, released_at: datetime | None
) -> ClosedLook:
    return ClosedLook(
        id=look.id,
        result=shown_result(look),
        plan=plan,
        plan_version=look.plan_version,
        software_version=look.software_version,
        digest=look.digest,
        patients_digest=look.patients_digest,
        first_delivery=look.first_delivery,
        checks=[Check.model_validate(check) for check in look.checks],
        commentary=commentary,
        created_at=look.created_at,
        released_at=released_at,
        load_records=records_loader(session, look),
        load_patients=patients_loader(session, look),
    )


def _discarded(session: Session, look: Look, decision: LookDecision) -> DiscardedDraft:
    by = session.get_one(Account, decision.decided_by).email
    return DiscardedDraft(look.number, look.cutoff, decision.reason or "", by, decision.decided_at)
