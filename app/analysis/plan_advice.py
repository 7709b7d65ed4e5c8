"""Warnings about a plan that is valid but may not do what its author expects."""

from app.analysis.plan import Plan
from app.analysis.plan_exits import ExitProbabilities
from app.analysis.plan_lines import Sequential

_FEW_EVENTS = 150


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


def level_cautions(plan: Plan, treatment_share: float | None = None) -> list[str]:
    """Where the simulated levels of docs/validation.md are off. A plan does not say how it allocates."""
    statistic, cautions = plan.statistic, []
    if (plan.planned_events or _FEW_EVENTS) < _FEW_EVENTS:
        cautions.append("With so few events the true level can be above alpha.")
    if statistic.gamma or any(gamma for _, gamma in statistic.grid or ()):
        cautions.append("A weight on late events rests on few of them, so its true level can be above alpha.")
    if statistic.variance in ("gill", "gu_lai"):
        cautions.append("With unequal arms, this variance shifts the level more than the usual one does.")
    if treatment_share and abs(treatment_share - 0.5) > 0.05:
        cautions.append("With unequal arms, the level is too high on the side that favours the larger arm.")
    return [f"{' '.join(cautions)} A simulation shows by how much."] if cautions else []
