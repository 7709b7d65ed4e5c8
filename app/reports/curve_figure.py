"""Kaplan-Meier curves by arm. Closed."""

import math

import numpy as np

from app.analysis.cohort import Cohort
from app.analysis.plan import Plan
from app.plurals import counted
from app.reports.figure import CONTROL, MUTED, TREATMENT, Axis, Band, CountRow, Figure, Line
from app.stats.arrays import Floats
from app.stats.kaplan_meier import Curve, arm_curve, difference_band
from app.stats.risk_sets import RiskSets

# A page must not grow with the trial. This many steps are finer than a screen shows.
_MOST_STEPS = 400


def curve_figure(plan: Plan, cohort: Cohort) -> Figure | None:
    if not len(cohort.records):
        return None
    (sets,) = cohort.pooled_strata().values()
    longest = max(float(sets.time[-1]), 1.0)
    ticks = round_ticks(longest, cohort.unit)
    lines, rows = [], []
    for name, treated, colour in (
        (plan.arms.treatment, True, TREATMENT),
        (plan.arms.control, False, CONTROL),
    ):
        curve = arm_curve(sets, treated=treated)
        at_risk = curve.at_risk_at(ticks).astype(int).tolist()
        label = f"{name}: {counted(curve.events, 'event')} in {counted(at_risk[0], 'patient')}"
        lines.append(Line(label, *_steps(curve), colour, steps=True))
        rows.append(CountRow(name, at_risk, colour))
    return Figure(
        "Kaplan-Meier curves. " + ". ".join(line.name for line in lines),
        Axis(f"{cohort.unit.capitalize()} since randomisation", (0, longest * 1.02), ticks=ticks.tolist()),
        Axis("Patients free of the event", (0, 1.02), "percent"),
        [*_band(sets), *lines],
        rows,
    )


def round_ticks(longest: float, unit: str) -> Floats:
    """At most nine ticks, at whole weeks, months or years."""
    natural = (1, 2, 3, 6, 12, 24, 36, 60) if unit == "months" else (1, 2, 7, 14, 30, 60, 90, 180, 365, 730)
    fallback = natural[-1] * math.ceil(longest / 8 / natural[-1])
    step = next((step for step in natural if longest / step < 9), fallback)
    return np.arange(0, longest + 0.5, step, dtype=np.float64)


def _band(sets: RiskSets) -> list[Band]:
    time, low, high = difference_band(arm_curve(sets, treated=True), arm_curve(sets, treated=False))
    if len(time) < 2:
        return []
    kept = np.unique(np.linspace(0, len(time) - 1, _MOST_STEPS // 2).astype(int))
    # Each height holds until the next time, as the curves' do.
    x = np.repeat(time[kept], 2)[1:].tolist()
    return [Band(x, np.repeat(low[kept], 2)[:-1].tolist(), np.repeat(high[kept], 2)[:-1].tolist(), MUTED)]


def _steps(curve: Curve) -> tuple[list[float], list[float]]:
    time, survival = np.append(0.0, curve.time), np.append(1.0, curve.survival)
    level = np.floor((1 - survival) / max(1 - survival[-1], 1e-12) * _MOST_STEPS)
    keep = np.diff(level, prepend=-1) > 0
    keep[-1] = True
    return time[keep].tolist(), survival[keep].tolist()
