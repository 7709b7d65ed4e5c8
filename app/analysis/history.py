"""What a new look knows of the earlier ones, and how it is correlated with them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from app.analysis.cohort import cohort_at
from app.analysis.plan import Plan
from app.analysis.records import Records
from app.analysis.result import LookResult
from app.stats.correlated import CorrelatedLook
from app.stats.covariance import as_correlation, look_covariance
from app.stats.exits import NextLook
from app.stats.risk_sets import Strata
from app.stats.wiener import Bounds, WienerLook

# Information that differs by less than this share has changed by rounding only.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class PastLook:
    """A released look. Its frozen records are read only when the correlation has to be estimated."""

    result: LookResult
    load_records: Callable[[], Records]


@dataclass(frozen=True)
class Dependence:
    look: NextLook
    # By the earlier look's number.
    correlations: dict[int, float]


def information(plan: Plan, look: LookResult) -> float:
    return look.events if plan.correlation == "events" else look.variance


def has_grown(plan: Plan, look: LookResult, counted: Sequence[LookResult]) -> bool:
    return all(information(plan, look) > information(plan, past) * (1 + _ROUNDING) for past in counted)


def limits(look: LookResult) -> tuple[float, float]:
    """The range of z in which the look spent no alpha."""
    return -math.inf if look.lower is None else look.lower, math.inf if look.upper is None else look.upper


def wiener_dependence(plan: Plan, look: LookResult, counted: Sequence[LookResult]) -> Dependence:
    now = information(plan, look)
    earlier = [Bounds(information(plan, past), *limits(past)) for past in counted]
    correlations = {past.number: math.sqrt(information(plan, past) / now) for past in counted}
    return Dependence(WienerLook.after(earlier, now), correlations)


def estimated_dependence(plan: Plan, strata: Strata, counted: Sequence[PastLook]) -> Dependence:
    frozen = [cohort_at(plan, past.load_records(), past.result.cutoff).strata() for past in counted]
    correlation = as_correlation(look_covariance([*frozen, strata], [plan.statistic.weight_function()]))
    lower, upper = np.array([limits(past.result) for past in counted]).reshape(-1, 2).T
    numbers = [past.result.number for past in counted]
    correlations = dict(zip(numbers, correlation[-1, :-1].tolist(), strict=True))
    return Dependence(CorrelatedLook(correlation, lower, upper), correlations)
