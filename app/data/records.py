"""Patient records as columns."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from app.data.kind import ARM, ENTRY_DATE, SITE, SUBJECT, DataColumn, DataKind, RowFault, Rows
from app.stats.numerics.arrays import Flags, Integers

Texts = NDArray[Any]  # of StringDType, which NumPy's own annotations lose track of
Dates = NDArray[np.datetime64]
_Table = TypeVar("_Table")


def texts(values: Iterable[str]) -> Texts:
    """A text column. A missing value is the empty string."""
    return np.array(values if isinstance(values, list) else list(values), dtype=np.dtypes.StringDType())


def blanks(count: int) -> Texts:
    return np.zeros(count, dtype=np.dtypes.StringDType())


def filled(own: Texts, otherwise: Texts) -> Texts:
    merged: Texts = np.where(own == "", otherwise, own)
    return merged


def paired(first: Texts, second: Texts) -> Texts:
    """One key from two. No text holds a control character."""
    keys: Texts = first + "\n" + second
    return keys


def among(values: Texts, wanted: list[str]) -> Flags:
    """For a few values wanted, this is far quicker on text than `np.isin`."""
    found = np.zeros(len(values), dtype=np.bool_)
    for value in wanted:
        found |= values == value
    return found


def rows_in(wanted: Texts, held: Texts) -> Integers:
    """The row of each key among those held, which are distinct; or -1."""
    if len(wanted) == len(held) and np.all(wanted == held):
        return np.arange(len(held))
    row = dict(zip(held.tolist(), range(len(held)), strict=True))
    found = map(row.get, wanted.tolist(), repeat(-1)) if row else repeat(-1)
    return np.fromiter(found, np.int64, len(wanted))


def looked_up(values: NDArray[Any], rows: Integers) -> NDArray[Any]:
    """Texts, dates or numbers at the rows that `rows_in` found, and missing where it found none."""
    if np.array_equal(rows, np.arange(len(values))):
        return values
    return np.append(values, np.array(["nan" if values.dtype.kind == "f" else ""], dtype=values.dtype))[rows]


def listed(column: NDArray[Any]) -> list[Any]:
    """For JSON: dates become days since 1970. A missing date or number is None."""
    if column.dtype.kind in "Mf":
        missing, column = np.isnan(column), column.astype(np.int64) if column.dtype.kind == "M" else column
        if missing.any():
            column = np.where(missing, np.array(None), column)
    values: list[Any] = column.tolist()
    return values


def taken(table: _Table, rows: Flags | Integers) -> _Table:
    """Some rows of a dataclass of columns."""
    if rows.dtype == np.bool_ and rows.all():
        return table

    def of(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: column[rows] for name, column in value.items()}
        return None if value is None else value[rows]

    return type(table)(**{name: of(value) for name, value in vars(table).items()})


def name_key(name: str) -> str:
    """The same for `Entry Date`, `entry_date` and `entryDate`."""
    return re.sub(r"[\s_.-]+", "", name).casefold()


_END_DATE = DataColumn(
    "date",
    "End date",
    "The day of the event, or else the last day on which the patient was known to be free of it.",
    ("ADT", "ADTM"),
    r"(date(of)?)?(end|exit)(date|dt)?",
)
_STATUS = DataColumn(
    "status",
    "Status",
    "The column that says whether the event happened.",
    ("CNSR",),
    r"(event|vital|fu)?status|died|dead|death|cens(or(ed)?)?|cnsr",
)
# Headings that only a file of records has.
FOLLOW_UP_KEYS = {"enddate", "event", "eventdate", "duration"}


@dataclass(frozen=True)
class Records(Rows):
    """One row for each subject and endpoint. Dates are `datetime64[D]`; missing text is empty."""

    subject: Annotated[Texts, SUBJECT]
    endpoint: Annotated[
        Texts,
        DataColumn(
            "text", "Endpoint", "Without it, every row is of the plan's endpoint.", ("PARAMCD",), "paramcd"
        ),
    ]
    entry_date: Annotated[Dates, replace(ENTRY_DATE, adam=("STARTDT", "STARTDTM"))]
    end_date: Annotated[Dates, _END_DATE]
    event: Annotated[Flags, _STATUS]
    arm: Annotated[Texts, ARM]
    site: Annotated[Texts, SITE]
    covariates: Mapping[str, Texts] = field(default_factory=dict)
    # The day each event was first reported to the server, NaT where there is no event. A file has none.
    event_received: Dates | None = None

    def column(self, name: str) -> Texts | None:
        """The site or a covariate, however its batches spelt its name. The exact spelling comes first."""
        if name_key(name) == "site":
            return self.site
        found = self.covariates.get(name)
        for other, values in sorted(self.covariates.items()):
            if other != name and name_key(other) == name_key(name):
                found = values if found is None else filled(found, values)
        return found

    def select(self, rows: Flags) -> "Records":
        return taken(self, rows)


def _check(records: Records) -> Iterator[RowFault]:
    entry, end = records.entry_date, records.end_date
    yield "end_date", end < entry, lambda row: f"{end[row]} is before the entry date, {entry[row]}"


RECORDS = DataKind(
    name="records",
    rows=Records,
    title="Time-to-event records",
    noun="record",
    key=("subject", "endpoint"),
    headings=("subject", "entry_date"),
    required=("subject", "entry_date", "end_date", "event"),
    table="record_version",
    # Whatever is unclear about them is then asked.
    recognises=lambda _: True,
    recognises_adam=lambda keys: "cnsr" in keys,
    adam_dataset="ADTTE",
    route=(
        "The batch is stored whole or not at all. Sending a subject and endpoint again "
        "corrects it. A file of subjects goes here too."
    ),
    check=_check,
    inputs={
        "event_date": DataColumn(
            "date",
            "Event date",
            "In place of an end date; empty where there is no event.",
            likely=r"date(of)?(event|death)|(event|death)(date|dt)",
        ),
        "last_contact_date": DataColumn(
            "date",
            "Last contact",
            "Ends follow-up where there is no event date.",
            likely=r"(date(of)?)?last(contact|seen|followup|fu|visit)(date|dt)?",
        ),
        "duration": DataColumn(
            "number",
            "Duration",
            "In place of an end date: the time from entry.",
            likely=r"(fu|followup|surv(ival)?)?(time|days|weeks|months|years)",
        ),
    },
    first=("subject", "arm", "endpoint", "site"),
    outcome=lambda records: records.event,
    loss=("event", "would vanish"),
)
