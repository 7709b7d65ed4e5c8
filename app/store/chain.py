"""Reading the audit trail's hash chains. The database writes one for each trial, and one for the rest."""

import hashlib
import re
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from app.errors import InvalidInputError
from app.store.schema.closed import AuditLink

# The chain of the entries that belong to no trial.
ACCOUNTS = 0
_PRINTED_DIGITS = 32
_PRINTED = re.compile(rf"([a-z0-9_-]+):([0-9]{{1,18}}):([0-9a-f]{{{_PRINTED_DIGITS},64}})")
HEAD = (
    select(AuditLink.position, AuditLink.hash)
    .filter_by(chain=bindparam("trial"))
    .order_by(AuditLink.position.desc())
    .limit(1)
)


@dataclass(frozen=True)
class Head:
    """The latest link of a trial's chain at some time. Kept elsewhere, it vouches for all before it."""

    slug: str
    position: int
    hash: str

    def __str__(self) -> str:
        return f"{self.slug}:{self.position}:{self.hash[:_PRINTED_DIGITS]}"


def parse_head(printed: str) -> Head:
    found = _PRINTED.fullmatch("".join(printed.split()).lower().removesuffix("."))
    if found is None:
        raise InvalidInputError(
            f"The head must be as a closed report prints it: TRIAL:NUMBER:{_PRINTED_DIGITS} hex digits."
        )
    return Head(found[1], int(found[2]), found[3])


def head_of(session: Session, trial_id: int, slug: str) -> Head:
    """This transaction's own entries are linked only when it commits."""
    position, digest = session.connection().execute(HEAD, {"trial": trial_id}).first() or (0, "")
    return Head(slug, position, digest)


def hashed_time(at: datetime) -> str:
    return at.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def link_hash(previous: str, *fields: str) -> str:
    """The fields are the time, the actor's key and name, the action, the details as stored, and the seal."""
    digests = (hashlib.sha256(field.encode()).digest() for field in (previous, *fields))
    return hashlib.sha256(b"".join(digests)).hexdigest()
