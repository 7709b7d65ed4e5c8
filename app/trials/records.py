"""Taking in the body of a request."""

from dataclasses import asdict

from sqlalchemy.orm import Session

from app.access.actors import Actor
from app.access.rights import Right
from app.access.trial import Trial, lock_trial
from app.intake.delivery import read_delivery
from app.trials.deliveries import RecordCounts, store_delivery
from app.trials.idempotency import Answer, once


def send_records(
    session: Session, actor: Actor, trial: Trial, body: bytes, idempotency_key: str | None = None
) -> RecordCounts:
    """Store a batch, whole or not at all."""
    trial = lock_trial(session, actor, trial, Right.SEND_RECORDS)

    def store() -> Answer:
        return asdict(store_delivery(session, actor, trial, read_delivery(body, trial.plan)))

    return RecordCounts(**once(session, actor, trial, idempotency_key, "records", body, store))
