"""A test of covariates as two pictures: over its weights, and over time among simulated paths. Closed."""

import math

import numpy as np
from scipy.special import chdtri

from app.analysis.covariate_result import CovariateTestResult
from app.analysis.covariate_tests import Paths
from app.analysis.plan_covariates import CovariateTestPlan
from app.reports.curve_figure import round_ticks
from app.reports.figure import FAINT, INK, NEUTRAL, Axis, Figure, HeatMap, Line, Points, Shade
from app.reports.numbers import decimal
from app.stats.arrays import Floats

# Neither arm's colour, since a covariate favours no arm.
_PURPLE = "#8465b8"
# Full colour takes a statistic at least this rare for one weight, so that chance looks pale.
_FULL_COLOUR_P = 0.001
_MOST_STEPS = 150
_MOST_TICKS = 7


def weight_name(test: CovariateTestPlan, rho: float, gamma: float) -> str:
    return f"rho {rho:g}" + ("" if test.weight == "tarone_ware" else f", gamma {gamma:g}")


def weights_figure(test: CovariateTestPlan, result: CovariateTestResult) -> Figure:
    assert result.g is not None and result.degrees_of_freedom is not None
    rhos, gammas = sorted(test.rho), sorted(test.gamma)
    found = dict(zip(test.grid, result.by_weight, strict=True))
    values = [[found[rho, gamma] for rho in rhos] for gamma in gammas]
    words = {pair: f"{weight_name(test, *pair)}\nStatistic {decimal(value)}" for pair, value in found.items()}
    full = max(result.g, float(chdtri(result.degrees_of_freedom, _FULL_COLOUR_P)))
    shades = [Shade(0, NEUTRAL, "0"), Shade(full, _PURPLE, decimal(full, 1))]
    hover = [[words[rho, gamma] for rho in rhos] for gamma in gammas]
    rho, gamma = test.grid[result.by_weight.index(result.g)]
    best = Points(
        f"The largest: G = {decimal(result.g)}",
        [rhos.index(rho)],
        [gammas.index(gamma)],
        INK,
        hover=[words[rho, gamma]],
    )
    no_gamma = Axis("", (-0.5, 0.5), ticks=[])
    return Figure(
        f"Heat map of the statistic over the weights. It is largest, {decimal(result.g)}, "
        f"at {weight_name(test, rho, gamma)}.",
        _cells("Rho: early events", rhos),
        no_gamma if test.weight == "tarone_ware" else _cells("Gamma: late events", gammas),
        [HeatMap(_edges(rhos), _edges(gammas), values, shades, hover), best],
    )


def paths_figure(paths: Paths, unit: str) -> Figure:
    peak = int(paths.observed.argmax())
    gs, when = float(paths.observed[peak]), float(paths.time[peak])
    longest = max(float(paths.time[-1]), 1)
    return Figure(
        f"The statistic over time on study, among {len(paths.simulated)} paths simulated with no "
        f"association. Its peak is {decimal(gs)}, after {when:g} {unit}.",
        Axis(f"{unit.capitalize()} since randomisation", ticks=round_ticks(longest, unit).tolist()),
        Axis("Statistic", (0, 1.12 * max(gs, float(paths.simulated.max())))),
        [
            *(Line("By chance", *_steps(paths.time, path), FAINT, "faint", True) for path in paths.simulated),
            Line("Observed", *_steps(paths.time, paths.observed), INK, steps=True),
            Points(f"Its peak: GS = {decimal(gs)}", [when], [gs], INK),
        ],
    )


def _edges(values: list[float]) -> list[float]:
    return [position - 0.5 for position in range(len(values) + 1)]


def _cells(title: str, values: list[float]) -> Axis:
    """Cells are of one size, however the exponents are spaced."""
    ticks = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
    labels = [f"{values[tick]:g}" for tick in ticks]
    return Axis(title, (-0.5, len(values) - 0.5), ticks=list(ticks), labels=labels)


def _steps(time: Floats, path: Floats) -> tuple[list[float], list[float]]:
    """Thinned, but with its peak and its end."""
    kept = np.union1d(np.linspace(0, len(time) - 1, _MOST_STEPS).round().astype(int), [path.argmax()])
    return [0.0, *time[kept].tolist()], [0.0, *path[kept].round(3).tolist()]
