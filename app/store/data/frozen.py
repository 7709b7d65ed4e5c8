"""A look's data as bytes: gzipped JSON with a list for each column, and dates as days since 1970."""

import gzip
import hashlib
import io
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json, to_json

from app.data.codebook import Codebook, Label
from app.data.kind import DTYPES, ColumnType, DataColumn, DataKind, R, Rows
from app.data.kinds import KINDS
from app.data.labs import LABS, Labs
from app.data.patients import ADVERSE_EVENTS, ALLOCATIONS, SUBJECTS, OpenData, Patients
from app.data.records import RECORDS, Records, listed
from app.store.data.packed_labs import pack_labs, unpack_labs

_GZIP_WINDOW, _BEST_COMPRESSION = 16 + zlib.MAX_WBITS, 1032

FORMAT = 2
# Frozen data are never rewritten. Each format keeps a reader, which turns its parts into today's.
# Format 2 may hold events that are not treatment-emergent, which a reader of format 1 would count.
# A column that format 1 lacks is read as blank: emergent, and otherwise unknown.
READERS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = dict.fromkeys((1, 2), lambda parts: parts)

# Format 1 was released with these columns, in this order. Any other column or kind is written only if it
# holds something, so the same data keep the same digest.
_ALWAYS_WRITTEN = {
    "records": "subject endpoint entry_date end_date event arm site",
    "subjects": "subject arm arm_received site"
    " disposition disposition_reason disposition_date death_date entry_date",
    "adverse_events": "subject event_id term body_system severity arm_received serious fatal start_date",
}
# Allocations are frozen as the arms of the others.
FURTHER_KINDS = [
    kind for kind in KINDS.values() if kind.name not in _ALWAYS_WRITTEN and kind is not ALLOCATIONS
]


class FrozenDataError(Exception):
    """The stored bytes cannot be read as what was frozen."""


class LaterFormatError(FrozenDataError):
    """They are whole, but a newer Lookout wrote them."""


def freeze(records: Records) -> tuple[bytes, str]:
    """The bytes to store, and the SHA-256 of the JSON inside them."""
    return _pack(_record_columns(records))


def thaw(frozen: bytes, digest: str) -> Records:
    return _records(_unpack(frozen, digest))


def freeze_open_data(data: OpenData) -> tuple[bytes, str]:
    return _pack(
        {
            "records": _record_columns(data.records),
            "subjects": _columns(data.subjects, SUBJECTS),
            "adverse_events": _columns(data.adverse_events, ADVERSE_EVENTS),
            **(
                {"covariates": dict(sorted(data.subjects.covariates.items()))}
                if data.subjects.covariates
                else {}
            ),
            **_codebook_part(data.codebook),
        }
    )


def thaw_open_data(frozen: bytes, digest: str) -> OpenData:
    parts = _unpack(frozen, digest)
    return OpenData(
        _records(parts["records"]),
        _rows(parts["subjects"], SUBJECTS, covariates=_covariates(parts)),
        _rows(parts["adverse_events"], ADVERSE_EVENTS),
        _codebook(parts),
    )


def freeze_patients(patients: Patients) -> tuple[bytes, str]:
    """Apart from the records, which every later look may have to read."""
    return _pack(
        {
            "subjects": _columns(patients.subjects, SUBJECTS),
            "covariates": dict(sorted(patients.subjects.covariates.items())),
            "adverse_events": _columns(patients.adverse_events, ADVERSE_EVENTS),
            "open_covariates": patients.open_covariates,
            **_codebook_part(patients.codebook),
            **{name: _columns(rows, KINDS[name]) for name, rows in patients.further.items()},
        }
    )


def thaw_patients(frozen: bytes, digest: str) -> Patients:
    parts = _unpack(frozen, digest)
    return Patients(
        _rows(parts["subjects"], SUBJECTS, covariates=_covariates(parts)),
        _rows(parts["adverse_events"], ADVERSE_EVENTS),
        parts["open_covariates"],
        _Further({kind.name: parts[kind.name] for kind in FURTHER_KINDS if kind.name in parts}),
        _codebook(parts),
    )


class _Further(Mapping[str, Rows]):
    """Each kind is unpacked when first read. Labs are the largest part by far, and often go unread."""

    def __init__(self, packed: dict[str, Any]) -> None:
        self._kinds = packed

    def __getitem__(self, name: str) -> Rows:
        if isinstance(held := self._kinds[name], dict):
            held = self._kinds[name] = unpack_labs(held) if KINDS[name] is LABS else _rows(held, KINDS[name])
        rows: Rows = held
        return rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._kinds)

    def __len__(self) -> int:
        return len(self._kinds)

    def __repr__(self) -> str:
        return repr(dict(self))


def _codebook_part(codebook: Codebook) -> dict[str, Any]:
    labels = {name: asdict(label) for name, label in sorted(codebook.labels.items())}
    return {"codebook": {"labels": labels, "ticks": dict(sorted(codebook.ticks.items()))}} if codebook else {}


def _codebook(parts: dict[str, Any]) -> Codebook:
    held = parts.get("codebook", {"labels": {}, "ticks": {}})
    return Codebook({name: Label(**label) for name, label in held["labels"].items()}, held["ticks"])


def _record_columns(records: Records) -> dict[str, Any]:
    return _columns(records, RECORDS) | {
        "event": records.event.astype(np.int8),
        "covariates": dict(sorted(records.covariates.items())),
        "event_received": records.event_received,
    }


def _records(lists: dict[str, Any]) -> Records:
    received = lists["event_received"]
    return _rows(
        lists,
        RECORDS,
        covariates=_covariates(lists),
        event_received=None if received is None else _array(received, "date"),
    )


def _columns(rows: R, kind: DataKind[R]) -> dict[str, Any]:
    if isinstance(rows, Labs):
        return pack_labs(rows)
    always = _ALWAYS_WRITTEN[kind.name].split() if kind.name in _ALWAYS_WRITTEN else kind.key
    others = {name: column for name, column in kind.columns.items() if name not in always}
    later = [name for name, column in others.items() if _holds_any(getattr(rows, name), column)]
    return {name: getattr(rows, name) for name in (*always, *later)}


def _holds_any(values: NDArray[Any], column: DataColumn) -> bool:
    return bool((~np.isnan(values) if values.dtype.kind in "Mf" else values != column.blank(1)).any())


def _format_of(parts: dict[str, Any]) -> int:
    """The earliest that can hold them, so the same data keep the same digest."""
    is_later = any(
        parts.get(name, {}).keys() - _ALWAYS_WRITTEN[name].split() for name in ("subjects", "adverse_events")
    )
    return FORMAT if is_later else 1


def _covariates(parts: dict[str, Any]) -> dict[str, Any]:
    lists = parts.get("covariates", {})
    return {name: _array(lists.pop(name), "text") for name in list(lists)}


def _rows(lists: dict[str, Any], kind: DataKind[R], **others: Any) -> R:
    held = {name: _array(lists.pop(name), one.type) for name, one in kind.columns.items() if name in lists}
    return kind.build(**held, **others)


def _array(values: list[Any], of_type: ColumnType) -> NDArray[Any]:
    # By way of floats, which take None for NaN, dates convert many times faster.
    dtype = DTYPES[of_type]
    return np.array(values, dtype=float).astype(dtype) if of_type == "date" else np.array(values, dtype=dtype)


def _pack(parts: dict[str, Any]) -> tuple[bytes, str]:
    packed, digest = io.BytesIO(), hashlib.sha256()
    with gzip.GzipFile(fileobj=packed, mode="wb", compresslevel=1, mtime=0) as file:
        for piece in _as_json({"format": _format_of(parts), **parts}):
            file.write(piece)
            digest.update(piece)
    return packed.getvalue(), digest.hexdigest()


def _as_json(value: object) -> Iterator[bytes]:
    """A column at a time, so that only one is ever held as a list."""
    if not isinstance(value, dict):
        yield to_json(listed(value) if isinstance(value, np.ndarray) else value, ensure_ascii=True)
        return
    yield b"{"
    for place, (name, part) in enumerate(value.items()):
        yield b"," * (place > 0) + to_json(name, ensure_ascii=True) + b":"
        yield from _as_json(part)
    yield b"}"


def _unpack(frozen: bytes, digest: str) -> dict[str, Any]:
    try:
        # A gzip file ends with its content's size. Room for that at once saves a copy.
        size = min(int.from_bytes(frozen[-4:], "little"), _BEST_COMPRESSION * len(frozen))
        document = zlib.decompress(frozen, _GZIP_WINDOW, size)
    except zlib.error:
        document = None
    if document is None or hashlib.sha256(document).hexdigest() != digest:
        raise FrozenDataError("A look's frozen data do not match their digest.")
    parts: dict[str, Any] = from_json(document)
    if parts["format"] not in READERS:
        raise LaterFormatError(
            f"A look's data were frozen by a newer Lookout, in format {parts['format']}. "
            f"This one reads up to format {FORMAT}. Upgrade Lookout."
        )
    return READERS[parts["format"]](parts)
