"""What the trial holds now, and the uploaded files as they came. Closed."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from sqlalchemy import text
from sqlalchemy.orm import Session

from app.access.actors import Actor, NotFoundError
from app.access.audit import Action, audit
from app.access.rights import Right
from app.access.trial import Trial, require
from app.store.data.patients import open_adverse_events, open_subjects
from app.store.data.records import Conflict, current_records, fingerprint_of, open_conflicts
from app.store.database import driver
from app.store.schema.open import WITH_SENDER
from app.store.turns import take_turn


@dataclass(frozen=True)
class DataSummary:
    """Closed. The records that it counts are those of the endpoints that the plan tests."""

    # The numbers of patients and of events, by endpoint.
    endpoints: dict[str, tuple[int, int]]
    last_date: date | None
    subjects_without_arm: list[str]
    conflicts: list[Conflict]
    other_endpoints: list[str]
    subjects: int
    adverse_events: int

    @property
    def has_records(self) -> bool:
        return any(patients for patients, _ in self.endpoints.values())

    @property
    def conflicts_fingerprint(self) -> str:
        return fingerprint_of(self.conflicts)


def data_summary(session: Session, actor: Actor, trial: Trial) -> DataSummary:
    require(actor, trial, Right.REVIEW_ALLOCATIONS)
    records, conflicts = current_records(session, trial.id), open_conflicts(session, trial.id)
    if len(records) or conflicts:
        audit(session, actor, Action.DATA_SUMMARY_READ, trial.id)
    rows_of = {name: records.endpoint == name for name in trial.plan.counted_endpoints}
    monitored = np.logical_or.reduce(list(rows_of.values()))
    return DataSummary(
        endpoints={name: (int(rows.sum()), int(records.event[rows].sum())) for name, rows in rows_of.items()},
        last_date=records.end_date[monitored].max().item() if monitored.any() else None,
        subjects_without_arm=list(dict.fromkeys(records.subject[monitored & (records.arm == "")].tolist())),
        conflicts=conflicts,
        other_endpoints=sorted(set(records.endpoint[~monitored].tolist())),
        subjects=len(open_subjects(session, trial.id)),
        adverse_events=len(open_adverse_events(session, trial.id)),
    )


SHOWN = 20

_FILES = f"""
SELECT batch_id, file.name, file.digest, kind, row_count, account.email, received_at
FROM closed.original_file AS file JOIN batch ON batch.id = batch_id {WITH_SENDER}
WHERE batch.trial_id = :trial ORDER BY batch.id DESC LIMIT {SHOWN}
"""
_ONE_FILE = """
FROM closed.original_file JOIN batch ON batch.id = batch_id WHERE trial_id = %s AND batch_id = %s
"""


@dataclass(frozen=True)
class ListedFile:
    batch_id: int
    name: str
    digest: str
    kind: str
    rows: int
    sent_by: str
    sent_at: datetime


def latest_files(session: Session, actor: Actor, trial: Trial) -> list[ListedFile]:
    require(actor, trial, Right.READ_FILES)
    return [ListedFile(*row) for row in session.execute(text(_FILES), {"trial": trial.id})]


def original_file(session: Session, actor: Actor, trial: Trial, batch_id: int) -> tuple[str, bytes]:
    """Its name and its bytes."""
    require(actor, trial, Right.READ_FILES)
    connection, which = driver(session.connection()), [trial.id, batch_id]
    found = connection.execute(f"SELECT name, digest, octet_length(body) {_ONE_FILE}", which).fetchone()
    if found is None:
        raise NotFoundError("This trial has no such file.")
    name, digest, size = found
    take_turn(session, size)
    [(body,)] = connection.execute(f"SELECT body {_ONE_FILE}", which, binary=True)
    audit(session, actor, Action.FILE_DOWNLOADED, trial.id, batch=batch_id, digest=digest)
    return name, body
