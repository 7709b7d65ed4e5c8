"""The closed view. Every reading is audited, and a trial's history is kept in memory until it changes."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from datetime import date, datetime
from functools import cache, cached_property, partial
from itertools import takewhile
from threading import Lock
from typing import TypeVar

from cachetools import LRUCache, cached
from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from app.access.actors import Actor, NotFoundError
from app.access.audit import Action, audit
from app.access.rights import Right
from app.access.trial import Trial, require
from app.analysis.result import LookResult
from app.data.patients import Patients
from app.data.records import Records
from app.plan.plan import Plan
from app.reports.closed.context import ClosedOverrun, DataCut, DiscardedDraft, PlanRevision
from app.reports.shared.meeting import Attachment, Commentary, Erratum, Meeting, Minutes
from app.store.chain import Head
from app.store.schema.closed import AuditEntry, Look, LookDecision
from app.store.schema.kept import KeptReport
from app.store.schema.open import Account
from app.store.turns import take_turn
from app.trials.blind.warnings import TrackingWarning, draft_warnings, with_warnings
from app.trials.checks.result import Check
from app.trials.closed.plan_history import plan_history
from app.trials.closed.state import trial_state
from app.trials.looks.attachments import attachments
from app.trials.looks.changed_arms import ARM_DECISIONS, changed_arms
from app.trials.looks.commentary import commentaries
from app.trials.looks.errata import errata
from app.trials.looks.history import (
    audited_number,
    look_history,
    meeting_of,
    patients_loader,
    records_loader,
    shown_result,
    stored_overruns,
)
from app.trials.looks.signatures import signed_minutes

_ARMS_LAST_DECIDED = select(func.max(AuditEntry.at)).where(
    AuditEntry.trial_id == bindparam("trial"), AuditEntry.action.in_(ARM_DECISIONS)
)
_FROZEN_BYTES = func.octet_length(Look.frozen_records) + func.octet_length(Look.frozen_patients)
_Data = TypeVar("_Data")


@dataclass(frozen=True)
class MeetingSummary:
    """All that is stored of a look or a safety review but its frozen data."""

    id: int
    meeting: Meeting
    cutoff: date
    # A review has none.
    result: LookResult | None
    data_warnings: list[str]
    plan: Plan
    plan_version: int
    software_version: str
    digest: str
    patients_digest: str
    first_delivery: date | None
    checks: list[Check]
    commentary: Commentary | None
    attachments: list[Attachment]
    errata: list[Erratum]
    created_at: datetime
    released_at: datetime | None
    pdf_is_kept: bool
    # The size of its frozen subjects, adverse events and labs.
    patients_bytes: int
    # Whether any allocation may have been changed since its data were frozen.
    arms_revisited: bool


@dataclass(frozen=True)
class ClosedHistory:
    released: list[MeetingSummary]
    draft: MeetingSummary | None
    discarded: list[DiscardedDraft]
    overruns: list[ClosedOverrun]
    plans: list[PlanRevision]


def closed_history(session: Session, trial: Trial) -> ClosedHistory:
    """The caller checks the right, and audits."""
    return _history_after(trial_state(session, trial).changes, session, trial.id)


@cached(LRUCache(256), key=lambda changes, *_: changes, lock=Lock())
def _history_after(_changes: Hashable, session: Session, trial_id: int) -> ClosedHistory:
    history = look_history(session, trial_id)
    plans, comments = plan_history(session, trial_id), commentaries(session, trial_id)
    files, corrections = attachments(session, trial_id), errata(session, trial_id)
    measured = select(Look.id, func.octet_length(Look.frozen_patients)).where(Look.trial_id == trial_id)
    sizes = dict(session.execute(measured).all())
    revisited_at = session.scalar(_ARMS_LAST_DECIDED, {"trial": trial_id})
    kept = set(session.scalars(select(KeptReport.look_id).filter_by(trial_id=trial_id)))

    def stored(look: Look, released_at: datetime | None) -> MeetingSummary:
        return MeetingSummary(
            id=look.id,
            meeting=meeting_of(look),
            cutoff=look.cutoff,
            result=shown_result(look) if meeting_of(look).is_look else None,
            data_warnings=look.data_warnings,
            plan=plans[look.plan_version - 1].plan,
            plan_version=look.plan_version,
            software_version=look.software_version,
            digest=look.digest,
            patients_digest=look.patients_digest,
            first_delivery=look.first_delivery,
            checks=[Check.model_validate(check) for check in look.checks],
            commentary=comments.get(look.id),
            attachments=files.get(look.id, []),
            errata=corrections.get(look.id, []),
            created_at=look.created_at,
            released_at=released_at,
            pdf_is_kept=look.id in kept,
            patients_bytes=sizes[look.id],
            arms_revisited=bool(revisited_at and revisited_at > look.created_at),
        )

    return ClosedHistory(
        released=[stored(look, decision.decided_at) for look, decision in history.meetings],
        draft=stored(history.draft, released_at=None) if history.draft else None,
        discarded=[_discarded(session, look, decision) for look, decision in history.discarded],
        overruns=stored_overruns(session, trial_id),
        plans=plans,
    )


def _discarded(session: Session, look: Look, decision: LookDecision) -> DiscardedDraft:
    by = session.get_one(Account, decision.decided_by).email
    return DiscardedDraft(meeting_of(look), look.cutoff, decision.reason or "", by, decision.decided_at)


@dataclass(frozen=True)
class ClosedMeeting(MeetingSummary):
    # All that the trial held when the look was requested, not yet cut. Call it within the transaction.
    load_records: Callable[[], Records]
    load_patients: Callable[[], Patients]
    take_turn: Callable[[], None]
    # How the allocations have changed since, in sentences. Call it within the transaction too.
    load_changed_arms: Callable[[], list[str]]

    @cached_property
    def cut(self) -> DataCut:
        return DataCut(
            self.plan,
            self.cutoff,
            self.digest,
            self.patients_digest,
            self.first_delivery,
            self.load_records,
            self.load_patients,
            self.take_turn,
        )


@dataclass(frozen=True)
class ClosedLook(ClosedMeeting):
    result: LookResult


@dataclass(frozen=True)
class ClosedView:
    # Looks and safety reviews, in the order of their release; then the draft, for the statistician only.
    meetings: list[ClosedMeeting]
    discarded: list[DiscardedDraft]
    overruns: list[ClosedOverrun]
    minutes: list[Minutes]
    plans: list[PlanRevision]
    audit_head: Head
    # Stands for all but the head, the minutes and what the meetings can load.
    changes: Hashable
    last_batch: int | None

    @property
    def draft(self) -> ClosedMeeting | None:
        return next((each for each in self.meetings if not each.released_at), None)

    @property
    def looks(self) -> list[ClosedLook]:
        return [each for each in self.meetings if isinstance(each, ClosedLook)]

    @property
    def released(self) -> list[ClosedLook]:
        """The looks alone."""
        return [look for look in self.looks if look.released_at]

    def find(self, meeting: Meeting) -> ClosedMeeting:
        for each in self.meetings:
            if each.meeting == meeting:
                return each
        raise NotFoundError(f"No {meeting} has been released.")

    def before(self, meeting: Meeting) -> list[ClosedMeeting]:
        return list(takewhile(lambda each: each.meeting != meeting, self.meetings))


def closed_view(session: Session, actor: Actor, trial: Trial) -> ClosedView:
    view = _visible(session, actor, trial)
    audit(session, actor, Action.CLOSED_VIEW_READ, trial.id, looks=[look.id for look in view.meetings])
    if view.discarded and not view.meetings:
        audit(session, actor, Action.CLOSED_REASONS_READ, trial.id)
    if view.overruns:
        audit(session, actor, Action.OVERRUNS_READ, trial.id, overruns=[one.number for one in view.overruns])
    return view


def closed_meeting(session: Session, actor: Actor, trial: Trial, meeting: Meeting) -> ClosedMeeting:
    found = _visible(session, actor, trial).find(meeting)
    action = Action.CLOSED_LOOK_READ if meeting.is_look else Action.CLOSED_REVIEW_READ
    audit(session, actor, action, trial.id, look=found.id, **audited_number(meeting))
    return found


def closed_cut(session: Session, actor: Actor, trial: Trial, meeting: Meeting) -> DataCut:
    """The frozen data of a look or a safety review. Use them within the transaction."""
    return closed_meeting(session, actor, trial, meeting).cut


def closed_look(session: Session, actor: Actor, trial: Trial, number: int) -> ClosedLook:
    look = closed_meeting(session, actor, trial, Meeting.look(number))
    assert isinstance(look, ClosedLook)
    return look


def closed_result(session: Session, actor: Actor, trial: Trial, number: int) -> LookResult:
    look = closed_look(session, actor, trial, number)
    return with_warnings(look.result, tracking_warnings(session, actor, trial, look))


def tracking_warnings(
    session: Session, actor: Actor, trial: Trial, look: ClosedMeeting
) -> list[TrackingWarning]:
    """Only a draft has them, and they are no part of its report or its export."""
    if look.released_at:
        return []
    return draft_warnings(session, actor, trial, look.cut)


def _visible(session: Session, actor: Actor, trial: Trial) -> ClosedView:
    require(actor, trial, Right.READ_CLOSED)
    return _view(session, trial, with_draft=trial.allows(Right.READ_DRAFT))


def released_view(session: Session, trial: Trial) -> ClosedView:
    """For a job, which shows it to nobody."""
    return _view(session, trial, with_draft=False)


def _view(session: Session, trial: Trial, *, with_draft: bool) -> ClosedView:
    state = trial_state(session, trial)
    history = _history_after(state.changes, session, trial.id)
    drafts = [history.draft] if history.draft and with_draft else []
    return ClosedView(
        meetings=[_with_loaders(session, trial.id, each) for each in (*history.released, *drafts)],
        discarded=history.discarded,
        overruns=history.overruns,
        # Never from memory: each reading checks the signatures against their digests.
        minutes=signed_minutes(session, trial) if state.has_recommendations else [],
        plans=history.plans,
        audit_head=state.audit_head,
        changes=state.changes,
        last_batch=state.last_batch,
    )


def with_own_data(session: Session, trial: Trial, view: ClosedView) -> ClosedView:
    """A copy that loads the frozen data for itself, so that they leave memory when it does."""
    return replace(view, meetings=[_with_loaders(session, trial.id, each) for each in view.meetings])


def _with_loaders(session: Session, trial_id: int, look: MeetingSummary) -> ClosedMeeting:
    turn = partial(_take_turn, session, look.id)
    changes = partial(changed_arms, session, trial_id, look.created_at, "this report")
    closed = ClosedLook if look.meeting.is_look else ClosedMeeting
    return closed(
        **{each.name: getattr(look, each.name) for each in fields(MeetingSummary)},
        load_records=_after(turn, records_loader(session, look.id)),
        load_patients=_after(turn, patients_loader(session, look.id)),
        take_turn=turn,
        load_changed_arms=changes if look.arms_revisited else list,
    )


def _take_turn(session: Session, look_id: int) -> None:
    """Whatever reads a large look's data, be it a page, a table or an export, is heavy work."""
    take_turn(session, session.scalar(select(_FROZEN_BYTES).where(Look.id == look_id)))


def _after(turn: Callable[[], None], load: Callable[[], _Data]) -> Callable[[], _Data]:
    @cache
    def loaded() -> _Data:
        turn()
        return load()

    return loaded
