"""Records or allocations from a file that needs no mapping."""

from dataclasses import dataclass

from app.analysis.plan import Plan
from app.analysis.records import Records, Texts
from app.intake.delivery import read_delivery
from app.intake.problems import BadRowsError, Problem
from app.intake.table import MAX_BODY_BYTES

__all__ = ["MAX_BODY_BYTES", "Allocations", "BadRowsError", "Problem", "read_allocations", "read_records"]


@dataclass(frozen=True)
class Allocations:
    """One row for each subject."""

    subject: Texts
    arm: Texts

    def __len__(self) -> int:
        return len(self.subject)


def read_records(body: bytes, plan: Plan) -> Records:
    """Raises BadRowsError unless every row is sound."""
    records = read_delivery(body, plan, kind="records").records
    assert records is not None
    return records


def read_allocations(body: bytes, plan: Plan) -> Allocations:
    """Subjects and their arms, likewise. Other columns of a file are passed over."""
    subjects = read_delivery(body, plan, kind="allocations").subjects
    assert subjects is not None
    return Allocations(subjects.subject, subjects.arm)
