"""G and GS at the size of Lin and Kosorok's example, beside a plain NumPy loop over the weights.

Run from the repository's root: .venv/bin/python -m benchmarks.covariate_tests
"""

import resource
import sys
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from app.stats.arrays import Flags, Floats
from app.stats.covariate_scores import covariate_process
from app.stats.covariate_supremum import covariate_test
from app.stats.weights import fleming_harrington

PATIENTS, DEATHS, DRAWS, SEED = 1914, 195, 10_000, 1
GRID = [(rho, gamma) for rho in range(21) for gamma in (0, 0.5, 1)]
Trial = tuple[Floats, Flags, Floats]


def simulated_trial() -> Trial:
    """Age, its square, hypertension and blood pressure. No two deaths are tied, which is the slowest case."""
    random = np.random.default_rng(1999)
    age, pressure = random.normal(55, 8, PATIENTS), random.normal(112, 12, PATIENTS)
    hypertension = random.random(PATIENTS) < 0.4
    death = random.exponential(np.exp(-0.015 * (age - 55) - 0.2 * hypertension))
    follow_up = random.uniform(1, 3, PATIENTS)
    follow_up *= np.sort(death / follow_up)[DEATHS - 1 : DEATHS + 1].mean()
    return np.minimum(death, follow_up), death < follow_up, np.c_[age, age**2, hypertension, pressure]


def lookout(trial: Trial, draws: int = DRAWS, own_rows: bool = False) -> list[float]:
    process, weights = covariate_process(*trial), [fleming_harrington(*pair) for pair in GRID]
    for column in range(len(process.names) if own_rows else 0):
        covariate_test(process.only([column]), weights, draws=draws, seed=SEED)
    found = covariate_test(process, weights, draws=draws, seed=SEED)
    return [found.g, found.gs, found.g_p_value, found.gs_p_value]


def plain_loop(trial: Trial) -> list[float]:
    """The paper's formulas as they stand, in double precision, on the same normal deviates."""
    times, died, covariates = trial
    deaths = np.flatnonzero(died)[np.argsort(times[died])]
    at_risk = [covariates[times >= times[death]] for death in deaths]
    residuals = covariates[deaths] - [rows.mean(axis=0) for rows in at_risk]
    spread = np.array([np.cov(rows.T, bias=True) for rows in at_risk])
    survival = np.cumprod([1, *(1 - 1 / len(rows) for rows in at_risk[:-1])])
    deviates = np.random.default_rng(SEED).standard_normal((DRAWS, DEATHS))
    observed, simulated = np.zeros(DEATHS), np.zeros((DRAWS, DEATHS))
    for rho, gamma in GRID:
        weight = survival**rho * (1 - survival) ** gamma
        steps = weight[:, None] * residuals
        root = np.linalg.cholesky(np.linalg.inv(np.tensordot(weight**2, spread, 1)))
        observed = np.maximum(observed, np.sum(np.cumsum(steps @ root, axis=0) ** 2, axis=1))
        root = np.linalg.cholesky(np.linalg.inv(steps.T @ steps))
        paths = np.cumsum(deviates[:, :, None] * (steps @ root), axis=1)
        simulated = np.maximum(simulated, np.einsum("dtk,dtk->dt", paths, paths))
    g, gs = observed[-1], observed.max()
    beyond = [np.sum(simulated[:, -1] >= g), np.sum(simulated.max(axis=1) >= gs)]
    return [g, gs, *((1 + count) / (1 + DRAWS) for count in beyond)]


def timed(name: str, run: Callable[[], list[float]], repeats: int) -> tuple[list[float], float, float]:
    walls, processors = [], []
    for _ in range(repeats):
        wall, processor = time.perf_counter(), time.process_time()
        found = run()
        walls.append(time.perf_counter() - wall)
        processors.append(time.process_time() - processor)
    wall, processor = float(np.median(walls)), float(np.median(processors))
    print(f"{name}: {wall:.2f} s wall, {processor:.2f} s CPU (median of {repeats})")
    return found, wall, processor


def main() -> None:
    trial = simulated_trial()
    print(f"{PATIENTS:,} patients, {trial[1].sum()} deaths, {len(GRID)} weights, {DRAWS:,} draws")
    ours, wall, processor = timed("G and GS", lambda: lookout(trial), 5)
    timed("With each covariate's own test", lambda: lookout(trial, own_rows=True), 3)
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"Peak memory of the process: {resident / 1e6:.0f} MB")
    for draws in (DRAWS // 10, DRAWS, DRAWS * 10):
        tracemalloc.start()
        lookout(trial, draws)
        print(f"Peak allocated for {draws:,} draws: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()
    peer, peer_wall, peer_processor = timed("Plain loop", lambda: plain_loop(trial), 1)
    print(f"Ratio: {peer_wall / wall:.1f} by wall time, {peer_processor / processor:.1f} by CPU time")
    print(f"G, GS and their p values: {np.round(ours, 6)}; the loop's: {np.round(peer, 6)}")
    np.testing.assert_allclose(ours[:2], peer[:2], rtol=1e-9)
    # Single precision may put one draw on the other side of the statistic.
    np.testing.assert_allclose(ours[2:], peer[2:], rtol=0, atol=1 / DRAWS)
    print("They agree.")


if __name__ == "__main__":
    main()
