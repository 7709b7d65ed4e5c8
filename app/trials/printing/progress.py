"""How far the PDF of a released closed report has got.

Its builder writes nothing until it commits, so it marks each step with a lock, which others can see at once
and which ends with it.
"""

from enum import Enum

from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

from app.access.actors import Actor, NotFoundError
from app.access.rights import Right
from app.access.trial import Trial, require
from app.reports.shared.meeting import Meeting
from app.store.schema.kept import KeptReport
from app.trials.closed.view import MeetingSummary, closed_history

KEEP_CLOSED = "reports.keep_closed"


class Step(Enum):
    UNASKED = "The PDF will be made when it is first downloaded."
    WAITING = "The PDF is waiting its turn to be made."
    TABLES = "The PDF is being made: working out its tables (step 1 of 2)."
    TYPESETTING = "The PDF is being made: typesetting its pages (step 2 of 2)."
    READY = "The PDF is ready."

    @property
    def is_under_way(self) -> bool:
        return self not in (Step.UNASKED, Step.READY)


# The latest first.
_LOCKS = {Step.TYPESETTING: int.from_bytes(b"pdf2"), Step.TABLES: int.from_bytes(b"pdf1")}
_MARKS = text(
    "SELECT CAST(classid AS bigint) FROM pg_locks"
    " WHERE locktype = 'advisory' AND objsubid = 1 AND CAST(objid AS bigint) = :look"
    " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)
_QUEUED = text(
    "SELECT count(*) FROM jobs.procrastinate_jobs"
    " JOIN open_report ON args -> 'report_id' = to_jsonb(open_report.id)"
    " WHERE task_name = :task AND status IN ('todo', 'doing') AND trial_id = :trial"
    " AND CASE :kind WHEN 'look' THEN look_number ELSE review_number END = :number"
)


def mark(session: Session, look_id: int, step: Step) -> None:
    session.execute(select(func.pg_advisory_xact_lock(_LOCKS[step] << 32 | look_id)))


def pdf_progress(session: Session, actor: Actor, trial: Trial, meeting: Meeting) -> Step:
    """It tells nothing of the report, so it is not audited."""
    require(actor, trial, Right.READ_CLOSED)
    look = next((each for each in closed_history(session, trial).released if each.meeting == meeting), None)
    if look is None:
        raise NotFoundError(f"No {meeting} has been released.")
    return step_of(session, trial, look)


def step_of(session: Session, trial: Trial, look: MeetingSummary) -> Step:
    """The caller checks the right."""
    meeting = look.meeting
    # In the order in which they end, so that a build that finishes meanwhile is not missed.
    job = {"task": KEEP_CLOSED, "trial": trial.id, "kind": meeting.kind.value, "number": meeting.number}
    is_queued, marks = session.scalar(_QUEUED, job), set(session.scalars(_MARKS, {"look": look.id}))
    if session.scalar(select(KeptReport.look_id).filter_by(look_id=look.id)):
        return Step.READY
    reached = (step for step, lock in _LOCKS.items() if lock in marks)
    return next(reached, Step.WAITING if is_queued else Step.UNASKED)
