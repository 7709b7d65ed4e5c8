"""A trial's population, and the large-sample limits of its rank statistics: Gu and Lai's sections 3 to 5.

Each limit is the sample formula applied to the expected risk sets on a fine grid. So the drift (4.10) is the
score of those risk sets, the limits of the variance estimators (5.5) are their variances, and the null
covariance (4.1) and (4.4), which for Gehan's weight is Slud and Wei's Theorem 2, is their `look_covariance`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..numerics.arrays import Floats, ratio
from ..numerics.panels import gauss_legendre
from ..survival.risk_sets import RiskSets
from ..survival.weights import Weight

CELLS = 3000
_PANELS = 40


@dataclass(frozen=True)
class Hazard:
    """From each of `starts` on, the cumulative hazard grows as that step's rate × time^shape."""

    starts: tuple[float, ...]
    rates: tuple[float, ...]
    shape: float = 1.0

    @cached_property
    def _totals(self) -> Floats:
        return np.append(0.0, np.cumsum(np.diff(np.power(self.starts, self.shape)) * self.rates[:-1]))

    def rate_at(self, time: Floats) -> Floats:
        return np.array(self.rates, dtype=np.float64)[np.searchsorted(self.starts, time, side="right") - 1]

    def cumulative(self, time: Floats) -> Floats:
        step = np.searchsorted(self.starts, time, side="right") - 1
        grown = time**self.shape - np.power(self.starts, self.shape)[step]
        total: Floats = self._totals[step] + np.array(self.rates)[step] * grown
        return total

    def time_of(self, cumulative: Floats) -> Floats:
        """The inverse of `cumulative`: inf where the hazard never adds up to so much."""
        with np.errstate(divide="ignore"):
            if len(self.starts) == 1:
                power = cumulative / self.rates[0]
            else:
                step = np.searchsorted(self._totals, cumulative, side="right") - 1
                rate, begun = np.array(self.rates)[step], np.power(self.starts, self.shape)[step]
                power = begun + (cumulative - self._totals[step]) / rate
        return power if self.shape == 1 else power ** (1 / self.shape)

    def times(self, factor: "Hazard") -> "Hazard":
        """Multiplied by a factor in steps."""
        starts = np.union1d(self.starts, factor.starts).astype(np.float64)
        rates = self.rate_at(starts) * factor.rate_at(starts)
        return Hazard(tuple(starts.tolist()), tuple(rates.tolist()), self.shape)


@dataclass(frozen=True)
class Arm:
    patients: float
    hazard: Hazard
    dropout: float


@dataclass(frozen=True)
class Population:
    """The share of the patients entered rises in straight lines through `accrual_shares`, from 0 to 1."""

    control: Arm
    treated: Arm
    accrual_times: tuple[float, ...]
    accrual_shares: tuple[float, ...]

    @property
    def arms(self) -> tuple[Arm, Arm]:
        return self.control, self.treated

    def without_effect(self) -> "Population":
        return replace(self, treated=replace(self.treated, hazard=self.control.hazard))

    def entered(self, time: Floats | float) -> Floats:
        return np.asarray(np.interp(time, self.accrual_times, self.accrual_shares, left=0))

    def time_of_entry(self, share: Floats) -> Floats:
        """The inverse of `entered`. Even accrual needs no search."""
        if len(self.accrual_times) == 2:
            return share * self.accrual_times[-1]
        return np.asarray(np.interp(share, self.accrual_shares, self.accrual_times))

    def at_risk(self, arm: Arm, calendar: float, time: Floats) -> Floats:
        """n m(t, u) of (3.10)."""
        followed: Floats = np.exp(-arm.hazard.cumulative(time) - arm.dropout * time)
        return arm.patients * self.entered(calendar - time) * followed

    def expected_events(self, calendar: float) -> float:
        total = 0.0
        for arm in self.arms:
            # On the scale of the cumulative hazard, a Weibull's infinite rate at 0 is no trouble.
            marks = arm.hazard.cumulative(self._edges([calendar], _PANELS))
            marks = np.union1d(marks.clip(max=40), np.linspace(0, min(marks[-1], 40), _PANELS))
            nodes, weights = gauss_legendre(marks[:-1], marks[1:])
            total += float((weights * self.at_risk(arm, calendar, arm.hazard.time_of(nodes))).sum())
        return total

    def expected_risk_sets(self, looks: Sequence[float], cells: int = CELLS) -> list[RiskSets]:
        """At each calendar time, on one grid of times on study."""
        edges = self._edges(looks, cells)
        # The first row holds everyone entered, and no event.
        time = np.append(0.0, (edges[:-1] + edges[1:]) / 2)
        hazards = [np.append(0.0, np.diff(arm.hazard.cumulative(edges))).clip(max=1) for arm in self.arms]
        tables = []
        for calendar in looks:
            control, treated = (self.at_risk(arm, calendar, time) for arm in self.arms)
            tables.append(RiskSets(time, control, treated, control * hazards[0], treated * hazards[1]))
        return tables

    def log_hazard_ratio(self, time: Floats) -> Floats:
        """Control to treatment: Gu and Lai's −c g(u), which is the optimal score (4.8)."""
        control, treated = (arm.hazard.rate_at(time) for arm in self.arms)
        return np.log(np.where(control > 0, ratio(control, treated), 1.0))

    def _edges(self, looks: Sequence[float], count: int) -> Floats:
        """Crowded towards 0, with an edge wherever a hazard or the accrual changes."""
        end = max(looks)
        kinks = [*self.control.hazard.starts, *self.treated.hazard.starts]
        kinks += [calendar - entry for calendar in looks for entry in self.accrual_times]
        return np.union1d(end * np.linspace(0, 1, count + 1) ** 2, np.clip(kinks, 0, end))


def covariance_under_effect(
    looks: Sequence[RiskSets], weights: Sequence[Weight], null_hazard_ratio: float = 1.0
) -> Floats:
    """(3.10), for expected risk sets on one grid, ordered by look and then by weight."""
    q = [np.array([weight(sets) for weight in weights]) for sets in looks]
    looks = [replace(sets, treated_at_risk=null_hazard_ratio * sets.treated_at_risk) for sets in looks]
    blocks = np.zeros((len(looks), len(weights), len(looks), len(weights)))
    for t, later in enumerate(looks):
        for s, earlier in enumerate(looks[: t + 1]):
            terms = earlier.control_events * earlier.treated_at_risk * later.treated_at_risk
            terms += earlier.treated_events * earlier.control_at_risk * later.control_at_risk
            blocks[s, :, t, :] = (q[s] * ratio(terms, earlier.at_risk * later.at_risk)) @ q[t].T
            blocks[t, :, s, :] = blocks[s, :, t, :].T
    return blocks.reshape(len(looks) * len(weights), -1)


def local_drift(null: RiskSets, weight: Weight, optimal: Floats) -> tuple[float, float]:
    """The drift (4.6) under local alternatives, and the efficiency (4.7) against the optimal score."""
    information = ratio(null.control_at_risk * null.treated_at_risk * null.events, null.at_risk**2)
    q = weight(null)
    drift = float(information @ (q * optimal))
    most = float(information @ q**2) * float(information @ optimal**2)
    return drift, drift**2 / most if most > 0 else float("nan")
