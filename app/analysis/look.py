"""One look: the statistic at the cut-off, its bounds, and whether it crossed them."""

import math
from collections.abc import Sequence
from datetime import date

from app.analysis.bounds import ends_the_rule, with_bounds
from app.analysis.cohort import cohort_at, event_count
from app.analysis.covariate_tests import covariate_results
from app.analysis.effect import with_effect
from app.analysis.history import History, PastLook, estimated_history, has_grown, wiener_history
from app.analysis.plan import Plan
from app.analysis.plan_advice import plan_warnings
from app.analysis.plan_exits import MAX_CORRELATED_LOOKS
from app.analysis.plan_lines import LineRule
from app.analysis.plan_rule import Rule
from app.analysis.records import Records
from app.analysis.result import Crossing, LookResult
from app.analysis.statistic import evaluate
from app.errors import ConflictError, InvalidInputError
from app.stats.risk_sets import Strata

__all__ = ["PastLook", "analyze", "compute_look"]

_PASSED_OVER = "This look has no bounds and spends no alpha."
_LARGE_REPAIR = 0.05


def analyze(
    plan: Plan, records: Records, cutoffs: Sequence[date], *, final: bool = False
) -> list[LookResult]:
    """A series of looks on one set of records. `final` flags the last."""
    looks: list[PastLook] = []
    for number, cutoff in enumerate(cutoffs, start=1):
        result = compute_look(plan, records, cutoff, final=final and number == len(cutoffs), earlier=looks)
        looks.append(PastLook(result, lambda: records))
    return [look.result for look in looks]


def compute_look(
    plan: Plan, records: Records, cutoff: date, *, final: bool = False, earlier: Sequence[PastLook] = ()
) -> LookResult:
    """The next look, from today's records and the frozen records and bounds of the earlier looks."""
    last = earlier[-1].result if earlier else None
    if last:
        _require_after(last, cutoff)
    cohort = cohort_at(plan, records, cutoff)
    strata = cohort.strata()
    evaluated = evaluate(plan, strata)
    statistic = evaluated.statistic
    events = event_count(strata)
    look = LookResult(
        number=len(earlier) + 1,
        cutoff=cutoff,
        final=final,
        patients=len(cohort.records),
        events=events,
        score=statistic.score,
        variance=statistic.variance,
        z=statistic.z,
        weights=evaluated.grid,
        information_fraction=plan.boundary.fraction(cutoff, events, statistic.variance),
        alpha_spent=last.alpha_spent if last else 0.0,
        correlations=[None] * len(earlier),
    )
    look, history = _tested(plan, look, strata, [past for past in earlier if past.result.has_bounds])
    results = [past.result for past in earlier]
    look = with_effect(plan, look, strata, results, history)
    look = look.model_copy(update={"covariate_tests": covariate_results(plan, cohort)})
    return look.warned(*_level_warnings(plan.boundary, look, results), *plan_warnings(plan))


def _require_after(last: LookResult, cutoff: date) -> None:
    if last.final:
        raise ConflictError(
            f"Look {last.number}, at {last.cutoff}, was final and spent all the alpha, "
            f"so there can be no look at {cutoff}."
        )
    if cutoff <= last.cutoff:
        raise InvalidInputError(f"The cut-off {cutoff} is not after the last look's, {last.cutoff}.")


def _tested(
    plan: Plan, look: LookResult, strata: Strata, counted: Sequence[PastLook]
) -> tuple[LookResult, History | None]:
    """The look with its bounds and the history that gave them, unless it is passed over."""
    rule, results = plan.boundary, [past.result for past in counted]
    look = look.model_copy(update={"final": look.final or ends_the_rule(rule, look, results)})
    if look.z is None:
        cause = "No event has yet occurred" + (" that compares the arms" if look.events else "")
        return look.warned(
            f"{cause}, so the statistic has no variance and there is no z. {_PASSED_OVER}"
        ), None
    grown = has_grown(plan, look, results)
    if not grown:
        stalled = f"The information has not grown since look {results[-1].number}."
        if not look.final:
            return look.warned(f"{stalled} {_PASSED_OVER}"), None
        look = look.warned(
            f"{stalled} This final look spends the rest of the alpha, with estimated correlation."
        )
    if grown and plan.correlation != "estimated":
        history = wiener_history(plan, look, results)
    else:
        history = estimated_history(plan, look, strata, counted)
        if history.place > MAX_CORRELATED_LOOKS:
            look = look.warned(f"Bounds are checked only for the first {MAX_CORRELATED_LOOKS} looks.")
        if history.repair > _LARGE_REPAIR:
            look = look.warned(
                "The estimated correlations were not consistent with each other, and were moved by up to "
                f"{history.repair:.2f}. With data this sparse or this much corrected, the bounds are rough."
            )
    look = with_bounds(rule, look, history)
    if not look.has_bounds:
        return look.warned(f"By the plan, no alpha is due at this point. {_PASSED_OVER}"), None
    correlations = history.correlations
    found = {
        "crossed": crossing(rule, look),
        "exit_p_value": _exit_p_value(rule, look, history),
        "correlations": [correlations.get(number) for number in range(1, look.number)],
    }
    return look.model_copy(update=found), history


def crossing(rule: Rule, look: LookResult) -> Crossing | None:
    assert look.z is not None
    lower, futility, upper = look.limits
    if look.z >= upper:
        return "upper"
    if look.z <= lower:
        return "lower"
    is_wedge = isinstance(rule, LineRule) and rule.sides == 2
    return "futility" if (abs(look.z) if is_wedge else look.z) <= futility else None


def _exit_p_value(rule: Rule, look: LookResult, history: History) -> float:
    assert look.z is not None
    earlier = history.binding(rule)
    now = history.next_look(earlier)
    if rule.sides == 1:
        return min(1.0, math.exp(now.log_above(look.z)))
    above = math.exp(now.log_above(abs(look.z)))
    is_symmetric = all(bounds.lower == -bounds.upper for bounds in earlier)
    return min(1.0, above + (above if is_symmetric else math.exp(now.mirrored().log_above(abs(look.z)))))


def _level_warnings(rule: Rule, look: LookResult, earlier: Sequence[LookResult]) -> list[str]:
    warnings = []
    overruled = next((past for past in earlier if past.crossed == "futility"), None)
    if overruled and rule.futility_binds:
        warnings.append(
            f"The trial went on past a binding futility boundary at look {overruled.number}. "
            "A later crossing for efficacy does not have the plan's alpha."
        )
    if look.alpha_spent > rule.total_alpha * 1.001:
        warnings.append(f"The lines have spent alpha {look.alpha_spent:.4f}, a little more than the plan's.")
    return warnings
