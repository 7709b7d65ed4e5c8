"""How large the effect is, and whether it is worth going on. What is not valid gets a reason instead."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from app.analysis.bounds import design_drift, with_bounds
from app.analysis.history import History, binding_bounds
from app.analysis.outlook import looks_ahead
from app.analysis.plan import Plan
from app.analysis.plan_clocked import Classical, Clocked
from app.analysis.plan_exits import ExitProbabilities
from app.analysis.plan_lines import LineRule
from app.analysis.plan_rule import Rule
from app.analysis.result import Adjusted, ConditionalPower, Estimate, LookResult, Repeated
from app.stats import inference
from app.stats.cox import cox_fit
from app.stats.risk_sets import Strata
from app.stats.wiener import Bounds, lower_exits, upper_exits

_Found = TypeVar("_Found")

_CURVE_POINTS = 25


class _NotValidError(Exception):
    """The text is for the reader."""


def with_effect(
    plan: Plan, look: LookResult, strata: Strata, earlier: Sequence[LookResult], history: History | None
) -> LookResult:
    """`history` is None for a look that was passed over."""
    unavailable: dict[str, str] = {}

    def attempt(name: str, compute: Callable[[], _Found]) -> _Found | None:
        try:
            return compute()
        except _NotValidError as reason:
            unavailable[name] = str(reason)
            return None

    interval = attempt("repeated.interval", lambda: _repeated_interval(plan, look))
    p_value = attempt("repeated.p_value", lambda: _repeated_p_value(plan.boundary, look, history))
    found: dict[str, object] = {
        "hazard_ratio": attempt("hazard_ratio", lambda: _cox(plan, strata)),
        "repeated": Repeated(level=_level(plan.boundary), interval=interval, p_value=p_value),
        "conditional_power": attempt("conditional_power", lambda: _conditional_power(plan, look, earlier)),
    }
    if history and _is_a_stopping_look(plan.boundary, look, earlier):
        p_value = attempt("adjusted", lambda: _stagewise_p_value(plan.boundary, look, history))
        if p_value is not None:
            estimate = attempt("adjusted.hazard_ratio", lambda: _stagewise_estimate(plan, look, history))
            found["adjusted"] = Adjusted.model_validate({"p_value": p_value, **(estimate or {})})
    elif look.final and any(has_accepted(plan.boundary, past) for past in earlier):
        unavailable["adjusted"] = "The test ended at an earlier look, at its binding futility boundary."
    return look.model_copy(update={**found, "unavailable": unavailable})


def _level(rule: Rule) -> float:
    """Of the interval that excludes 1 just when the test rejects."""
    return max(1 - 2 * rule.total_alpha / rule.sides, 0.01)


def _cox(plan: Plan, strata: Strata) -> Estimate:
    if fit := cox_fit(strata):
        margin = float(ndtri(0.975)) * fit.standard_error
        low, middle, high = (math.exp(fit.log_hazard_ratio + shift) for shift in (-margin, 0, margin))
        return Estimate(estimate=middle, interval=(low, high))
    events = {
        plan.arms.treatment: sum(sets.treated_events.sum() for sets in strata.values()),
        plan.arms.control: sum(sets.control_events.sum() for sets in strata.values()),
    }
    if without := [arm for arm, count in events.items() if not count]:
        raise _NotValidError(
            f"There have been no events on {' or '.join(without)}, so it cannot be estimated."
        )
    raise _NotValidError(
        "One arm has had no event while the other had patients at risk, so it cannot be estimated."
    )


def _require_interval(plan: Plan) -> None:
    if plan.statistic.weight != "logrank":
        raise _NotValidError("Only the logrank score estimates a hazard ratio; the plan uses another weight.")
    if isinstance(plan.boundary, LineRule) and plan.boundary.is_lopsided:
        raise _NotValidError("The two sides have different alphas, so no central interval matches the test.")


def _require_repeated(rule: Rule, look: LookResult) -> tuple[float, float]:
    """The z and the efficacy bound."""
    if look.z is None or look.upper is None:
        raise _NotValidError("This look has no efficacy bound.")
    if rule.futility_binds:
        raise _NotValidError("The bounds count on stopping for futility, so they do not cover every look.")
    return look.z, look.upper


def _repeated_interval(plan: Plan, look: LookResult) -> tuple[float, float]:
    _require_interval(plan)
    z, bound = _require_repeated(plan.boundary, look)
    return inference.repeated_interval(z, look.variance, bound)


def _repeated_p_value(rule: Rule, look: LookResult, history: History | None) -> float:
    z, _ = _require_repeated(rule, look)
    if isinstance(rule, LineRule) or (isinstance(rule, Classical) and rule.method == "haybittle_peto"):
        raise _NotValidError("This rule's interim bounds are not defined for other levels of alpha.")
    if history is None or history.correlation is not None:
        raise _NotValidError(
            "It is computed only for looks with independent increments. See the exit p value."
        )

    def bounds_at(side_alpha: float) -> list[float]:
        other = _at_alpha(rule, side_alpha * rule.sides)
        looks: list[LookResult] = []
        for each in (*history.counted, look):
            looks.append(with_bounds(other, each, History(looks, history.informations[: len(looks) + 1])))
        return [each.limits[2] for each in looks]

    side_alpha, distance = rule.total_alpha / rule.sides, abs(z) if rule.sides == 2 else z
    if not np.allclose(
        bounds_at(side_alpha), [each.limits[2] for each in (*history.counted, look)], atol=1e-4
    ):
        raise _NotValidError("The rule was amended, so its bounds are not defined for other levels of alpha.")
    return rule.sides * inference.smallest_alpha(lambda alpha: bounds_at(alpha)[-1], distance, side_alpha)


def _at_alpha(rule: Rule, alpha: float) -> Rule:
    if isinstance(rule, ExitProbabilities):
        alphas = [share * alpha / rule.total_alpha for share in rule.exits]
        return rule.model_copy(update={"alphas": alphas, "alpha": None})
    return rule.model_copy(update={"alpha": alpha, "futility": None, "harm": None})


def _conditional_power(plan: Plan, look: LookResult, earlier: Sequence[LookResult]) -> ConditionalPower:
    rule = plan.boundary
    if look.final:
        raise _NotValidError("This look is final.")
    if plan.statistic.weight != "logrank":
        raise _NotValidError(
            "With a weight other than logrank, a hazard ratio does not fix the trend to come."
        )
    if isinstance(rule, ExitProbabilities) or (isinstance(rule, Clocked) and rule.start_date):
        raise _NotValidError("The plan does not say how much information is still to come.")
    if look.z is None or not look.has_bounds:
        raise _NotValidError("This look was passed over.")
    ahead = [binding_bounds(rule, each, each.variance) for each in looks_ahead(plan, [*earlier, look])]
    if not ahead:
        raise _NotValidError("No alpha is left for a later look.")
    planned = rule.hazard_ratio
    if planned is None and isinstance(rule, Clocked) and rule.futility:
        planned = math.exp(-design_drift(rule) / math.sqrt(ahead[-1].information))
    trend = math.exp(min(max(-look.score / look.variance, -20), 20))
    marked = np.log([trend, 1.0, planned or 1.0])
    margin = 1.5 / math.sqrt(ahead[-1].information)
    curve = np.exp(np.linspace(min(marked.min(), -2 * margin) - margin, marked.max() + margin, _CURVE_POINTS))
    powers = inference.conditional_power(look.z, look.variance, ahead, [*np.exp(marked), *curve])[
        :, -1
    ].tolist()
    return ConditionalPower(
        trend_hazard_ratio=trend,
        trend=powers[0],
        no_effect=powers[1],
        planned_hazard_ratio=planned,
        planned=powers[2] if planned else None,
        predictive=inference.predictive_power(look.z, look.variance, ahead),
        curve=list(zip(curve.tolist(), powers[3:], strict=True)),
    )


def has_rejected(rule: Rule, look: LookResult) -> bool:
    return look.crossed == "upper" or (look.crossed == "lower" and rule.sides == 2)


def has_accepted(rule: Rule, look: LookResult) -> bool:
    """Whether it crossed a binding futility bound, which a z below a separate harm bound has done too."""
    is_below_both = look.crossed == "lower" and rule.sides == 1 and (look.z or 0) <= look.limits[1]
    return rule.futility_binds and (look.crossed == "futility" or is_below_both)


def _is_a_stopping_look(rule: Rule, look: LookResult, earlier: Sequence[LookResult]) -> bool:
    """The first crossing; and, if the trial was free to go on past that, the look that ends its test."""
    if any(has_rejected(rule, past) or has_accepted(rule, past) for past in earlier):
        return False
    is_first_crossing = look.crossed is not None and not any(past.crossed for past in earlier)
    return look.final or has_rejected(rule, look) or is_first_crossing


def _stagewise_p_value(rule: Rule, look: LookResult, history: History) -> float:
    """More extreme outcomes are the earlier rejections, and this look's larger z."""
    if look.z is None or look.exit_p_value is None:
        raise _NotValidError("This look has no bounds.")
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
        raise _NotValidError("Ordering outcomes by stage would contradict the decision at this look.")
    return p_value


def _stagewise_estimate(plan: Plan, look: LookResult, history: History) -> dict[str, object]:
    _require_interval(plan)
    if look.z is None or not (np.diff(history.informations) > 0).all():
        raise _NotValidError("The information has not grown, so the estimate's distribution is not known.")
    to_variance = look.variance / history.informations[-1]
    earlier = [
        each._replace(information=each.information * to_variance) for each in history.binding(plan.boundary)
    ]
    # Harm is worked out as the other arm's benefit, so that a wedge's stops rank on the right side of it.
    sign = -1 if plan.boundary.sides == 2 and look.z < 0 else 1
    earlier = [each.mirrored() for each in earlier] if sign < 0 else earlier
    level = _level(plan.boundary)
    found = inference.stagewise(earlier, sign * look.z, look.variance, level=level)
    interval = sorted(limit**sign for limit in found.interval)
    return {"hazard_ratio": found.hazard_ratio**sign, "interval": interval, "level": level}
