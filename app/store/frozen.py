"""A look's data as bytes: gzipped JSON with a list for each column, and dates as days since 1970."""

import gzip
import hashlib
import json
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.analysis.patients import AdverseEvents, Subjects
from app.analysis.records import Dates, Records, texts

FORMAT = 1

_TEXT, _DATE, _FLAG = "T", "datetime64[D]", "bool"
_SUBJECT_COLUMNS = {
    **dict.fromkeys(("subject", "arm", "arm_received", "site", "disposition", "disposition_reason"), _TEXT),
    **dict.fromkeys(("disposition_date", "death_date", "entry_date"), _DATE),
}
_ADVERSE_EVENT_COLUMNS = {
    **dict.fromkeys(("subject", "event_id", "term", "body_system", "severity", "arm_received"), _TEXT),
    **{"serious": _FLAG, "fatal": _FLAG, "start_date": _DATE},
}


class FrozenDataError(Exception):
    """The stored bytes are not what was frozen, or are of a later format."""


@dataclass(frozen=True)
class Patients:
    """All that a look freezes beside its records."""

    subjects: Subjects
    adverse_events: AdverseEvents
    open_covariates: list[str]


@dataclass(frozen=True)
class OpenData:
    """What the blinded role can read: no arms, and only the opened covariates, which are on the records."""

    records: Records
    subjects: Subjects
    adverse_events: AdverseEvents

    def with_only(self, covariates: Collection[str]) -> "OpenData":
        kept = {name: values for name, values in self.records.covariates.items() if name in covariates}
        return replace(self, records=replace(self.records, covariates=kept))


def freeze(records: Records) -> tuple[bytes, str]:
    """The bytes to store, and the SHA-256 of the JSON inside them."""
    return _pack(_record_columns(records))


def thaw(frozen: bytes, digest: str) -> Records:
    return _records(_unpack(frozen, digest))


def freeze_open_data(data: OpenData) -> tuple[bytes, str]:
    return _pack(
        {
            "records": _record_columns(data.records),
            "subjects": _lists(data.subjects, _SUBJECT_COLUMNS),
            "adverse_events": _lists(data.adverse_events, _ADVERSE_EVENT_COLUMNS),
        }
    )


def thaw_open_data(frozen: bytes, digest: str) -> OpenData:
    parts = _unpack(frozen, digest)
    return OpenData(
        _records(parts["records"]),
        Subjects(**_arrays(parts["subjects"], _SUBJECT_COLUMNS)),
        AdverseEvents(**_arrays(parts["adverse_events"], _ADVERSE_EVENT_COLUMNS)),
    )


def _record_columns(records: Records) -> dict[str, Any]:
    received = records.event_received
    return {
        "subject": records.subject.tolist(),
        "endpoint": records.endpoint.tolist(),
        "entry_date": days(records.entry_date),
        "end_date": days(records.end_date),
        "event": records.event.astype(np.int8).tolist(),
        "arm": records.arm.tolist(),
        "site": records.site.tolist(),
        "covariates": {name: records.covariates[name].tolist() for name in sorted(records.covariates)},
        "event_received": None if received is None else days(received),
    }


def _records(columns: dict[str, Any]) -> Records:
    received = columns["event_received"]
    return Records(
        subject=texts(columns["subject"]),
        endpoint=texts(columns["endpoint"]),
        entry_date=np.array(columns["entry_date"], dtype="datetime64[D]"),
        end_date=np.array(columns["end_date"], dtype="datetime64[D]"),
        event=np.array(columns["event"], dtype=np.bool_),
        arm=texts(columns["arm"]),
        site=texts(columns["site"]),
        covariates={name: texts(values) for name, values in columns["covariates"].items()},
        event_received=None if received is None else np.array(received, dtype="datetime64[D]"),
    )


def freeze_patients(patients: Patients) -> tuple[bytes, str]:
    """Apart from the records, which every later look may have to read."""
    subjects, events = patients.subjects, patients.adverse_events
    return _pack(
        {
            "subjects": _lists(subjects, _SUBJECT_COLUMNS),
            "covariates": {name: subjects.covariates[name].tolist() for name in sorted(subjects.covariates)},
            "adverse_events": _lists(events, _ADVERSE_EVENT_COLUMNS),
            "open_covariates": patients.open_covariates,
        }
    )


def thaw_patients(frozen: bytes, digest: str) -> Patients:
    parts = _unpack(frozen, digest)
    covariates = {name: texts(values) for name, values in parts["covariates"].items()}
    return Patients(
        Subjects(**_arrays(parts["subjects"], _SUBJECT_COLUMNS), covariates=covariates),
        AdverseEvents(**_arrays(parts["adverse_events"], _ADVERSE_EVENT_COLUMNS)),
        parts["open_covariates"],
    )


def days(dates: Dates) -> list[int | None]:
    numbers = dates.astype(np.int64).astype(object)
    numbers[np.isnat(dates)] = None
    return list(numbers)


def _lists(table: Subjects | AdverseEvents, names: Collection[str]) -> dict[str, list[Any]]:
    return {name: _listed(getattr(table, name)) for name in names}


def _listed(column: NDArray[Any]) -> list[Any]:
    return days(column) if column.dtype.kind == "M" else list(column.tolist())


def _arrays(lists: dict[str, list[Any]], types: dict[str, str]) -> dict[str, Any]:
    return {name: np.array(lists[name], dtype=dtype) for name, dtype in types.items()}


def _pack(parts: dict[str, Any]) -> tuple[bytes, str]:
    document = json.dumps({"format": FORMAT, **parts}, separators=(",", ":")).encode()
    return gzip.compress(document, compresslevel=1, mtime=0), hashlib.sha256(document).hexdigest()


def _unpack(frozen: bytes, digest: str) -> dict[str, Any]:
    document = gzip.decompress(frozen)
    if hashlib.sha256(document).hexdigest() != digest:
        raise FrozenDataError("A look's frozen data do not match their digest.")
    parts: dict[str, Any] = json.loads(document)
    if parts["format"] != FORMAT:
        raise FrozenDataError("A look's data were frozen by a newer Lookout.")
    return parts
