"""Two-sample censored rank statistics."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import Floats, Integers, ratio
from ..numerics.checks import check_choice, check_positive
from .risk_sets import JoinedStrata, RiskSets, Strata, risk_sets
from .weights import Weight, logrank, stratum_weights

Variance = Literal["hypergeometric", "mantel", "gill", "gu_lai"]
Correction = Literal["skewness"]
# Gill's variance moves with the score, which skews z the other way, so the correction would add to its error.
SKEWED_VARIANCES = ("hypergeometric", "mantel")
_TINY = np.finfo(np.float64).tiny
_Values = TypeVar("_Values", float, Floats)


@dataclass(frozen=True)
class RankStatistic:
    """The score is weighted observed minus expected events on control, so positive favours treatment."""

    score: float
    variance: float
    # What z is corrected for; 0 unless a correction was asked for.
    skewness: float = field(default=0.0, repr=False)

    @property
    def z(self) -> float | None:
        return unskewed(self.score / math.sqrt(self.variance), self.skewness) if self.variance > 0 else None

    @property
    def p_value(self) -> float | None:
        """The two-sided nominal p value, which makes no allowance for repeated looks."""
        return None if (z := self.z) is None else math.erfc(abs(z) / math.sqrt(2))

    def times(self, sign: int) -> "RankStatistic":
        return self if sign > 0 else RankStatistic(-self.score, self.variance, -self.skewness)


def rank_test(
    time: ArrayLike,
    event: ArrayLike,
    treated: ArrayLike,
    *,
    weight: Weight = logrank,
    variance: Variance = "hypergeometric",
    strata: ArrayLike | None = None,
    correction: Correction | None = None,
    null_hazard_ratio: float = 1.0,
) -> RankStatistic:
    """Compare two arms by the logrank test, or by a weighted rank test.

    The score is S of (1.2) in [2]_. Weights and risk sets are formed within each stratum.

    Parameters
    ----------
    time : array_like
        Each patient's time from entry to the event or to censoring.
    event : array_like of bool
        Whether follow-up ended with the event.
    treated : array_like of bool
        True for the treatment arm, and False for control.
    weight : callable, optional
        A weight such as `gehan` or `fleming_harrington(0, 1)`; the default is `logrank`. It can be any
        function of one stratum's risk sets, which have the arrays `time`, `at_risk`, `events` and
        `pooled_survival`.
    variance : {'hypergeometric', 'mantel', 'gill', 'gu_lai'}, default 'hypergeometric'
        The estimator of the variance. The default is that of R's `survdiff`, and the others are (5.2) to
        (5.4) in [2]_.
    strata : array_like, optional
        Each patient's stratum.
    correction : {'skewness'}, optional
        Corrects z for the skewness that unequal arms give it. It needs one of the first two variances.
    null_hazard_ratio : float, default 1.0
        The hazard ratio of treatment to control that is tested, such as a non-inferiority margin.

    Returns
    -------
    RankStatistic
        The `score`, its `variance`, `z` and `p_value`. A positive z favours treatment. The p value is
        two-sided and nominal: it makes no allowance for repeated looks. Both are None if the variance is 0.

    References
    ----------
    .. [1] Mantel, N. (1966). Evaluation of survival data and two new rank order statistics arising in its
       consideration. Cancer Chemotherapy Reports 50, 163–170.
    .. [2] Gu, M. G. and Lai, T. L. (1991). Weak convergence of time-sequential censored rank statistics with
       applications to sequential testing in clinical trials. Annals of Statistics.

    Examples
    --------
    >>> from app.stats import rank_test
    >>> result = rank_test(time=[1, 2, 3, 4], event=[1, 1, 1, 0], treated=[0, 0, 1, 1])
    >>> round(result.score, 4), round(result.variance, 4)
    (1.1667, 0.4722)
    >>> round(result.z, 3), round(result.p_value, 4)
    (1.698, 0.0896)
    """
    check_positive(null_hazard_ratio=null_hazard_ratio)
    return rank_statistic(
        risk_sets(time, event, treated, strata), weight, variance, correction, null_hazard_ratio
    )


def rank_statistic(
    strata: Strata,
    weight: Weight,
    variance: Variance,
    correction: Correction | None = None,
    null_hazard_ratio: float = 1.0,
) -> RankStatistic:
    check_choice("variance", variance, Variance)
    whole = JoinedStrata.of(strata)
    q = None if weight is logrank else weights_at_events(whole.sets, stratum_weights(whole, weight))
    score, spread = map(whole.total, _terms(whole.sets, q, variance, null_hazard_ratio))
    if correction is None:
        return RankStatistic(score, spread)
    check_choice("correction", correction, Correction)
    if variance not in SKEWED_VARIANCES:
        raise ValueError(f"correction needs the {' or '.join(SKEWED_VARIANCES)} variance")
    third = whole.total(_third_moment_terms(whole.sets, 1.0 if q is None else q, null_hazard_ratio))
    return RankStatistic(score, spread, third / spread / math.sqrt(spread) if spread > 0 else 0.0)


def unskewed(z: _Values, skewness: _Values) -> _Values:
    """Cornish and Fisher's z − g(z² − 1)/6, with the cubic term of Hall (1992) that keeps it rising in z."""
    return z - skewness * (z**2 - 1) / 6 + skewness**2 * z**3 / 108


def third_moment(sets: RiskSets, weight: Weight, null_hazard_ratio: float = 1.0) -> Floats:
    """Of the score in each row of a simulation."""
    q = weights_at_events(sets, weight(sets))
    moment: Floats = _third_moment_terms(sets, q, null_hazard_ratio).sum(axis=-1)
    return moment


def _third_moment_terms(sets: RiskSets, q: Floats | float, null_hazard_ratio: float) -> Floats:
    """Under the null hypothesis, each event falls on control with that arm's share at risk."""
    share = ratio(sets.control_at_risk, sets.control_at_risk + null_hazard_ratio * sets.treated_at_risk)
    return q**3 * sets.events * share * (1 - share) * (1 - 2 * share)


def score_and_variance(
    sets: RiskSets, weight: Weight, variance: Variance, null_hazard_ratio: float = 1.0
) -> tuple[Floats, Floats]:
    """Of each row of a simulation."""
    q = None if weight is logrank else weights_at_events(sets, weight(sets))
    score, spread = _terms(sets, q, variance, null_hazard_ratio)
    return score.sum(axis=-1), spread.sum(axis=-1)


def _terms(
    sets: RiskSets, q: Floats | None, variance: Variance, null_hazard_ratio: float
) -> tuple[Floats, Floats]:
    """What each time adds to the score and to its variance. With no weights `q`, events count alike."""
    exposed = sets
    if null_hazard_ratio != 1:
        exposed = replace(sets, treated_at_risk=null_hazard_ratio * sets.treated_at_risk)
    excess, spread = excess_control_events(exposed), _variance_terms(exposed, variance, sets.at_risk)
    return (excess, spread) if q is None else (q * excess, q**2 * spread)


def weights_at_events(sets: RiskSets, weights: Floats) -> Floats:
    """And 0 at the other times, where a weight need not be defined."""
    q = np.where(sets.events > 0, weights, 0.0)
    if not np.isfinite(q).all():
        raise ValueError("the weight must be finite at every event time")
    return q


def most_extreme(z: Floats, sides: int) -> Integers:
    """The position along the last axis of the largest z, or with two sides the farthest. NaN comes last."""
    position: Integers = np.fmax(np.abs(z) if sides == 2 else z, -np.inf).argmax(axis=-1)
    return position


def excess_control_events(sets: RiskSets) -> Floats:
    """Observed minus expected, in a form that swapping the arms negates exactly."""
    excess = sets.control_events * sets.treated_at_risk
    excess -= sets.treated_events * sets.control_at_risk
    excess /= _divisor(sets.at_risk)
    return excess


def _divisor(at_risk: Floats) -> Floats:
    """For what is 0 when nobody is at risk. This is quicker than `ratio`, and alters no count but 0."""
    return at_risk + _TINY


def _variance_terms(sets: RiskSets, variance: Variance, patients: Floats) -> Floats:
    """Each time's variance at weight 1. Mantel's, Gill's and their mean are Gu and Lai (5.2) to (5.4)."""
    control, treated, at_risk, events = sets.control_at_risk, sets.treated_at_risk, sets.at_risk, sets.events
    mantel = control * treated
    mantel *= events
    mantel /= _divisor(at_risk**2)
    if variance == "mantel":
        return mantel
    if variance == "hypergeometric":
        mantel *= ratio(patients - events, patients - 1)
        return mantel
    gill = ratio(treated**2 * sets.control_events + control**2 * sets.treated_events, at_risk**2)
    return gill if variance == "gill" else (mantel + gill) / 2
