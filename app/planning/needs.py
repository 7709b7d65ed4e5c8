"""The events, patients or time that a plan needs for a given power."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from app.analysis.bounds import stopping_bounds
from app.analysis.outlook import looks_ahead
from app.analysis.plan import Plan
from app.analysis.plan_clocked import Clocked
from app.planning.scenario import LAST_MONTH, Scenario
from app.planning.theory import day_of, expected_sets, expected_statistics, theory
from app.stats.roots import solve_rising
from app.stats.wiener import Bounds, upper_exits

_FEWEST_PATIENTS = 10
_MOST_PATIENTS = 1_000_000
_STRETCHES = np.geomspace(0.25, 8, 11)


@dataclass(frozen=True)
class Needs:
    """Each is None where no amount will do."""

    power: float
    # With the looks in the same months.
    patients: int | None
    # With the same patients, and every look later or earlier in proportion.
    months: float | None
    # Schoenfeld's count where it holds; else the events that `patients` would have by the last look.
    events: float | None


def schoenfeld_events(
    looks: Sequence[Bounds], *, power: float, hazard_ratio: float, treatment_share: float
) -> float:
    """At the last look, for logrank under proportional hazards. The looks' informations are fractions."""
    drift = solve_rising(lambda drift: upper_exits(looks, drift).sum() - power, 3.0, 0.5, 1e-9)
    return (drift / math.log(hazard_ratio)) ** 2 / (treatment_share * (1 - treatment_share))


def needs(plan: Plan, scenario: Scenario, power: float) -> Needs:
    """The plan's clock is stretched with the trial, so that it still ends at the last look."""
    months, last = scenario.expected_months, scenario.expected_months[-1]

    def shortfall(patients: float, stretch: float) -> float:
        changed = scenario.model_copy(update={"patients": patients})
        looks = [month * stretch for month in months]
        found = theory(_stretched(plan, changed, looks[-1]), changed, looks)
        return float(ndtri(np.clip(found.chance_of("upper"), 1e-6, 1 - 1e-6)) - ndtri(power))

    patients = None
    if shortfall(_FEWEST_PATIENTS, 1) >= 0:
        patients = _FEWEST_PATIENTS
    elif shortfall(_MOST_PATIENTS, 1) > 0:
        limits = math.log(_FEWEST_PATIENTS), math.log(_MOST_PATIENTS)
        patients = math.ceil(math.exp(brentq(lambda log: shortfall(math.exp(log), 1), *limits, xtol=1e-3)))
    events = _by_schoenfeld(plan, scenario, power)
    if events is None and patients:
        events = scenario.population.expected_events(last) * patients / scenario.patients
    # Power need not rise with time, so the first stretch that has enough is taken.
    stretch, below = None, None
    for tried in _STRETCHES[last * _STRETCHES <= LAST_MONTH].tolist():
        if shortfall(scenario.patients, tried) >= 0:
            stretch = (
                brentq(lambda at: shortfall(scenario.patients, at), below, tried, rtol=2e-3)
                if below
                else tried
            )
            break
        below = tried
    return Needs(power, patients, stretch and stretch * last, events)


def _by_schoenfeld(plan: Plan, scenario: Scenario, power: float) -> float | None:
    (_, hazard_ratio), *changes = scenario.hazard_ratio
    if changes or hazard_ratio >= 1 or plan.statistic.weight != "logrank" or not plan.planned_events:
        return None
    looks = [stopping_bounds(plan.boundary, look, look.variance) for look in looks_ahead(plan, [])]
    return schoenfeld_events(
        looks, power=power, hazard_ratio=hazard_ratio, treatment_share=scenario.treatment_share
    )


def _stretched(plan: Plan, scenario: Scenario, last_month: float) -> Plan:
    rule = plan.boundary
    if not isinstance(rule, Clocked):
        return plan
    clock: dict[str, object]
    if rule.start_date:
        clock = {"end_date": rule.start_date + timedelta(days=day_of(last_month))}
    elif rule.max_events:
        clock = {"max_events": max(round(scenario.population.expected_events(last_month)), 1)}
    else:
        _, variance = expected_statistics(plan, expected_sets(plan, scenario.population, [last_month]))
        clock = {"max_variance": max(float(variance[0, 0]), 1e-300)}
    return plan.model_copy(update={"boundary": rule.model_copy(update=clock)})
