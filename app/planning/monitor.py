"""Drawing and monitoring many simulated trials, a row for each, in whole days from the start.

Every trial has bounds of its own, since they follow its information, and they are slow to compute. But most z
are far from any bound. So the bounds are computed for a few trials and fitted to the others, and a trial goes
through the real decision whenever its z is near enough to the fit for the difference to matter, or its looks
are irregular in any way.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from app.analysis.monitoring.decision import CROSSINGS, Assessment, bounded, crossings, decide
from app.plan.hypothesis import Hypothesis
from app.plan.rules.stages import Stage
from app.plan.statistics.statistic import CohortCut, Evaluation
from app.planning.scenario import DAYS_IN_A_MONTH, LAST_MONTH, Scenario, date_of, day_of, start_of
from app.planning.theory import simulated_statistic
from app.stats.numerics.arrays import Flags, Floats, Integers
from app.stats.survival.calendar_cut import completed_months
from app.stats.survival.many_trials import (
    CENSORED,
    KEY_STEP,
    is_event,
    patient_keys,
    risk_sets_by_row,
    time_in,
)
from app.stats.survival.rank import most_extreme
from app.stats.survival.risk_sets import Strata, risk_sets

# No event comes so late, since neither entry nor follow-up lasts beyond the last month.
_NEVER = 2 * day_of(LAST_MONTH)
_PATIENTS_IN_A_BLOCK = 100_000


@dataclass(frozen=True)
class Trials:
    hypothesis: Hypothesis
    # Each patient's key if followed to the end, and if censored on day 0. They hold all that was drawn.
    at_the_end: Integers
    on_day_0: Integers
    # The same for every trial.
    treated: Flags
    # A column for each look.
    cutoffs: Integers
    # Trials that never had the events that their last look waits for.
    fell_short: Flags

    @cached_property
    def entry(self) -> Integers:
        return -time_in(self.on_day_0)

    @cached_property
    def end(self) -> Integers:
        return self.entry + time_in(self.at_the_end)

    @cached_property
    def event(self) -> Flags:
        return is_event(self.at_the_end)

    def follow_up(self, look: int, rows: slice | int) -> tuple[Integers, Flags, Flags, Flags]:
        """The times, the events, the arms, and who has entered."""
        keys = self._keys_in_days(look, rows)
        time = time_in(keys)
        entered = time >= 0
        if self.hypothesis.follow_up_unit == "months":
            entry = np.datetime64(start_of(self.hypothesis)) - time_in(self.on_day_0[rows])
            time = completed_months(entry, entry + time)
        return time, is_event(keys), self.treated, entered

    def keys(self, look: int, rows: slice) -> Integers:
        if self.hypothesis.follow_up_unit == "months":
            return patient_keys(*self.follow_up(look, rows)[:3])
        return self._keys_in_days(look, rows)

    def _keys_in_days(self, look: int, rows: slice | int) -> Integers:
        """Follow-up stops at the lesser key: the patient's own end, or censoring at the cut-off."""
        keys: Integers = self.on_day_0[rows] + KEY_STEP * self.cutoffs[rows, look, None]
        np.minimum(keys, self.at_the_end[rows], out=keys)
        return keys

    def strata(self, look: int, row: int) -> Strata:
        time, event, treated, entered = self.follow_up(look, row)
        return risk_sets(time[entered], event[entered], treated[entered])


def blocks(trials: int, patients: int) -> list[slice]:
    """Rows to work on together: few enough that their arrays stay in the processor's cache."""
    size = max(1, _PATIENTS_IN_A_BLOCK // patients)
    return [slice(start, start + size) for start in range(0, trials, size)]


def draw_trials(
    hypothesis: Hypothesis, scenario: Scenario, count: int, random: np.random.Generator
) -> Trials:
    population, shape = scenario.population, (count, scenario.patients)
    treated = np.arange(scenario.patients) < scenario.treated_patients
    at_the_end, on_day_0 = np.empty((2, *shape), np.int32)
    censored = patient_keys(np.zeros(len(treated), np.int32), np.zeros_like(treated), treated)
    for rows in blocks(*shape):
        entry = _days(population.time_of_entry(random.random(on_day_0[rows].shape)))
        entry *= KEY_STEP
        np.subtract(censored, entry, out=on_day_0[rows])
    exposure = random.standard_exponential(shape)
    columns = slice(scenario.treated_patients, None), slice(scenario.treated_patients)
    for arm, own, is_treated in zip(population.arms, columns, (np.False_, np.True_), strict=True):
        for rows in blocks(*shape):
            time = arm.hazard.time_of(exposure[rows, own])
            followed = _months_followed(arm.dropout, time.shape, random)
            event = time < followed
            np.minimum(time, followed, out=time)
            at_the_end[rows, own] = patient_keys(_days(time), event, is_treated)
    return Trials(hypothesis, at_the_end, on_day_0, treated, *_cutoffs(scenario, at_the_end, on_day_0))


def _months_followed(dropout: float, shape: tuple[int, ...], random: np.random.Generator) -> Floats | float:
    if not dropout:
        return LAST_MONTH
    months = random.standard_exponential(shape)
    months /= dropout
    months[months > LAST_MONTH] = LAST_MONTH
    return months


def _cutoffs(scenario: Scenario, at_the_end: Integers, on_day_0: Integers) -> tuple[Integers, Flags]:
    """And whether each trial fell short of its events."""
    count = len(at_the_end)
    fell_short = np.zeros(count, dtype=np.bool_)
    if scenario.look_months:
        cutoffs = np.tile([day_of(month) for month in scenario.look_months], (count, 1))
    else:
        wanted = np.array(scenario.look_events)
        cutoffs = np.empty((count, len(wanted)), np.int64)
        for rows in blocks(*at_the_end.shape):
            cutoffs[rows], fell_short[rows] = _days_of_events(at_the_end[rows], on_day_0[rows], wanted)
    # Each cut-off is after the one before.
    order = np.arange(cutoffs.shape[1])
    return (np.maximum.accumulate(cutoffs - order, axis=1) + order).astype(np.int32), fell_short


def _days_of_events(at_the_end: Integers, on_day_0: Integers, wanted: Integers) -> tuple[Integers, Flags]:
    """The day on which each trial has had so many events, and whether it fell short of the most."""
    # The day on which each patient's follow-up ends, put off beyond every event for the censored.
    days = at_the_end & CENSORED
    days *= _NEVER
    days += time_in(at_the_end)
    days -= time_in(on_day_0)
    days.sort(axis=1)
    found = days[:, wanted - 1]
    is_short = found[:, -1] > _NEVER
    # A look that waits for more events than ever come is held at the last of them.
    for row in np.flatnonzero(is_short):
        had = days[row, days[row] <= _NEVER]
        found[row] = np.minimum(found[row], had[-1] if len(had) else _NEVER)
    return found, is_short


def _days(months: Floats) -> Integers:
    """This overwrites the months."""
    months *= DAYS_IN_A_MONTH
    return months.astype(np.int32)


_PILOTS = 16
# How near is near: this many of the fit's standard errors, and a margin.
_STANDARD_ERRORS = 4
_MARGIN = 0.01


@dataclass(frozen=True)
class SimulatedCut:
    """One look at every trial. `information` is what must grow from look to look."""

    strata: Callable[[int], Strata]
    day: Integers
    events: Floats
    z: Floats
    variance: Floats
    information: Floats

    @classmethod
    def of(cls, trials: Trials, look: int) -> "SimulatedCut":
        hypothesis, found, counts = trials.hypothesis, [], []
        statistic = simulated_statistic(hypothesis)
        for rows in blocks(*trials.at_the_end.shape):
            sets = risk_sets_by_row(trials.keys(look, rows))
            z, variance = statistic.evaluate_many(sets, hypothesis.null)
            if statistic.least_follow_up:
                time, _, treated, entered = trials.follow_up(look, rows)
                followed = entered & (time >= statistic.least_follow_up)
                is_short = ~(followed[:, treated].any(axis=1) & followed[:, ~treated].any(axis=1))
                z[is_short], variance[is_short] = np.nan, 0
            found.append((z, variance))
            counts.append(sets.events.sum(axis=1))
        (z, variance), events = np.concatenate(found, axis=1), np.concatenate(counts)
        chosen = np.arange(len(z)), most_extreme(z, hypothesis.boundary.sides)
        information = events if hypothesis.correlation == "events" else variance.sum(axis=1)
        strata = partial(trials.strata, look)
        return cls(strata, trials.cutoffs[:, look], events, z[chosen], variance[chosen], information)


def monitor(hypothesis: Hypothesis, cuts: Sequence[SimulatedCut]) -> tuple[Integers, Integers]:
    """For each trial, the look at which it stops and its position in CROSSINGS. The last look is final."""
    exact = _Exact(hypothesis, cuts)
    count = len(cuts[0].z)
    stop, outcome = np.full(count, -1), np.zeros(count, dtype=np.int64)
    is_regular = np.ones(count, dtype=np.bool_)
    for index, cut in enumerate(cuts):
        going = np.flatnonzero(stop < 0)
        before = cuts[index - 1].information if index else 0
        is_regular &= (cut.information > before * (1 + 1e-9)) & (cut.variance > 0)
        is_final = np.full(count, index == len(cuts) - 1)
        if cut is not cuts[-1] and len(going):
            is_final[going] = _ends_the_rule(hypothesis, cuts, index, going)
        doubtful = ~is_regular
        for final in (False, True):
            group = going[is_regular[going] & (is_final[going] == final)]
            outcome[group], doubtful[group] = _screen(hypothesis, exact, cuts, index, group)
        for trial in going[doubtful[going]].tolist():
            look = exact.look(trial, index)
            outcome[trial], is_final[trial] = CROSSINGS.index(look.crossed), look.stage.final
            is_regular[trial] &= look.stage.has_bounds
        stop[going[(outcome[going] > 0) | is_final[going]]] = index
    return stop, outcome


class _Exact:
    def __init__(self, hypothesis: Hypothesis, cuts: Sequence[SimulatedCut]) -> None:
        self._hypothesis, self._cuts = hypothesis, cuts
        self._held: dict[int, list[Assessment]] = defaultdict(list)
        self._tabulated = cache(
            lambda trial, index: CohortCut(cuts[index].strata(trial), null=hypothesis.null)
        )

    def look(self, trial: int, index: int) -> Assessment:
        held = self._held[trial]
        while len(held) <= index:
            held.append(self._next(trial, held))
        return held[index]

    def _next(self, trial: int, earlier: Sequence[Assessment]) -> Assessment:
        """A single z is known already, so the patients are tabulated again only if the bounds read them."""
        hypothesis, cut = self._hypothesis, self._cuts[len(earlier)]
        final, load = cut is self._cuts[-1], partial(self._tabulated, trial, len(earlier))
        cutoff = date_of(hypothesis, int(cut.day[trial]))
        z, variance, events = float(cut.z[trial]), float(cut.variance[trial]), int(cut.events[trial])
        if hypothesis.statistic.has_several_weights or not variance > 0:
            return decide(hypothesis, load(), cutoff, final=final, earlier=earlier)
        fraction = hypothesis.boundary.fraction(cutoff, events, variance)
        stage = Stage(len(earlier) + 1, final, variance, fraction, cutoff, z)
        look = Assessment(stage, Evaluation(z * math.sqrt(variance), variance, z), events, load)
        return bounded(hypothesis, look, earlier, reads_data=True)


def _ends_the_rule(
    hypothesis: Hypothesis, cuts: Sequence[SimulatedCut], index: int, trials: Integers
) -> list[bool] | bool:
    """For trials whose looks so far have all had bounds."""
    cut, rule = cuts[index], hypothesis.boundary

    def ends(day: int, events: int, variance: float, previous: float) -> bool:
        fraction = rule.fraction(date_of(hypothesis, day), events, variance)
        return rule.ends_at(index + 1, fraction, variance, previous)

    previous = cuts[index - 1].variance if index else np.zeros(len(cut.z))
    columns = [each[trials].tolist() for each in (cut.day, cut.events, cut.variance, previous)]
    # A clock that has not run out for the furthest trial has run out for none. Lines can meet anywhere.
    if rule.paced_by != "variance" and not ends(*map(max, columns)):
        return False
    return list(map(ends, *columns))


def _screen(
    hypothesis: Hypothesis, exact: _Exact, cuts: Sequence[SimulatedCut], index: int, group: Integers
) -> tuple[Integers | int, Flags | bool]:
    """The crossings by the fitted bounds, and which of them are in doubt."""
    if len(group) <= 2 * _PILOTS:
        return 0, True
    recent = cuts[max(index - 1, 0) : index + 1]
    logs = np.log([each[group] for cut in recent for each in (cut.events, cut.information, cut.day + 1)]).T
    logs -= logs.mean(axis=0)
    design = np.column_stack([np.ones(len(group)), logs, logs[:, -3:-1] ** 2])
    # The trials with the least and the most information are among the pilots, so the fit need not reach far.
    ends = [int(pick(logs[:, column])) for column in (-3, -2) for pick in (np.argmin, np.argmax)]
    pilots = np.array(list(dict.fromkeys([*ends, *range(_PILOTS)]))[:_PILOTS])
    limits = np.array([exact.look(trial, index).stage.limits for trial in group[pilots].tolist()])
    exists = np.isfinite(limits)
    if not exists.any() or (exists != exists[0]).any():
        return 0, True
    known, inverse = np.where(exists, limits, 0), np.linalg.pinv(design[pilots], rcond=1e-6)
    # A product of this size would wake BLAS's threads, which then spin on the other workers' cores.
    shares = np.einsum("ij,jk->ik", design, inverse)
    fitted = np.einsum("ij,kj->ik", shares, known.T.copy())
    freedom = _PILOTS - np.linalg.matrix_rank(shares[pilots], tol=0.5)
    error = np.sqrt(((fitted[pilots] - known) ** 2).sum(axis=0) / freedom)
    leverage = (shares**2).sum(axis=1, keepdims=True)
    margin = (_STANDARD_ERRORS * error + _margin(hypothesis, cuts[index].events[group])) * (1 + leverage)
    fitted = np.where(exists[0], fitted, limits[0])
    z = cuts[index].z[group]
    inward = margin * [1, 1, -1]
    narrow, wide = (crossings(hypothesis.boundary, z, *(fitted + sign * inward).T) for sign in (1, -1))
    # With no new event, a clock of events has no alpha due.
    has_moved = cuts[index].events[group] > (cuts[index - 1].events[group] if index else 0)
    is_near = (np.abs(z[:, None] - fitted) < margin).any(axis=1)
    return wide, (narrow != wide) | is_near | ~has_moved


def _margin(hypothesis: Hypothesis, events: Floats) -> float:
    """For what the pilots did not show: a sampled integral's noise, or a tied event at an earlier look."""
    return _MARGIN if hypothesis.correlation == "estimated" else min(_MARGIN, 1 / events.min())
