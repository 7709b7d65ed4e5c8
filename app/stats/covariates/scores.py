"""Lin and Kosorok's process of several covariates (2.6), and its covariance (2.7) and (3.3)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import Flags, Floats, Integers, numbered, ratio
from ..numerics.checks import as_flags, check_choice
from ..survival.risk_sets import JoinedStrata, RiskSets
from ..survival.weights import Weight, logrank, stratum_weights

Estimator = Literal["at_risk", "events"]
Label = Literal["value", "rank", "logit_rank"]
# One weight for all the covariates, or one for each.
Index = Weight | Sequence[Weight]


@dataclass(frozen=True)
class CovariateProcess:
    """Sums leave out the paper's powers of n, which cancel in every statistic.

    The members with an underscore serve `covariate_test`, and may change.
    """

    names: Sequence[str]
    # Each stratum at its event times, with everyone counted as one arm. Each such time is a step.
    _strata: JoinedStrata
    # For each event in the order of the steps, the patient's covariates less their mean over those at risk.
    _residuals: Floats
    # At each step, the covariance of the covariates over those at risk.
    _spread: Floats

    @property
    def time(self) -> Floats:
        """The distinct event times."""
        return self._sets.time[self._ends_a_time]

    @cached_property
    def _order(self) -> Integers:
        return _in_order_of_time(self._strata)

    @cached_property
    def _sets(self) -> RiskSets:
        return self._strata.sets.at(self._order)

    @cached_property
    def _ends_a_time(self) -> Flags:
        return np.diff(self._sets.time, append=np.inf) > 0

    def path(self, f: Index = logrank) -> Floats:
        """X(f, t) of (2.6), by event time and covariate. It rises when high values have the events."""
        return np.cumsum(self._weights(f) * self._score_steps(), axis=0)[self._ends_a_time]

    def covariance(
        self,
        f: Index = logrank,
        g: Index | None = None,
        *,
        until: float = math.inf,
        estimator: Estimator = "at_risk",
    ) -> Floats:
        """Of X(f, s) with X(g, t), where `until` is the earlier of s and t, and g is f unless given.

        The `at_risk` estimator is (2.7), and the `events` estimator is (3.3).
        """
        left = self._weights(f) * (self._sets.time <= until)[:, None]
        right = self._weights(f if g is None else g)
        covariance: Floats = np.einsum("tk,tkl,tl->kl", left, self._covariance_steps(estimator), right)
        return covariance

    def only(self, columns: Sequence[int]) -> "CovariateProcess":
        """The process of some of the covariates, by their positions."""
        kept = list(columns)
        names = [self.names[column] for column in kept]
        return CovariateProcess(
            names, self._strata, self._residuals[:, kept], self._spread[:, kept][..., kept]
        )

    def _weights(self, f: Index) -> Floats:
        functions = [f] if callable(f) else f
        if not callable(f) and len(f) != len(self.names):
            raise ValueError("give one weight, or one for each covariate")
        values = np.column_stack([stratum_weights(self._strata, one)[self._order] for one in functions])
        if not np.isfinite(values).all():
            raise ValueError("the weight must be finite at every event time")
        return np.broadcast_to(values.astype(np.float64), (len(values), len(self.names)))

    def _ties(self) -> Floats:
        return ratio(self._sets.at_risk - self._sets.events, self._sets.at_risk - 1)

    @cached_property
    def _event_counts(self) -> Integers:
        return self._sets.events.astype(np.int64)

    @cached_property
    def _event_moments(self) -> tuple[Floats, Floats]:
        counts = self._event_counts
        return _sums_and_squares(self._residuals, counts.cumsum() - counts, counts)

    def _score_steps(self) -> Floats:
        # Where all who are at risk have the event, the sum is 0 but for rounding.
        return np.where(self._ties()[:, None] > 0, self._event_moments[0], 0.0)

    def _covariance_steps(self, estimator: Estimator) -> Floats:
        check_choice("estimator", estimator, Estimator)
        if estimator == "at_risk":
            return self._spread * (self._sets.events * self._ties())[:, None, None]
        return self._event_moments[1] * self._ties()[:, None, None]


def covariate_process(
    time: ArrayLike,
    event: ArrayLike,
    covariates: ArrayLike,
    *,
    start: ArrayLike | None = None,
    label: Label = "value",
    names: Sequence[str] | None = None,
    strata: ArrayLike | None = None,
) -> CovariateProcess:
    """Build the process (2.6) of [1]_: weighted sums of covariates at the events, less their means.

    The means are over the patients then at risk. For covariates that change with time, give a row for each
    period in which they hold, from after `start` up to and including `time`.

    Parameters
    ----------
    time : array_like
        Each patient's time from entry to the event or to censoring.
    event : array_like of bool
        Whether follow-up ended with the event.
    covariates : array_like
        A row for each patient or period, and a column for each covariate.
    start : array_like, optional
        The time at which each row's period starts.
    label : {'value', 'rank', 'logit_rank'}, default 'value'
        What stands for each value. `rank` is r = (midrank − ½) / number at risk, taken anew at each event
        time, and `logit_rank` is log(r / (1 − r)).
    names : sequence of str, optional
        The covariates' names, for error messages.
    strata : array_like, optional
        Each row's stratum, such as the arm. Weights and risk sets are formed within strata.

    Returns
    -------
    CovariateProcess
        The input of `covariate_test`. At each event `time`, `path(f)` is X for the weight f, and
        `covariance(f, g, until=, estimator=)` is its covariance; both leave out the paper's powers of n.
        `only(columns)` keeps some of the covariates.

    References
    ----------
    .. [1] Lin, C.-Y. and Kosorok, M. R. (1999). A general class of function-indexed nonparametric tests for
       survival analysis. Annals of Statistics.

    Examples
    --------
    >>> from app.stats import covariate_process
    >>> process = covariate_process(time=[1, 2, 3], event=[1, 1, 0], covariates=[6, 1, 2])
    >>> process.path().ravel().tolist(), round(process.covariance().item(), 4)
    ([3.0, 2.5], 4.9167)
    """
    times, events = np.asarray(time, dtype=np.float64), as_flags("event", event)
    values = np.asarray(covariates, dtype=np.float64)
    values = values[:, None] if values.ndim == 1 else values
    starts = np.full(times.shape, -np.inf) if start is None else np.asarray(start, dtype=np.float64)
    if values.ndim != 2 or not times.shape == events.shape == starts.shape == values.shape[:1]:
        raise ValueError("time, event, start and the rows of covariates must be of one length")
    if not (np.isfinite(times) & (times >= 0)).all():
        raise ValueError("time must hold finite numbers that are not negative")
    if not (starts < times).all():
        raise ValueError("each start must be before its time")
    check_choice("label", label, Label)
    names = [f"covariate {number + 1}" for number in range(values.shape[1])] if names is None else list(names)
    if not names or len(names) != values.shape[1]:
        raise ValueError("there must be at least one covariate, and a name for each")
    for name, column in zip(names, values.T, strict=True):
        if not np.isfinite(column).all():
            raise ValueError(f"{name} must hold finite numbers")

    labels = np.zeros(len(times)) if strata is None else np.asarray(strata)
    if labels.shape != times.shape or (labels != labels).any():
        raise ValueError("strata must have a label for each row")
    stratum = numbered(labels)[1]
    # One order, whatever the caller's, so that sums round alike and each event meets the same deviate.
    order = np.lexsort((*values.T, starts, events, times, stratum))
    times, events, starts, values = times[order], events[order], starts[order], values[order]
    steps = _Steps.of(times, events, stratum[order])
    if start is None and label == "value":
        at_risk, residuals, spread = _nested_moments(values, events, steps)
    else:
        at_risk, residuals, spread = _changing_moments(values, times, events, starts, steps, label)
    nobody, edges = np.zeros_like(at_risk), steps.edges
    sets = RiskSets(times[steps.first], at_risk, nobody, steps.events.astype(np.float64), nobody)
    joined = JoinedStrata(range(len(edges) - 1), sets, edges)
    by_time = np.argsort(times[events], kind="stable")
    return CovariateProcess(names, joined, residuals[by_time], spread[_in_order_of_time(joined)])


def _in_order_of_time(strata: JoinedStrata) -> Integers:
    return np.argsort(strata.sets.time, kind="stable")


@dataclass(frozen=True)
class _Steps:
    """Each stratum's event times, in rows that are sorted by stratum and then by time."""

    # The first row that is followed so long, and the row after the stratum's last.
    first: Integers
    end: Integers
    events: Integers

    @classmethod
    def of(cls, times: Floats, events: Flags, stratum: Integers) -> "_Steps":
        opens = np.flatnonzero((np.diff(times, prepend=-1) != 0) | (np.diff(stratum, prepend=-1) != 0))
        counts = np.add.reduceat(events, opens, dtype=np.int64)
        first = opens[counts > 0]
        return cls(first, np.searchsorted(stratum, stratum[first], side="right"), counts[counts > 0])

    @cached_property
    def edges(self) -> Integers:
        """The first step of each stratum that has one, and then the number of steps."""
        return np.flatnonzero(np.diff(self.end, prepend=0, append=-1))


def _runs_by_length(first: Integers, lengths: Integers) -> Iterator[tuple[Integers, Integers]]:
    """Which runs have each length, and their rows. Runs of n rows in all have at most √(2n) lengths."""
    for length in np.unique(lengths):
        runs = np.flatnonzero(lengths == length)
        yield runs, first[runs, None] + np.arange(length)


def _sums_and_squares(values: Floats, first: Integers, lengths: Integers) -> tuple[Floats, Floats]:
    """Of each run of rows."""
    columns = values.shape[1]
    sums, squares = np.empty((len(first), columns)), np.empty((len(first), columns, columns))
    for runs, rows in _runs_by_length(first, lengths):
        own = values[rows]
        sums[runs], squares[runs] = own.sum(axis=1), own.mT @ own
    return sums, squares


def _nested_moments(values: Floats, events: Flags, steps: _Steps) -> tuple[Floats, Floats, Floats]:
    """Each risk set holds the next of its stratum, so one pass from the end gives them all."""
    leavers = np.minimum(np.append(steps.first[1:], len(values)), steps.end) - steps.first
    first = leavers.cumsum() - leavers
    rows = np.arange(leavers.sum()) + np.repeat(steps.first - first, leavers)
    # A stratum's last patient is in all its sets. From there, a constant is exactly 0 and little cancels.
    values = values[rows] - values[np.repeat(steps.end - 1, leavers)]
    mean, square = _sums_and_squares(values, first, leavers)
    # One running sum over all the strata would leave the rounding of each in the next.
    for _, own in _runs_by_length(steps.edges[:-1], np.diff(steps.edges)):
        for sums in (mean, square):
            sums[own[:, ::-1]] = sums[own[:, ::-1]].cumsum(axis=1)
    at_risk = (steps.end - steps.first).astype(np.float64)
    mean /= at_risk[:, None]
    square /= at_risk[:, None, None]
    square -= mean[:, :, None] * mean[:, None, :]
    return at_risk, values[events[rows]] - np.repeat(mean, steps.events, axis=0), square


def _changing_moments(
    values: Floats, times: Floats, events: Flags, starts: Floats, steps: _Steps, label: Label
) -> tuple[Floats, Floats, Floats]:
    at_risk, residuals = np.empty(len(steps.first)), [values[:0]]
    spread = np.empty((len(at_risk), *values.shape[1:] * 2))
    for step, (row, end) in enumerate(zip(steps.first, steps.end, strict=True)):
        members = row + np.flatnonzero(starts[row:end] < times[row])
        labels = _labels(values[members], label)
        centred = labels - labels[-1]
        centred -= centred.mean(axis=0)
        at_risk[step], spread[step] = len(members), centred.T @ centred / len(members)
        residuals.append(centred[events[members] & (times[members] == times[row])])
    return at_risk, np.concatenate(residuals), spread


def _labels(values: Floats, label: Label) -> Floats:
    if label == "value":
        return values
    twice = [
        np.searchsorted(ordered, column, "left") + np.searchsorted(ordered, column, "right")
        for ordered, column in zip(np.sort(values.T), values.T, strict=True)
    ]
    share: Floats = np.column_stack(twice) / (2 * len(values))
    return share if label == "rank" else np.log(share / (1 - share))
