"""Reading a trial's current subjects and adverse events: without arms for anyone, or whole if unblinded."""

from dataclasses import replace

import numpy as np
from sqlalchemy import text
from sqlalchemy.orm import Session

from app.analysis.patients import AdverseEvents, Subjects
from app.analysis.records import Records, texts
from app.store.frozen import OpenData, Patients
from app.store.read_records import columns_of, current_arms, open_records, subject_covariates

_SUBJECTS = """
SELECT array_agg(subject), array_agg(site), array_agg(disposition), array_agg(disposition_reason),
    array_agg(disposition_date - DATE '1970-01-01'), array_agg(death_date - DATE '1970-01-01'),
    array_agg(entry_date - DATE '1970-01-01')
FROM (
    SELECT DISTINCT ON (subject) * FROM subject_version
    WHERE trial_id = %s ORDER BY subject DESC, version DESC
) AS latest
"""
_ADVERSE_EVENTS = """
SELECT array_agg(subject), array_agg(event_id), array_agg(term), array_agg(body_system), array_agg(serious),
    array_agg(severity), array_agg(start_date - DATE '1970-01-01'), array_agg(fatal)
FROM (
    SELECT DISTINCT ON (subject, event_id) * FROM adverse_event_version
    WHERE trial_id = %s ORDER BY subject DESC, event_id DESC, version DESC
) AS latest WHERE NOT retracted
"""
_TREATMENTS = """
SELECT array_agg(subject), array_agg(event_id), array_agg(arm) FROM (
    SELECT DISTINCT ON (subject, event_id) subject, event_id, arm FROM closed.treatment_version
    WHERE trial_id = %s ORDER BY subject DESC, event_id DESC, version DESC
) AS latest
"""
_OPEN_VALUES = """
SELECT array_agg(subject), array_agg(name), array_agg(value) FROM open_covariate_value
WHERE trial_id = %s AND endpoint = %s
"""


def open_subjects(session: Session, trial_id: int) -> Subjects:
    """From open tables only, so with no arms and no covariates. In the order of subject."""
    subject, site, disposition, reason, left, died, entered = columns_of(session, _SUBJECTS, trial_id)
    return Subjects(
        subject=texts(subject),
        arm=texts([""] * len(subject)),
        arm_received=texts([""] * len(subject)),
        site=texts(site),
        disposition=texts(disposition),
        disposition_reason=texts(reason),
        disposition_date=np.array(left, dtype="datetime64[D]"),
        death_date=np.array(died, dtype="datetime64[D]"),
        entry_date=np.array(entered, dtype="datetime64[D]"),
    )


def open_adverse_events(session: Session, trial_id: int) -> AdverseEvents:
    """Likewise, and without those that are retracted."""
    subject, event_id, term, system, serious, severity, start, fatal = columns_of(
        session, _ADVERSE_EVENTS, trial_id
    )
    return AdverseEvents(
        subject=texts(subject),
        event_id=texts(event_id),
        term=texts(term),
        body_system=texts(system),
        serious=np.array(serious, dtype=np.bool_),
        severity=texts(severity),
        start_date=np.array(start, dtype="datetime64[D]"),
        fatal=np.array(fatal, dtype=np.bool_),
        arm_received=texts([""] * len(subject)),
    )


def open_covariate_names(session: Session, trial_id: int) -> list[str]:
    names = session.scalars(text("SELECT name FROM open_covariate WHERE trial_id = :id"), {"id": trial_id})
    return sorted(names)


def open_data(session: Session, trial_id: int) -> OpenData:
    return OpenData(
        records_with_open_covariates(session, trial_id),
        open_subjects(session, trial_id),
        open_adverse_events(session, trial_id),
    )


def records_with_open_covariates(session: Session, trial_id: int) -> Records:
    """A covariate that a record lacks is its subject's."""
    records = open_records(session, trial_id)
    values: dict[str, dict[tuple[str, str], str]] = {
        name: {} for name in open_covariate_names(session, trial_id)
    }
    keys = list(zip(records.endpoint.tolist(), records.subject.tolist(), strict=True))
    for whose in {"", *records.endpoint.tolist()} if values else ():
        for subject, name, value in zip(*columns_of(session, _OPEN_VALUES, trial_id, whose), strict=True):
            values.setdefault(name, {})[whose, subject] = value
    covariates = {
        name: texts(held.get(key) or held.get(("", key[1]), "") for key in keys)
        for name, held in values.items()
    }
    return replace(records, covariates=covariates)


def current_patients(session: Session, trial_id: int) -> Patients:
    """Closed. An adverse event that came with no treatment received has its subject's, if that is known."""
    subjects, events = open_subjects(session, trial_id), open_adverse_events(session, trial_id)
    listed = subjects.subject.tolist()
    arms = current_arms(session, trial_id) if listed else {}
    treated, event_ids, treatments = columns_of(session, _TREATMENTS, trial_id)
    received = dict(zip(zip(treated, event_ids, strict=True), treatments, strict=True))
    event_keys = zip(events.subject.tolist(), events.event_id.tolist(), strict=True)
    at_events = texts(received.get(key) or received.get((key[0], ""), "") for key in event_keys)
    return Patients(
        replace(
            subjects,
            arm=texts(arms.get(one, "") for one in listed),
            arm_received=texts(received.get((one, ""), "") for one in listed),
            covariates=subject_covariates(session, trial_id, listed),
        ),
        replace(events, arm_received=at_events),
        open_covariate_names(session, trial_id),
    )
