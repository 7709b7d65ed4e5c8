"""Each arm's risk against the control's, and the terms in which they differ. Closed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from app.analysis.safety.terms import Tally
from app.stats.proportions import risk_difference

# The control's position among the plan's arms.
CONTROL_ARM = 1


@dataclass(frozen=True)
class Difference:
    """An arm's risk less the control's, with its 95% confidence interval."""

    arm: int
    estimate: float
    low: float
    high: float

    @cached_property
    def clearance(self) -> float:
        """How far the interval is from 0, in its own widths. Below 0 where it holds 0."""
        return max(self.low, -self.high) / (self.high - self.low)

    @property
    def is_clear(self) -> bool:
        return self.clearance > 0


@dataclass(frozen=True)
class Contrast:
    """One term in one arm against the control: its serious events, or all of them."""

    term: Tally
    of_serious: bool
    difference: Difference

    @property
    def is_excess(self) -> bool:
        return self.difference.estimate > 0

    @property
    def arm_with_more(self) -> int:
        return self.difference.arm if self.is_excess else CONTROL_ARM


def compared_arms(sizes: Sequence[int]) -> list[int]:
    return [arm for arm in range(len(sizes)) if arm != CONTROL_ARM]


def against_control(arm: int, patients: Sequence[int], sizes: Sequence[int]) -> Difference | None:
    """None if either arm has no treated patient."""
    if not sizes[arm] or not sizes[CONTROL_ARM]:
        return None
    return _difference(arm, patients[arm], sizes[arm], patients[CONTROL_ARM], sizes[CONTROL_ARM])


# Among thousands of terms, most are rare and share their counts.
@lru_cache(4096)
def _difference(arm: int, *counts: int) -> Difference:
    return Difference(arm, *risk_difference(*counts))


def differs(patients: Sequence[int], sizes: Sequence[int]) -> bool:
    """Whether any arm's interval leaves out 0."""
    found = (against_control(arm, patients, sizes) for arm in compared_arms(sizes))
    return any(difference.is_clear for difference in found if difference)


def contrasts(terms: Sequence[Tally], serious: Sequence[Tally], sizes: Sequence[int]) -> list[Contrast]:
    """The clear ones first: serious excesses over the control, other excesses, then those on the control."""
    found = [
        Contrast(term, tallies is serious, difference)
        for tallies in (serious, terms)
        for term in tallies
        for arm in compared_arms(sizes)
        if (difference := against_control(arm, term.patients, sizes))
    ]

    def rank(each: Contrast) -> tuple[int, float, str]:
        tier = 2 * (not each.is_excess) + (not each.of_serious) if each.difference.is_clear else 4
        return tier, -each.difference.clearance, each.term.label

    return sorted(found, key=rank)


def first_of_each_term(ranked: Sequence[Contrast]) -> list[Contrast]:
    first: dict[str, Contrast] = {}
    for each in ranked:
        first.setdefault(each.term.label, each)
    return list(first.values())


def distinct_counts(ranked: Sequence[Contrast]) -> list[Contrast]:
    """A term's serious events and all its events are two rows, unless the same patients had both."""
    first: dict[tuple[str | int, ...], Contrast] = {}
    for each in ranked:
        first.setdefault((each.term.label, *each.term.patients), each)
    return list(first.values())
