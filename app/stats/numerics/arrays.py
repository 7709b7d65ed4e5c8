"""Array types, division as the papers have it, and correlation matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.signedinteger[Any]]


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Division with the papers' convention that 0/0 is 0."""
    shape = np.broadcast(numerator, denominator).shape
    quotient: Floats = np.divide(numerator, denominator, out=np.zeros(shape), where=denominator > 0)
    return quotient


def numbered(labels: NDArray[Any]) -> tuple[NDArray[Any], Integers]:
    """The distinct labels in order, and each label's place among them."""
    if labels.dtype.kind != "T":
        return np.unique(labels, return_inverse=True)
    # Asking for indices makes the sort stable. The default sort of StringDType crashes on some orders.
    distinct, _, places = np.unique(labels, return_index=True, return_inverse=True)
    return distinct, places


# An eigenvalue of a correlation matrix below this is rounding.
_NEGLIGIBLE = 1e-7


def standardised(covariance: Floats) -> tuple[Floats, Floats]:
    """The correlations and the standard deviations, of one matrix or a stack. A constant's are 0."""
    deviation = np.sqrt(np.maximum(np.diagonal(covariance, 0, -2, -1), 0))
    return ratio(covariance, deviation[..., :, None] * deviation[..., None, :]), deviation


def as_correlation(covariance: Floats) -> tuple[Floats, float]:
    """Scale by the diagonal, and set negative eigenvalues to 0. Also gives the most that an entry moved."""
    correlation, _ = standardised(covariance)
    values, vectors = np.linalg.eigh(correlation)
    if values[0] >= 0:
        return correlation, 0.0
    repaired = standardised((vectors * values.clip(0)) @ vectors.T)[0].clip(-1, 1)
    return repaired, float(np.abs(repaired - correlation).max())


def principal_factor(covariance: Floats) -> Floats:
    """F with F Fᵀ = covariance. The largest component comes first, where Sobol' points are at their best."""
    values, vectors = np.linalg.eigh(covariance)
    kept = np.flatnonzero(values > _NEGLIGIBLE)[::-1]
    factor: Floats = vectors[:, kept] * np.sqrt(values[kept])
    # An eigenvector's sign is arbitrary, and must not make the answer depend on the machine.
    return factor * np.where(np.linspace(1, 2, len(factor)) @ factor < 0, -1, 1)
