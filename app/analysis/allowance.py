"""How much alpha a look may spend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from app.analysis.plan_boundary import ExitProbabilities, Spending
from app.analysis.result import LookResult
from app.stats.spending import log_difference, log_spent


@dataclass(frozen=True)
class Allowance:
    """`log_new` is what this look may spend on each side; `total` is cumulative, over both sides."""

    log_new: float
    total: float


def allowance(
    rule: Spending | ExitProbabilities, look: LookResult, counted: Sequence[LookResult]
) -> Allowance:
    spent = counted[-1].alpha_spent if counted else 0.0
    if look.final:
        return Allowance(log_difference(_log(rule.alpha), _log(spent)) - math.log(rule.sides), rule.alpha)
    if isinstance(rule, ExitProbabilities):
        used = rule.alphas[: len(counted) + 1]
        return Allowance(math.log(used[-1] / rule.sides), math.fsum(used))
    now = log_spent_by(rule, look.information_fraction or 0.0)
    # From the earlier clock rather than its alpha, which may have been too small for a float.
    before = log_spent_by(rule, counted[-1].information_fraction or 0.0) if counted else -math.inf
    return Allowance(log_difference(now, before), rule.sides * math.exp(now))


def log_spent_by(rule: Spending, fraction: float) -> float:
    """The log of the alpha spent on each side."""
    return log_spent(rule.family, fraction, rule.alpha / rule.sides, rule.parameter)


def _log(probability: float) -> float:
    return math.log(probability) if probability > 0 else -math.inf
