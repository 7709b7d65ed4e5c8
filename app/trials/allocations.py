"""Taking in allocations, and the statistician's review of them."""

from dataclasses import dataclass
from datetime import date

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.access.actors import Actor
from app.access.audit import Action, audit
from app.access.errors import NotFoundError
from app.access.rights import Right
from app.access.text import FieldError, checked_reason
from app.access.trial import Trial, lock_trial, require
from app.store.closed_tables import AllocationVersion
from app.store.read_patients import open_adverse_events, open_subjects
from app.store.read_records import Conflict, current_records, open_conflicts
from app.store.write_records import start_batch
from app.trials.deliveries import rows_of, write_delivery
from app.trials.idempotency import Answer, once
from app.trials.mappings import read_as_kept


@dataclass(frozen=True)
class AllocationCount:
    """The same whether the arms agree with those held or not."""

    received: int


@dataclass(frozen=True)
class DataSummary:
    """Closed. Counts are of the plan's endpoint."""

    patients: int
    events: int
    last_date: date | None
    subjects_without_arm: list[str]
    conflicts: list[Conflict]
    other_endpoints: list[str]
    subjects: int
    adverse_events: int


def send_allocations(
    session: Session, actor: Actor, trial: Trial, body: bytes, idempotency_key: str | None = None
) -> AllocationCount:
    """They may come before the subjects' records. The first allocation of a subject stands."""
    trial = lock_trial(session, actor, trial, Right.SEND_ALLOCATIONS)

    def store() -> Answer:
        delivery, arm_key_id = read_as_kept(session, trial, body, "allocations")
        write_delivery(session, actor, trial, delivery, arm_key_id)
        return {"received": len(rows_of(delivery))}

    return AllocationCount(**once(session, actor, trial, idempotency_key, "allocations", body, store))


def correct_allocation(
    session: Session, actor: Actor, trial: Trial, subject: str, arm: str, reason: str
) -> None:
    """Replace a subject's arm, or confirm it by giving the same one. Either settles their conflicts."""
    trial = lock_trial(session, actor, trial, Right.REVIEW_ALLOCATIONS)
    arms = [trial.plan.arms.treatment, trial.plan.arms.control, *trial.plan.arms.ignore]
    if arm not in arms:
        raise FieldError("arm", f"must be one of {', '.join(arms)}")
    reason = checked_reason(reason)
    held = _latest_allocation(session, trial, subject)
    batch = start_batch(session, trial.id, actor.key)
    session.add(
        AllocationVersion(
            trial_id=trial.id,
            subject=subject,
            version=held.version + 1,
            batch_id=batch.id,
            arm=arm,
            reason=reason,
        )
    )
    audit(
        session,
        actor,
        Action.ALLOCATION_CORRECTED,
        trial.id,
        batch=batch.id,
        subject=subject,
        arm=arm,
        was=held.arm,
        reason=reason,
    )


def data_summary(session: Session, actor: Actor, trial: Trial) -> DataSummary:
    """What the statistician should check before requesting a look."""
    require(actor, trial, Right.REVIEW_ALLOCATIONS)
    records, conflicts = current_records(session, trial.id), open_conflicts(session, trial.id)
    if len(records) or conflicts:
        audit(session, actor, Action.DATA_SUMMARY_READ, trial.id)
    monitored = records.endpoint == trial.plan.endpoint
    return DataSummary(
        patients=int(monitored.sum()),
        events=int(records.event[monitored].sum()),
        last_date=records.end_date[monitored].max().item() if monitored.any() else None,
        subjects_without_arm=records.subject[monitored & (records.arm == "")].tolist(),
        conflicts=conflicts,
        other_endpoints=sorted(set(records.endpoint[~monitored].tolist())),
        subjects=len(open_subjects(session, trial.id)),
        adverse_events=len(open_adverse_events(session, trial.id)),
    )


def _latest_allocation(session: Session, trial: Trial, subject: str) -> AllocationVersion:
    latest = (
        select(AllocationVersion)
        .where(AllocationVersion.trial_id == trial.id, AllocationVersion.subject == subject)
        .order_by(AllocationVersion.version.desc())
        .limit(1)
    )
    held = None if "\0" in subject else session.scalar(latest)
    if held is None:
        raise NotFoundError("That subject has no allocation to correct. Send it as a new allocation.")
    return held
