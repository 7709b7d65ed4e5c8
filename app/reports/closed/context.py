"""What the closed report's sections are built from."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from typing import Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from app.analysis.cohort import Cohort, Cohorts
from app.analysis.monitoring.outlook import on_the_clock
from app.analysis.monitoring.own_looks import as_they_stand
from app.analysis.overrun import OverrunResult
from app.analysis.result import LookResult
from app.analysis.safety.event_counts import CountedEvents, counted_events
from app.analysis.safety.labs import LabResults, lab_results
from app.data.labs import LABS
from app.data.patients import Patients
from app.data.population import Deaths, Population, known_deaths, population_at
from app.data.records import Records
from app.plan.hypothesis import Hypothesis
from app.plan.plan import Plan
from app.reports.model.document import Section, SectionContext, with_suffix
from app.reports.shared.meeting import Attachment, Commentary, Erratum, Meeting, Minutes

_Value = TypeVar("_Value")


class _once(Generic[_Value]):  # noqa: N801
    """A cached property that may wait for its turn.

    Python 3.11's holds one lock for all instances meanwhile, which the holder of the turn may need.
    """

    def __init__(self, compute: Callable[["DataCut"], _Value]) -> None:
        self._compute = compute

    def __get__(self, cut: "DataCut", _: type) -> _Value:
        value = vars(cut)[self._compute.__name__] = self._compute(cut)
        return value


@dataclass(frozen=True)
class DataCut:
    """The data that were frozen for a meeting, with its plan and its cut-off."""

    plan: Plan
    cutoff: date
    digest: str
    patients_digest: str
    first_delivery: date | None
    # All that the trial held, not yet cut. They are read only if a section has to be built.
    load_records: Callable[[], Records]
    load_patients: Callable[[], Patients]
    # Waits for other heavy work, as the two loaders do themselves.
    take_turn: Callable[[], None] = field(default=lambda: None)

    @cached_property
    def content(self) -> Hashable:
        return (
            self.plan.model_dump_json(),
            self.cutoff,
            self.digest,
            self.patients_digest,
            self.first_delivery,
        )

    @_once
    def _cohorts(self) -> Cohorts:
        return Cohorts(self.load_records(), self.cutoff)

    def cohort(self, index: int) -> Cohort:
        """Of the plan's hypothesis of this index."""
        return self.cohort_of(self.plan.tested[index])

    def cohort_of(self, hypothesis: Hypothesis) -> Cohort:
        return self._cohorts.of(hypothesis)

    @_once
    def population(self) -> Population:
        plan, patients = self.plan, self.load_patients()
        return population_at(
            self.cutoff,
            plan.arms.names,
            self.load_records(),
            patients.subjects,
            patients.adverse_events,
            endpoint=plan.endpoint,
            death_endpoint=plan.death_endpoint,
        )

    @_once
    def deaths(self) -> Deaths:
        records, patients = self.load_records(), self.load_patients()
        return known_deaths(records, patients.subjects, patients.adverse_events, self.plan.death_endpoint)

    @_once
    def events(self) -> CountedEvents:
        return counted_events(self.population, self.load_patients().adverse_events)

    @_once
    def labs(self) -> LabResults:
        return lab_results(self.population, self.load_patients().of(LABS))


@dataclass(frozen=True)
class TrialContext(SectionContext):
    """For a section on the trial's patients. It holds no result, so it needs no test of efficacy."""

    closed = True
    cut: DataCut
    # Of the last meeting released before this one, be it a look or a safety review.
    previous: DataCut | None = None
    # A safety review shows no endpoint by arm, deaths aside.
    is_review: bool = False

    @cached_property
    def content(self) -> Hashable:
        return self.cut.content, self.previous.content if self.previous else None, self.is_review

    def take_turn(self) -> None:
        self.cut.take_turn()


@dataclass(frozen=True)
class LooksContext(SectionContext):
    """The trial's looks up to the one reported, and the data of each."""

    closed = True
    results: Sequence[LookResult]
    cuts: Sequence[DataCut]
    # Stands for both. Without it the sections are built anew.
    looks_content: Hashable | None = field(default=None, kw_only=True)

    @property
    def content(self) -> Hashable | None:
        return self.looks_content

    def take_turn(self) -> None:
        self.cut.take_turn()

    @property
    def cut(self) -> DataCut:
        return self.cuts[-1]

    @property
    def plan(self) -> Plan:
        return self.cut.plan


@dataclass(frozen=True)
class CharterContext(LooksContext):
    """For a section on several hypotheses together. A plan with one has no such context."""


@dataclass(frozen=True)
class HypothesisContext(LooksContext):
    """For a section on the plan's hypothesis of this index."""

    index: int = 0

    @property
    def content(self) -> Hashable | None:
        return self.looks_content and (self.looks_content, self.index)

    def marked(self, section: Section) -> Section:
        if self.is_alone:
            return section
        suffix, name = f"-h{self.index + 1}", self.hypothesis.title
        blocks = with_suffix(section.blocks, suffix, name)
        return replace(section, key=section.key + suffix, title=f"{section.title}: {name}", blocks=blocks)

    @property
    def is_alone(self) -> bool:
        return not self.plan.hypotheses

    @cached_property
    def _as_they_stand(self) -> tuple[Hypothesis, list[LookResult]]:
        return as_they_stand(self.plan, self.index, self.results)

    @property
    def hypothesis(self) -> Hypothesis:
        """At the alpha that it now holds."""
        return self._as_they_stand[0]

    @property
    def looks(self) -> Sequence[LookResult]:
        """Those at which it took new data. There may be none."""
        return self._as_they_stand[1]

    @property
    def look(self) -> LookResult:
        return self.looks[-1]

    @property
    def is_tested_now(self) -> bool:
        return bool(self.looks) and self.look.number == len(self.results)

    def cut_of(self, look: LookResult) -> DataCut:
        return self.cuts[look.number - 1]

    @property
    def cohort(self) -> Cohort:
        """At the report's cut-off, which may be later than its latest test."""
        return self.cut.cohort(self.index)

    @cached_property
    def clocked(self) -> Sequence[LookResult]:
        return on_the_clock(self.hypothesis, self.looks)


def contexts_of_looks(results: Sequence[LookResult], cuts: Sequence[DataCut]) -> list[LooksContext]:
    plan = cuts[-1].plan
    content = *(cut.content for cut in cuts), *(look.model_dump_json() for look in results)
    each = [
        HypothesisContext(results, cuts, index, looks_content=content) for index in range(len(plan.tested))
    ]
    return [CharterContext(results, cuts, looks_content=content), *each] if plan.hypotheses else [*each]


@dataclass(frozen=True)
class DiscardedDraft:
    meeting: Meeting
    cutoff: date
    reason: str
    discarded_by: str
    discarded_at: datetime


class PlanRevision(BaseModel):
    model_config = ConfigDict(frozen=True)

    version: int
    plan: Plan
    created_by: str
    created_at: datetime
    reason: str | None
    changes: list[str] = Field(description="From the version before, in words")
    looks_released: int = Field(description="Before this version. Above 0, it is an amendment")
    results_seen_by: list[str] = Field(description="Who had by then seen results by arm, a draft's too")
    unblinded_data_seen_by: list[str] = Field(description="Those, and whoever had seen other closed data")


class ClosedOverrun(OverrunResult):
    number: int
    plan_version: int
    software_version: str
    digest: str
    created_at: datetime


@dataclass(frozen=True)
class MeetingContext(SectionContext):
    """For a section on who did what around a meeting. That goes on changing, so it is read each time."""

    closed = True
    meeting: Meeting
    cut: DataCut
    plan_version: int
    software_version: str
    created_at: datetime
    released_at: datetime | None
    audit_head: str
    commentary: Commentary | None = None
    attachments: Sequence[Attachment] = ()
    minutes: Sequence[Minutes] = ()
    discarded: Sequence[DiscardedDraft] = ()
    plans: Sequence[PlanRevision] = ()
    overruns: Sequence[ClosedOverrun] = ()
    # All of the trial's, since a later look qualifies an overrun's verdict.
    released_looks: Sequence[LookResult] = ()
    # The meetings that were released before this one.
    earlier: Sequence[Meeting] = ()
    # Of the data, when they were frozen. A look's are in its result.
    warnings: Sequence[str] = ()
    errata: Sequence[Erratum] = ()
    earlier_with_errata: Sequence[Meeting] = ()
    rehearsal: bool = False
    # How the allocations have changed since they were frozen, in sentences.
    changed_arms: Sequence[str] = ()
    # For the PDF that is kept, and is read long after.
    is_kept: bool = False
