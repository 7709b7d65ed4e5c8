"""The one way in: a file or an EDC's rows, and a mapping, become checked columns."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from app.analysis.patients import AdverseEvents, Subjects
from app.analysis.plan import Plan
from app.analysis.records import Records, texts
from app.intake.batch import read_allocations, read_records
from app.intake.mapping import Kind, Mapping, Question

__all__ = ["Column", "Delivery", "Kind", "Proposal", "Question", "propose", "read_delivery", "read_rows"]


@dataclass(frozen=True)
class Delivery:
    """`notes` say nothing by arm. The covariates in `revealing` name the arm, and may never be opened."""

    kind: Kind
    records: Records | None = None
    subjects: Subjects | None = None
    adverse_events: AdverseEvents | None = None
    notes: list[str] = field(default_factory=list)
    revealing: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Column:
    """The samples of a `revealing` column are for the unblinded only."""

    name: str
    samples: list[str]
    revealing: bool = False


@dataclass(frozen=True)
class Proposal:
    format: str
    kind: Kind
    columns: list[Column]
    mapping: Mapping
    questions: list[Question]


def read_delivery(
    body: bytes, plan: Plan, mapping: Mapping | None = None, *, kind: Kind | None = None
) -> Delivery:
    if kind == "allocations":
        found = read_allocations(body, plan)
        blank, never = texts([""] * len(found)), np.full(len(found), "NaT", "datetime64[D]")
        return Delivery(kind, subjects=Subjects(found.subject, found.arm, *[blank] * 4, *[never] * 3))
    return Delivery("records", read_records(body, plan))


def propose(body: bytes, plan: Plan, mapping: Mapping | None = None, *, kind: Kind | None = None) -> Proposal:
    return Proposal("CSV", kind or "records", [], mapping or Mapping(), [])


def read_rows(rows: Sequence[dict[str, str]], plan: Plan, mapping: Mapping | None = None) -> Delivery:
    file = io.StringIO()
    writer = csv.DictWriter(file, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return read_delivery(file.getvalue().encode(), plan, mapping)
