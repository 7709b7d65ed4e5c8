"""Error spending functions. They are kept as logarithms: an early look can spend less than a float holds."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.special import log_ndtr, ndtri

from app.stats.checks import check_choice, check_finite, check_positive

Family = Literal["obrien_fleming", "pocock", "power", "hwang_shih_decani", "points"]
Points = Sequence[Sequence[float]]


def log_spent(
    family: Family,
    fraction: float,
    alpha: float,
    parameter: float | None = None,
    points: Points | None = None,
) -> float:
    """The log of the part of a one-sided `alpha` that is spent when the clock reads `fraction`.

    `points` are pairs of a fraction and the share spent by then, joined by straight lines from (0, 0).
    """
    if fraction <= 0:
        return -math.inf
    if fraction >= 1:
        return math.log(alpha)
    if family == "obrien_fleming":
        return math.log(2) + float(log_ndtr(ndtri(alpha / 2) / math.sqrt(fraction)))
    if family == "pocock":
        return math.log(alpha * math.log1p((math.e - 1) * fraction))
    if family == "points":
        assert points is not None
        share = float(np.interp(fraction, *np.transpose([(0, 0), *points, (1, 1)])))
        return log_or_minus_infinity(alpha * share)
    assert parameter is not None
    if family == "power":
        return math.log(alpha) + parameter * math.log(fraction)
    share = math.expm1(-parameter * fraction) / math.expm1(-parameter) if parameter else fraction
    return math.log(alpha * share)


def log_due(
    family: Family,
    fractions: Sequence[float],
    alpha: float,
    parameter: float | None = None,
    points: Points | None = None,
) -> list[float]:
    """The log of what each of a series of looks spends."""
    _check_function(family, parameter, points)
    spent = (log_spent(family, fraction, alpha, parameter, points) for fraction in (0, *fractions))
    return [log_difference(after, before) for before, after in pairwise(spent)]


def _check_function(family: Family, parameter: float | None, points: Points | None) -> None:
    check_choice("family", family, Family)
    for name, value, is_needed in (
        ("a parameter", parameter, family in ("power", "hwang_shih_decani")),
        ("points", points, family == "points"),
    ):
        if is_needed == (value is None):
            raise ValueError(f"the {family} family {'needs' if is_needed else 'does not take'} {name}")
    if parameter is not None:
        (check_positive if family == "power" else check_finite)(parameter=parameter)
    if points is not None and not (np.diff([(0, 0), *points, (1, 1)], axis=0) >= 0).all():
        raise ValueError("points must be pairs of a fraction and a share, both rising from 0 to 1")


def log_difference(log_larger: float, log_smaller: float) -> float:
    """log(a − b) from log a and log b; −inf when nothing is left."""
    if log_smaller >= log_larger:
        return -math.inf
    return log_larger + math.log(-math.expm1(log_smaller - log_larger))


def log_or_minus_infinity(probability: float) -> float:
    return math.log(probability) if probability > 0 else -math.inf
