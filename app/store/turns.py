"""Heavy work takes turns, so that one piece's memory is all that the server and its workers need at once.

The turn is a lock of the transaction, so it holds across processes and behind a pooler, and ends with its
holder however that ends. A transaction that needs a trial's lock takes that first: see `take_writers_turn`.

Waiting in Postgres takes a connection. So a request that finds such a lock held gives up its transaction,
and is run again when it is the first in the server's line for that lock: see `app.web.waiting`.
"""

from typing import Any

from sqlalchemy import Select, event, func, select, text
from sqlalchemy.orm import Session, SessionTransaction

from app.memory import give_back_memory

_TURN = "turn"
_TURN_LOCK = int.from_bytes(b"turn")
_HAS_TURN = "has_turn"
_FIRST_IN_LINE = "first_in_line"
# Work on fewer bytes than this, even compressed, is light, and does not wait.
LIGHT_BYTES = 2**17
# Nor does reading so few rows of one kind of data.
LIGHT_ROWS = 10_000


class MustWaitError(Exception):
    """The request is to be rolled back, and run again after a wait. Whatever catches it must raise it."""

    def __init__(self, line: str) -> None:
        self.line = line


def wait_only_if_first(session: Session, line: str | None) -> None:
    """For a request, with the line in which it is the first. Jobs and commands are few, and simply wait."""
    session.info[_FIRST_IN_LINE] = line


def _may_wait(session: Session, line: str) -> bool:
    """The first in line for the turn waits for any lock, so that no request is sent back for ever."""
    return session.info.get(_FIRST_IN_LINE, line) in (line, _TURN)


def take_turn(session: Session, size: int | None = None) -> None:
    """Wait for other heavy work. `size` is that of the data, in bytes, if it is known beforehand."""
    if size is None or size > LIGHT_BYTES:
        if _may_wait(session, _TURN):
            session.execute(select(func.pg_advisory_xact_lock(_TURN_LOCK)))
        elif not session.scalar(select(func.pg_try_advisory_xact_lock(_TURN_LOCK))):
            raise MustWaitError(_TURN)
        session.info[_HAS_TURN] = True


def take_turn_to_read(session: Session, table: str, trial_id: int) -> None:
    """Before reading all of a trial's rows in a table. It counts no further than it must."""
    some = f"SELECT 1 FROM {table} WHERE trial_id = :trial OFFSET {LIGHT_ROWS} LIMIT 1"
    if session.scalar(text(some), {"trial": trial_id}):
        take_turn(session)


def lock_row(session: Session, line: str, row: Select[Any], *, key_share: bool) -> None:
    """For a row that heavy work may hold. `line` names it."""
    may_wait = _may_wait(session, line)
    locked = session.scalar(row.with_for_update(key_share=key_share, skip_locked=not may_wait))
    if locked is None and not may_wait:
        raise MustWaitError(line)


@event.listens_for(Session, "after_transaction_end")
def _end_turn(session: Session, transaction: SessionTransaction) -> None:
    """The next turn may be another process's, which cannot use what this one has freed."""
    if transaction.parent is None and session.info.pop(_HAS_TURN, False):
        give_back_memory()
