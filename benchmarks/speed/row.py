"""A line of the table: what was measured, its target, and whether the answer was right."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Check:
    """Our answer held against another. `says` tells against what, and how close they came."""

    passed: bool
    says: str

    def __and__(self, other: "Check") -> "Check":
        return Check(self.passed and other.passed, f"{self.says}; {other.says}")


def close(what: str, ours: ArrayLike, theirs: ArrayLike, within: float) -> Check:
    found, expected = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    if found.shape != expected.shape:
        return Check(False, f"{what}: shapes {found.shape} and {expected.shape}")
    gap = float(np.abs(found - expected).max())
    return Check(gap <= within, f"{what}: off by {gap:.1g}, allowed {within:.2g}")


def same(what: str, ours: object, theirs: object) -> Check:
    return Check(True, f"{what}: equal") if ours == theirs else Check(False, f"{what}: {ours} ≠ {theirs}")


@dataclass(frozen=True)
class Peer:
    """`amount` is None if the peer is not installed."""

    name: str
    amount: float | None


@dataclass(frozen=True)
class Row:
    """The target is any of: `times` as fast as the peer, `within` so many times the peer, at most `limit`.

    `check` is None only where the peer that would give the answer is not installed.
    """

    work: str
    amount: float
    check: Check | None
    peer: Peer | None = None
    times: float | None = None
    within: float | None = None
    limit: float | None = None
    unit: Literal["seconds", "bytes"] = "seconds"

    @property
    def ratio(self) -> float | None:
        """Read as the target is: ours over the peer's for `within`, and otherwise the peer's over ours."""
        if self.peer is None or self.peer.amount is None:
            return None
        return self.amount / self.peer.amount if self.within else self.peer.amount / self.amount

    @property
    def met(self) -> bool | None:
        """None if there is no telling without the peer."""
        if self.limit and self.amount > self.limit:
            return False
        if self.times:
            return None if self.ratio is None else self.ratio >= self.times
        if self.within:
            return None if self.ratio is None else self.ratio <= self.within
        return True
