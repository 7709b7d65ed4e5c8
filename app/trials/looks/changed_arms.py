"""Telling the committee how many allocations have changed since a meeting's data were frozen."""

from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.access.audit import Action
from app.plurals import counted
from app.store.data.allocations import arms_changed_since
from app.store.schema.closed import AuditEntry

# An arm that is held changes only by one of these.
ARM_DECISIONS = (
    Action.ALLOCATION_CORRECTED,
    Action.ALLOCATION_RETRACTED,
    Action.ALLOCATIONS_REPLACED,
    Action.CONFLICTS_SETTLED,
    Action.BATCH_UNDONE,
)


def changed_arms(session: Session, trial_id: int, frozen_at: datetime, whose: str) -> list[str]:
    """Sentences, or none if every subject who had an arm then has it still. The caller checks the right."""
    entry = AuditEntry
    since = select(entry.action, entry.details).where(
        entry.trial_id == trial_id, entry.action.in_(ARM_DECISIONS), entry.at > frozen_at
    )
    decisions = session.execute(since.order_by(entry.id)).all()
    changed, retracted = arms_changed_since(session, trial_id, frozen_at) if decisions else (0, 0)
    counts = [f"the arm of {counted(changed, 'subject')} has been changed"] if changed else []
    counts += [f"the allocation of {counted(retracted, 'subject')} has been retracted"] if retracted else []
    if not counts:
        return []
    reasons = (details["reason"] for action, details in decisions if action == Action.ALLOCATIONS_REPLACED)
    return [
        f"Since the data of {whose} were frozen, {' and '.join(counts)}.",
        *(f"The statistician replaced the allocation list, and gave this reason: “{why}”" for why in reasons),
    ]
