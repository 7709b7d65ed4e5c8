"""Reading a trial's current records. Only the unblinded role can have their arms and covariates."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from app.analysis.records import Records, Texts, texts
from app.stats.arrays import Integers
from app.store import clock
from app.store.database import driver
from app.store.tables import Batch

# Each table is read in the order of its key, backwards, as an array for each column. They are joined
# here: straight after a large batch, Postgres has no statistics to plan a join with.
_RECORDS = """
SELECT array_agg(endpoint), array_agg(subject), array_agg(event), array_agg(site),
    array_agg(entry_date - DATE '1970-01-01'), array_agg(end_date - DATE '1970-01-01'),
    array_agg(event_received - DATE '1970-01-01')
FROM (
    SELECT DISTINCT ON (endpoint, subject) * FROM record_version
    WHERE trial_id = %s ORDER BY endpoint DESC, subject DESC, version DESC
) AS latest WHERE NOT retracted
"""
_SITES = """
SELECT array_agg(subject), array_agg(site) FROM (
    SELECT DISTINCT ON (subject) subject, site FROM subject_version
    WHERE trial_id = %s ORDER BY subject DESC, version DESC
) AS latest
"""
_ARMS = """
SELECT array_agg(subject), array_agg(arm) FROM (
    SELECT DISTINCT ON (subject) subject, arm FROM closed.allocation_version
    WHERE trial_id = %s ORDER BY subject DESC, version DESC
) AS latest
"""
# A value is never removed, so every name that was ever held still is.
_COVARIATE_NAMES = """
SELECT array_agg(name) FROM (
    SELECT DISTINCT jsonb_object_keys(covariates) AS name FROM closed.covariate_version
    WHERE trial_id = %s AND {whose}
) AS names
"""
_COVARIATES = """
SELECT array_agg(endpoint), array_agg(subject){columns} FROM (
    SELECT DISTINCT ON (endpoint, subject) endpoint, subject, covariates FROM closed.covariate_version
    WHERE trial_id = %s AND {whose} ORDER BY endpoint DESC, subject DESC, version DESC
) AS latest
"""
_COVARIATES_PER_QUERY = 50
_OF_RECORDS, _OF_SUBJECTS = "endpoint > ''", "endpoint = ''"
_FIRST_DELIVERY = """
SELECT received_at FROM batch
WHERE id = (SELECT min(batch_id) FROM record_version WHERE trial_id = %s AND endpoint = %s)
"""
_CONFLICTS = """
SELECT conflict.subject, held.arm, conflict.arm,
    coalesce(feed.name, account.email, batch.sender), batch.received_at
FROM closed.allocation_conflict AS conflict
JOIN LATERAL (
    SELECT version, arm FROM closed.allocation_version
    WHERE trial_id = conflict.trial_id AND subject = conflict.subject ORDER BY version DESC LIMIT 1
) AS held ON held.version = conflict.version
JOIN batch ON batch.id = conflict.batch_id
LEFT JOIN feed ON batch.sender = 'feed:' || feed.id
LEFT JOIN account ON batch.sender = 'account:' || account.id
WHERE conflict.trial_id = %s ORDER BY conflict.subject, conflict.arm
"""


@dataclass(frozen=True)
class Conflict:
    subject: str
    arm_held: str
    arm_sent: str
    sent_by: str
    sent_at: datetime


def open_records(session: Session, trial_id: int) -> Records:
    """The latest version of each record that is not retracted, in the order of endpoint and subject.

    From open tables only, so with no arms and no covariates. A record with no site has its subject's.
    """
    endpoint, subject, event, site, entry, end, received = columns_of(session, _RECORDS, trial_id)
    if sites := dict(zip(*columns_of(session, _SITES, trial_id), strict=True)):
        site = [own or sites.get(one, "") for one, own in zip(subject, site, strict=True)]
    return Records(
        subject=texts(subject),
        endpoint=texts(endpoint),
        entry_date=np.array(entry, dtype="datetime64[D]"),
        end_date=np.array(end, dtype="datetime64[D]"),
        event=np.array(event, dtype=np.bool_),
        arm=texts([""] * len(subject)),
        site=texts(site),
        event_received=np.array(received, dtype="datetime64[D]"),
    )


def current_records(session: Session, trial_id: int) -> Records:
    """Closed: the same, with arms and covariates. A covariate that a record lacks is its subject's."""
    records = open_records(session, trial_id)
    subject, arms = records.subject.tolist(), current_arms(session, trial_id)
    covariates = _covariates(session, trial_id, _OF_RECORDS, [records.endpoint.tolist(), subject])
    listed, _ = columns_of(session, _SITES, trial_id)
    if listed:
        row = {one: index for index, one in enumerate(listed)}
        rows = np.array([row.get(one, -1) for one in subject], dtype=np.int64)
        for name, values in subject_covariates(session, trial_id, listed).items():
            covariates[name] = _filled(covariates.get(name), values, rows)
    arm = texts(arms.get(one, "") for one in subject)
    return replace(records, arm=arm, covariates=dict(sorted(covariates.items())))


def covariate_names(session: Session, trial_id: int) -> list[str]:
    return sorted(columns_of(session, _COVARIATE_NAMES.format(whose="true"), trial_id)[0])


def current_arms(session: Session, trial_id: int) -> dict[str, str]:
    return dict(zip(*columns_of(session, _ARMS, trial_id), strict=True))


def subject_covariates(session: Session, trial_id: int, subjects: list[str]) -> dict[str, Texts]:
    """Each of these subjects must have come in a file of subjects."""
    return _covariates(session, trial_id, _OF_SUBJECTS, [[""] * len(subjects), subjects])


def first_delivery(session: Session, trial_id: int, endpoint: str) -> date:
    """The day that the first record of an endpoint arrived. There must be one."""
    [(received_at,)] = _fetch(session, _FIRST_DELIVERY, trial_id, endpoint)
    return clock.day_of(received_at)


def open_conflicts(session: Session, trial_id: int) -> list[Conflict]:
    return [Conflict(*row) for row in _fetch(session, _CONFLICTS, trial_id)]


def covariates_changed_by(session: Session, batch: Batch, endpoints: Texts, subjects: Texts) -> set[int]:
    """The positions at which a batch changed the covariates held, whoever had sent those."""
    changed = set(
        _fetch(
            session,
            "SELECT endpoint, subject FROM closed.covariate_version"
            " WHERE trial_id = %s AND batch_id = %s AND changed",
            batch.trial_id,
            batch.id,
        )
    )
    keys = zip(endpoints.tolist(), subjects.tolist(), strict=True)
    return {position for position, key in enumerate(keys) if key in changed}


def _filled(own: Texts | None, of_subjects: Texts, rows: Integers) -> Texts:
    inherited: Texts = np.where(rows < 0, "", of_subjects[rows])
    return inherited if own is None else np.where(own == "", inherited, own)


def _covariates(session: Session, trial_id: int, whose: str, keys: list[list[str]]) -> dict[str, Texts]:
    names = sorted(columns_of(session, _COVARIATE_NAMES.format(whose=whose), trial_id)[0])
    covariates: dict[str, Texts] = {}
    for start in range(0, len(names), _COVARIATES_PER_QUERY):
        some = names[start : start + _COVARIATES_PER_QUERY]
        wanted = ", array_agg(coalesce(covariates ->> %s::text, ''))" * len(some)
        query = _COVARIATES.format(columns=wanted, whose=whose)
        endpoint, subject, *columns = columns_of(session, query, *some, trial_id)
        rows = _rows_of(keys, [endpoint, subject])
        covariates |= {name: texts(column)[rows] for name, column in zip(some, columns, strict=True)}
    return covariates


def _rows_of(wanted: list[list[str]], held: list[list[str]]) -> slice | list[int]:
    """Every record has a row of covariates, but a reader without the lock may see a later batch's too."""
    if wanted == held:
        return slice(None)
    row = {key: index for index, key in enumerate(zip(*held, strict=True))}
    return [row[key] for key in zip(*wanted, strict=True)]


def columns_of(session: Session, query: str, *parameters: int | str) -> list[list[Any]]:
    """The arrays of a query that reads a table backwards, put the right way round."""
    [arrays] = _fetch(session, query, *parameters)
    return [array[::-1] if array else [] for array in arrays]


def _fetch(session: Session, query: str, *parameters: int | str) -> list[tuple[Any, ...]]:
    return driver(session.connection()).execute(query, parameters, binary=True).fetchall()
