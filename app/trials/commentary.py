"""The statistician's commentary on a draft. It is closed, and is fixed when the draft is released."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.access.actors import Actor, person
from app.access.audit import Action, audit
from app.access.rights import Right
from app.access.text import checked_prose
from app.access.trial import Trial, lock_trial
from app.errors import ConflictError
from app.reports.meeting_sections import Commentary
from app.store import clock
from app.store.meeting_tables import CommentaryVersion
from app.store.tables import Account
from app.trials.look_history import look_history


def write_commentary(
    session: Session, actor: Actor, trial: Trial, number: int, text: str, *, look_id: int | None = None
) -> None:
    """An empty text withdraws it. `look_id` makes sure that this is the draft that was read."""
    lock_trial(session, actor, trial, Right.WRITE_COMMENTARY)
    draft = look_history(session, trial.id).draft
    if draft is None or draft.number != number or look_id not in (None, draft.id):
        raise ConflictError(
            f"That draft of look {number} has been released or discarded, so its commentary cannot change."
        )
    text = checked_prose("commentary", text)
    last = latest_commentary(session, draft.id)
    if text == (last.text if last else ""):
        return
    version = last.version + 1 if last else 1
    session.add(
        CommentaryVersion(
            look_id=draft.id, version=version, text=text, written_by=person(actor).id, written_at=clock.now()
        )
    )
    audit(session, actor, Action.COMMENTARY_WRITTEN, trial.id, look=draft.id, version=version)


def latest_commentary(session: Session, look_id: int) -> Commentary | None:
    """The callers check rights and audit."""
    found = session.execute(
        select(CommentaryVersion.text, CommentaryVersion.version, Account.email, CommentaryVersion.written_at)
        .join(Account)
        .where(CommentaryVersion.look_id == look_id)
        .order_by(CommentaryVersion.version.desc())
        .limit(1)
    ).one_or_none()
    return Commentary(*found) if found else None
