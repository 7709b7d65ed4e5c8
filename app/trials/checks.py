"""What the statistician should know of the data before a look. Closed."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import repeat

import numpy as np
from pydantic import BaseModel
from sqlalchemy.orm import Session

from app.access.actors import Actor
from app.access.audit import Action, audit
from app.access.rights import Right
from app.access.trial import Trial, require
from app.analysis.cohort import Cohort
from app.analysis.delay import reporting_delay
from app.analysis.look import PastLook
from app.analysis.plan import Plan
from app.analysis.records import Dates, Records, Texts, looked_up, name_key, rows_in
from app.plurals import counted
from app.reports.numbers import day
from app.store import clock
from app.store.frozen import Patients
from app.store.read_conflicts import open_conflicts
from app.store.read_patients import current_patients
from app.store.read_records import current_records
from app.trials.covariates import closest_tracking
from app.trials.look_history import look_history, past_looks

STALE_DAYS = 90
_NAMED = 20
_NAT = int(np.datetime64("NaT", "D").astype(np.int64))
# Stricter than the warning on opening, since this one comes back at every look.
_TRACKS_BELOW = 0.001

Found = Iterator[tuple[str, Iterable[str]]]


class Finding(BaseModel):
    """`names` are the first few of `count` subjects, or covariates."""

    what: str
    count: int
    names: list[str]


class Check(BaseModel):
    title: str
    findings: list[Finding]
    note: str = ""


def checks_now(session: Session, actor: Actor, trial: Trial) -> list[Check]:
    """For a look at the last date in the data."""
    require(actor, trial, Right.REQUEST_LOOK)
    audit(session, actor, Action.CHECKS_READ, trial.id)
    records = current_records(session, trial.id)
    ends = records.end_date[records.endpoint == trial.plan.endpoint]
    if not len(ends):
        return []
    cutoff = min(ends.max().item(), clock.today())
    earlier = past_looks(session, look_history(session, trial.id))
    return run_checks(session, trial, records, current_patients(session, trial.id), cutoff, earlier)


def run_checks(
    session: Session,
    trial: Trial,
    records: Records,
    patients: Patients,
    cutoff: date,
    earlier: Sequence[PastLook],
) -> list[Check]:
    """The caller checks the right and audits."""
    plan = trial.plan
    monitored = records.select(records.endpoint == plan.endpoint)
    disputed = [conflict.subject for conflict in open_conflicts(session, trial.id)]
    checks = [
        _check("Patients without an arm", [("No allocation", monitored.subject[monitored.arm == ""])]),
        _check("Conflicting allocations", [("A contrary arm was sent; the first is used", disputed)]),
        _check("Dates out of order", _dates_out_of_order(records, patients)),
        _stale_follow_up(plan, monitored, patients, cutoff),
        _check("Agreement between files", _disagreements(plan, monitored, patients)),
    ]
    if earlier:
        last, before = earlier[-1].result, earlier[-1].load_records()
        changes = _changes(plan, before.select(before.endpoint == plan.endpoint), monitored, last.cutoff)
        note = f"Up to its cut-off, {day(last.cutoff)}. Its result stays as it was released."
        checks.append(_check(f"Changes to the data of look {last.number}", changes, note))
    if patients.open_covariates:
        found = {
            name: closest_tracking(name, records, patients.subjects) for name in patients.open_covariates
        }
        tracks = [name for name, one in found.items() if one and one.p_value < _TRACKS_BELOW]
        checks.append(_check("Open covariates", [("Open, and tracks the arm", tracks)]))
    return checks


def _check(title: str, found: Iterable[tuple[str, Iterable[str]]], note: str = "") -> Check:
    named = [(what, sorted(set(names))) for what, names in found]
    findings = [Finding(what=what, count=len(names), names=names[:_NAMED]) for what, names in named if names]
    return Check(title=title, findings=findings, note=note)


def _dates_out_of_order(records: Records, patients: Patients) -> Found:
    """Intake has refused an end before its own entry. These need today's date, or several files."""
    subjects, events = patients.subjects, patients.adverse_events
    today = np.datetime64(clock.today())
    dated = [
        (records.subject, records.end_date),
        (events.subject, events.start_date),
        *((subjects.subject, dates) for dates in (subjects.entry_date, subjects.disposition_date)),
        (subjects.subject, subjects.death_date),
    ]
    yield "A date in the future", [one for who, dates in dated for one in who[dates > today].tolist()]
    if not len(subjects) + len(events) and np.all(records.endpoint == records.endpoint[:1]):
        return
    stated = _by_subject(subjects.subject, subjects.entry_date)
    recorded = _by_subject(records.subject, records.entry_date)
    entry = stated | recorded
    differs = records.entry_date != _dates_of(records.subject, recorded)
    yield "The entry date differs between endpoints", records.subject[differs]
    gap = records.entry_date - _dates_of(records.subject, stated)
    yield "The entry date differs from that in the file of subjects", records.subject[abs(gap) > 0]
    yield (
        "An adverse event before entry",
        events.subject[events.start_date < _dates_of(events.subject, entry)],
    )
    ended = np.fmin(subjects.disposition_date, subjects.death_date)
    yield "Left the study or died before entry", subjects.subject[ended < _dates_of(subjects.subject, entry)]
    deaths = _by_subject(subjects.subject, subjects.death_date)
    yield "Follow-up after death", records.subject[records.end_date > _dates_of(records.subject, deaths)]
    yield (
        "An adverse event after death",
        events.subject[events.start_date > _dates_of(events.subject, deaths)],
    )


def _stale_follow_up(plan: Plan, monitored: Records, patients: Patients, cutoff: date) -> Check:
    """Those who have died or left the study are not awaited."""
    subjects, at = patients.subjects, np.datetime64(cutoff)
    ended = _by_subject(subjects.subject, np.fmin(subjects.disposition_date, subjects.death_date))
    awaited = (monitored.entry_date <= at) & ~(_dates_of(monitored.subject, ended) <= at)
    for arm in plan.arms.ignore:
        awaited &= monitored.arm != arm
    records = monitored.select(awaited)
    cohort = Cohort(records, cutoff, plan.follow_up_unit, records.arm == plan.arms.treatment, None, [])
    staleness = reporting_delay(cohort).staleness
    note = f"At {day(cutoff)}, no patient in the study is awaiting an event."
    if staleness:
        spread = staleness.both
        note = (
            f"At {day(cutoff)}, of {counted(spread.count, 'patient')} in the study with no event, half were "
            f"last seen within {counted(spread.median, 'day')}, and 90% within "
            f"{counted(spread.ninetieth_percentile, 'day')}."
        )
    stale = ~records.event & (records.end_date < at - np.timedelta64(STALE_DAYS, "D"))
    return _check("Stale follow-up", [(f"Not seen for over {STALE_DAYS} days", records.subject[stale])], note)


def _disagreements(plan: Plan, monitored: Records, patients: Patients) -> Found:
    subjects, events = patients.subjects, patients.adverse_events
    if not len(subjects) + len(events):
        return
    recorded = set(monitored.subject.tolist())
    compared = (subjects.arm == plan.arms.treatment) | (subjects.arm == plan.arms.control)
    yield "Allocated, but with no record of the endpoint", set(subjects.subject[compared].tolist()) - recorded
    known = recorded | set(subjects.subject.tolist())
    yield "An adverse event of an unknown subject", set(events.subject.tolist()) - known
    listed = {**subjects.covariates, "site": subjects.site}
    for name in plan.strata:
        held = monitored.column(name)
        for other, values in listed.items():
            if held is not None and name_key(other) == name_key(name):
                theirs = looked_up(values, rows_in(monitored.subject, subjects.subject))
                differing = monitored.subject[(theirs != "") & (theirs != held)]
                yield f"The file of subjects has another {name}; the record's is used", differing


def _changes(plan: Plan, before: Records, now: Records, cutoff: date) -> Found:
    at = np.datetime64(cutoff)
    rows = rows_in(now.subject, before.subject)
    was_in = looked_up(before.entry_date, rows) <= at
    is_in = now.entry_date <= at
    yield "Added", now.subject[is_in & ~was_in]
    both = is_in & was_in
    left = before.entry_date <= at
    left[rows[both]] = False
    yield "Retracted, or now entered later", before.subject[left]
    was_end, end = np.minimum(looked_up(before.end_date, rows), at), np.minimum(now.end_date, at)
    had, has = both & (before.event & (before.end_date <= at))[rows], both & now.event & (now.end_date <= at)
    yield "Another arm", now.subject[both & (looked_up(before.arm, rows) != now.arm)]
    yield "Another entry date", now.subject[both & (before.entry_date[rows] != now.entry_date)]
    yield "An event reported since", now.subject[has & ~had]
    yield "An event withdrawn, or moved past the cut-off", now.subject[had & ~has]
    yield "An event on another date", now.subject[had & has & (end != was_end)]
    yield "Follow-up shortened", now.subject[both & ~had & ~has & (end < was_end)]
    for name in plan.strata:
        was, stratum = before.column(name), now.column(name)
        if was is not None and stratum is not None:
            yield f"Another stratum of {name}", now.subject[both & (looked_up(was, rows) != stratum)]


def _by_subject(subjects: Texts, dates: Dates) -> dict[str, int]:
    """Unlike `rows_in`, this allows a subject several rows. The last date given stands."""
    known = ~np.isnat(dates)
    return dict(zip(subjects[known].tolist(), dates[known].astype(np.int64).tolist(), strict=True))


def _dates_of(subjects: Texts, days: dict[str, int]) -> Dates:
    """NaT, which compares as neither before nor after, for a subject with none."""
    found = map(days.get, subjects.tolist(), repeat(_NAT)) if days else repeat(_NAT)
    return np.fromiter(found, np.int64, len(subjects)).astype("datetime64[D]")
