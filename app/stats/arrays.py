"""Array types, and the few helpers that several modules share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Division with the papers' convention that 0/0 is 0."""
    shape = np.broadcast(numerator, denominator).shape
    quotient: Floats = np.divide(numerator, denominator, out=np.zeros(shape), where=denominator > 0)
    return quotient


def as_flags(name: str, values: ArrayLike) -> Flags:
    array = np.asarray(values)
    if array.dtype != np.bool_ and not np.isin(array, (0, 1)).all():
        raise ValueError(f"{name} must hold only 0 and 1, or False and True")
    return array.astype(np.bool_, copy=False)
