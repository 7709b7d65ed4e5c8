"""Error spending functions. They are kept as logarithms: an early look can spend less than a float holds."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.special import log_ndtr, ndtri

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
        if not points:
            raise ValueError("the points family needs points")
        share = float(np.interp(fraction, *np.transpose([(0, 0), *points, (1, 1)])))
        return log_or_minus_infinity(alpha * share)
    if parameter is None:
        raise ValueError(f"the {family} family needs a parameter")
    if family == "power":
        return math.log(alpha) + parameter * math.log(fraction)
    if family == "hwang_shih_decani":
        share = math.expm1(-parameter * fraction) / math.expm1(-parameter) if parameter else fraction
        return math.log(alpha * share)
    raise ValueError(f"{family} is not a spending family")


def log_difference(log_larger: float, log_smaller: float) -> float:
    """log(a − b) from log a and log b; −inf when nothing is left."""
    if log_smaller >= log_larger:
        return -math.inf
    return log_larger + math.log(-math.expm1(log_smaller - log_larger))


def log_or_minus_infinity(probability: float) -> float:
    return math.log(probability) if probability > 0 else -math.inf
