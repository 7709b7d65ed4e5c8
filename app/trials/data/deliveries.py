"""Taking in data from a file, a request or an EDC system, and correcting or retracting it."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import func, insert, select, text
from sqlalchemy.orm import Session

from app.access.actors import Actor, NotFoundError
from app.access.audit import Action, audit
from app.access.rights import Right, is_unblinded
from app.access.text import FieldError, checked_reason, checked_text
from app.access.trial import Trial, lock_trial, require, take_writers_turn
from app.data.kind import DataKind
from app.data.kinds import KINDS
from app.data.patients import ADVERSE_EVENTS, ALLOCATIONS
from app.data.records import RECORDS, taken
from app.intake.delivery import Delivery
from app.stats.numerics.arrays import Integers
from app.store.data.codebook import write_labels
from app.store.data.event_ids import open_ids, stored_ids
from app.store.data.lacked import note_lacked
from app.store.data.patients import storage_of
from app.store.data.records import (
    start_batch,
    write_revealing,
)
from app.store.data.storage import Sending
from app.store.schema.open import WITH_SENDER, Row
from app.trials.data.cumulative import Replacement, can_be_replaced, loss_of
from app.trials.data.event_matching import with_matched_events
from app.trials.data.held import SHOWN
from app.trials.data.lab_retractions import retract_labs
from app.trials.data.mappings import read_as_kept

Answer = dict[str, Any]
LONGEST_KEY = 255


def once(
    session: Session,
    actor: Actor,
    trial: Trial,
    key: str | None,
    kind: str,
    body: bytes,
    act: Callable[[], Answer],
) -> Answer:
    """A key belongs to its sender, so nobody can test a guess at what another sent. Lock the trial first."""
    if key is None:
        return act()
    request = {
        "trial": trial.id,
        "sender": actor.key,
        "key": checked_text("Idempotency-Key", key, max_length=LONGEST_KEY),
        "digest": hashlib.sha256(kind.encode() + hashlib.sha256(body).digest()).digest(),
    }
    receipt = session.execute(
        text("SELECT answer FROM drop_box.find_receipt(:trial, :sender, :key, :digest)"), request
    ).one_or_none()
    if receipt is not None:
        if receipt.answer is None:
            raise FieldError("Idempotency-Key", "has already been used for a different request")
        return dict(receipt.answer)
    answer = act()
    session.execute(
        text("SELECT drop_box.add_receipt(:trial, :sender, :key, :digest, CAST(:answer AS json))"),
        {**request, "answer": json.dumps(answer)},
    )
    return answer


@dataclass(frozen=True)
class RecordCounts:
    """Arms never count as a change. For a blinded sender, nor do covariates or labs that others sent."""

    created: int
    updated: int
    unchanged: int


@dataclass(frozen=True)
class NotedCounts(RecordCounts):
    """For labs that cannot all count in full, and for records of which an endpoint is left out."""

    notes: list[str]


@dataclass(frozen=True)
class ReplacedCounts(RecordCounts):
    """For a cumulative file. A blinded sender's labs count only if they sent them; null is withheld."""

    retracted: int | None


@dataclass(frozen=True)
class NotedReplacedCounts(ReplacedCounts, NotedCounts):
    """For a cumulative file that has notes."""


def counts_of(answer: Answer) -> RecordCounts:
    if "retracted" in answer:
        return NotedReplacedCounts(**answer) if "notes" in answer else ReplacedCounts(**answer)
    return NotedCounts(**answer) if "notes" in answer else RecordCounts(**answer)


@dataclass(frozen=True)
class Written:
    batch_id: int
    # Positions in the delivery.
    created: Integers
    updated: Integers
    counts: RecordCounts


def store_delivery(
    session: Session,
    actor: Actor,
    trial: Trial,
    delivery: Delivery,
    arm_key_id: int | None = None,
    replacement: Replacement | None = None,
) -> Written:
    """Whole or not at all. With a key, the delivery's arms are codes, which the database turns into arms."""
    right = Right.SEND_ALLOCATIONS if delivery.kind == ALLOCATIONS.name else Right.SEND_RECORDS
    trial = lock_trial(session, actor, trial, right)
    rows = with_matched_events(session, actor, trial, delivery).rows
    storage, order, loss = storage_of(KINDS[delivery.kind]), np.arange(len(rows)), None
    if replacement:
        loss = loss_of(session, actor, trial, storage.kind, rows)
        loss.refuse_unless_confirmed(replacement)
    if storage.needs_order:
        subjects = rows.subject.tolist()
        order = np.array(sorted(range(len(rows)), key=subjects.__getitem__), dtype=np.int64)
        rows = taken(rows, order)
    batch = start_batch(session, trial.id, actor.key, delivery.kind, len(rows), arm_key_id)
    write_revealing(session, batch, delivery.revealing)
    write_labels(session, batch, delivery.labels)
    sending = Sending(batch, is_unblinded(trial.role), delivery.arm_twins, delivery.lacking)
    if can_be_replaced(storage.kind):
        note_lacked(session, batch, storage, rows, loss.lacking.keys if loss else None)
    if loss:
        changes = storage.write_whole(session, sending, rows, loss.lacking)
    else:
        changes = storage.write(session, sending, rows)
    created, updated = np.sort(order[changes.created]), np.sort(order[changes.updated])
    counts = RecordCounts(len(created), len(updated), len(rows) - len(created) - len(updated))
    if loss:
        counts = ReplacedCounts(**asdict(counts), retracted=loss.count)
    action = Action.__members__.get(f"{delivery.kind.upper()}_RECEIVED", Action.DATA_RECEIVED)
    named = {"kind": delivery.kind} if action is Action.DATA_RECEIVED else {}
    details = asdict(counts)
    if loss and loss.may_be_more:
        # The trail is closed, and so can count what the sender was not told of.
        details["retracted_at_most"] = len(loss.lacking.keys)
        del details["retracted"]
    if delivery.revealing:
        details["naming_the_arm"] = delivery.revealing
    audit(session, actor, action, trial.id, batch=batch.id, **named, **details)
    return Written(batch.id, created, updated, counts)


def send_records(
    session: Session,
    actor: Actor,
    trial: Trial,
    body: bytes,
    idempotency_key: str | None = None,
    *,
    kind: str | None = None,
    replacement: Replacement | None = None,
) -> RecordCounts:
    """Store a batch, whole or not at all. Without `kind`, it is of whatever kind its columns say."""
    trial = lock_trial(session, actor, trial, Right.SEND_RECORDS)

    def store() -> Answer:
        take_writers_turn(session, trial.id, len(body))
        delivery, arm_key_id = read_as_kept(session, trial, body, kind)
        counts = asdict(store_delivery(session, actor, trial, delivery, arm_key_id, replacement).counts)
        return (
            counts | {"notes": delivery.notes}
            if (delivery.labs or delivery.left_out) and delivery.notes
            else counts
        )

    request = (kind or "records") + (", cumulative" if replacement else "")
    return counts_of(once(session, actor, trial, idempotency_key, request, body, store))


_RETRACTIONS = f"""
SELECT subject, endpoint, event_id, reason, coalesce(feed.name, account.email), received_at,
    batch.id IN (SELECT batch_id FROM closed.lab_batch WHERE trial_id = :trial)
FROM closed.retraction JOIN batch ON batch.id = batch_id {WITH_SENDER}
WHERE batch.trial_id = :trial ORDER BY batch.id DESC LIMIT {SHOWN}
"""


@dataclass(frozen=True)
class ListedRetraction:
    subject: str
    endpoint: str | None
    event_id: str | None
    reason: str
    made_by: str
    made_at: datetime
    # If so, `event_id` holds the test and the date.
    is_of_labs: bool


def retract(
    session: Session,
    actor: Actor,
    trial: Trial,
    subject: str,
    reason: str,
    *,
    endpoint: str | None = None,
    event_id: str | None = None,
    test: str | None = None,
    date: str | None = None,
    idempotency_key: str | None = None,
) -> None:
    """The record of `endpoint`, by default the plan's; an adverse event; or a lab test's values on a date.

    Repeating does nothing.
    """
    trial = lock_trial(session, actor, trial, Right.SEND_RECORDS)

    def withdraw() -> Answer:
        why = checked_reason(reason)
        if test is not None or date is not None:
            if (endpoint, event_id) != (None, None):
                raise FieldError("test", "cannot be given with an endpoint or an adverse event")
            retract_labs(session, actor, trial, why, subject=subject, test=test, date=date)
        elif event_id is None:
            of = trial.plan.endpoint if endpoint is None else endpoint
            retract_row(session, actor, trial, RECORDS, why, subject=subject, endpoint=of)
        elif endpoint is None:
            stored_id = _stored_id(session, trial, subject, event_id)
            retract_row(session, actor, trial, ADVERSE_EVENTS, why, subject=subject, event_id=stored_id)
        else:
            raise FieldError("endpoint", "cannot be given with an adverse event")
        return {}

    request = json.dumps([subject, reason, endpoint, event_id, *filter(None, (test, date))]).encode()
    once(session, actor, trial, idempotency_key, "retractions", request, withdraw)


def retract_row(
    session: Session, actor: Actor, trial: Trial, kind: DataKind[Any], reason: str, **key: str
) -> None:
    """For a kind that is stored as versions. The caller has checked the right and locked the trial."""
    table = Row.metadata.tables[kind.table]
    latest = select(table).filter_by(trial_id=trial.id, **key).order_by(table.c.version.desc()).limit(1)
    held = session.execute(latest).mappings().first() if all(map(_is_storable, key.values())) else None
    if held is None:
        raise NotFoundError(f"That subject has no such {kind.noun}.")
    if held["retracted"]:
        return
    batch = start_batch(session, trial.id, actor.key)
    withdrawn = {"version": held["version"] + 1, "batch_id": batch.id, "retracted": True}
    session.execute(insert(table).values({**held, **withdrawn}))
    # The column for an event's id takes the rest of any key but a record's.
    rest = ", ".join(key[name] for name in kind.key[1:])
    which = (rest, None) if kind is RECORDS else (None, rest)
    session.execute(select(func.drop_box.add_retraction(batch.id, key["subject"], *which, reason)))
    audit(session, actor, Action.RETRACTED, trial.id, batch=batch.id, reason=reason, **key)


def _stored_id(session: Session, trial: Trial, subject: str, event_id: str) -> str:
    """An id that an alias hides can hold the arm. For the blinded it matches no event."""
    aliases = open_ids(session, trial.id)
    is_hidden = (subject, event_id) in aliases and not is_unblinded(trial.role)
    return stored_ids(aliases).get((subject, event_id), "" if is_hidden else event_id)


def latest_retractions(session: Session, actor: Actor, trial: Trial) -> list[ListedRetraction]:
    """Closed."""
    require(actor, trial, Right.READ_FILES)
    return [ListedRetraction(*row) for row in session.execute(text(_RETRACTIONS), {"trial": trial.id})]


def _is_storable(key: str) -> bool:
    return "\0" not in key and key.encode(errors="replace").decode() == key
