"""The difference between two proportions."""

import math

from scipy.special import ndtri

_Z = float(ndtri(0.975))


def risk_difference(cases: int, patients: int, other_cases: int, others: int) -> tuple[float, float, float]:
    """The difference and its 95% interval, by Newcombe's hybrid score method, which holds with no cases."""
    first, second = cases / patients, other_cases / others
    (low, high), (other_low, other_high) = _wilson(first, patients), _wilson(second, others)
    difference = first - second
    return (
        difference,
        difference - math.hypot(first - low, other_high - second),
        difference + math.hypot(high - first, second - other_low),
    )


def _wilson(share: float, count: int) -> tuple[float, float]:
    centre, spread = 2 * count * share + _Z**2, _Z * math.sqrt(_Z**2 + 4 * count * share * (1 - share))
    return (centre - spread) / (2 * (count + _Z**2)), (centre + spread) / (2 * (count + _Z**2))
