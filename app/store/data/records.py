"""A trial's records, arms and covariates. The blinded role writes them all, and reads only the records.

Tables are joined here: straight after a large batch, Postgres has no statistics to plan a join with.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

import numpy as np
from pydantic_core import to_json
from sqlalchemy import text
from sqlalchemy.orm import Session

from app.data.kind import ColumnType
from app.data.patients import Subjects
from app.data.records import RECORDS, Records, Texts, blanks, filled, looked_up, paired, rows_in, texts
from app.stats.numerics.arrays import Flags
from app.store import clock
from app.store.data.digests import Digests, digests_of
from app.store.data.storage import (
    Changes,
    Lacking,
    Sending,
    Storage,
    flagged,
    latest,
    read_columns,
    send_columns,
)
from app.store.data.undo.lineage import undone_batches
from app.store.database import driver
from app.store.schema.open import WITH_SENDER, Batch
from app.store.turns import take_turn_to_read

_RECORD_COLUMNS: dict[str, ColumnType] = {name: column.type for name, column in RECORDS.open_columns.items()}
_RECORD_COLUMNS |= {"event": "flag", "event_received": "date"}
_ANY_UNDO = "SELECT FROM closed.correction WHERE trial_id = %s AND undone_batch_id IS NOT NULL LIMIT 1"
_COVARIATES_PER_QUERY = 50
_OF_RECORDS, _OF_SUBJECTS = "endpoint > ''", "endpoint = ''"
_FIRST_DELIVERY = """
SELECT received_at FROM batch,
    LATERAL (SELECT FROM record_version WHERE batch_id = batch.id AND endpoint = %s LIMIT 1) AS first_row
WHERE trial_id = %s AND kind IS NOT NULL AND id <> ALL(%s::bigint[]) ORDER BY id LIMIT 1
"""


def open_records(session: Session, trial_id: int) -> Records:
    """The latest version of each record that is not retracted, in the order of endpoint and subject.

    From open tables only, so with no arms and no covariates. A record with no site has its subject's.
    """
    take_turn_to_read(session, RECORDS.table, trial_id)
    source = f"{latest('record_version', 'endpoint', 'subject')} WHERE NOT retracted"
    columns = read_columns(session, source, _RECORD_COLUMNS, trial=trial_id)
    records = RECORDS.build(**columns)
    subjects, sites = _by_subject(session, trial_id, "subject_version", "site", "NOT retracted")
    if not len(subjects):
        return records
    return replace(records, site=filled(records.site, looked_up(sites, rows_in(records.subject, subjects))))


def has_records_of(session: Session, trial_id: int, endpoint: str) -> bool:
    source = latest("record_version", "endpoint", "subject", where="endpoint = %(endpoint)s")
    query = f"SELECT FROM {source} WHERE NOT retracted LIMIT 1"
    found = driver(session.connection()).execute(query, {"trial": trial_id, "endpoint": endpoint})
    return found.fetchone() is not None


def current_records(session: Session, trial_id: int) -> Records:
    """Closed."""
    return unblinded_records(session, trial_id, open_records(session, trial_id))


def unblinded_records(session: Session, trial_id: int, records: Records) -> Records:
    """Closed: these, with their arms and all covariates. One that a record lacks is its subject's."""
    covariates = _covariates(session, trial_id, _OF_RECORDS, records.endpoint, records.subject)
    for name, values in subject_covariates(session, trial_id, records.subject).items():
        covariates[name] = filled(covariates[name], values) if name in covariates else values
    arm = arms_of(session, trial_id, records.subject)
    return replace(records, arm=arm, covariates=dict(sorted(covariates.items())))


def covariate_names(session: Session, trial_id: int, whose: str = "true") -> list[str]:
    """Only an undo removes a value. Until there is one, the quicker search of all versions will do."""
    source = f"closed.covariate_version WHERE trial_id = %(trial)s AND {whose}"
    if _fetch(session, _ANY_UNDO, trial_id):
        source = latest("closed.covariate_version", "endpoint", "subject", where=whose)
    query = f"SELECT DISTINCT jsonb_object_keys(covariates) FROM {source}"
    return sorted(name for (name,) in driver(session.connection()).execute(query, {"trial": trial_id}))


def current_arms(session: Session, trial_id: int) -> dict[str, str]:
    subjects, arms = _by_subject(session, trial_id, "closed.allocation_version", "arm", "arm <> ''")
    return dict(zip(subjects.tolist(), arms.tolist(), strict=True))


def arms_of(session: Session, trial_id: int, subjects: Texts) -> Texts:
    allocated, arms = _by_subject(session, trial_id, "closed.allocation_version", "arm")
    return looked_up(arms, rows_in(subjects, allocated))


def subject_covariates(session: Session, trial_id: int, subjects: Texts) -> dict[str, Texts]:
    """Those that came in a file of subjects."""
    held = unless_retracted(session, trial_id, subjects)
    return _covariates(session, trial_id, _OF_SUBJECTS, blanks(len(subjects)), held)


def unless_retracted(session: Session, trial_id: int, subjects: Texts) -> Texts:
    """Empty for each subject whose own row is retracted, so that nothing that came with it is found."""
    gone, _ = _by_subject(session, trial_id, "subject_version", "site", "retracted")
    return np.where(rows_in(subjects, gone) >= 0, "", subjects) if len(gone) else subjects


def first_delivery(session: Session, trial_id: int, endpoint: str) -> date | None:
    """Closed: the day that the first record of an endpoint arrived in a batch that is not undone."""
    found = _fetch(session, _FIRST_DELIVERY, endpoint, trial_id, undone_batches(session, trial_id))
    return next((clock.day_of(received_at) for (received_at,) in found if received_at), None)


def covariates_changed_by(session: Session, batch: Batch, endpoints: Texts, subjects: Texts) -> Flags:
    """Where a batch changed the covariates held, whoever had sent those."""
    # A first version comes only with a new row.
    source = "closed.covariate_version WHERE batch_id = %(batch)s AND changed AND version > 1"
    changed = read_columns(session, source, {"endpoint": "text", "subject": "text"}, batch=batch.id)
    if not len(changed["subject"]):
        return np.zeros(len(subjects), dtype=np.bool_)
    return rows_in(paired(endpoints, subjects), paired(changed["endpoint"], changed["subject"])) >= 0


def _by_subject(
    session: Session, trial_id: int, table: str, column: str, where: str = "true"
) -> tuple[Texts, Texts]:
    source = f"{latest(table, 'subject')} WHERE {where}"
    held = read_columns(session, source, {"subject": "text", column: "text"}, trial=trial_id)
    return held["subject"], held[column]


def _covariates(
    session: Session, trial_id: int, whose: str, endpoints: Texts, subjects: Texts
) -> dict[str, Texts]:
    names = covariate_names(session, trial_id, whose)
    source = latest("closed.covariate_version", "endpoint", "subject", where=whose)
    covariates: dict[str, Texts] = {}
    for start in range(0, len(names), _COVARIATES_PER_QUERY):
        some = {
            f"name{place}": name for place, name in enumerate(names[start : start + _COVARIATES_PER_QUERY])
        }
        values = [f"coalesce(covariates ->> %({parameter})s::text, '')" for parameter in some]
        wanted: dict[str, ColumnType] = dict.fromkeys(["endpoint", "subject", *values], "text")
        held = read_columns(session, source, wanted, trial=trial_id, **some)
        rows = rows_in(paired(endpoints, subjects), paired(held["endpoint"], held["subject"]))
        covariates |= {
            name: looked_up(held[value], rows) for name, value in zip(some.values(), values, strict=True)
        }
    return covariates


def _fetch(session: Session, query: str, *parameters: object) -> list[tuple[Any, ...]]:
    return driver(session.connection()).execute(query, parameters, binary=True).fetchall()


def start_batch(
    session: Session,
    trial_id: int,
    sender: str,
    kind: str | None = None,
    row_count: int | None = None,
    arm_key_id: int | None = None,
) -> Batch:
    batch = Batch(
        trial_id=trial_id,
        sender=sender,
        received_at=clock.now(),
        kind=kind,
        row_count=row_count,
        arm_key_id=arm_key_id,
    )
    session.add(batch)
    session.flush()
    return batch


class RecordStorage(Storage[Records]):
    closed_columns = ("arm",)

    def write(self, session: Session, sending: Sending, rows: Records) -> Changes:
        """An empty site keeps the one held."""
        rules = {
            "site": "coalesce(nullif(sent.site, ''), held.site, '')",
            "event_received": "CASE WHEN sent.event THEN coalesce(held.event_received, %(today)s) END",
        }
        changes = self.merge(session, sending.batch, rows, rules, today=clock.today())
        return with_arms_and_covariates(session, sending, rows, rows.endpoint, changes)

    def lacking(
        self, session: Session, trial_id: int, blinded_sender: str | None, rows: Records
    ) -> Lacking[Records]:
        """Only within the file's endpoints."""
        held, endpoints = open_records(session, trial_id), texts(set(rows.endpoint.tolist()))
        return self._lacking(held.select(rows_in(held.endpoint, endpoints) >= 0), rows)

    def wholes(self, rows: Records) -> list[Records]:
        return [rows.select(rows.endpoint == endpoint) for endpoint in set(rows.endpoint.tolist())]

    def held_keys(self, session: Session, batch: Batch, whole: Records, most: int) -> Digests:
        held = self._some_keys(session, batch.trial_id, most, endpoint=whole.endpoint[0])
        return digests_of(held, self.kind.key)

    def read_open(self, session: Session, trial_id: int) -> Records:
        return open_records(session, trial_id)

    def unblinded(self, session: Session, trial_id: int, rows: Records) -> Records:
        return unblinded_records(session, trial_id, rows)


def with_arms_and_covariates(
    session: Session, sending: Sending, rows: Records | Subjects, endpoints: Texts, changes: Changes
) -> Changes:
    """Writes them, and adds to the changes those that the sender may know of."""
    batch = sending.batch
    corrected = write_covariates(session, batch, endpoints, rows.subject, rows.covariates, sending.arm_twins)
    if sending.by_the_unblinded:
        corrected = covariates_changed_by(session, batch, endpoints, rows.subject)
    write_arms(session, batch, rows.subject, rows.arm)
    return Changes(changes.created, (changes.updated | corrected) & ~changes.created)


def write_covariates(
    session: Session,
    batch: Batch,
    endpoints: Texts,
    subjects: Texts,
    covariates: Mapping[str, Texts],
    arm_twins: list[str],
) -> Flags:
    """An empty value keeps the one held. Gives the rows in which the sender corrected more than the arm."""
    columns = {"endpoint": endpoints, "subject": subjects, "sent": _as_objects(covariates, len(subjects))}
    query = "SELECT drop_box.add_covariates(%(batch)s, {endpoint}, {subject}, {sent}, %(twins)s::text[])"
    [corrected] = flagged(session, query, columns, 1, batch=batch.id, twins=arm_twins)
    return corrected


def write_arms(session: Session, batch: Batch, subjects: Texts, arms: Texts) -> None:
    """The first allocation stands; a contrary one is kept as a conflict. Nothing comes back."""
    first: dict[str, str] = {}
    contrary: dict[tuple[str, str], None] = {}
    for subject, arm in zip(subjects.tolist(), arms.tolist(), strict=True):
        if arm and first.setdefault(subject, arm) != arm:
            contrary[subject, arm] = None
    query = "SELECT drop_box.add_allocations(%(batch)s, {subject}, {arm})"
    for who, sent in ((first, first.values()), ((one for one, _ in contrary), (arm for _, arm in contrary))):
        send_columns(session, query, {"subject": texts(who), "arm": texts(sent)}, batch=batch.id)


def write_treatments(session: Session, batch: Batch, subjects: Texts, event_ids: Texts, arms: Texts) -> None:
    """The treatment received. An empty one keeps what is held, and nothing comes back."""
    given = arms != ""
    columns = {"subject": subjects[given], "event_id": event_ids[given], "arm": arms[given]}
    query = "SELECT drop_box.add_treatments(%(batch)s, {subject}, {event_id}, {arm})"
    send_columns(session, query, columns, batch=batch.id)


def write_revealing(session: Session, batch: Batch, names: list[str]) -> None:
    driver(session.connection()).execute(
        "SELECT drop_box.add_revealing(%s, %s::text[])", [batch.trial_id, names]
    )


def _as_objects(covariates: Mapping[str, Texts], count: int) -> Texts:
    """Each row's covariates in JSON, without those that are empty."""
    members = []
    for name, column in covariates.items():
        values = column.tolist()
        written = {value: to_json({name: value})[1:-1].decode() if value else "" for value in set(values)}
        members.append(list(map(written.__getitem__, values)))
    rows = zip(*members, strict=True) if members else [()] * count
    return texts([f"{{{','.join(filter(None, row))}}}" for row in rows])


_CONFLICTS = f"""
SELECT conflict.subject, held.arm, conflict.arm,
    coalesce(feed.name, account.email, batch.sender), batch.received_at
FROM closed.allocation_conflict AS conflict
JOIN LATERAL (
    SELECT version, arm FROM closed.allocation_version
    WHERE trial_id = conflict.trial_id AND subject = conflict.subject ORDER BY version DESC LIMIT 1
) AS held ON held.version = conflict.version
JOIN batch ON batch.id = conflict.batch_id {WITH_SENDER}
WHERE conflict.trial_id = :trial ORDER BY conflict.subject, conflict.arm
"""


@dataclass(frozen=True)
class Conflict:
    subject: str
    arm_held: str
    arm_sent: str
    sent_by: str
    sent_at: datetime


def fingerprint_of(conflicts: Iterable[Conflict]) -> str:
    return hashlib.sha256(
        repr([(one.subject, one.arm_held, one.arm_sent) for one in conflicts]).encode()
    ).hexdigest()


def open_conflicts(session: Session, trial_id: int) -> list[Conflict]:
    return [Conflict(*row) for row in session.execute(text(_CONFLICTS), {"trial": trial_id})]
