"""Numbers at risk and events by arm: all that a rank statistic needs to know of the patients."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..numerics.arrays import Flags, Floats, Integers, numbered, ratio
from ..numerics.checks import as_flags

# Whole times up to here (270 years of days) are counted in place, with no sort.
_LONGEST_COUNTED_TIME = 100_000


@dataclass(frozen=True)
class RiskSets:
    """One stratum's counts at each distinct time at which somebody's follow-up ends.

    Time runs along the last axis, so that a simulation can hold a trial in each row.
    """

    time: Floats
    control_at_risk: Floats
    treated_at_risk: Floats
    control_events: Floats
    treated_events: Floats

    @cached_property
    def at_risk(self) -> Floats:
        return self.control_at_risk + self.treated_at_risk

    @cached_property
    def events(self) -> Floats:
        return self.control_events + self.treated_events

    @cached_property
    def pooled_survival(self) -> Floats:
        """The left-continuous Kaplan-Meier curve of both arms together: Gu and Lai (1.11)."""
        return survival_before(self.events, self.at_risk)

    @property
    def follow_up_of_both(self) -> float:
        """The last time at which each arm has somebody at risk."""
        return float(self.time[(self.control_at_risk > 0) & (self.treated_at_risk > 0)].max(initial=0))

    @property
    def columns(self) -> tuple[Floats, ...]:
        return self.time, self.control_at_risk, self.treated_at_risk, self.control_events, self.treated_events

    def at(self, rows: slice | Flags | Integers) -> "RiskSets":
        return RiskSets(*(column[rows] for column in self.columns))


Strata = Mapping[Hashable, RiskSets]


@dataclass(frozen=True, eq=False)
class JoinedStrata(Mapping[Hashable, RiskSets]):
    """Every stratum's risk sets, end to end. Work on these costs by the patient, and not by the stratum."""

    labels: Sequence[Hashable]
    sets: RiskSets
    # Each stratum's first row, and then the number of rows.
    edges: Integers

    @classmethod
    def of(cls, strata: Strata) -> "JoinedStrata":
        if isinstance(strata, JoinedStrata):
            return strata
        each = list(strata.values())
        columns = zip([np.empty(0)] * 5, *(sets.columns for sets in each), strict=True)
        joined = each[0] if len(each) == 1 else RiskSets(*map(np.concatenate, columns))
        return cls(list(strata), joined, np.array([0, *accumulate(len(sets.time) for sets in each)]))

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.labels)

    def __getitem__(self, label: Hashable) -> RiskSets:
        place = self.places[label]
        return self.sets.at(slice(self.edges[place], self.edges[place + 1]))

    @cached_property
    def places(self) -> dict[Hashable, int]:
        return {label: place for place, label in enumerate(self.labels)}

    @cached_property
    def stratum(self) -> Integers:
        """The place of each row's."""
        return np.repeat(np.arange(len(self)), np.diff(self.edges))

    def total(self, terms: Floats) -> float:
        """Neither the order of the strata nor a row that adds nothing changes a digit of it."""
        if len(self) == 1 and len(terms):
            return float(terms.cumsum()[-1]) + 0.0
        return math.fsum(np.bincount(self.stratum, terms).tolist())

    @cached_property
    def stacks(self) -> list[tuple[RiskSets, Flags, Integers]]:
        """Strata of about one length, a row for each; the cells that are no padding; and their rows here."""
        lengths, stacks = np.diff(self.edges), []
        sizes = np.frexp(lengths)[1]
        for size in np.unique(sizes):
            first, length = self.edges[:-1][sizes == size, None], lengths[sizes == size, None]
            column = np.arange(length.max())
            is_own, rows = column < length, first + np.minimum(column, length - 1)
            time, *counts = self.sets.at(rows).columns
            stacks.append((RiskSets(time, *(each * is_own for each in counts)), is_own, rows[is_own]))
        return stacks

    def on_times(self, stratum: Integers, times: Floats) -> tuple["JoinedStrata", Integers]:
        """The same patients, tabulated at these times of these strata as well; and the rows of those."""
        distinct, position = np.unique(np.append(self.sets.time, times), return_inverse=True)
        keys, count = np.append(self.stratum, stratum) * len(distinct) + position, len(self.stratum)
        merged, rows = np.unique(keys, return_inverse=True)
        following, (place, position) = np.searchsorted(keys[:count], merged), np.divmod(merged, len(distinct))
        is_followed = np.append(self.stratum, -1)[following] == place
        is_own = np.append(keys[:count], -1)[following] == merged
        counts = self.sets.at(np.minimum(following, count - 1)).columns
        at_risk, events = (each * is_followed for each in counts[1:3]), (each * is_own for each in counts[3:])
        sets = RiskSets(distinct[position], *at_risk, *events)
        return JoinedStrata(self.labels, sets, np.searchsorted(place, np.arange(len(self) + 1))), rows[count:]


def joined(strata: Strata) -> RiskSets:
    """For sums in which it does not matter whose stratum a row is."""
    return JoinedStrata.of(strata).sets


def survival_after(events: Floats, at_risk: Floats) -> Floats:
    """The Kaplan-Meier curve at each time, that time's events included."""
    return np.cumprod(1 - ratio(events, at_risk), axis=-1, dtype=np.float64)


def survival_before(events: Floats, at_risk: Floats) -> Floats:
    survival = np.ones_like(at_risk)
    survival[..., 1:] = survival_after(events, at_risk)[..., :-1]
    return survival


def risk_sets(
    time: ArrayLike, event: ArrayLike, treated: ArrayLike, strata: ArrayLike | None = None
) -> JoinedStrata:
    """Tabulate the patients of each stratum. A patient censored at a time is at risk at that time."""
    times, events, arms = np.asarray(time), as_flags("event", event), as_flags("treated", treated)
    if times.ndim != 1 or not times.shape == events.shape == arms.shape:
        raise ValueError("time, event and treated must be vectors of one length")
    if not times.size:
        return JoinedStrata.of({})
    if times.dtype.kind not in "iuf" or not (times.min() >= 0 and np.isfinite(times.max())):
        raise ValueError("time must hold finite numbers that are not negative")
    if strata is None:
        return _tabulate(times, events, arms, None, [None])
    labels = np.asarray(strata)
    if labels.shape != times.shape or _has_missing(labels):
        raise ValueError("strata must have a label for each patient")
    distinct, codes = _numbered(labels, len(labels))
    return _tabulate(times, events, arms, codes, distinct.tolist())


def _numbered(values: NDArray[Any], most_counted: int) -> tuple[NDArray[Any], Integers]:
    """The distinct values in order, and each value's place among them."""
    if values.dtype.kind in "iu" and values.min() >= 0 and values.max() <= most_counted:
        values = values.astype(np.int64, copy=False)
        is_seen = np.bincount(values) > 0
        return np.flatnonzero(is_seen), (is_seen.cumsum() - 1).take(values)
    return numbered(values)


def _has_missing(labels: NDArray[Any]) -> bool:
    return bool((labels != labels).any()) or (labels.dtype == object and None in labels.tolist())


def _tabulate(
    time: NDArray[Any], event: Flags, treated: Flags, stratum: Integers | None, labels: Sequence[Hashable]
) -> JoinedStrata:
    if time.dtype.kind in "iu" and time.max() <= _LONGEST_COUNTED_TIME:
        distinct, position = np.arange(int(time.max()) + 1), time.astype(np.int64, copy=False)
    else:
        distinct, position = np.unique(time, return_inverse=True)
    keys = np.arange(len(distinct))
    if stratum is not None:
        keys, position = _numbered(stratum * len(distinct) + position, 8 * len(time))
    cell = position * 4
    cell += treated.view(np.uint8) * np.uint8(2) + event.view(np.uint8)
    counts = np.bincount(cell, minlength=4 * len(keys)).reshape(-1, 4).T
    seen = np.flatnonzero(counts[0] + counts[1] + counts[2] + counts[3])
    table, keys = counts.take(seen, axis=1).astype(np.float64), keys[seen]
    censored, events = table[::2], table[1::2]  # a row for each arm
    at_risk = (censored + events)[:, ::-1].cumsum(axis=1)[:, ::-1]
    edges = np.searchsorted(keys, np.arange(len(labels) + 1) * len(distinct))
    if len(labels) > 1:
        # Those of the later strata were counted too.
        at_risk[:, : edges[-2]] -= np.repeat(at_risk[:, edges[1:-1]], np.diff(edges[:-1]), axis=1)
    sets = RiskSets(distinct[keys % len(distinct)].astype(np.float64), *at_risk, *events)
    return JoinedStrata(labels, sets, edges)
