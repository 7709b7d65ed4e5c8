"""The statistician's copy of a look's frozen data."""

from sqlalchemy.orm import Session

from app.access.actors import Actor
from app.access.audit import Action, audit
from app.access.rights import Right
from app.access.trial import Trial, require
from app.reports.look_export import look_as_zip
from app.trials.closed_view import closed_look


def export_look(session: Session, actor: Actor, trial: Trial, number: int) -> bytes:
    require(actor, trial, Right.EXPORT_LOOK)
    look = closed_look(session, actor, trial, number)
    audit(session, actor, Action.LOOK_EXPORTED, trial.id, look=look.id, number=number, digest=look.digest)
    return look_as_zip(look.plan, look.result, look.load_records(), look.load_patients())
