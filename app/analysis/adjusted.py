"""Inference after stopping, with outcomes ordered by the look of stopping and then by z."""

import math
from collections.abc import Sequence

import numpy as np

from app.analysis.decision import has_accepted, has_rejected
from app.analysis.history import History
from app.analysis.plan import Plan
from app.analysis.plan_lines import LineRule
from app.analysis.plan_rule import Rule
from app.analysis.result import LookResult
from app.analysis.validity import NotValidError, interval_level, require_interval
from app.stats import inference
from app.stats.wiener import Bounds, lower_exits, upper_exits


def is_a_stopping_look(rule: Rule, look: LookResult, earlier: Sequence[LookResult]) -> bool:
    """The first crossing; and, if the trial was free to go on past that, the look that ends its test."""
    if any(has_rejected(rule, past) or has_accepted(rule, past) for past in earlier):
        return False
    is_first_crossing = look.crossed is not None and not any(past.crossed for past in earlier)
    return look.final or has_rejected(rule, look) or is_first_crossing


def stagewise_p_value(rule: Rule, look: LookResult, history: History) -> float:
    """More extreme outcomes are the earlier rejections, and this look's larger z."""
    if look.z is None or look.exit_p_value is None:
        raise NotValidError("This look has no bounds.")
    p_value = min(1.0, history.spent + look.exit_p_value)
    if isinstance(rule, LineRule) and rule.is_lopsided and history.correlation is None:
        # Each side's p value is weighed by that side's share of the alpha.
        looks = [*history.binding(rule), Bounds(look.variance, look.z, look.z)]
        sides = upper_exits(looks).sum(), lower_exits(looks).sum()
        p_value = min(1.0, rule.total_alpha * float(np.divide(sides, rule.side_alphas).min()))
    rejected = has_rejected(rule, look)
    if history.correlation is not None:
        # The p value and the bound are separate integrals, whose last digits must not contradict each other.
        just_above = math.nextafter(look.alpha_spent, 1)
        p_value = min(p_value, look.alpha_spent) if rejected else max(p_value, just_above)
    if (p_value <= rule.total_alpha) != rejected:
        raise NotValidError("Ordering outcomes by stage would contradict the decision at this look.")
    return p_value


def stagewise_estimate(plan: Plan, look: LookResult, history: History) -> dict[str, object]:
    require_interval(plan)
    if look.z is None or not (np.diff(history.informations) > 0).all():
        raise NotValidError("The information has not grown, so the estimate's distribution is not known.")
    to_variance = look.variance / history.informations[-1]
    earlier = [
        each._replace(information=each.information * to_variance) for each in history.binding(plan.boundary)
    ]
    # Harm is worked out as the other arm's benefit, so that a wedge's stops rank on the right side of it.
    sign = -1 if plan.boundary.sides == 2 and look.z < 0 else 1
    earlier = [each.mirrored() for each in earlier] if sign < 0 else earlier
    level = interval_level(plan.boundary)
    found = inference.stagewise(earlier, sign * look.z, look.variance, level=level)
    interval = sorted(limit**sign for limit in found.interval)
    return {"hazard_ratio": found.hazard_ratio**sign, "interval": interval, "level": level}
