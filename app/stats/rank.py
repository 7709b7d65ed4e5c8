"""Two-sample censored rank statistics."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from app.stats.arrays import Floats, ratio
from app.stats.risk_sets import RiskSets, Strata, risk_sets
from app.stats.weights import Weight, logrank

Variance = Literal["hypergeometric", "mantel", "gill", "gu_lai"]


@dataclass(frozen=True)
class RankStatistic:
    """The score is weighted observed minus expected events on control, so positive favours treatment."""

    score: float
    variance: float

    @property
    def z(self) -> float | None:
        return self.score / math.sqrt(self.variance) if self.variance > 0 else None


def rank_test(
    time: ArrayLike,
    event: ArrayLike,
    treated: ArrayLike,
    *,
    weight: Weight = logrank,
    variance: Variance = "hypergeometric",
    strata: ArrayLike | None = None,
) -> RankStatistic:
    """Gu and Lai's S of (1.2) and its variance. Weights and risk sets are formed within each stratum.

    >>> result = rank_test(time=[1, 2, 3, 4], event=[1, 1, 1, 0], treated=[0, 0, 1, 1])
    >>> round(result.score, 4), round(result.variance, 4)
    (1.1667, 0.4722)
    """
    return rank_statistic(risk_sets(time, event, treated, strata), weight, variance)


def rank_statistic(strata: Strata, weight: Weight, variance: Variance) -> RankStatistic:
    if variance not in get_args(Variance):
        raise ValueError(f"variance must be one of {', '.join(get_args(Variance))}")
    scores, variances = [], []
    for sets in strata.values():
        has_events = sets.events > 0
        q = weight(sets)[has_events]
        if not np.isfinite(q).all():
            raise ValueError("the weight must be finite at every event time")
        scores.append(np.sum(q * excess_control_events(sets)[has_events]))
        variances.append(np.sum(q**2 * variance_terms(sets, variance)[has_events]))
    return RankStatistic(math.fsum(scores), math.fsum(variances))


def most_extreme(statistics: Sequence[RankStatistic], sides: int) -> int:
    """The position of the largest z; with two sides, of the z farthest from 0."""
    z = np.array([np.nan if each.z is None else each.z for each in statistics])
    return int(np.nan_to_num(np.abs(z) if sides == 2 else z, nan=-np.inf).argmax())


def excess_control_events(sets: RiskSets) -> Floats:
    """Observed minus expected, in a form that swapping the arms negates exactly."""
    return ratio(
        sets.control_events * sets.treated_at_risk - sets.treated_events * sets.control_at_risk, sets.at_risk
    )


def variance_terms(sets: RiskSets, variance: Variance) -> Floats:
    """Each time's variance at weight 1. Mantel's, Gill's and their mean are Gu and Lai (5.2) to (5.4)."""
    control, treated, at_risk, events = sets.control_at_risk, sets.treated_at_risk, sets.at_risk, sets.events
    mantel = ratio(control * treated * events, at_risk**2)
    if variance == "mantel":
        return mantel
    if variance == "hypergeometric":
        return mantel * ratio(at_risk - events, at_risk - 1)
    gill = ratio(treated**2 * sets.control_events + control**2 * sets.treated_events, at_risk**2)
    return gill if variance == "gill" else (mantel + gill) / 2
