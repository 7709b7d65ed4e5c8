"""Whole trials, simulated in pieces. A piece depends only on the seed and its number, not on who runs it."""

import math
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.sharedctypes import Synchronized

import numpy as np
from pydantic import BaseModel

from app.analysis.monitoring.decision import CROSSINGS
from app.cores import usable_cores
from app.errors import InvalidInputError
from app.plan.hypothesis import Hypothesis
from app.planning.monitor import SimulatedCut, draw_trials, monitor
from app.planning.scenario import DAYS_IN_A_MONTH, Scenario
from app.planning.theory import expected_sets, expected_statistics, rejections, single_test, theory
from app.stats.survival.rank import most_extreme

MAX_TRIALS = 1_000_000
_MOST_TRIALS_IN_A_PIECE = 2500
_MOST_CELLS_IN_A_PIECE = 6_000_000


class PieceTally(BaseModel):
    """Sums over a piece's trials, with a row for each look."""

    trials: int
    # Trials that end at each look, by their position in CROSSINGS.
    stops: list[list[int]]
    # Over all trials, as if none stopped: the z that exist, their sum, the events and the month.
    sums: list[list[float]]
    months: float
    months_squared: float
    single_test_rejections: int
    fell_short: int


class SimulatedStops(BaseModel):
    month: float
    events: float
    expected_z: float
    mean_z: float | None
    stop: float
    stop_se: float
    upper: float
    lower: float
    futility: float


class Simulation(BaseModel):
    """Any crossing stops a trial. `power` and `level` count rejections, on both sides of a two-sided plan."""

    trials: int
    seed: int
    power: float
    power_se: float
    level: float
    level_se: float
    fixed_power: float
    fixed_power_se: float
    fixed_level: float
    fixed_level_se: float
    mean_months: float
    mean_months_se: float
    theory_power: float
    theory_mean_months: float
    looks: list[SimulatedStops]
    warnings: list[str]


def piece_sizes(scenario: Scenario, trials: int) -> list[int]:
    """The first half of the pieces has the scenario's effect, and the second half the null hypothesis's."""
    if not 1 <= trials <= MAX_TRIALS:
        raise InvalidInputError(f"The number of trials must be from 1 to {MAX_TRIALS:,}.")
    looks = len(scenario.look_months or scenario.look_events or ())
    size = max(1, min(_MOST_TRIALS_IN_A_PIECE, _MOST_CELLS_IN_A_PIECE // (scenario.patients * (looks + 1))))
    return [min(size, trials - start) for start in range(0, trials, size)] * 2


def run_piece(hypothesis: Hypothesis, scenario: Scenario, trials: int, seed: int, number: int) -> PieceTally:
    sizes = piece_sizes(scenario, trials)
    truth = scenario if 2 * number < len(sizes) else scenario.under_the_null(hypothesis)
    drawn = draw_trials(hypothesis, truth, sizes[number], np.random.default_rng([seed, number]))
    cuts = [SimulatedCut.of(drawn, look) for look in range(drawn.cutoffs.shape[1])]
    stop, outcome = monitor(hypothesis, cuts)
    months = drawn.cutoffs[np.arange(len(stop)), stop] / DAYS_IN_A_MONTH
    stops = np.bincount(stop * len(CROSSINGS) + outcome, minlength=len(cuts) * len(CROSSINGS))
    return PieceTally(
        trials=len(stop),
        stops=stops.reshape(len(cuts), -1).tolist(),
        sums=[
            [np.isfinite(cut.z).sum(), np.nansum(cut.z), cut.events.sum(), cut.day.sum() / DAYS_IN_A_MONTH]
            for cut in cuts
        ],
        months=months.sum(),
        months_squared=(months**2).sum(),
        single_test_rejections=rejections(hypothesis, monitor(single_test(hypothesis), cuts[-1:])[1]).sum(),
        fell_short=drawn.fell_short.sum(),
    )


def rejection_rate(hypothesis: Hypothesis, tallies: Sequence[PieceTally]) -> tuple[float, float]:
    """The share of trials that reject the null hypothesis, and its standard error."""
    by_crossing = np.sum([tally.stops for tally in tallies], axis=(0, 1))
    return _share(by_crossing @ rejections(hypothesis, np.arange(len(CROSSINGS))), by_crossing.sum())


def summarise(
    hypothesis: Hypothesis,
    scenario: Scenario,
    seed: int,
    tallies: Sequence[PieceTally],
    notes: Sequence[str] = (),
) -> Simulation:
    """The simulation's result, from the tallies of all its pieces in order."""
    effect, null = tallies[: len(tallies) // 2], tallies[len(tallies) // 2 :]
    trials = sum(tally.trials for tally in effect)
    rates = {"power": rejection_rate(hypothesis, effect), "level": rejection_rate(hypothesis, null)}
    for name, part in (("fixed_power", effect), ("fixed_level", null)):
        rates[name] = _share(sum(tally.single_test_rejections for tally in part), trials)
    mean = math.fsum(tally.months for tally in effect) / trials
    spread = max(math.fsum(tally.months_squared for tally in effect) / trials - mean**2, 0)
    expected = theory(hypothesis, scenario)
    return Simulation(
        trials=trials,
        seed=seed,
        **{
            name + suffix: value
            for name, pair in rates.items()
            for suffix, value in zip(("", "_se"), pair, strict=True)
        },
        mean_months=mean,
        mean_months_se=math.sqrt(spread / trials),
        theory_power=expected.power,
        theory_mean_months=expected.mean_months,
        looks=_looks(hypothesis, scenario, effect),
        warnings=[*notes, *_warnings(hypothesis, sum(tally.fell_short for tally in effect), trials)],
    )


def _looks(hypothesis: Hypothesis, scenario: Scenario, tallies: Sequence[PieceTally]) -> list[SimulatedStops]:
    stops, sums = (np.sum([getattr(tally, name) for tally in tallies], axis=0) for name in ("stops", "sums"))
    trials = stops.sum()
    each_z, _ = expected_statistics(
        hypothesis, expected_sets(hypothesis, scenario.population, scenario.expected_months)
    )
    looks = []
    for by_crossing, (with_z, z, events, month), expected in zip(stops, sums, each_z, strict=True):
        stop, stop_se = _share(by_crossing.sum(), trials)
        looks.append(
            SimulatedStops(
                month=month / trials,
                events=events / trials,
                expected_z=expected[most_extreme(expected, hypothesis.boundary.sides)],
                mean_z=z / with_z if with_z else None,
                stop=stop,
                stop_se=stop_se,
                **{side: by_crossing[code] / trials for code, side in enumerate(CROSSINGS) if side},
            )
        )
    return looks


def _share(count: int, trials: int) -> tuple[float, float]:
    share = count / trials
    return share, math.sqrt(share * (1 - share) / trials)


def _warnings(hypothesis: Hypothesis, fell_short: int, trials: int) -> list[str]:
    warnings = []
    if fell_short:
        warnings.append(
            f"{fell_short:,} of the {trials:,} trials with the effect never reached the events planned for "
            "the last look, and ended at their last event."
        )
    if (margin := hypothesis.null_hazard_ratio) != 1:
        warnings.append(f"The type I error is simulated at the margin, a hazard ratio of {margin:g}.")
    if hypothesis.strata:
        warnings.append("The simulated patients are all alike, so the plan's strata play no part.")
    return warnings


@contextmanager
def running(
    pieces: Sequence[Callable[[], PieceTally]], workers: int | None = None
) -> Iterator[Iterator[PieceTally]]:
    """Gives the tallies in order, as they come. Enter it before starting any thread, since it forks."""
    workers = min(workers or usable_cores(), len(pieces))
    if workers == 1:
        yield (piece() for piece in pieces)
        return
    # A forked worker need not import SciPy again, which takes longer than a piece.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else None)
    pool = ProcessPoolExecutor(workers, context, _take_a_core, (workers, context.Value("i", 0)))
    try:
        futures = [pool.submit(piece) for piece in pieces]
        yield (future.result() for future in futures)
    finally:
        pool.shutdown(cancel_futures=True)


def _take_a_core(workers: int, taken: "Synchronized[int]") -> None:
    """Some kernels leave new processes on one core for longer than a short simulation lasts.

    Where cores are to spare, other work may be on any of them, so the choice is left to the kernel.
    """
    if sys.platform == "linux" and len(cores := sorted(os.sched_getaffinity(0))) == workers:
        with taken.get_lock(), suppress(OSError):
            os.sched_setaffinity(0, [cores[taken.value]])
            taken.value += 1
