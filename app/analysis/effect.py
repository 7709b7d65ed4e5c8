"""How large the effect is, and whether it is worth going on. What is not valid gets a reason instead."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from app.analysis.adjusted import is_a_stopping_look, stagewise_estimate, stagewise_p_value
from app.analysis.conditional_power import conditional_power
from app.analysis.decision import has_accepted
from app.analysis.history import History
from app.analysis.plan import Plan
from app.analysis.repeated import repeated_interval, repeated_p_value
from app.analysis.result import Adjusted, Estimate, LookResult, Repeated
from app.analysis.validity import NotValidError, interval_level
from app.stats.cox import cox_fit
from app.stats.risk_sets import Strata

_Found = TypeVar("_Found")


def with_effect(
    plan: Plan, look: LookResult, strata: Strata, earlier: Sequence[LookResult], history: History | None
) -> LookResult:
    """`history` is None for a look that was passed over."""
    unavailable: dict[str, str] = {}

    def attempt(name: str, compute: Callable[[], _Found]) -> _Found | None:
        try:
            return compute()
        except NotValidError as reason:
            unavailable[name] = str(reason)
            return None

    interval = attempt("repeated.interval", lambda: repeated_interval(plan, look))
    p_value = attempt("repeated.p_value", lambda: repeated_p_value(plan.boundary, look, history))
    found: dict[str, object] = {
        "hazard_ratio": attempt("hazard_ratio", lambda: _cox(plan, strata)),
        "repeated": Repeated(level=interval_level(plan.boundary), interval=interval, p_value=p_value),
        "conditional_power": attempt("conditional_power", lambda: conditional_power(plan, look, earlier)),
    }
    if history and is_a_stopping_look(plan.boundary, look, earlier):
        p_value = attempt("adjusted", lambda: stagewise_p_value(plan.boundary, look, history))
        if p_value is not None:
            estimate = attempt("adjusted.hazard_ratio", lambda: stagewise_estimate(plan, look, history))
            found["adjusted"] = Adjusted.model_validate({"p_value": p_value, **(estimate or {})})
    elif look.final and any(has_accepted(plan.boundary, past) for past in earlier):
        unavailable["adjusted"] = "The test ended at an earlier look, at its binding futility boundary."
    return look.model_copy(update={**found, "unavailable": unavailable})


def _cox(plan: Plan, strata: Strata) -> Estimate:
    if fit := cox_fit(strata):
        return Estimate(estimate=fit.hazard_ratio, interval=fit.interval())
    events = {
        plan.arms.treatment: sum(sets.treated_events.sum() for sets in strata.values()),
        plan.arms.control: sum(sets.control_events.sum() for sets in strata.values()),
    }
    if without := [arm for arm, count in events.items() if not count]:
        raise NotValidError(
            f"There have been no events on {' or '.join(without)}, so it cannot be estimated."
        )
    raise NotValidError(
        "One arm has had no event while the other had patients at risk, so it cannot be estimated."
    )
