"""Writing a batch. All of this runs as the blinded role, and under the trial's lock."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from numpy.typing import NDArray
from sqlalchemy.orm import Session

from app.analysis.records import Records, Texts
from app.store import clock
from app.store.database import driver
from app.store.frozen import days
from app.store.tables import Batch

# Keeps one jsonb value far below Postgres's limit of 256 MB.
_ROWS_PER_CALL = 20_000

# By NumPy's kind. Dates travel as days since 1970.
_STAGED_TYPES = {"T": "text", "b": "bool", "M": "int4"}

_MERGE = """
WITH sent AS (
    SELECT position, endpoint, subject, event, site,
        DATE '1970-01-01' + entry_day AS entry_date, DATE '1970-01-01' + end_day AS end_date
    FROM pg_temp.incoming
), changes AS MATERIALIZED (
    SELECT position, endpoint, subject, sent.entry_date, sent.end_date, sent.event,
        coalesce(held.version, 0) + 1 AS version, coalesce(held.retracted, true) AS is_new,
        coalesce(nullif(sent.site, ''), held.site, '') AS site,
        CASE WHEN sent.event THEN coalesce(held.event_received, %(today)s) END AS event_received
    FROM sent
    LEFT JOIN LATERAL (
        SELECT version, entry_date, end_date, event, site, event_received, retracted FROM record_version
        WHERE trial_id = %(trial)s AND endpoint = sent.endpoint AND subject = sent.subject
        ORDER BY version DESC LIMIT 1
    ) AS held ON true
    WHERE (sent.entry_date, sent.end_date, sent.event, coalesce(nullif(sent.site, ''), held.site), false)
        IS DISTINCT FROM (held.entry_date, held.end_date, held.event, held.site, held.retracted)
), stored AS (
    INSERT INTO record_version
        (trial_id, endpoint, subject, version, batch_id, entry_date, end_date, event, site, event_received)
    SELECT %(trial)s, endpoint, subject, version, %(batch)s, entry_date, end_date, event, site, event_received
    FROM changes
)
SELECT array_agg(position) FILTER (WHERE is_new), array_agg(position) FILTER (WHERE NOT is_new) FROM changes
"""


@dataclass(frozen=True)
class Changes:
    """Positions in the batch. A row that restores a retracted one is created."""

    created: set[int]
    updated: set[int]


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


def write_open_fields(session: Session, batch: Batch, records: Records) -> Changes:
    """Add a version of each record that is new or differs. An empty site keeps the one held."""
    columns = {
        "endpoint": records.endpoint,
        "subject": records.subject,
        "entry_day": records.entry_date,
        "end_day": records.end_date,
        "event": records.event,
        "site": records.site,
    }
    return merge(session, batch, columns, _MERGE, today=clock.today())


def merge(
    session: Session, batch: Batch, columns: Mapping[str, NDArray[Any]], query: str, **parameters: object
) -> Changes:
    """Stage the columns as `pg_temp.incoming`, for a query that gives the positions created and updated."""
    types = [_STAGED_TYPES[column.dtype.kind] for column in columns.values()]
    declared = ", ".join(
        f'{name} text COLLATE "C"' if kind == "text" else f"{name} {kind}"
        for name, kind in zip(columns, types, strict=True)
    )
    values = [days(column) if column.dtype.kind == "M" else column.tolist() for column in columns.values()]
    with driver(session.connection()).cursor() as cursor:
        cursor.execute(f"CREATE TEMPORARY TABLE incoming (position integer, {declared})")
        with cursor.copy("COPY pg_temp.incoming FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(["int4", *types])
            for row in zip(range(len(values[0])), *values, strict=True):
                copy.write_row(row)
        # A table that was small when last analysed would be scanned once for each row of a large batch.
        cursor.execute("SET LOCAL enable_seqscan = off")
        [(created, updated)] = cursor.execute(
            query, {"trial": batch.trial_id, "batch": batch.id, **parameters}, binary=True
        )
        cursor.execute("SET LOCAL enable_seqscan TO DEFAULT; DROP TABLE pg_temp.incoming")
    return Changes(set(created or ()), set(updated or ()))


def write_covariates(
    session: Session, batch: Batch, endpoints: Texts, subjects: Texts, covariates: Mapping[str, Texts]
) -> set[int]:
    """An empty value keeps the one held. Gives the positions where the sender corrected itself."""
    names = list(covariates)
    columns = [endpoints, subjects, *covariates.values()]
    rows = (
        (
            position,
            endpoint,
            subject,
            {name: value for name, value in zip(names, values, strict=True) if value},
        )
        for position, (endpoint, subject, *values) in enumerate(
            zip(*(column.tolist() for column in columns), strict=True)
        )
    )
    connection = driver(session.connection())
    corrected: set[int] = set()
    for part in _as_json(rows):
        [(positions,)] = connection.execute("SELECT drop_box.add_covariates(%s, %s::jsonb)", [batch.id, part])
        corrected.update(positions)
    return corrected


def write_arms(session: Session, batch: Batch, subjects: Texts, arms: Texts) -> None:
    """The first allocation stands; a contrary one is kept as a conflict. Nothing comes back."""
    first: dict[str, str] = {}
    contrary: dict[tuple[str, str], None] = {}
    for subject, arm in zip(subjects.tolist(), arms.tolist(), strict=True):
        if arm and first.setdefault(subject, arm) != arm:
            contrary[subject, arm] = None
    connection = driver(session.connection())
    for part in (*_as_json(iter(first.items())), *_as_json(iter(contrary))):
        connection.execute("SELECT drop_box.add_allocations(%s, %s::jsonb)", [batch.id, part])


def write_treatments(session: Session, batch: Batch, subjects: Texts, event_ids: Texts, arms: Texts) -> None:
    """The treatment received. An empty one keeps what is held, and nothing comes back."""
    rows = (row for row in zip(subjects.tolist(), event_ids.tolist(), arms.tolist(), strict=True) if row[2])
    for part in _as_json(rows):
        driver(session.connection()).execute(
            "SELECT drop_box.add_treatments(%s, %s::jsonb)", [batch.id, part]
        )


def write_revealing(session: Session, batch: Batch, names: list[str]) -> None:
    driver(session.connection()).execute(
        "SELECT drop_box.add_revealing(%s, %s::text[])", [batch.trial_id, names]
    )


def _as_json(rows: Iterator[Sequence[object]]) -> Iterator[str]:
    while part := list(islice(rows, _ROWS_PER_CALL)):
        yield json.dumps(part, ensure_ascii=False, separators=(",", ":"))
