"""Moving every stored secret to a new key."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.access.actors import OPERATOR
from app.access.audit import Action, audit
from app.settings import Settings
from app.store.database import Database
from app.store.schema.background import RedcapConnection
from app.store.schema.open import Account, TrialRow
from app.store.stored_secrets import KEY_FILE, SealError, rotating, seal, unseal

# Every column that holds what `seal` gave.
SEALED_COLUMNS = {Account: ("totp_secret",), RedcapConnection: ("sealed_token", "sealed_arm_codes")}


@dataclass(frozen=True)
class Rotation:
    moved: int
    # Neither key opens these, and they are left as they were.
    unreadable: int
    # Where the old key now is, unless the keys are settings.
    old_key_file: Path | None


def rotate_secret_key(database: Database, settings: Settings, data_dir: Path | None) -> Rotation:
    """Servers can go on meanwhile. If it is cut short every secret still opens, and it can be run again."""
    if not settings.secret_key and data_dir and (data_dir / KEY_FILE).exists():
        _require_the_right_key(database, settings, data_dir)
    with rotating(settings, data_dir) as old_key_file, database.transaction() as session:
        moved, unreadable = _seal_again(session, settings, data_dir)
        audit(session, OPERATOR, Action.SECRET_KEY_ROTATED, moved=moved, unreadable=unreadable)
    return Rotation(moved, unreadable, old_key_file)


def _require_the_right_key(database: Database, settings: Settings, data_dir: Path) -> None:
    with database.transaction() as session:
        columns = (getattr(table, name) for table, names in SEALED_COLUMNS.items() for name in names)
        stored = [sealed for column in columns for sealed in session.scalars(select(column)) if sealed]
    for sealed in stored:
        with suppress(SealError):
            unseal(sealed, settings, data_dir)
            return
    if stored:
        raise SealError(
            f"{KEY_FILE} opens none of the stored secrets, so nothing was changed."
            " Put back the key that they were encrypted with."
        )


def _seal_again(session: Session, settings: Settings, data_dir: Path | None) -> tuple[int, int]:
    # A request that has just used the old key holds its trial or its account, and is waited for.
    session.execute(select(TrialRow.id).order_by(TrialRow.id).with_for_update(key_share=True))
    moved = unreadable = 0
    for table, columns in SEALED_COLUMNS.items():
        for row in session.scalars(select(table).with_for_update(key_share=True)).all():
            for column in columns:
                if (sealed := getattr(row, column)) is None:
                    continue
                try:
                    secret = unseal(sealed, settings, data_dir)
                except SealError:
                    unreadable += 1
                else:
                    setattr(row, column, seal(secret, settings, data_dir))
                    moved += 1
    return moved, unreadable
