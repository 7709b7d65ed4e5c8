"""One look: the statistic at the cut-off, its bounds, and whether it crossed them."""

import math
from collections.abc import Sequence
from datetime import date

from app.analysis.allowance import allowance
from app.analysis.cohort import cohort_at, event_count
from app.analysis.history import PastLook, estimated_dependence, has_grown, wiener_dependence
from app.analysis.plan import Plan
from app.analysis.plan_boundary import MAX_CORRELATED_LOOKS, ExitProbabilities, Spending
from app.analysis.records import Records
from app.analysis.result import Crossing, LookResult
from app.errors import ConflictError, InvalidInputError
from app.stats.rank import rank_statistic
from app.stats.risk_sets import Strata

__all__ = ["PastLook", "analyze", "compute_look"]

_PASSED_OVER = "This look has no bounds and spends no alpha."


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
    statistic = rank_statistic(strata, plan.statistic.weight_function(), plan.statistic.variance)
    events, rule = event_count(strata), plan.boundary
    counted = [past for past in earlier if past.result.has_bounds]
    fraction = rule.fraction(cutoff, events, statistic.variance) if isinstance(rule, Spending) else None
    if isinstance(rule, ExitProbabilities):
        final |= statistic.z is not None and len(counted) + 1 >= len(rule.alphas)
    look = LookResult(
        number=len(earlier) + 1,
        cutoff=cutoff,
        final=final or (fraction is not None and fraction >= 1),
        patients=len(cohort.records),
        events=events,
        score=statistic.score,
        variance=statistic.variance,
        z=statistic.z,
        information_fraction=fraction,
        alpha_spent=last.alpha_spent if last else 0.0,
        correlations=[None] * len(earlier),
    )
    return _with_bounds(plan, look, strata, counted)


def _require_after(last: LookResult, cutoff: date) -> None:
    if last.final:
        raise ConflictError(
            f"Look {last.number}, at {last.cutoff}, was final and spent all the alpha, "
            f"so there can be no look at {cutoff}."
        )
    if cutoff <= last.cutoff:
        raise InvalidInputError(f"The cut-off {cutoff} is not after the last look's, {last.cutoff}.")


def _with_bounds(plan: Plan, look: LookResult, strata: Strata, counted: Sequence[PastLook]) -> LookResult:
    if look.z is None:
        cause = "No event has yet occurred" + (" that compares the arms" if look.events else "")
        return look.warned(f"{cause}, so the statistic has no variance and there is no z. {_PASSED_OVER}")
    results = [past.result for past in counted]
    grown = has_grown(plan, look, results)
    if not grown:
        stalled = f"The information has not grown since look {results[-1].number}."
        if not look.final:
            return look.warned(f"{stalled} {_PASSED_OVER}")
        look = look.warned(
            f"{stalled} This final look spends the rest of the alpha, with estimated correlation."
        )
    allowed = allowance(plan.boundary, look, results)
    if allowed.log_new == -math.inf:
        return look.warned(f"The plan's clock has not advanced, so no alpha is due. {_PASSED_OVER}")

    if grown and plan.correlation != "estimated":
        dependence = wiener_dependence(plan, look, results)
    else:
        dependence = estimated_dependence(plan, strata, counted)
        if len(counted) >= MAX_CORRELATED_LOOKS:
            look = look.warned(
                f"Bounds are checked to 0.001 only for the first {MAX_CORRELATED_LOOKS} looks."
            )
    upper = dependence.look.upper_for(allowed.log_new)
    if not math.isfinite(upper):
        return look.warned(f"The alpha that is due is too small for any bound. {_PASSED_OVER}")

    assert look.z is not None
    sides = plan.boundary.sides
    extremity = abs(look.z) if sides == 2 else look.z
    side: Crossing = "upper" if look.z > 0 or sides == 1 else "lower"
    return look.model_copy(
        update={
            "alpha_spent": allowed.total,
            "upper": upper,
            "lower": -upper if sides == 2 else None,
            "crossed": side if extremity >= upper else None,
            "exit_p_value": min(1.0, sides * math.exp(dependence.look.log_above(extremity))),
            "correlations": [dependence.correlations.get(number) for number in range(1, look.number)],
        }
    )
