"""The patients and the effect by period of entry, as a forest plot and tables. Closed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from app.analysis.baseline import MOST_COVARIATES, Covariate, NumericCovariate
from app.analysis.entry_periods import ArmCount, EntryPeriods, Period
from app.analysis.plan import Plan
from app.reports.figure import (
    CONTROL,
    INK,
    MUTED,
    TREATMENT,
    Axis,
    Caption,
    Figure,
    Intervals,
    Line,
    shortened,
)
from app.reports.look_table import Column
from app.reports.numbers import MISSING, counted, day, decimal, percent, probability
from app.reports.ratio_words import ratio_with_interval

_NO_PERIODS = "Periods of entry can be compared once patients have entered on at least two days."
_CAUTION = (
    "Exploratory: nothing here allows for repeated looks, and the test has little power. Later patients "
    "have had less follow-up, so an effect that changes with time on study also differs between periods."
)
_LONGEST_LABEL = 40
_MOST_NAMED = 10


@dataclass(frozen=True)
class PeriodsReport:
    summary: str
    forest: Figure | None
    effects: list[Column]
    # Empty when the records have no covariate to show.
    covariates: list[Column]
    notes: list[str]


def periods_report(plan: Plan, found: EntryPeriods | None) -> PeriodsReport:
    if found is None:
        return PeriodsReport(_NO_PERIODS, None, [], [], [])
    periods, arms = found.periods, plan.arms
    effects = [
        Column("Entered", [_span(period) for period in periods], is_number=False),
        Column(f"{arms.treatment}: events / patients", [_events(period.treatment) for period in periods]),
        Column(f"{arms.control}: events / patients", [_events(period.control) for period in periods]),
        Column("Hazard ratio (95% interval)", [_ratio(period) for period in periods]),
    ]
    return PeriodsReport(
        _heterogeneity(found), _forest(plan, periods), effects, _covariate_columns(found), list(_notes(found))
    )


def _span(period: Period) -> str:
    first, last = day(period.first_entry), day(period.last_entry)
    return first if first == last else f"{first} to {last}"


def _events(arm: ArmCount) -> str:
    return f"{arm.events:,} / {arm.patients:,}"


def _ratio(period: Period) -> str:
    if period.hazard_ratio is None:
        return "No estimate"
    return ratio_with_interval(period.hazard_ratio, period.interval)


def _heterogeneity(found: EntryPeriods) -> str:
    if (test := found.heterogeneity) is None:
        return "There are too few events to test whether the hazard ratio differs between periods of entry."
    p_value = probability(test.p_value)
    p_value = p_value.replace("<", "< ") if p_value.startswith("<") else f"= {p_value}"
    return (
        f"Test that the hazard ratio is the same in each period of entry: p {p_value} "
        f"(χ² = {decimal(test.chi_square)} on {counted(test.degrees_of_freedom, 'degree')} of freedom)."
    )


def _notes(found: EntryPeriods) -> Iterator[str]:
    yield _CAUTION
    if any(period.hazard_ratio is None for period in found.periods):
        yield "A period has no estimate until each arm has had an event while the other had patients at risk."
    if left_out := found.baseline.left_out:
        more = f" and {len(left_out) - _MOST_NAMED:,} more" if len(left_out) > _MOST_NAMED else ""
        yield (
            f"Not shown, as text that differs for most patients or as beyond the first {MOST_COVARIATES} "
            f"covariates: {', '.join(map(_label, left_out[:_MOST_NAMED]))}{more}."
        )
    elif not found.baseline.covariates:
        yield "The records hold no baseline covariates."


def _forest(plan: Plan, periods: Sequence[Period]) -> Figure | None:
    heights = list(range(len(periods), 0, -1))
    bars = [
        Intervals([ratio], [interval[0]], [interval[1]], [height], INK, [_ratio(period)])
        for period, height in zip(periods, heights, strict=True)
        if (ratio := period.hazard_ratio) and (interval := period.interval)
    ]
    if not bars:
        return None
    reach = 1.15 * max(2, *(max(bar.high[0], 1 / bar.low[0]) for bar in bars))
    above = _ticks_above_one(reach)
    ticks = [*(1 / tick for tick in reversed(above)), 1, *above]
    labels = [_span(period) + ("" if period.hazard_ratio else "\nno estimate") for period in periods]
    top = len(periods) + 1
    return Figure(
        "Hazard ratios by period of entry. " + ". ".join(f"{_span(one)}: {_ratio(one)}" for one in periods),
        Axis("Hazard ratio", (1 / reach, reach), "ratio", ticks, [f"{tick:g}" for tick in ticks]),
        Axis("", (0.4, top), ticks=heights, labels=labels),
        [
            Line("", [1, 1], [0.4, top], MUTED, "faint"),
            *bars,
            Caption(f"← Favours {shortened(plan.arms.treatment)}", "top", TREATMENT, "left"),
            Caption(f"Favours {shortened(plan.arms.control)} →", "top", CONTROL),
        ],
    )


def _ticks_above_one(reach: float) -> list[float]:
    if reach < 100:
        return [tick for tick in (2, 5, 10, 20, 50) if tick <= reach]
    return [10.0**power for power in range(1, int(math.log10(reach)) + 1)]


def _covariate_columns(found: EntryPeriods) -> list[Column]:
    sizes = [period.patients for period in found.periods]
    rows = [
        ["" if index else _label(covariate.name), *row]
        for covariate in found.baseline.covariates
        for index, row in enumerate(_rows(covariate, sizes))
    ]
    if not rows:
        return []
    names, levels, *cells = map(
        list, zip(["Patients", "", *(f"{size:,}" for size in sizes)], *rows, strict=True)
    )
    return [
        Column("Covariate", names, is_number=False),
        Column("Value", levels, is_number=False),
        *(Column(_span(period), column) for period, column in zip(found.periods, cells, strict=True)),
    ]


def _rows(covariate: Covariate, sizes: Sequence[int]) -> Iterator[list[str]]:
    def shares(counts: Sequence[int]) -> list[str]:
        return [f"{count:,} ({percent(count / size)})" for count, size in zip(counts, sizes, strict=True)]

    if isinstance(covariate, NumericCovariate):
        yield ["Median (quartiles)", *map(_quartiles, covariate.quartiles)]
        missing = "Missing or not a number"
    else:
        yield from ([_label(level), *shares(counts)] for level, counts in covariate.levels.items())
        if covariate.other_levels:
            yield [f"{covariate.other_levels:,} others", *shares(covariate.other)]
        missing = "Missing"
    if any(covariate.missing):
        yield [missing, *shares(covariate.missing)]


def _quartiles(quartiles: Sequence[float] | None) -> str:
    if quartiles is None:
        return MISSING
    lower, median, upper = (
        decimal(value, 0) if 1000 <= abs(value) < 1e15 else f"{value:z.4g}".replace("-", "−")
        for value in quartiles
    )
    return f"{median} ({lower} to {upper})"


def _label(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 11]}…{text[-10:]}"
