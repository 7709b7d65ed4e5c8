"""When a quantity does not hold for a plan, the reader gets the reason in place of a number."""

from app.analysis.plan import Plan
from app.analysis.plan_lines import LineRule
from app.analysis.plan_rule import Rule


class NotValidError(Exception):
    """The text is for the reader."""


def interval_level(rule: Rule) -> float:
    """Of the interval that excludes 1 just when the test rejects."""
    return max(1 - 2 * rule.total_alpha / rule.sides, 0.01)


def require_interval(plan: Plan) -> None:
    if plan.statistic.weight != "logrank":
        raise NotValidError("Only the logrank score estimates a hazard ratio; the plan uses another weight.")
    if isinstance(plan.boundary, LineRule) and plan.boundary.is_lopsided:
        raise NotValidError("The two sides have different alphas, so no central interval matches the test.")
