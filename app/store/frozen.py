"""A look's records as bytes: gzipped JSON with a list for each column, and dates as days since 1970."""

import gzip
import hashlib
import json

import numpy as np

from app.analysis.records import Dates, Records, texts

FORMAT = 1


class FrozenDataError(Exception):
    """The stored bytes are not what was frozen, or are of a later format."""


def freeze(records: Records) -> tuple[bytes, str]:
    """The bytes to store, and the SHA-256 of the JSON inside them."""
    received = records.event_received
    columns = {
        "format": FORMAT,
        "subject": records.subject.tolist(),
        "endpoint": records.endpoint.tolist(),
        "entry_date": _days(records.entry_date),
        "end_date": _days(records.end_date),
        "event": records.event.astype(np.int8).tolist(),
        "arm": records.arm.tolist(),
        "site": records.site.tolist(),
        "covariates": {name: records.covariates[name].tolist() for name in sorted(records.covariates)},
        "event_received": None if received is None else _days(received),
    }
    document = json.dumps(columns, separators=(",", ":")).encode()
    return gzip.compress(document, compresslevel=1, mtime=0), hashlib.sha256(document).hexdigest()


def thaw(frozen: bytes, digest: str) -> Records:
    document = gzip.decompress(frozen)
    if hashlib.sha256(document).hexdigest() != digest:
        raise FrozenDataError("A look's frozen records do not match their digest.")
    columns = json.loads(document)
    if columns["format"] != FORMAT:
        raise FrozenDataError("A look's records were frozen by a newer Lookout.")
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


def _days(dates: Dates) -> list[int | None]:
    days = dates.astype(np.int64).astype(object)
    days[np.isnat(dates)] = None
    return list(days)
