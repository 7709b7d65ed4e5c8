"""Checking what has been opened to blinded people, and REDCap's arm codes, by replaying the audit trail."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.access.audit import Action
from app.store.schema.background import RedcapConnection, RedcapSetup
from app.store.schema.closed import AuditEntry, CovariateDecision, RevealingCovariate
from app.store.schema.open import FeedRow, FieldDecision
from app.store.stored_secrets import SealError

Unseal = Callable[[bytes], str]
# Actions and their details, oldest first.
Entries = Sequence[tuple[str, dict[str, Any]]]

_RECEIVED = [action for action in Action if action.endswith("_received")]
_OF_COVARIATES = (Action.COVARIATE_OPENED, Action.COVARIATE_CLOSED)
_OF_REDCAP = (Action.REDCAP_TOKEN_SET, Action.REDCAP_MAPPING_SET)


@dataclass(frozen=True)
class Choices:
    """As the database or an export holds them. Decisions are oldest first."""

    # A name, whether it is open, and what the open side calls it.
    covariates: list[tuple[str, bool, dict[str, Any] | None]]
    naming_the_arm: set[str]
    fields: list[tuple[str, bool]]
    # Each copy of a REDCap connection's present arm codes, by the id of its feed.
    arm_codes: dict[int, list[Any]]


def choice_faults(entries: Entries, held: Choices) -> Iterator[str]:
    """No fault names a covariate: a closed one's name is closed too."""
    if not _covariates_agree(entries, held):
        yield "which covariates are open is not what the audit trail records"
    fields = [(each.get("field"), each.get("open")) for _, each in _of(entries, Action.OPEN_FIELD_SET)]
    if held.fields != fields:
        yield "which fields the open reports show is not what the audit trail records"
    for feed_id, codes in _recorded_codes(entries).items():
        if any(copy != codes for copy in held.arm_codes.get(feed_id, [None])):
            yield f"the arm codes of REDCap connection {feed_id} are not those that the audit trail records"


def _of(entries: Entries, *actions: Action) -> Entries:
    return [(action, details) for action, details in entries if action in actions]


def _covariates_agree(entries: Entries, held: Choices) -> bool:
    recorded = [
        (details.get("name"), action == Action.COVARIATE_OPENED, details.get("label"))
        for action, details in _of(entries, *_OF_COVARIATES)
    ]
    decided = [
        (name, is_open, label if any((label or {}).values()) else None)
        for name, is_open, label in held.covariates
    ]
    # A covariate that was opened, and later found to name the arm, is kept closed by its mark alone.
    found = (details.get("naming_the_arm", ()) for _, details in _of(entries, *_RECEIVED))
    return decided == recorded and all(map(held.naming_the_arm.issuperset, found))


def _recorded_codes(entries: Entries) -> dict[int, dict[str, str]]:
    recorded: dict[int, dict[str, str]] = defaultdict(dict)
    for action, details in _of(entries, *_OF_REDCAP):
        codes = recorded[details.get("feed", 0)]
        if action == Action.REDCAP_MAPPING_SET:
            codes.clear()
            codes |= details.get("mapping", {}).get("arm_codes", {})
    return recorded


def stored_choice_faults(session: Session, trial_id: int, unseal: Unseal | None) -> Iterator[str]:
    is_replayed = AuditEntry.action.in_([*_RECEIVED, *_OF_COVARIATES, *_OF_REDCAP, Action.OPEN_FIELD_SET])
    entries = select(AuditEntry.action, AuditEntry.details).filter_by(trial_id=trial_id).where(is_replayed)
    covariates = select(CovariateDecision).filter_by(trial_id=trial_id).order_by(CovariateDecision.id)
    fields = select(FieldDecision).filter_by(trial_id=trial_id).order_by(FieldDecision.id)
    feeds = session.scalars(select(FeedRow.id).filter_by(trial_id=trial_id)).all()
    held = Choices(
        covariates=[(row.name, row.is_open, row.label) for row in session.scalars(covariates)],
        naming_the_arm=set(session.scalars(select(RevealingCovariate.name).filter_by(trial_id=trial_id))),
        fields=[(row.name, row.is_open) for row in session.scalars(fields)],
        arm_codes={feed_id: list(_stored_codes(session, feed_id, unseal)) for feed_id in feeds},
    )
    rows = session.execute(entries.order_by(AuditEntry.id))
    return choice_faults([(action, details) for action, details in rows], held)


def _stored_codes(session: Session, feed_id: int, unseal: Unseal | None) -> Iterator[Any]:
    latest = select(RedcapSetup.arm_codes).filter_by(feed_id=feed_id).order_by(RedcapSetup.id.desc())
    yield session.scalar(latest.limit(1))
    # A pull uses an encrypted copy, which can be read only where the secret key is at hand.
    if connection := session.get(RedcapConnection, feed_id):
        if connection.sealed_arm_codes is None:
            yield {}
        elif unseal:
            with suppress(SealError):
                yield _codes_in(unseal(connection.sealed_arm_codes))


def _codes_in(secret: str) -> Any:
    with suppress(ValueError):
        return json.loads(secret)
    return None
