"""The one list of the reports' sections, and the reports that are put together from it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from threading import Lock
from typing import Any, get_args

from cachetools import LRUCache, cached

from app import __version__
from app.analysis.descriptive.pooled import pooled_at
from app.data.population import known_deaths
from app.reports.closed import (
    attachments,
    baseline,
    boundary_chart,
    charter,
    covariate_tests,
    curves,
    effect,
    effect_field,
    endpoints,
    enrolment_periods,
    errata,
    forecasts,
    look_table,
    overrun,
    patients,
    proceedings,
    reporting_delay,
    standing,
    subgroups,
    weights,
)
from app.reports.closed.context import (
    CharterContext,
    DataCut,
    HypothesisContext,
    LooksContext,
    MeetingContext,
    TrialContext,
)
from app.reports.closed.selection import (
    alone,
    among_several,
    for_each_cohort,
    for_the_main_cohorts,
    once_tested,
)
from app.reports.model.document import Document, Place, ReportSection, Section, SectionContext
from app.reports.model.numbers import day
from app.reports.open import baseline as pooled_baseline
from app.reports.open import patients as pooled_patients
from app.reports.open import progress
from app.reports.open import safety as pooled_safety
from app.reports.open.context import OpenContext, OpenSource, OutcomeContext
from app.reports.render.apart import typeset_within_bounds
from app.reports.safety import labs, listings, liver, overview, terms
from app.reports.safety import summary as safety_summary
from app.reports.shared.meeting import Meeting


def _in(place: Place, *entries: ReportSection[Any]) -> list[ReportSection[Any]]:
    return [replace(entry, place=place) for entry in entries]


# In the order of the reports. A key is unique within the summary or the body of one report.
SECTIONS: list[ReportSection[Any]] = [
    ReportSection("standing", OpenContext, progress.standing_section, "summary"),
    ReportSection("accrual", OpenContext, pooled_patients.leading_accrual_section, "summary"),
    ReportSection("glance", OutcomeContext, progress.glance_section, "summary"),
    ReportSection("corrected-rules", OutcomeContext, pooled_safety.corrected_rules_section, "summary"),
    ReportSection("events", OutcomeContext, progress.events_section, "summary"),
    ReportSection("synopsis", OpenContext, progress.synopsis_section),
    ReportSection("accrual", OpenContext, pooled_patients.accrual_section),
    ReportSection("disposition", OutcomeContext, pooled_patients.disposition_section),
    ReportSection("follow-up", OutcomeContext, pooled_patients.follow_up_section),
    ReportSection("baseline", OpenContext, pooled_baseline.baseline_section),
    ReportSection("safety", OutcomeContext, pooled_safety.safety_section),
    ReportSection("methods", OpenContext, progress.methods_section),
    # The rest are closed.
    ReportSection("errata", MeetingContext, errata.errata_section, "summary"),
    ReportSection("changed-arms", MeetingContext, proceedings.changed_arms_section, "summary"),
    ReportSection("no-test", MeetingContext, proceedings.review_headline_section, "summary"),
    ReportSection("standing", HypothesisContext, alone(standing.standing_section), "summary"),
    ReportSection("guideline", CharterContext, charter.headline_section, "summary"),
    # The endpoints and the harms come before any chart, so that they are on page one.
    ReportSection("endpoints", HypothesisContext, alone(endpoints.endpoints_section), "summary"),
    ReportSection("all-endpoints", CharterContext, endpoints.endpoints_section, "summary"),
    ReportSection("signals", TrialContext, safety_summary.signals_section, "summary"),
    ReportSection("corrected-rules", MeetingContext, safety_summary.corrected_rules_section, "summary"),
    ReportSection("hypotheses", CharterContext, charter.hypotheses_section, "summary"),
    ReportSection("graph", CharterContext, charter.graph_section, "summary"),
    ReportSection(
        "boundaries", HypothesisContext, alone(once_tested(boundary_chart.boundaries_section)), "summary"
    ),
    ReportSection("effect", HypothesisContext, alone(once_tested(effect.effect_section)), "summary"),
    ReportSection("changes", HypothesisContext, alone(look_table.changes_section), "summary"),
    ReportSection("alpha-passed", CharterContext, charter.changes_section, "summary"),
    ReportSection("commentary", MeetingContext, proceedings.commentary_section),
    ReportSection("attachments", MeetingContext, attachments.attachments_section),
    ReportSection("recommendation", MeetingContext, proceedings.recommendation_section),
    *_in(
        "efficacy",
        ReportSection("overrun", MeetingContext, overrun.overrun_section),
        ReportSection("evidence", HypothesisContext, among_several(charter.hypothesis_section)),
        ReportSection("adjusted-p-values", CharterContext, charter.p_values_section),
        ReportSection("looks", HypothesisContext, alone(once_tested(look_table.looks_section))),
        ReportSection("weights", HypothesisContext, once_tested(weights.weights_section)),
        ReportSection("outlook", HypothesisContext, alone(once_tested(effect.outlook_section))),
        ReportSection("curves", HypothesisContext, for_each_cohort(curves.curves_section)),
    ),
    *_in(
        "safety",
        ReportSection("population", TrialContext, overview.population_section),
        ReportSection("exposure", TrialContext, overview.exposure_section),
        ReportSection("safety", TrialContext, overview.overview_section),
        ReportSection("deaths", TrialContext, listings.deaths_section),
        ReportSection("serious-events", TrialContext, listings.serious_events_section),
        ReportSection("special-interest", TrialContext, terms.special_interest_section),
        ReportSection("terms", TrialContext, terms.terms_section),
        ReportSection("labs", TrialContext, labs.labs_section),
        ReportSection("liver", TrialContext, liver.liver_section),
    ),
    *_in(
        "conduct",
        ReportSection("events", TrialContext, forecasts.forecasts_section),
        ReportSection("disposition", TrialContext, patients.disposition_section),
        ReportSection("baseline", TrialContext, baseline.baseline_section),
        ReportSection(
            "reporting-delay", HypothesisContext, for_the_main_cohorts(reporting_delay.delay_section)
        ),
        ReportSection("discarded", MeetingContext, proceedings.discarded_section),
        ReportSection("plan-changes", MeetingContext, proceedings.plan_changes_section),
        ReportSection("methods", MeetingContext, proceedings.methods_section),
    ),
    *_in(
        "exploratory",
        ReportSection("subgroups", HypothesisContext, for_each_cohort(subgroups.subgroups_section)),
        ReportSection(
            "other-weights", HypothesisContext, for_the_main_cohorts(weights.other_weights_section)
        ),
        ReportSection(
            "effect-field", HypothesisContext, for_the_main_cohorts(effect_field.effect_field_section)
        ),
        ReportSection(
            "entry-periods", HypothesisContext, for_the_main_cohorts(enrolment_periods.periods_section)
        ),
        ReportSection(
            "covariate-tests", HypothesisContext, once_tested(covariate_tests.covariate_tests_section)
        ),
    ),
]


# What a closed report's page opens with, and the parts that follow. Each is built and kept by itself.
_FRONT: tuple[Place, ...] = ("summary", "body")
_PARTS = tuple(place for place in get_args(Place) if place not in _FRONT)


def closed_document(
    title: str, meeting: MeetingContext, *frozen: TrialContext | LooksContext, with_parts: bool = True
) -> Document:
    name = meeting.meeting.name if meeting.released_at else f"DRAFT of {meeting.meeting}"
    occasion = f"{name}, cut-off {day(meeting.cut.cutoff)}"
    return replace(_assemble(title, occasion, [meeting, *frozen], with_parts), rehearsal=meeting.rehearsal)


def parts_of(meeting: Meeting) -> list[Place]:
    """Known without building them. A safety review has only the parts that are about the patients."""
    of_patients = {entry.place for entry in SECTIONS if entry.context is TrialContext}
    return [place for place in _PARTS if meeting.is_look or place in of_patients]


def review_of_files(cut: DataCut) -> Document:
    """Files have no digest to keep their sections by."""
    built = _built(TrialContext(cut, is_review=True), get_args(Place))
    return _ordered("", True, f"Safety review, cut-off {day(cut.cutoff)}", [built])


@cached(LRUCache(64), lock=Lock())
def open_document(source: OpenSource) -> Document:
    """It follows from frozen open data alone, and is the same for every reader."""
    data = source.load().with_only(source.open_covariates)
    deaths = known_deaths(data.records, data.subjects, data.adverse_events, source.plan.death_endpoint)
    pooled = pooled_at(source.plan.endpoint, data.records, data.subjects, deaths, source.cutoff)
    covariates = pooled_baseline.of_the_randomised(source, data)
    outcomes = OutcomeContext(source, data, pooled)
    awaiting = 0 if source.withheld or len(pooled) else len(outcomes.population)
    contexts: list[SectionContext] = [
        OpenContext(source, pooled.records, None if source.withheld else pooled.events, covariates, awaiting)
    ]
    if awaiting or (len(pooled) and not source.withheld):
        contexts.append(outcomes)
    name = source.meeting.name if source.meeting else "Snapshot"
    document = _assemble(source.title, f"{name}, cut-off {day(source.cutoff)}", contexts)
    return replace(document, rehearsal=source.rehearsal)


@cached(LRUCache(32), lock=Lock())
def open_pdf(source: OpenSource) -> bytes:
    return typeset_within_bounds(
        open_document(source), f"Open report, all arms together. Lookout {__version__}."
    )


def _assemble(
    title: str, occasion: str, contexts: Sequence[SectionContext], with_parts: bool = True
) -> Document:
    groups = (_FRONT, _PARTS) if with_parts else (_FRONT,)
    built = [_built_once(context, places) for places in groups for context in contexts]
    return _ordered(title, any(context.closed for context in contexts), occasion, built)


def _ordered(
    title: str, closed: bool, occasion: str, built: Sequence[dict[ReportSection[Any], Section]]
) -> Document:
    summary, *parts = (
        [found[entry] for entry in SECTIONS if entry.place == place for found in built if entry in found]
        for place in get_args(Place)
    )
    return Document(title, closed, occasion, summary, [section for part in parts for section in part])


def _built(context: SectionContext, places: tuple[Place, ...]) -> dict[ReportSection[Any], Section]:
    return {
        entry: context.marked(replace(section, key=entry.key, place=entry.place))
        for entry in SECTIONS
        if entry.context is type(context) and entry.place in places and (section := entry.build(context))
    }


def _built_once(context: SectionContext, places: tuple[Place, ...]) -> dict[ReportSection[Any], Section]:
    """When readers come together, one builds the sections. The others find them when their turn comes."""
    if context.content is None:
        return _built(context, places)
    if _key(context, places) not in _KEPT:
        context.take_turn()
    return _kept(context, places)


def _key(context: SectionContext, places: tuple[Place, ...]) -> tuple[object, ...]:
    return type(context), context.content, places


# Frozen data never change, so what is drawn from them is kept by their content.
_KEPT = LRUCache[Hashable, dict[ReportSection[Any], Section]](512)
_kept = cached(_KEPT, key=_key, lock=Lock())(_built)
