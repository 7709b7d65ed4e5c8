"""The looks still to come, projected from the plan. Each real look recomputes its own bounds."""

import math
from collections.abc import Sequence
from datetime import date, timedelta

from app.analysis.allowance import allowance
from app.analysis.history import limits
from app.analysis.plan import Plan
from app.analysis.plan_boundary import ExitProbabilities, Spending
from app.analysis.result import LookResult
from app.stats.wiener import Bounds, WienerLook

# A planned look this close ahead is taken to be the one just held.
_SAME_LOOK = 0.05


def looks_ahead(plan: Plan, looks: Sequence[LookResult]) -> list[LookResult]:
    """Results with no z. Information is taken to grow in step with the clock, as a Wiener process's."""
    if looks and looks[-1].final:
        return []
    rule = plan.boundary
    counted = [look for look in looks if look.has_bounds]
    now = (counted[-1].information_fraction or len(counted)) if counted else 0.0
    history = _as_wiener(counted, now)
    variance_rate = counted[-1].variance / now if counted else 1.0
    ahead: list[LookResult] = []
    marks = _marks_ahead(rule, now)
    for mark in marks:
        look = LookResult(
            number=len(looks) + len(ahead) + 1,
            cutoff=date.max,
            final=mark == marks[-1],
            patients=0,
            events=0,
            score=0.0,
            variance=variance_rate * mark,
            z=None,
            information_fraction=mark if isinstance(rule, Spending) else None,
            alpha_spent=0.0,
        )
        allowed = allowance(rule, look, [*counted, *ahead])
        upper = WienerLook.after(history, mark).upper_for(allowed.log_new)
        if math.isfinite(upper):
            bounds = {"upper": upper, "lower": -upper if rule.sides == 2 else None}
            ahead.append(look.model_copy(update={**bounds, "alpha_spent": allowed.total}))
            history.append(Bounds(mark, *limits(ahead[-1])))
    return ahead


def expected_date(plan: Plan, ahead: LookResult, looks: Sequence[LookResult], start: date) -> date:
    """When a look ahead falls, if the trial keeps the pace that it has had since `start`."""
    rule, last = plan.boundary, looks[-1]
    if isinstance(rule, Spending) and rule.start_date and rule.end_date:
        return rule.start_date + (rule.end_date - rule.start_date) * (ahead.information_fraction or 1)
    if ahead.information_fraction and last.information_fraction:
        stretch = ahead.information_fraction / last.information_fraction
    else:
        stretch = ahead.number / last.number
    days = max((last.cutoff - start).days, 1)
    return last.cutoff + timedelta(days=min(max(days * (stretch - 1), 1), 365 * 50))


def _marks_ahead(rule: Spending | ExitProbabilities, now: float) -> list[float]:
    """Clock readings; or, with no clock, the looks' places in their series."""
    if isinstance(rule, ExitProbabilities):
        return [float(place) for place in range(int(now) + 1, len(rule.alphas) + 1)]
    earliest = now + _SAME_LOOK if now else 0.0
    return [*(fraction for fraction in rule.planned or () if earliest < fraction < 1), 1.0]


def _as_wiener(counted: Sequence[LookResult], now: float) -> list[Bounds]:
    """The Wiener looks that correlate with the latest as the real ones do."""
    history: list[Bounds] = []
    for look in reversed(counted):
        correlation = 1.0 if look is counted[-1] else counted[-1].correlations[look.number - 1] or 0.0
        information = now * correlation**2
        if information > 0 and (not history or information < history[0].information):
            history.insert(0, Bounds(information, *limits(look)))
    return history
