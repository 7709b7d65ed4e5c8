"""How a kind of data is kept. Columns go to and from Postgres whole, which is far quicker than by row."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, Generic

import numpy as np
from numpy.typing import NDArray
from psycopg import Connection
from pydantic_core import to_json
from sqlalchemy.orm import Session

from app.data.keys import are_among
from app.data.kind import ColumnType, DataKind, R
from app.data.records import listed, taken, texts
from app.stats.numerics.arrays import Flags
from app.store.data.digests import Digests, digests_of
from app.store.database import driver
from app.store.schema.open import Batch, Row
from app.store.turns import take_turn_to_read

# Intake refuses control characters, so no value holds this one.
_SEPARATOR = "\x1f"
_NO_DAY = -(2**31)
_ROWS_PER_QUERY = 100_000
_READ_AS = {
    "text": f"string_agg({{}}, '{_SEPARATOR}')",
    "date": f"array_send(array_agg(coalesce({{}} - DATE '1970-01-01', {_NO_DAY})))",
    "number": "array_send(array_agg(coalesce({}, 'NaN')))",
    "flag": "array_send(array_agg({}))",
}
# By NumPy's kind. Dates travel as days since 1970.
_SENT_AS = {
    "T": f"""(string_to_array(%({{}})s, '{_SEPARATOR}'))[2:] COLLATE "C\"""",
    "b": "%({})s::bool[]",
    "f": "%({})s::float8[]",
    "M": "%({})s::int4[]",
}
# Postgres's binary form of an array has a header, and then each element after its length.
_HEADER_BYTES = 20


def latest(table: str, *key: str, where: str = "true") -> str:
    """A source for `read_columns`: the latest version of each of the trial's rows."""
    return (
        f"(SELECT DISTINCT ON ({', '.join(key)}) * FROM {table} WHERE trial_id = %(trial)s AND {where}"
        f" ORDER BY {' DESC, '.join(key)} DESC, version DESC) AS latest"
    )


def read_columns(
    session: Session, source: str, wanted: Mapping[str, ColumnType], **parameters: object
) -> dict[str, Any]:
    """An array under each expression wanted. `latest` reads backwards, so they are turned round."""
    aggregates = ", ".join(_READ_AS[kind].format(expression) for expression, kind in wanted.items())
    with by_index(session) as connection:
        query = f"SELECT count(*), {aggregates} FROM {source}"
        [(count, *values)] = connection.execute(query, parameters, binary=True)
    return {name: _column(value, wanted[name], count) for name, value in zip(wanted, values, strict=True)}


def send_columns(
    session: Session, query: str, columns: Mapping[str, NDArray[Any]], **parameters: object
) -> list[tuple[int, Sequence[Any]]]:
    """Run a query in which `{name}` is an array, in parts. Gives each part's first position and its row."""
    arrays = {name: _SENT_AS[column.dtype.kind].format(name) for name, column in columns.items()}
    answers: list[tuple[int, Sequence[Any]]] = []
    with by_index(session) as connection:
        for start in range(0, len(next(iter(columns.values()))), _ROWS_PER_QUERY):
            part = {
                name: _as_text(column[start : start + _ROWS_PER_QUERY]) for name, column in columns.items()
            }
            [answer] = connection.execute(
                query.format(**arrays), part | parameters, binary=True, prepare=False
            )
            answers.append((start, answer))
    return answers


@contextmanager
def by_index(session: Session) -> Iterator[Connection]:
    """Straight after a large batch Postgres takes the tables for small, and would scan or sort them."""
    connection = driver(session.connection())
    connection.execute("SET LOCAL enable_seqscan = off; SET LOCAL enable_sort = off")
    yield connection
    connection.execute("SET LOCAL enable_seqscan TO DEFAULT; SET LOCAL enable_sort TO DEFAULT")


def _column(value: Any, kind: ColumnType, count: int) -> NDArray[Any]:
    if kind == "text":
        values = value.split(_SEPARATOR) if count else []
        _require_count(len(values), count)
        values.reverse()
        return texts(values)
    element = np.dtype([("length", ">i4"), ("value", {"date": ">i4", "number": ">f8", "flag": "?"}[kind])])
    numbers = np.frombuffer((value or b"")[_HEADER_BYTES:], element)["value"][::-1]
    _require_count(len(numbers), count)
    if kind != "date":
        return numbers.astype(np.bool_ if kind == "flag" else np.float64)
    return np.where(numbers == _NO_DAY, np.datetime64("NaT", "D"), numbers.astype("datetime64[D]"))


def _as_text(column: NDArray[Any]) -> str:
    if column.dtype.kind != "T":
        return f"{{{to_json(listed(column)).decode()[1:-1]}}}"
    # Each value follows a separator, or one empty value could not be told from none.
    joined = _SEPARATOR + _SEPARATOR.join(column.tolist())
    _require_count(joined.count(_SEPARATOR), len(column))
    return joined


def _require_count(found: int, expected: int) -> None:
    if found != expected:
        raise ValueError("A column holds a control character or a null, and would be out of step.")


_MERGE = """
WITH sent AS (
    SELECT position, {typed} FROM unnest({arrays}) WITH ORDINALITY AS sent ({names}, position)
), changes AS MATERIALIZED (
    SELECT position, after.*, coalesce(held.version, 0) + 1 AS version, {is_new} AS is_new,
        {is_counted} AS is_counted
    FROM sent
    LEFT JOIN LATERAL (
        SELECT * FROM {table} WHERE trial_id = %(trial)s AND ({key}) = ({sent_key})
            -- A key after the last one held needs no search.
            AND ({sent_key}) <= (SELECT {key} FROM {table} WHERE trial_id = %(trial)s ORDER BY {last} LIMIT 1)
        ORDER BY version DESC LIMIT 1
    ) AS held ON true
    CROSS JOIN LATERAL (SELECT {after}) AS after
    WHERE {is_new} OR ROW(after.*) IS DISTINCT FROM ROW({held})
), stored AS (
    INSERT INTO {table} (trial_id, batch_id, version, {kept})
    SELECT %(trial)s, %(batch)s, version, {kept} FROM changes
)
SELECT array_agg(position) FILTER (WHERE is_new), array_agg(position) FILTER (WHERE is_counted AND NOT is_new)
FROM changes
"""
_RETRACT = """
WITH stored AS (
    INSERT INTO {table} (trial_id, batch_id, version, retracted, {kept})
    SELECT trial_id, %(batch)s, version + 1, true, {held}
    FROM (SELECT {typed} FROM unnest({arrays}) AS sent ({names})) AS sent
    CROSS JOIN LATERAL (
        SELECT * FROM {table} WHERE trial_id = %(trial)s AND ({names}) = ({sent})
        ORDER BY version DESC LIMIT 1
    ) AS held
    WHERE NOT retracted
)
SELECT true
"""


@dataclass(frozen=True)
class Changes:
    """A flag for each row of the batch. A row that restores a retracted one is created."""

    created: Flags
    updated: Flags


@dataclass(frozen=True)
class Sending:
    """A batch on its way in."""

    batch: Batch
    by_the_unblinded: bool
    # The covariates that are the arm itself, and so never count as a change.
    arm_twins: list[str]
    # The columns of which the batch says nothing.
    lacking: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Lacking(Generic[R]):
    """What is held and is not in a file. `rows` is empty for a closed kind."""

    rows: R
    keys: Digests
    # How many of how many, among those that the file's sender may know of.
    count: int
    of: int


class Storage(Generic[R]):
    """This keeps the open columns. Closed ones need a subclass, which writes them to the drop box."""

    closed_columns: ClassVar[tuple[str, ...]] = ()
    # In the order of a table's key, rows are far quicker to write and to read back.
    needs_order: ClassVar[bool] = True

    def __init__(self, kind: DataKind[R]) -> None:
        self.kind = kind
        if lost := kind.fields.keys() - {*kind.open_columns, *self.closed_columns, *kind.inputs}:
            raise TypeError(
                f"Nothing stores these closed columns of {kind.words}: {', '.join(sorted(lost))}."
            )

    def write(self, session: Session, sending: Sending, rows: R) -> Changes:
        """As the blinded role, and under the trial's lock. A row that is sent again is replaced whole."""
        return self.merge(session, sending.batch, rows, {})

    def retract(self, session: Session, batch: Batch, rows: R) -> None:
        """Only the keys of the rows matter, and those that are not held are passed over."""
        kind = self.kind
        columns = Row.metadata.tables[kind.table].columns.keys()
        kept = [name for name in columns if name not in ("trial_id", "batch_id", "version", "retracted")]
        query = _RETRACT.format(
            table=kind.table,
            kept=", ".join(kept),
            held=", ".join(f"held.{name}" for name in kept),
            typed=self._typed(kind.key),
            arrays=", ".join(f"{{{name}}}" for name in kind.key),
            names=", ".join(kind.key),
            sent=", ".join(f"sent.{name}" for name in kind.key),
        )
        keys = {name: getattr(rows, name) for name in kind.key}
        send_columns(session, query, keys, trial=batch.trial_id, batch=batch.id)

    def lacking(self, session: Session, trial_id: int, blinded_sender: str | None, rows: R) -> Lacking[R]:
        return self._lacking(self.read_open(session, trial_id), rows)

    def _lacking(self, held: R, rows: R) -> Lacking[R]:
        keys = digests_of(held, self.kind.key)
        lacked = ~are_among(keys, digests_of(rows, self.kind.key))
        return Lacking(taken(held, lacked), keys[lacked], int(lacked.sum()), len(held))

    def write_whole(self, session: Session, sending: Sending, rows: R, lacking: Lacking[R]) -> Changes:
        """Writes a cumulative file, and retracts what it lacks."""
        self.retract(session, sending.batch, lacking.rows)
        return self.write(session, sending, rows)

    def wholes(self, rows: R) -> list[R]:
        """The parts of a file, each of which can be cumulative on its own."""
        return [rows]

    def held_keys(self, session: Session, batch: Batch, whole: R, most: int) -> Digests:
        """Of the held rows that this part of a file would have if it were cumulative. `most` are enough."""
        return digests_of(self._some_keys(session, batch.trial_id, most), self.kind.key)

    def _some_keys(self, session: Session, trial_id: int, most: int, **equal: str) -> R:
        kind = self.kind
        where = " AND ".join(f"{name} = %({name})s" for name in equal) or "true"
        key = Row.metadata.tables[kind.table].primary_key.columns.keys()[1:-1]
        versions = latest(kind.table, *key, where=where)
        source = f"(SELECT * FROM {versions} WHERE NOT retracted LIMIT {most}) AS held"
        types = {name: kind.columns[name].type for name in key}
        return kind.build(**read_columns(session, source, types, trial=trial_id, **equal))

    def read_open(self, session: Session, trial_id: int) -> R:
        """The latest version of each row that is not retracted, in the order of the key."""
        kind = self.kind
        if kind.is_closed:
            return kind.build()
        take_turn_to_read(session, kind.table, trial_id)
        source = latest(kind.table, *kind.key) + (" WHERE NOT retracted" if kind.can_be_retracted else "")
        types = {name: column.type for name, column in kind.open_columns.items()}
        return kind.build(**read_columns(session, source, types, trial=trial_id))

    def unblinded(self, session: Session, trial_id: int, rows: R) -> R:
        """Closed: what `read_open` gave, made whole."""
        return rows

    def merge(
        self,
        session: Session,
        batch: Batch,
        rows: R,
        rules: Mapping[str, str],
        uncounted: Collection[str] = (),
        **parameters: object,
    ) -> Changes:
        """A rule is SQL for a column's new value, from the row `sent` and the row `held`.

        A change in an `uncounted` column is stored, but does not make its row one of those updated.
        """
        kind, columns = self.kind, self.kind.open_columns
        values = {name: f"sent.{name}" for name in columns} | dict(rules)
        # In the order of the index, where it lies between the trial and the version.
        key = Row.metadata.tables[kind.table].primary_key.columns.keys()[1:-1]
        query = _MERGE.format(
            table=kind.table,
            names=", ".join(columns),
            arrays=", ".join(f"{{{name}}}" for name in columns),
            typed=self._typed(columns),
            key=", ".join(key),
            sent_key=", ".join(f"sent.{name}" for name in key),
            last=" DESC, ".join(key) + " DESC",
            is_new="coalesce(held.retracted, true)" if kind.can_be_retracted else "held.version IS NULL",
            is_counted=" OR ".join(
                f"after.{n} IS DISTINCT FROM held.{n}" for n in values if n not in uncounted
            )
            if uncounted
            else "true",
            kept=", ".join(values),
            after=", ".join(f"{value} AS {name}" for name, value in values.items()),
            held=", ".join(f"held.{name}" for name in values),
        )
        sent = {name: getattr(rows, name) for name in columns}
        return Changes(*flagged(session, query, sent, 2, trial=batch.trial_id, batch=batch.id, **parameters))

    def _typed(self, names: Collection[str]) -> str:
        return ", ".join(
            f"DATE '1970-01-01' + {name} AS {name}" if self.kind.columns[name].type == "date" else name
            for name in names
        )


def flagged(
    session: Session, query: str, columns: Mapping[str, NDArray[Any]], lists: int, **parameters: object
) -> list[Flags]:
    """Flags for each list of positions that the query gives."""
    flags = np.zeros((lists, len(columns["subject"])), dtype=np.bool_)
    for start, answer in send_columns(session, query, columns, **parameters):
        for flagged, positions in zip(flags, answer, strict=True):
            flagged[np.array(positions or (), dtype=np.int64) + start - 1] = True
    return list(flags)
