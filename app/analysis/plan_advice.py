"""Warnings about a plan that is valid but may not do what its author expects."""

from app.analysis.plan import Plan
from app.analysis.plan_exits import ExitProbabilities
from app.analysis.plan_lines import Sequential


def plan_warnings(plan: Plan) -> list[str]:
    rule, warnings = plan.boundary, []
    if isinstance(rule, ExitProbabilities) and not rule.increases:
        warnings.append(
            "The exit probabilities do not increase, as Slud and Wei advise that they should. A crossing is "
            "then apt to be undone at the next look, and the last bound to be far above a single test's."
        )
    if isinstance(rule, Sequential):
        if plan.statistic.weight != "logrank":
            warnings.append(
                "The lines keep their alpha with this weight, but their power holds for logrank only."
            )
        if rule.size.rejection > 1.02 * rule.alpha:
            warnings.append(
                f"These lines have size {rule.size.rejection:.4f}, above the plan's alpha, because a "
                "two-sided test stops for futility only inside its wedge."
            )
    return warnings
