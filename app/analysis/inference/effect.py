"""How large the effect is, and whether it is worth going on. What is not valid gets a reason instead."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from app.analysis.inference.intervals import (
    NotValidError,
    adjusted_p_value,
    ended_earlier,
    interval_level,
    is_a_stopping_look,
    repeated_difference,
    repeated_interval,
    repeated_p_value,
    stagewise_estimate,
)
from app.analysis.monitoring.outlook import looks_ahead
from app.analysis.result import ConditionalPower, Difference, Estimate, LookResult, Repeated
from app.plan.hypothesis import Hypothesis
from app.plan.rules.stages import History
from app.plan.statistics.statistic import CohortCut, Wald
from app.stats.sequential import inference
from app.stats.survival.cox import CoxFit, cox_fit
from app.stats.survival.risk_sets import joined

_Found = TypeVar("_Found")
_NO_ESTIMATE = "Nearly all the events are on one arm, so the confidence interval has only one limit."


def with_effect(
    hypothesis: Hypothesis,
    look: LookResult,
    cut: CohortCut,
    earlier: Sequence[LookResult],
    history: History | None,
    wald: Wald | None = None,
) -> LookResult:
    """`history` is None for a look that was not tested."""
    unavailable: dict[str, str] = {}

    def attempt(name: str, compute: Callable[[], _Found]) -> _Found | None:
        try:
            return compute()
        except NotValidError as reason:
            unavailable[name] = str(reason)
            return None

    interval = attempt("repeated.interval", lambda: repeated_interval(hypothesis, look, cut))
    p_value = attempt("repeated.p_value", lambda: repeated_p_value(hypothesis, look, history))
    found: dict[str, object] = {
        "hazard_ratio": attempt("hazard_ratio", lambda: _cox(hypothesis, cut, wald)),
        "repeated": Repeated(level=interval_level(hypothesis.boundary), interval=interval, p_value=p_value),
        "conditional_power": attempt(
            "conditional_power", lambda: conditional_power(hypothesis, look, cut, earlier)
        ),
    }
    if wald and wald.arms:
        margin = float(ndtri(0.975)) * wald.standard_error
        found["difference"] = Difference(
            estimate=wald.estimate,
            interval=(wald.estimate - margin, wald.estimate + margin),
            treatment=wald.arms[0],
            control=wald.arms[1],
            repeated_interval=attempt(
                "difference.repeated_interval", lambda: repeated_difference(hypothesis.boundary, look, wald)
            ),
        )
    if reason := ended_earlier(hypothesis.boundary, look, earlier):
        unavailable["adjusted"] = reason
    elif history and is_a_stopping_look(look, earlier):
        if adjusted := attempt("adjusted", lambda: adjusted_p_value(hypothesis.boundary, look, history)):
            crossed_harm = any(past.crossed == "lower" for past in earlier)
            estimate = attempt(
                "adjusted.hazard_ratio",
                lambda: stagewise_estimate(hypothesis, look, cut, history, crossed_harm),
            )
            if estimate and estimate["hazard_ratio"] is None:
                unavailable["adjusted.hazard_ratio"] = unavailable.get("hazard_ratio", _NO_ESTIMATE)
            found["adjusted"] = adjusted.model_copy(update=estimate)
    elif look.final:
        unavailable["adjusted"] = "This look has no bounds."
    return look.model_copy(update={**found, "unavailable": unavailable})


def _cox(hypothesis: Hypothesis, cut: CohortCut, wald: Wald | None) -> Estimate:
    """Cox's estimate, from the hypothesis's own model if it has one."""
    if not hypothesis.statistic.reads_records:
        raise NotValidError(hypothesis.statistic.why_no_hazard_ratio)
    is_modelled = wald and hypothesis.statistic.estimates_hazard_ratio
    if fit := CoxFit(wald.estimate, wald.standard_error) if wald and is_modelled else cox_fit(cut.strata):
        return Estimate(estimate=fit.hazard_ratio, interval=fit.interval())
    events = {
        hypothesis.arms.treatment_name: joined(cut.strata).treated_events.sum(),
        hypothesis.arms.control: joined(cut.strata).control_events.sum(),
    }
    if without := [arm for arm, count in events.items() if not count]:
        raise NotValidError(
            f"There have been no events on {' or '.join(without)}, so it cannot be estimated."
        )
    raise NotValidError(
        "One arm has had no event while the other had patients at risk, so it cannot be estimated."
    )


_CURVE_POINTS = 25


def conditional_power(
    hypothesis: Hypothesis, look: LookResult, cut: CohortCut, earlier: Sequence[LookResult]
) -> ConditionalPower:
    rule, null = hypothesis.boundary, hypothesis.null
    if look.final:
        raise NotValidError("This look is final.")
    if not hypothesis.statistic.estimates_hazard_ratio:
        raise NotValidError(
            "With this test, a hazard ratio does not determine how z will move at later looks."
        )
    if not rule.foresees_information:
        raise NotValidError("The plan does not say how much information is still to come.")
    if look.z is None or not look.has_bounds:
        raise NotValidError("The hypothesis was not tested at this look.")
    ahead = [rule.binding_bounds(each, each.variance) for each in looks_ahead(hypothesis, [*earlier, look])]
    if not ahead:
        raise NotValidError("No alpha is left for a later look.")
    # This is predictive power's clock, on which distant looks merge in floating point.
    if (np.diff([1 / look.variance - 1 / each.information for each in ahead]) <= 0).any():
        raise NotValidError("This look has too small a share of the planned information.")
    planned = rule.hazard_ratio
    if planned is None and rule.design_drift:
        planned = null.hazard_ratio_at(rule.design_drift / math.sqrt(ahead[-1].information))
    trend = hypothesis.statistic.in_the_limit().effect_scale(cut)(0.0)
    if not 0 < trend < math.inf:
        # With events on one arm alone, the first step towards the estimate stands in for it.
        trend = null.hazard_ratio_at(min(max(look.score / look.variance, -20), 20))
    marked = np.log([trend, 1.0, planned or 1.0])
    margin = 1.5 / math.sqrt(ahead[-1].information)
    shown = np.append(marked, math.log(null.hazard_ratio_at(2 * margin)))
    curve = np.exp(np.linspace(shown.min() - margin, shown.max() + margin, _CURVE_POINTS))
    from_the_null = (np.append(np.exp(marked), curve) / null.hazard_ratio) ** null.sign
    by_look = inference.conditional_power(look.z, look.variance, ahead, from_the_null)
    powers = by_look[:, -1].tolist()
    return ConditionalPower(
        trend_hazard_ratio=trend,
        trend=powers[0],
        no_effect=powers[1],
        planned_hazard_ratio=planned,
        planned=powers[2] if planned else None,
        predictive=inference.predictive_power(look.z, look.variance, ahead),
        curve=list(zip(curve.tolist(), powers[3:], strict=True)),
    )
