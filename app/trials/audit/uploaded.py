"""Checking the files that were uploaded, and how each was read, against the audit trail."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.access.audit import Action
from app.store.schema.closed import AuditEntry, OriginalFile
from app.store.schema.open import Batch


def mapping_digest(mapping: Any) -> str:
    """Of the mapping that a file was read with, which says what its arm codes stand for."""
    return hashlib.sha256(json.dumps(mapping, sort_keys=True).encode()).hexdigest()


def upload_faults(
    stored: Sequence[dict[str, Any]], digests: Mapping[int, str], mappings: Mapping[int, Any]
) -> Iterator[str]:
    """From the details of the entries that stored files, and each batch's present file and mapping."""
    uploaded = {file.get("batch"): file for file in reversed(stored)}
    for batch_id, digest in digests.items():
        file, read_with = uploaded.pop(batch_id, {}), mapping_digest(mappings.get(batch_id))
        if file.get("digest") != digest:
            yield f"the file of batch {batch_id} is not the one that was uploaded"
        # Version 0.1.0 did not audit the mapping.
        elif file.get("mapping_digest", read_with) != read_with:
            yield f"the mapping of batch {batch_id}'s file is not the one that it was read with"
    yield from (f"the file of batch {batch} has been removed" for batch in uploaded)


def stored_upload_faults(session: Session, trial_id: int) -> Iterator[str]:
    stored = select(AuditEntry.details).filter_by(trial_id=trial_id, action=Action.FILE_STORED)
    files = select(Batch.id, func.encode(func.sha256(OriginalFile.body), "hex"), OriginalFile.mapping)
    rows = session.execute(files.join_from(OriginalFile, Batch).where(Batch.trial_id == trial_id)).all()
    entries = session.scalars(stored.order_by(AuditEntry.id)).all()
    return upload_faults(entries, {row[0]: row[1] for row in rows}, {row[0]: row[2] for row in rows})
