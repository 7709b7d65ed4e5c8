"""Reading what the checks need, and running each of them."""

from collections.abc import Callable
from datetime import date

from sqlalchemy import exists, func, select
from sqlalchemy.orm import Session

from app.access.actors import Actor
from app.access.audit import Action, audit
from app.access.rights import Right
from app.access.trial import Trial, require
from app.data.labs import LABS
from app.data.patients import Patients
from app.data.records import Records
from app.reports.shared.meeting import MeetingKind
from app.store import clock
from app.store.data.patients import current_patients
from app.store.data.records import current_arms, current_records, open_conflicts
from app.store.schema.closed import AllocationVersion
from app.store.schema.open import Batch
from app.trials.checks.changes import changes_to_the_last_look
from app.trials.checks.current import (
    agreement_between_files,
    conflicting_allocations,
    dates_out_of_order,
    open_covariates,
    patients_without_an_arm,
    stale_follow_up,
)
from app.trials.checks.held import DataAtCutoff, Held, LastLook
from app.trials.checks.result import Check, Tally
from app.trials.checks.safety import safety_assumptions, sources_of_death
from app.trials.checks.transfers import lacked_rows, rows_lacked_by_a_transfer
from app.trials.looks.history import look_history, meeting_of, patients_loader, records_loader

CHECKS: tuple[Callable[[Held], Tally], ...] = (
    patients_without_an_arm,
    conflicting_allocations,
    dates_out_of_order,
    stale_follow_up,
    agreement_between_files,
    rows_lacked_by_a_transfer,
    sources_of_death,
    safety_assumptions,
    changes_to_the_last_look,
    open_covariates,
)


def checks_now(
    session: Session, actor: Actor, trial: Trial, kind: MeetingKind = MeetingKind.LOOK
) -> list[Check]:
    """For a look at the last date in the data, or for a safety review today."""
    require(actor, trial, Right.REQUEST_LOOK)
    audit(session, actor, Action.CHECKS_READ, trial.id)
    records = current_records(session, trial.id)
    ends = records.end_date[records.endpoint == trial.plan.endpoint]
    cutoff = clock.today()
    if kind is MeetingKind.LOOK:
        if not len(ends):
            return []
        cutoff = min(ends.max().item(), cutoff)
    last = last_meeting(session, trial, kind)
    return run_checks(session, trial, records, current_patients(session, trial.id), cutoff, last)


def run_checks(
    session: Session,
    trial: Trial,
    records: Records,
    patients: Patients,
    cutoff: date,
    last: LastLook | None,
) -> list[Check]:
    """The caller checks the right and audits."""
    allocation_file = exists().where(Batch.trial_id == trial.id, Batch.kind == "allocations")
    now = DataAtCutoff(trial.plan, records, patients.subjects, patients.adverse_events)
    held = Held(
        now=now,
        cutoff=cutoff,
        unrecorded=_unrecorded_allocations(session, trial, now.monitored),
        has_allocation_file=bool(session.scalar(select(allocation_file))),
        disputed=[conflict.subject for conflict in open_conflicts(session, trial.id)],
        open_covariates=patients.open_covariates,
        last_look=last,
        labs=patients.of(LABS),
        lacked=lacked_rows(session, trial, patients),
    )
    return [check(held).result() for check in CHECKS]


def _unrecorded_allocations(session: Session, trial: Trial, monitored: Records) -> dict[str, str]:
    """Counting is far quicker than reading, and usually shows that there are none."""
    first_versions = (
        select(func.count()).select_from(AllocationVersion).filter_by(trial_id=trial.id, version=1)
    )
    if session.scalar(first_versions) == (monitored.arm != "").sum():
        return {}
    arms = current_arms(session, trial.id)
    return {subject: arms[subject] for subject in arms.keys() - monitored.subject.tolist()}


def last_meeting(
    session: Session, trial: Trial, kind: MeetingKind, load_records: Callable[[], Records] | None = None
) -> LastLook | None:
    """What a draft is compared with: the last look, or for a review the last meeting of either kind."""
    history = look_history(session, trial.id)
    released = history.released if kind is MeetingKind.LOOK else history.meetings
    if not released:
        return None
    stored, _ = released[-1]
    records = (load_records or records_loader(session, stored.id))()
    patients = patients_loader(session, stored.id)()
    data = DataAtCutoff(trial.plan, records, patients.subjects, patients.adverse_events)
    return LastLook(meeting_of(stored), stored.cutoff, data)
