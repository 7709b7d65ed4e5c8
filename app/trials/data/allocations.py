"""Taking in allocations, and the statistician's decisions on them."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.access.actors import Actor, NotFoundError
from app.access.audit import Action, audit
from app.access.rights import Right
from app.access.text import FieldError, checked_reason
from app.access.trial import Trial, lock_trial, take_writers_turn
from app.data.patients import ALLOCATIONS, Subjects
from app.errors import ConflictError
from app.intake.tables.values import text_problem
from app.store.data.allocations import Allocation, held_allocations, write_allocations
from app.store.data.records import fingerprint_of, open_conflicts, start_batch
from app.store.schema.closed import AllocationVersion, ArmKey, Correction, OriginalFile
from app.store.schema.open import Batch
from app.trials.audit.uploaded import mapping_digest
from app.trials.data.deliveries import Answer, once, store_delivery
from app.trials.data.mappings import fitting_mapping, read_as_kept, with_arms
from app.trials.data.uploads import kept_name


@dataclass(frozen=True)
class AllocationCount:
    """The same whether the arms agree with those held or not."""

    received: int


def send_allocations(
    session: Session, actor: Actor, trial: Trial, body: bytes, idempotency_key: str | None = None
) -> AllocationCount:
    """They may come before the subjects' records. The first allocation of a subject stands."""
    trial = lock_trial(session, actor, trial, Right.SEND_ALLOCATIONS)

    def store() -> Answer:
        take_writers_turn(session, trial.id, len(body))
        delivery, arm_key_id = read_as_kept(session, trial, body, "allocations")
        store_delivery(session, actor, trial, delivery, arm_key_id)
        return {"received": len(delivery.rows)}

    return AllocationCount(**once(session, actor, trial, idempotency_key, "allocations", body, store))


def correct_allocation(
    session: Session, actor: Actor, trial: Trial, subject: str, arm: str, reason: str
) -> None:
    """Replace a subject's arm, or confirm it by giving the same one. Either settles their conflicts."""
    trial = lock_trial(session, actor, trial, Right.REVIEW_ALLOCATIONS)
    arms = trial.plan.arms.names
    if arm not in arms:
        raise FieldError("arm", f"must be one of {', '.join(arms)}")
    reason = checked_reason(reason)
    held = _latest_allocation(session, trial, subject)
    if held is None or not held.arm:
        raise NotFoundError("That subject has no allocation to correct. Send it as a new allocation.")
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


def _latest_allocation(session: Session, trial: Trial, subject: str) -> AllocationVersion | None:
    latest = (
        select(AllocationVersion)
        .where(AllocationVersion.trial_id == trial.id, AllocationVersion.subject == subject)
        .order_by(AllocationVersion.version.desc())
        .limit(1)
    )
    return None if text_problem(subject) else session.scalar(latest)


@dataclass(frozen=True)
class ListChanges:
    """Closed."""

    changed: int
    added: int
    retracted: int
    unchanged: int


def replace_allocations(
    session: Session, actor: Actor, trial: Trial, body: bytes, reason: str, file_name: str | None = None
) -> ListChanges:
    """The file's arms stand, other allocations are retracted, and every conflict is settled.

    A file that has a name is kept, as an upload is.
    """
    trial = lock_trial(session, actor, trial, Right.REVIEW_ALLOCATIONS)
    reason = checked_reason(reason)
    take_writers_turn(session, trial.id, len(body))
    delivery, arm_key_id = read_as_kept(session, trial, body, ALLOCATIONS.name)
    rows = delivery.rows
    assert isinstance(rows, Subjects)
    key = session.get_one(ArmKey, arm_key_id).arms if arm_key_id else {}
    sent = dict(zip(rows.subject.tolist(), (key.get(arm, arm) for arm in rows.arm.tolist()), strict=True))
    held = held_allocations(session, trial.id)
    was = {subject: its.arm for subject, its in held.items() if its.arm}
    changed = sum(was.get(subject, arm) != arm for subject, arm in sent.items())
    added = len(sent.keys() - was.keys())
    changes = ListChanges(changed, added, len(was.keys() - sent.keys()), len(sent) - changed - added)
    batch = start_batch(session, trial.id, actor.key, ALLOCATIONS.name, len(rows), arm_key_id)
    _decide(session, batch, "replacement", reason, dict.fromkeys(was, "") | sent, held)
    if file_name is not None:
        digests = _keep_file(session, trial, batch, file_name, body)
        audit(session, actor, Action.FILE_STORED, trial.id, batch=batch.id, **digests)
    audit(
        session,
        actor,
        Action.ALLOCATIONS_REPLACED,
        trial.id,
        batch=batch.id,
        reason=reason,
        **asdict(changes),
    )
    return changes


def send_whole_list(
    session: Session, actor: Actor, trial: Trial, body: bytes, reason: str, idempotency_key: str | None = None
) -> AllocationCount:
    """Replace the list, with the answer that any allocations get."""
    trial = lock_trial(session, actor, trial, Right.REVIEW_ALLOCATIONS)

    def store() -> Answer:
        changes = replace_allocations(session, actor, trial, body, reason)
        return {"received": changes.changed + changes.added + changes.unchanged}

    return AllocationCount(**once(session, actor, trial, idempotency_key, "whole list", body, store))


def settle_conflicts(
    session: Session, actor: Actor, trial: Trial, reason: str, *, take_sent: bool, shown: str
) -> int:
    """Settle them all by the arms held, or by those sent. `shown` is their fingerprint as they were seen."""
    trial = lock_trial(session, actor, trial, Right.REVIEW_ALLOCATIONS)
    reason, conflicts = checked_reason(reason), open_conflicts(session, trial.id)
    if not conflicts:
        raise ConflictError("No allocation is in conflict.")
    if shown != fingerprint_of(conflicts):
        raise ConflictError(
            "The conflicts have changed since you saw them. Read them again, then settle them."
        )
    arms: dict[str, str] = {}
    for conflict in conflicts:
        arm = conflict.arm_sent if take_sent else conflict.arm_held
        if arms.setdefault(conflict.subject, arm) != arm or arm not in trial.plan.arms.names:
            raise ConflictError(
                f"The arms sent for subject {conflict.subject} do not name one arm of the plan. "
                "Settle that subject alone first."
            )
    batch = start_batch(session, trial.id, actor.key)
    _decide(session, batch, "settlement", reason, arms, held_allocations(session, trial.id))
    details = {"reason": reason, "subjects": len(arms), "changed": len(arms) if take_sent else 0}
    audit(session, actor, Action.CONFLICTS_SETTLED, trial.id, batch=batch.id, **details)
    return len(arms)


def retract_allocation(session: Session, actor: Actor, trial: Trial, subject: str, reason: str) -> None:
    """Its conflicts go with it, and the next arm that is sent stands. Repeating does nothing."""
    trial = lock_trial(session, actor, trial, Right.REVIEW_ALLOCATIONS)
    reason, held = checked_reason(reason), _latest_allocation(session, trial, subject)
    if held is None:
        raise NotFoundError("That subject has no allocation.")
    if held.arm:
        batch = start_batch(session, trial.id, actor.key)
        _decide(
            session, batch, "retraction", reason, {subject: ""}, {subject: Allocation(version=held.version)}
        )
        details = {"subject": subject, "was": held.arm, "reason": reason}
        audit(session, actor, Action.ALLOCATION_RETRACTED, trial.id, batch=batch.id, **details)


def _decide(
    session: Session,
    batch: Batch,
    purpose: str,
    reason: str,
    arms: Mapping[str, str],
    held: Mapping[str, Allocation],
) -> None:
    decided = {one: Allocation(arm, version=held.get(one, Allocation()).version) for one, arm in arms.items()}
    write_allocations(session, batch, decided, reason)
    session.add(Correction(batch_id=batch.id, trial_id=batch.trial_id, purpose=purpose, reason=reason))


def _keep_file(session: Session, trial: Trial, batch: Batch, name: str, body: bytes) -> dict[str, str]:
    """Gives its digest and its mapping's."""
    kept = fitting_mapping(session, trial, body, ALLOCATIONS.name)
    mapping = with_arms(session, kept).mapping.model_dump(mode="json", exclude_defaults=True) if kept else {}
    digest = hashlib.sha256(body).hexdigest()
    session.add(
        OriginalFile(batch_id=batch.id, name=kept_name(name), digest=digest, mapping=mapping, body=body)
    )
    return {"digest": digest, "mapping_digest": mapping_digest(mapping)}
