"""Kaplan-Meier curves."""

from dataclasses import dataclass

import numpy as np

from app.stats.arrays import Floats
from app.stats.risk_sets import RiskSets, survival_after


@dataclass(frozen=True)
class Curve:
    """One arm, at each time up to its longest follow-up. `survival` includes that time's events."""

    time: Floats
    survival: Floats
    at_risk: Floats
    events: int

    def at_risk_at(self, times: Floats) -> Floats:
        return np.append(self.at_risk, 0.0)[np.searchsorted(self.time, times)]


def arm_curve(sets: RiskSets, *, treated: bool) -> Curve:
    at_risk = sets.treated_at_risk if treated else sets.control_at_risk
    events = sets.treated_events if treated else sets.control_events
    followed = at_risk > 0
    return Curve(
        sets.time[followed], survival_after(events, at_risk)[followed], at_risk[followed], int(events.sum())
    )
