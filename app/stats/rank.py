"""Two-sample censored rank statistics."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from app.stats.arrays import Floats, Integers, ratio
from app.stats.checks import check_choice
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
    check_choice("variance", variance, Variance)
    parts = [score_and_variance(sets, weight, variance) for sets in strata.values()]
    return RankStatistic(math.fsum(score for score, _ in parts), math.fsum(spread for _, spread in parts))


def score_and_variance(sets: RiskSets, weight: Weight, variance: Variance) -> tuple[Floats, Floats]:
    """Of one stratum, or of each row of a simulation."""
    q = weights_at_events(sets, weight)
    terms = q * excess_control_events(sets), q**2 * _variance_terms(sets, variance)
    # A real trial's are summed in order, which is slower, so that times with no event change no digit.
    score, spread = (each.cumsum()[-1] if each.ndim == 1 else each.sum(axis=-1) for each in terms)
    return score, spread


def weights_at_events(sets: RiskSets, weight: Weight) -> Floats:
    """And 0 at the other times, where a weight need not be defined."""
    q = np.where(sets.events > 0, weight(sets), 0.0)
    if not np.isfinite(q).all():
        raise ValueError("the weight must be finite at every event time")
    return q


def most_extreme(z: Floats, sides: int) -> Integers:
    """The position along the last axis of the largest z, or with two sides the farthest. NaN comes last."""
    position: Integers = np.fmax(np.abs(z) if sides == 2 else z, -np.inf).argmax(axis=-1)
    return position


def excess_control_events(sets: RiskSets) -> Floats:
    """Observed minus expected, in a form that swapping the arms negates exactly."""
    return ratio(
        sets.control_events * sets.treated_at_risk - sets.treated_events * sets.control_at_risk, sets.at_risk
    )


def _variance_terms(sets: RiskSets, variance: Variance) -> Floats:
    """Each time's variance at weight 1. Mantel's, Gill's and their mean are Gu and Lai (5.2) to (5.4)."""
    control, treated, at_risk, events = sets.control_at_risk, sets.treated_at_risk, sets.at_risk, sets.events
    mantel = ratio(control * treated * events, at_risk**2)
    if variance == "mantel":
        return mantel
    if variance == "hypergeometric":
        return mantel * ratio(at_risk - events, at_risk - 1)
    gill = ratio(treated**2 * sets.control_events + control**2 * sets.treated_events, at_risk**2)
    return gill if variance == "gill" else (mantel + gill) / 2
