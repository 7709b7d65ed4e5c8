"""Reading a trial's current records with their arms and covariates. Only the unblinded role can."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from app.analysis.records import Records, Texts, texts
from app.store.database import driver
from app.store.tables import Batch

# Each table is read in the order of its key, backwards, and they are joined here: straight after
# a large batch Postgres has no statistics to plan a join with.
_RECORDS = """
SELECT DISTINCT ON (endpoint, subject) endpoint, subject, event, site,
    entry_date - DATE '1970-01-01', end_date - DATE '1970-01-01', event_received - DATE '1970-01-01'
FROM record_version WHERE trial_id = %s ORDER BY endpoint DESC, subject DESC, version DESC
"""
_ARMS = """
SELECT DISTINCT ON (subject) subject, arm FROM closed.allocation_version
WHERE trial_id = %s ORDER BY subject DESC, version DESC
"""
_COVARIATES = """
SELECT json_agg(json_build_array(endpoint, subject, covariates)) FROM (
    SELECT DISTINCT ON (endpoint, subject) endpoint, subject, covariates FROM closed.covariate_version
    WHERE trial_id = %s AND changed ORDER BY endpoint DESC, subject DESC, version DESC
) AS latest GROUP BY hashtext(subject) & 63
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


def current_records(session: Session, trial_id: int) -> Records:
    """The latest version of each record, in the order of endpoint and subject."""
    rows = _fetch(session, _RECORDS, trial_id)[::-1]
    endpoint, subject, event, site, entry, end, received = zip(*rows, strict=True) if rows else [()] * 7
    arms = dict(_fetch(session, _ARMS, trial_id))
    return Records(
        subject=texts(subject),
        endpoint=texts(endpoint),
        entry_date=np.array(entry, dtype="datetime64[D]"),
        end_date=np.array(end, dtype="datetime64[D]"),
        event=np.array(event, dtype=np.bool_),
        arm=texts(arms.get(one, "") for one in subject),
        site=texts(site),
        covariates=_covariates(session, trial_id, list(zip(endpoint, subject, strict=True))),
        event_received=np.array(received, dtype="datetime64[D]"),
    )


def open_conflicts(session: Session, trial_id: int) -> list[Conflict]:
    return [Conflict(*row) for row in _fetch(session, _CONFLICTS, trial_id)]


def covariates_changed_by(session: Session, batch: Batch, records: Records) -> set[int]:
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
    keys = zip(records.endpoint.tolist(), records.subject.tolist(), strict=True)
    return {position for position, key in enumerate(keys) if key in changed}


def _covariates(session: Session, trial_id: int, keys: list[tuple[str, str]]) -> dict[str, Texts]:
    # They come in 64 parts, as one value may not pass 1 GB.
    held = {
        (endpoint, subject): values
        for (part,) in _fetch(session, _COVARIATES, trial_id)
        for endpoint, subject, values in part
    }
    rows = [held.get(key, {}) for key in keys]
    return {name: texts([row.get(name, "") for row in rows]) for name in sorted(set().union(*rows))}


def _fetch(session: Session, query: str, *parameters: int) -> list[tuple[Any, ...]]:
    return driver(session.connection()).execute(query, parameters, binary=True).fetchall()
