"""What each reading of a closed view must ask afresh, in one query."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Text, bindparam, case, exists, func, literal_column, select
from sqlalchemy.dialects.postgresql import aggregate_order_by
from sqlalchemy.orm import Session, aliased

from app.access.audit import Action
from app.access.trial import Trial
from app.store.chain import HEAD, Head
from app.store.schema.closed import AuditEntry, AuditLink
from app.store.schema.meetings import RecommendationRow
from app.store.schema.open import Batch
from app.trials.looks.changed_arms import ARM_DECISIONS

# Every write to what `ClosedHistory` holds is audited as one of these.
_CHANGES = (
    Action.TRIAL_CREATED,
    Action.PLAN_REPLACED,
    Action.PLAN_AMENDED,
    Action.LOOK_DRAFTED,
    Action.COMMENTARY_WRITTEN,
    Action.ERRATUM_ADDED,
    Action.ATTACHMENT_ADDED,
    Action.ATTACHMENT_REMOVED,
    Action.LOOK_RELEASED,
    Action.LOOK_DISCARDED,
    Action.REVIEW_DRAFTED,
    Action.REVIEW_RELEASED,
    Action.REVIEW_DISCARDED,
    Action.OVERRUN_ANALYSED,
    Action.CLOSED_REPORT_KEPT,
    *ARM_DECISIONS,
)


def _of_trial(actions: Sequence[Action]) -> ColumnElement[bool]:
    """The actions are written into the query, so that Postgres plans it once."""
    names = [literal_column(f"'{action.value}'", Text) for action in actions]
    return (AuditEntry.trial_id == bindparam("trial")) & AuditEntry.action.in_(names)


_entry, _earlier = func.concat_ws(" ", AuditEntry.id, AuditEntry.at, AuditEntry.seal), aliased(AuditEntry)
_plan_changed = (
    select(func.max(AuditEntry.id))
    .where(_of_trial((Action.PLAN_REPLACED, Action.PLAN_AMENDED)))
    .scalar_subquery()
)
_before_that = select(func.count()).where(
    _earlier.trial_id == bindparam("trial"), _earlier.id < _plan_changed
)
_STATE = select(
    select(func.string_agg(_entry, aggregate_order_by(literal_column("','"), AuditEntry.id)))
    .where(_of_trial(_CHANGES))
    .scalar_subquery(),
    # A change of plan names its earlier readers, and a reading may commit after the change does.
    case((_plan_changed.is_not(None), _before_that.scalar_subquery())),
    exists().where(RecommendationRow.trial_id == bindparam("trial")),
    select(func.max(Batch.id)).where(Batch.trial_id == bindparam("trial")).scalar_subquery(),
    HEAD.with_only_columns(AuditLink.position).scalar_subquery(),
    HEAD.with_only_columns(AuditLink.hash).scalar_subquery(),
)


@dataclass(frozen=True)
class TrialState:
    # Stands for the trial's history.
    changes: Hashable
    has_recommendations: bool
    # Every change to the data is a batch, and a trial's batches commit in the order of their ids.
    last_batch: int | None
    audit_head: Head


def trial_state(session: Session, trial: Trial) -> TrialState:
    """It is asked of the closed schema, so the blinded role cannot get at what is cached by it either."""
    row = session.connection().execute(_STATE, {"trial": trial.id}).one()
    changes, earlier, has_recommendations, last_batch, position, digest = row
    head = Head(trial.slug, position or 0, digest or "")
    return TrialState((trial.id, changes, earlier), has_recommendations, last_batch, head)
