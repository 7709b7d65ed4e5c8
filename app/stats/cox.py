"""Cox's hazard ratio of treatment against control, with Efron's handling of ties."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit, ndtri

from app.stats.arrays import Floats
from app.stats.risk_sets import RiskSets, Strata, risk_sets

# The score has changed sign long before here, for any number of patients that fits in memory.
_LARGEST_LOG_RATIO = 100.0


@dataclass(frozen=True)
class CoxFit:
    log_hazard_ratio: float
    standard_error: float
    log_likelihood: float

    @property
    def hazard_ratio(self) -> float:
        return float(np.exp(self.log_hazard_ratio))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Wald's interval for the hazard ratio. It makes no allowance for repeated looks."""
        if not 0 < level < 1:
            raise ValueError("level must lie between 0 and 1")
        margin = ndtri((1 + level) / 2) * self.standard_error
        return float(np.exp(self.log_hazard_ratio - margin)), float(np.exp(self.log_hazard_ratio + margin))


def cox_hazard_ratio(
    time: ArrayLike, event: ArrayLike, treated: ArrayLike, *, strata: ArrayLike | None = None
) -> CoxFit | None:
    """The Cox model with the arm as its only term. A ratio below 1 favours treatment.

    None when the likelihood has no finite maximum: an arm has no event at a time when the other arm
    has somebody at risk in the same stratum.

    >>> fit = cox_hazard_ratio([1, 2, 3, 4], [1, 1, 1, 1], [0, 1, 0, 1])
    >>> round(fit.hazard_ratio, 3), round(fit.standard_error, 3)
    (0.39, 1.24)
    >>> cox_hazard_ratio([1, 2, 3, 4], [1, 0, 1, 0], [0, 1, 0, 1]) is None
    True
    """
    return cox_fit(risk_sets(time, event, treated, strata))


def cox_fit(strata: Strata) -> CoxFit | None:
    """Maximise the partial likelihood of Efron (1977), with a baseline hazard for each stratum."""
    if not strata:
        return None
    control, treated = np.concatenate([_efron_risk_sets(sets) for sets in strata.values()], axis=1)
    treated_events = sum(float(sets.treated_events.sum()) for sets in strata.values())
    # An event with only one arm at risk says nothing of the ratio.
    contested = (control > 0) & (treated > 0)
    contested_treated_events = treated_events - np.count_nonzero(control == 0)
    if not 0 < contested_treated_events < np.count_nonzero(contested):
        return None
    log_odds = np.log(treated[contested] / control[contested])

    def score(log_ratio: float) -> float:
        return float(contested_treated_events - expit(log_ratio + log_odds).sum())

    estimate = float(brentq(score, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO, xtol=1e-13))
    treated_share = expit(estimate + log_odds)
    information = float(treated_share @ (1 - treated_share))
    log_likelihood = estimate * treated_events - np.log(control + treated * np.exp(estimate)).sum()
    return CoxFit(estimate, information**-0.5, float(log_likelihood))


def _efron_risk_sets(sets: RiskSets) -> Floats:
    """Each arm's number at risk for each event. The k-th of d tied events finds k/d of them gone."""
    ties = sets.events.astype(np.int64)
    row = np.repeat(np.arange(len(ties)), ties)
    gone = (np.arange(len(row)) - (ties.cumsum() - ties)[row]) / ties[row]
    control = sets.control_at_risk[row] - gone * sets.control_events[row]
    treated = sets.treated_at_risk[row] - gone * sets.treated_events[row]
    return np.stack([control, treated])
