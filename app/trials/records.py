"""Taking in patient records."""

from dataclasses import dataclass

from sqlalchemy.orm import Session

from app.access.actors import Actor
from app.access.audit import Action, audit
from app.access.rights import Right, is_unblinded
from app.access.trial import Trial, lock_trial
from app.analysis.records import Records
from app.intake.batch import read_records
from app.store.read_records import covariates_changed_by
from app.store.write_records import start_batch, write_arms, write_covariates, write_open_fields
from app.trials.idempotency import Answer, once


@dataclass(frozen=True)
class RecordCounts:
    """Arms never count as a change. For a blinded sender, nor do covariates that others sent."""

    created: int
    updated: int
    unchanged: int


def send_records(
    session: Session, actor: Actor, trial: Trial, body: bytes, idempotency_key: str | None = None
) -> RecordCounts:
    """Store a batch of CSV or JSON, whole or not at all."""
    trial = lock_trial(session, actor, trial, Right.SEND_RECORDS)

    def store() -> Answer:
        return _store(session, actor, trial, read_records(body, trial.plan))

    return RecordCounts(**once(session, actor, trial, idempotency_key, "records", body, store))


def _store(session: Session, actor: Actor, trial: Trial, records: Records) -> Answer:
    batch = start_batch(session, trial.id, actor.key)
    changes = write_open_fields(session, batch, records)
    corrected = write_covariates(session, batch, records)
    if is_unblinded(trial.role):
        corrected = covariates_changed_by(session, batch, records)
    write_arms(session, batch, records.subject, records.arm)
    created, updated = len(changes.created), len((changes.updated | corrected) - changes.created)
    counts = {"created": created, "updated": updated, "unchanged": len(records) - created - updated}
    audit(session, actor, Action.RECORDS_RECEIVED, trial.id, batch=batch.id, **counts)
    return counts
