"""The columns of a safety table: each arm's patients, and its risk difference against the control."""

from collections.abc import Sequence
from functools import lru_cache

from app.analysis.safety.differences import CONTROL_ARM, Difference, against_control, compared_arms
from app.data.population import Population
from app.reports.model import numbers
from app.reports.model.document import Column
from app.reports.shared.counts import short_label, with_share

# Each row's patients by arm, or None if what it counts was not sent.
Rows = Sequence[Sequence[int] | None]

_MOST_ARMS_KEPT_TOGETHER = 4
UNADJUSTED = (
    "Risk differences are in percentage points, with 95% confidence intervals that do not allow for the many "
    "comparisons or for repeated looks."
)


def risk_columns(population: Population, rows: Rows) -> list[Column]:
    return [
        Column(
            f"{short_label(name)} ({size:,})",
            [with_share(row[arm] if row else None, size, 1) for row in rows],
        )
        for arm, (name, size) in enumerate(zip(population.arms, population.sizes, strict=True))
    ]


def difference_columns(population: Population, rows: Rows) -> list[Column]:
    sizes, names = population.sizes, list(map(short_label, population.arms))
    return [
        Column(
            f"Risk difference, {names[arm]} − {names[CONTROL_ARM]} (95% CI)"
            if len(names) > 2
            else "Risk difference (95% CI)",
            [in_points(against_control(arm, row, sizes) if row else None) for row in rows],
            beside_previous=arm > CONTROL_ARM and len(names) <= _MOST_ARMS_KEPT_TOGETHER,
        )
        for arm in compared_arms(sizes)
    ]


def compared_columns(population: Population, rows: Rows) -> list[Column]:
    return [*risk_columns(population, rows), *difference_columns(population, rows)]


@lru_cache(4096)
def in_points(difference: Difference | None) -> str:
    if difference is None:
        return numbers.MISSING
    estimate = (
        _points(difference.estimate) if difference.is_clear else numbers.decimal(100 * difference.estimate, 1)
    )
    return f"{estimate} ({_points(difference.low)} to {_points(difference.high)})"


def _points(share: float) -> str:
    """Never rounded to 0, which would hide the side that a limit lies on."""
    points = 100 * share
    return numbers.decimal(points, 1 if abs(points) > 0.1 else numbers.places_apart(points, 0, fewest=1))
