"""Deferring a job inside the caller's transaction."""

import json
from datetime import datetime

from sqlalchemy import text
from sqlalchemy.orm import Session

from app.jobs.tasks import Task

# The lock keeps workers off the waiting job until the caller commits, so that it sees what the caller wrote.
_WAITING = text(
    "SELECT id FROM jobs.procrastinate_jobs"
    " WHERE status = 'todo' AND task_name = :name AND args = CAST(:ids AS jsonb)"
    " AND coalesce(scheduled_at, now()) <= greatest(CAST(:at AS timestamptz), now()) LIMIT 1 FOR SHARE"
)
_DEFER = text(
    "SELECT jobs.procrastinate_defer_jobs_v1(CAST(ARRAY[ROW("
    "CAST(:queue AS text), CAST(:name AS text), 0, CAST(:lock AS text), NULL,"
    " CAST(:ids AS jsonb), CAST(:at AS timestamptz))] AS jobs.procrastinate_job_to_defer_v1[]))"
)


def defer(session: Session, task: Task, /, *, not_before: datetime | None = None, **ids: int) -> None:
    """The job exists once the transaction commits. The same job, waiting and due no later, stands for it."""
    # The blinded role can read the queue, and the log names its jobs.
    if any(type(value) is not int for value in ids.values()):
        raise TypeError(f"The arguments of {task.name} must be ids, as int.")
    job = {"name": task.name, "ids": json.dumps(ids), "at": not_before}
    if session.scalar(_WAITING, job) is None:
        session.execute(_DEFER, job | {"queue": task.queue, "lock": task.lock(ids)})
