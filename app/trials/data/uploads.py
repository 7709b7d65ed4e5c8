"""An upload waits, for its sender's eyes only, until they have seen what it would change."""

import hashlib
import json
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from app.access.actors import Actor, ForbiddenError
from app.access.audit import Action, audit
from app.access.rights import Right, is_unblinded
from app.access.text import FieldError
from app.access.trial import Trial, lock_trial, refuse_if_locked, require, take_writers_turn
from app.data.keys import are_among
from app.data.kind import DataKind, R, Rows
from app.data.kinds import KINDS
from app.data.labs import Labs
from app.data.patients import AdverseEvents, Subjects
from app.data.records import Records
from app.errors import ConflictError, InvalidInputError, LookoutError
from app.intake.delivery import Delivery, Proposal, propose, read_delivery
from app.intake.tables.mapping import Mapping
from app.stats.numerics.arrays import Integers
from app.store.data.digests import digests_of
from app.store.data.patients import storage_of
from app.store.data.records import current_arms
from app.store.database import driver
from app.trials.audit.uploaded import mapping_digest
from app.trials.data.cumulative import Replacement, can_be_replaced, loss_of, row_names
from app.trials.data.deliveries import RecordCounts, store_delivery
from app.trials.data.event_matching import with_matched_events
from app.trials.data.mappings import KeyedMapping, fitting_mapping, keep_mapping, layout_of, with_arms
from app.trials.data.safety_preview import deaths_taken_back, notes_across_files


@dataclass(frozen=True)
class ArmChanges:
    """Closed."""

    patients: dict[str, int]
    new: int
    contrary: list[str]


@dataclass(frozen=True)
class Lacked:
    """What is held and is not in the file, as far as its sender may know."""

    count: int | None
    # For a closed kind, their subjects.
    names: list[str]
    with_outcome: list[str]
    deaths: list[str]
    # Why retracting them must be confirmed, if it must.
    doubt: str
    may_be_more: bool

    @property
    def fingerprint(self) -> str:
        return _digest(repr(self).encode())


@dataclass(frozen=True)
class Effect:
    """But for `arms`, which only the unblinded get, it follows from open tables and the sender's own data."""

    kind: str
    counts: RecordCounts
    # Patients and events in the file, by endpoint.
    endpoints: dict[str, tuple[int, int]]
    # The first and last entry and the last end, by which a misread date shows.
    dates: tuple[date, date, date] | None
    created: list[str]
    updated: list[str]
    # Events that are held now and would be no longer.
    vanishing: list[str]
    # Subjects whom this kind of data says to have died, and would no longer.
    deaths_taken_back: list[str]
    lacked: Lacked | None
    arms: ArmChanges | None
    notes: list[str]
    # The plan keeps outcomes from this sender, who hears only whether any would vanish.
    withheld: bool

    @property
    def fingerprint(self) -> str:
        losses = self.vanishing, self.deaths_taken_back
        vanishing = any(losses) if self.withheld else losses
        changes = (self.counts, self.created, self.updated, vanishing, self.arms)
        return hashlib.sha256(repr(changes).encode()).hexdigest()


def store_with_effect(
    session: Session,
    actor: Actor,
    trial: Trial,
    delivery: Delivery,
    arm_key_id: int | None,
    replacement: Replacement | None = None,
) -> tuple[Effect, int]:
    """Gives the batch's id too. The caller has locked the trial."""
    delivery = with_matched_events(session, actor, trial, delivery)
    kind, rows = KINDS[delivery.kind], delivery.rows
    # Labs are closed, so nothing is said of those held; and too many to name, so their subjects stand in.
    labels = [] if isinstance(rows, Labs) else row_names(kind, rows, trial)
    held = kind.build() if isinstance(rows, Labs) else storage_of(kind).read_open(session, trial.id)

    def named(positions: Integers) -> list[str]:
        """Sorted, since a file may be in the order of its arms."""
        if isinstance(rows, Labs):
            return sorted(rows.subject.at(positions).distinct)
        return sorted(labels[position] for position in positions.tolist())

    arms = _arm_changes(session, trial, rows) if is_unblinded(trial.role) else None
    lacked = _lacked(session, actor, trial, kind, rows)
    written = store_delivery(session, actor, trial, delivery, arm_key_id, replacement)
    # A column that a file of patients lacks keeps its values, so only the store can say what is left.
    after = (
        storage_of(kind).read_open(session, trial.id) if isinstance(rows, Subjects | AdverseEvents) else rows
    )
    effect = Effect(
        kind=delivery.kind,
        counts=written.counts,
        endpoints=_endpoints(rows) if isinstance(rows, Records) else {},
        dates=_dates(rows) if isinstance(rows, Records) else None,
        created=named(written.created),
        updated=named(written.updated),
        vanishing=[] if isinstance(rows, Labs) else _vanishing(trial, kind, held, after),
        deaths_taken_back=deaths_taken_back(held, after),
        lacked=lacked,
        arms=arms,
        notes=[*delivery.notes, *notes_across_files(session, trial, rows)],
        withheld=trial.plan.withhold_outcomes and not is_unblinded(trial.role),
    )
    return effect, written.batch_id


def _lacked(session: Session, actor: Actor, trial: Trial, kind: DataKind[R], rows: R) -> Lacked | None:
    """None if the sender may know that the file lacks nothing."""
    if not can_be_replaced(kind):
        return None
    loss, unblinded = loss_of(session, actor, trial, kind, rows), is_unblinded(trial.role)
    if not (loss.count or loss.may_be_more):
        return None
    going, names = loss.lacking.rows, []
    if kind.is_closed and unblinded:
        held = storage_of(kind).unblinded(session, trial.id, going)
        lacked = np.flatnonzero(are_among(digests_of(held, kind.key), loss.lacking.keys))
        names = sorted({held.subject[row] for row in lacked.tolist()})
    outcomes, deaths = [], []
    is_withheld = trial.plan.withhold_outcomes and not unblinded
    if not kind.is_closed and not (is_withheld and kind.is_outcome):
        names = row_names(kind, going, trial)
        if not is_withheld:
            outcomes = list(compress(names, kind.outcome(going).tolist()))
            deaths = deaths_taken_back(going, rows)
    return Lacked(loss.count, names, outcomes, deaths, loss.doubt, loss.may_be_more)


def _vanishing(trial: Trial, kind: DataKind[Any], held: Any, after: Rows) -> list[str]:
    still_has = dict(zip(row_names(kind, after, trial), kind.outcome(after).tolist(), strict=True))
    had = compress(row_names(kind, held, trial), kind.outcome(held).tolist())
    return [label for label in had if still_has.get(label) is False]


def _arm_changes(session: Session, trial: Trial, rows: Rows) -> ArmChanges | None:
    if not isinstance(rows, Records | Subjects):
        return None
    sent = [pair for pair in zip(rows.subject.tolist(), rows.arm.tolist(), strict=True) if pair[1]]
    arms = current_arms(session, trial.id)
    already = len(arms)
    contrary = {subject for subject, arm in sent if arms.setdefault(subject, arm) != arm}
    patients = Counter(arm for _, arm in set(sent))
    return ArmChanges(dict(sorted(patients.items())), len(arms) - already, sorted(contrary))


def _dates(records: Records) -> tuple[date, date, date]:
    return records.entry_date.min().item(), records.entry_date.max().item(), records.end_date.max().item()


def _endpoints(records: Records) -> dict[str, tuple[int, int]]:
    patients, events = Counter(records.endpoint.tolist()), Counter(records.endpoint[records.event].tolist())
    return {name: (count, events[name]) for name, count in sorted(patients.items())}


_LONGEST_NAME = 200


@dataclass(frozen=True)
class Preview:
    """It has an effect, or the reason why not: a refusal, or questions in the proposal."""

    name: str
    size: int
    digest: str
    from_kept_mapping: bool
    # None if the file cannot be opened at all.
    proposal: Proposal | None = None
    effect: Effect | None = None
    refusal: LookoutError | None = None


def upload_file(session: Session, actor: Actor, trial: Trial, name: str, body: bytes) -> None:
    """It replaces the sender's pending file, if there is one."""
    require(actor, trial, Right.SEND_RECORDS)
    refuse_if_locked(trial)
    if not body:
        raise FieldError("file", "is empty")
    name = kept_name(name)
    take_writers_turn(session, trial.id, len(body))
    driver(session.connection()).execute(
        "SELECT drop_box.put_pending_file(%s, %s, %s, %b)", [trial.id, actor.key, name, body]
    )
    audit(session, actor, Action.FILE_UPLOADED, trial.id, name=name, digest=_digest(body))


def kept_name(name: str) -> str:
    return "".join(filter(str.isprintable, name))[-_LONGEST_NAME:] or "file"


def pending_name(session: Session, actor: Actor, trial: Trial) -> str | None:
    require(actor, trial, Right.SEND_RECORDS)
    query = "SELECT name FROM drop_box.find_pending_file(%s, %s)"
    found = driver(session.connection()).execute(query, [trial.id, actor.key]).fetchone()
    return found[0] if found else None


def discard_file(session: Session, actor: Actor, trial: Trial) -> None:
    require(actor, trial, Right.SEND_RECORDS)
    driver(session.connection()).execute("SELECT drop_box.drop_pending_file(%s, %s)", [trial.id, actor.key])
    audit(session, actor, Action.FILE_DISCARDED, trial.id)


def preview_file(session: Session, actor: Actor, trial: Trial, mapping: Mapping | None = None) -> Preview:
    """Without a mapping, the trial's own is tried. Nothing changes."""
    require(actor, trial, Right.SEND_RECORDS)
    name, body = _pending(session, actor, trial)
    keyed = _mapping_for(session, trial, body, mapping)
    preview = Preview(name, len(body), _digest(body), mapping is None and keyed.mapping != Mapping())
    audit(session, actor, Action.FILE_PREVIEWED, trial.id, digest=preview.digest)
    savepoint = session.begin_nested()
    try:
        proposal = propose(body, keyed.plan(trial.plan), keyed.mapping)
        preview = replace(preview, proposal=proposal)
        if not proposal.questions:
            preview = replace(preview, effect=_store(session, actor, trial, body, keyed, proposal)[0])
    except (InvalidInputError, ForbiddenError) as error:
        preview = replace(preview, refusal=error)
    savepoint.rollback()
    return preview


def store_file(
    session: Session,
    actor: Actor,
    trial: Trial,
    mapping: Mapping,
    *,
    digest: str,
    fingerprint: str,
    keep: bool,
    lacked: str | None = None,
    is_confirmed: bool = False,
) -> Effect:
    """Do what the preview with this digest and fingerprint showed, or nothing.

    With `lacked`, the fingerprint of what the file lacks, those rows are retracted too.
    """
    trial = lock_trial(session, actor, trial, Right.SEND_RECORDS)
    _, body = _pending(session, actor, trial)
    if digest != _digest(body):
        raise ConflictError("You have uploaded another file since that preview. This is its preview.")
    keyed = _mapping_for(session, trial, body, mapping)
    proposal = propose(body, keyed.plan(trial.plan), keyed.mapping)
    savepoint = session.begin_nested()
    effect, batch_id = _store(session, actor, trial, body, keyed, proposal)
    lacks_the_same = lacked in (None, effect.lacked and effect.lacked.fingerprint)
    if fingerprint != effect.fingerprint or not lacks_the_same:
        raise ConflictError("The trial's data have changed since that preview. Check this one, then store.")
    if lacked is None:
        savepoint.commit()
    else:
        # The preview was of the file alone, and so was the comparison with it.
        savepoint.rollback()
        replacement = Replacement(is_confirmed, "If the file is whole, tick the box that confirms it.")
        effect, batch_id = _store(session, actor, trial, body, keyed, proposal, replacement)
    used = _settled(keyed, proposal)
    read_with = used.mapping.model_dump(mode="json", exclude_defaults=True)
    driver(session.connection()).execute(
        "SELECT drop_box.keep_pending_file(%s, %s::json)", [batch_id, json.dumps(read_with)]
    )
    digests = {"digest": digest, "mapping_digest": mapping_digest(read_with)}
    audit(session, actor, Action.FILE_STORED, trial.id, batch=batch_id, **digests)
    if keep:
        keep_mapping(session, actor, trial, layout_of(proposal), used)
    return effect


def _store(
    session: Session,
    actor: Actor,
    trial: Trial,
    body: bytes,
    keyed: KeyedMapping,
    proposal: Proposal,
    replacement: Replacement | None = None,
) -> tuple[Effect, int]:
    delivery = read_delivery(body, keyed.plan(trial.plan), _settled(keyed, proposal).mapping)
    trial = lock_trial(session, actor, trial, Right.SEND_RECORDS)
    return store_with_effect(session, actor, trial, delivery, keyed.arm_key_id, replacement)


def _settled(keyed: KeyedMapping, proposal: Proposal) -> KeyedMapping:
    """The mapping with all that was worked out from the file. Arm codes are only ever declared."""
    declared = {"kind": proposal.kind, "arm_codes": keyed.mapping.arm_codes}
    return replace(keyed, mapping=proposal.mapping.model_copy(update=declared))


def _mapping_for(session: Session, trial: Trial, body: bytes, mapping: Mapping | None) -> KeyedMapping:
    """A blinded sender can neither see nor say what arm codes stand for: the trial's own key applies."""
    if is_unblinded(trial.role) and mapping is not None:
        return KeyedMapping(mapping)
    kept = fitting_mapping(session, trial, body) or KeyedMapping(Mapping())
    if is_unblinded(trial.role):
        return with_arms(session, kept)
    if mapping is None:
        return kept
    return replace(kept, mapping=mapping.model_copy(update={"arm_codes": kept.mapping.arm_codes}))


def _pending(session: Session, actor: Actor, trial: Trial) -> tuple[str, bytes]:
    sizes = "SELECT octet_length(body) FROM drop_box.find_pending_file(%s, %s)"
    for (size,) in driver(session.connection()).execute(sizes, [trial.id, actor.key]).fetchall():
        take_writers_turn(session, trial.id, size)
    query = "SELECT name, body FROM drop_box.find_pending_file(%s, %s)"
    found = driver(session.connection()).execute(query, [trial.id, actor.key], binary=True).fetchone()
    if found is None:
        raise ConflictError("You have no file waiting: it has been stored or discarded.")
    return found[0], found[1]


def _digest(body: bytes) -> str:
    return hashlib.sha256(body).hexdigest()
