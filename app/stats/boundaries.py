"""Efficacy bounds for a whole series of looks."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from app.stats.arrays import Floats
from app.stats.checks import check_information, check_level, checked_correlation
from app.stats.correlated import CorrelatedLook, MarkovLook
from app.stats.spending import Family, Points, log_due
from app.stats.wiener import Bounds, look_after


def spending_bounds(
    fractions: Sequence[float],
    *,
    alpha: float,
    sides: int,
    family: Family = "obrien_fleming",
    parameter: float | None = None,
    points: Points | None = None,
    information: Sequence[float] | None = None,
    final: bool = False,
) -> Floats:
    """Lan and DeMets's upper bounds on z; with two sides the lower bounds are their negatives.

    `fractions` are the readings of the spending clock. Looks correlate as `information` says, by default
    the fractions. A `final` last look spends all that is left. A look that spends nothing has bound inf.
    The `power` and `hwang_shih_decani` families take a `parameter`. The `points` family takes `points`: pairs
    of a fraction and the share of alpha spent by then.

    >>> spending_bounds([0.5, 1], alpha=0.025, sides=1).round(3).tolist()
    [2.963, 1.969]
    """
    check_level(alpha, sides)
    informations = list(fractions if information is None else information)
    if not len(fractions) or len(informations) != len(fractions):
        raise ValueError("there must be a fraction and an information for each look")
    if not (fractions[0] >= 0 and all(earlier <= later for earlier, later in pairwise(fractions))):
        raise ValueError("fractions must not be negative, or fall")
    if any(fraction >= 1 for fraction in fractions[:-1]):
        raise ValueError("fractions are shares of the whole trial, and only the last may reach 1")
    check_information("fractions" if information is None else "information", informations)
    clock = [*fractions[:-1], 1.0 if final else fractions[-1]]
    looks: list[Bounds] = []
    for due, amount in zip(
        log_due(family, clock, alpha / sides, parameter, points), informations, strict=True
    ):
        upper = look_after(looks, amount).upper_for(due)
        looks.append(Bounds(amount, mirror(upper, sides), upper))
    return np.array([look.upper for look in looks])


def exit_bounds(
    alphas: Sequence[float], correlation: ArrayLike, *, sides: int, markov: bool = False
) -> Floats:
    """Slud and Wei (4.1): upper bounds on z such that look k is the first to cross with chance `alphas[k]`.

    `markov` takes their approximation of section 4, in which a look depends on the one before it only.

    >>> exit_bounds([0.0075, 0.0125], [[1, 0.43], [0.43, 1]], sides=2).round(3).tolist()
    [2.674, 2.478]
    """
    check_level(math.fsum(alphas), sides)
    matrix = checked_correlation(correlation, len(alphas), alphas)
    upper = np.zeros(len(alphas))
    for k, alpha in enumerate(alphas):
        lower = np.array([mirror(bound, sides) for bound in upper[:k]])
        look = CorrelatedLook(matrix[: k + 1, : k + 1], lower, upper[:k])
        solved = MarkovLook.of(look, math.fsum(alphas[:k])) if markov else look
        upper[k] = solved.upper_for(math.log(alpha / sides))
    return upper


def mirror(upper: float, sides: int) -> float:
    """The lower bound that goes with an upper one."""
    return -upper if sides == 2 else -math.inf
