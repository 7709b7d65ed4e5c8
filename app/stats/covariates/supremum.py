"""Lin and Kosorok's supremum tests G and GS (2.10), with p values from the paths of (4.1) and (4.2)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Flags, Floats, Integers, ratio, standardised
from ..survival.weights import logrank
from .scores import CovariateProcess, Estimator, Index

Singles = NDArray[np.float32]

# A batch of draws is sized so that its running sums stay in the processor's cache.
_RUNNING_SUMS = 100_000
_DEVIATES = 2_000_000


def null_paths(jumps: Singles, ends_a_time: Flags, draws: int, seed: int) -> Iterator[Singles]:
    """Batches of the largest W'W over the weights, by event time and draw.

    `jumps[row, covariate, weight]` is what W gains for each unit of that row's normal deviate. Tied events
    jump together, so W is read only after the rows that end a time. A draw does not depend on its batch.
    """
    rows, covariates, weights = jumps.shape
    batch = max(16, min(_RUNNING_SUMS // (covariates * weights), _DEVIATES // rows))
    random = np.random.Generator(np.random.PCG64(seed))
    for done in range(0, draws, batch):
        deviates = random.standard_normal((min(batch, draws - done), rows))
        yield _paths(jumps, ends_a_time, deviates.T.astype(np.float32, order="C"))


def _paths(jumps: Singles, ends_a_time: Flags, deviates: Singles) -> Singles:
    draws = deviates.shape[1]
    sums = np.zeros((*jumps.shape[1:], draws), np.float32)
    step, lengths = np.empty_like(sums), np.empty_like(sums[0])
    paths = np.empty((int(ends_a_time.sum()), draws), np.float32)
    times = iter(paths)
    for jump, deviate, is_read in zip(jumps, deviates, ends_a_time, strict=True):
        sums += np.einsum("kw,d->kwd", jump, deviate, out=step)
        if is_read:
            np.einsum("kwd,kwd->wd", sums, sums, out=lengths).max(axis=0, out=next(times))
    return paths


KEPT_PATHS = 20
# A correlation matrix with an eigenvalue below this is singular but for rounding.
_SINGULAR = 1e-10


class NoVarianceError(ValueError):
    """These data cannot test these covariates. The message is a sentence that names them."""


@dataclass(frozen=True)
class CovariateTest:
    g: float
    g_p_value: float
    g_standard_error: float
    gs: float
    gs_p_value: float
    gs_standard_error: float
    draws: int
    seed: int
    # W'W at the end for each weight; NaN for one that was passed over, its covariance being singular.
    by_weight: Floats
    # The largest W'W over the weights, at each event time. It ends at G, and its peak is GS.
    path: Floats
    # The same for the first few draws, one in each row.
    null_paths: Floats
    # The covariance that the draws have: `events`, as in the paper, unless that is singular.
    simulated_from: Estimator


def covariate_test(
    process: CovariateProcess,
    weights: Sequence[Index] = (logrank,),
    *,
    estimator: Estimator = "at_risk",
    draws: int = 10_000,
    seed: int = 1,
) -> CovariateTest:
    """Test whether covariates are related to the event, by the supremum tests (2.10) of [1]_.

    G is the largest W'W over the weights at the end of follow-up, and GS is the largest at any time. A p
    value is (1 + the draws at least as large) / (1 + draws), so it is never 0.

    Parameters
    ----------
    process : CovariateProcess
        From `covariate_process`.
    weights : sequence, optional
        Each member is a weight, or a list with a weight for each covariate. The default is `logrank` alone.
    estimator : {'at_risk', 'events'}, default 'at_risk'
        The covariance that standardises the observed process: (2.7) or (3.3).
    draws : int, default 10000
        The number of paths simulated under the null hypothesis.
    seed : int, default 1
        The seed of the simulation.

    Returns
    -------
    CovariateTest
        `g` and `gs`, each with its `_p_value` and that value's Monte Carlo `_standard_error`; the statistic
        `by_weight`; its `path` over the event times; and some `null_paths`.

    Notes
    -----
    Many familiar tests are special cases:

    - Cox's score test, with exact ties: the default weight.
    - A weighted logrank test, and its supremum over time: a covariate of 0 and 1.
    - Tarone's test for trend: the groups' scores. The k-sample test: their indicators.
    - Brown, Hollander and Korwar's test: `label="rank"`. With `gehan`, X is half of Kendall's count.
    - O'Brien's logit rank test: `label="logit_rank"`.

    References
    ----------
    .. [1] Lin, C.-Y. and Kosorok, M. R. (1999). A general class of function-indexed nonparametric tests for
       survival analysis. Annals of Statistics.

    Examples
    --------
    >>> from app.stats import covariate_process, covariate_test, fleming_harrington
    >>> process = covariate_process(time=[1, 2, 3], event=[1, 1, 0], covariates=[6, 1, 2])
    >>> result = covariate_test(process, [fleming_harrington(rho, 0) for rho in (0, 1)])
    >>> result.by_weight.round(4).tolist(), round(result.gs, 4)
    ([1.2712, 1.4884], 1.8837)
    """
    if not len(weights) or draws < 1:
        raise ValueError("there must be at least one weight and one draw")
    steps = process._covariance_steps(estimator)
    _require_variance(process.names, steps)
    values = _scaled_weights(process, weights, steps)
    whitening, usable = _whitening(values, steps)
    if not usable.any():
        raise NoVarianceError(f"Too few events carry weight to test {', '.join(process.names)}.")
    values = values[usable]
    whitened = np.cumsum(values * process._score_steps(), axis=1) @ whitening[usable]
    lengths = np.sum(whitened**2, axis=2)
    by_weight = np.full(len(weights), np.nan)
    by_weight[usable] = lengths[:, -1]
    path = lengths.max(axis=0)[process._ends_a_time]
    g, gs = float(path[-1]), float(path.max())

    simulated_from, jumps, ends_a_time = _jumps(process, values)
    beyond_g = beyond_gs = 0
    kept = np.empty((0, len(path)))
    for paths in null_paths(jumps, ends_a_time, draws, seed):
        beyond_g += int(np.sum(paths[-1] >= g))
        beyond_gs += int(np.sum(paths.max(axis=0) >= gs))
        kept = np.vstack([kept, paths.T[: KEPT_PATHS - len(kept)]])
    return CovariateTest(
        g,
        *_p_value(beyond_g, draws),
        gs,
        *_p_value(beyond_gs, draws),
        draws=draws,
        seed=seed,
        by_weight=by_weight,
        path=path,
        null_paths=kept,
        simulated_from=simulated_from,
    )


def work_of_a_draw(process: CovariateProcess, weights: int) -> int:
    """The most running sums that one draw updates, counting its normal deviates as 20 each."""
    columns = len(process.names)
    return len(process._spread) * columns * (columns * weights + 20)


def _p_value(beyond: int, draws: int) -> tuple[float, float]:
    p_value = (1 + beyond) / (1 + draws)
    return p_value, math.sqrt(p_value * (1 - p_value) / draws)


def _require_variance(names: Sequence[str], steps: Floats) -> None:
    if not len(steps):
        raise NoVarianceError(f"There are no events with which to test {', '.join(names)}.")
    correlation, deviation = standardised(steps.sum(axis=0))
    for name, spread in zip(names, deviation, strict=True):
        if spread == 0:
            raise NoVarianceError(f"{name} is constant among the patients at risk of the events.")
    for column in range(1, len(names)):
        eigenvalues, vectors = np.linalg.eigh(correlation[: column + 1, : column + 1])
        if eigenvalues[0] < _SINGULAR:
            others = ", ".join(compress(names, abs(vectors[:-1, 0]) > 1e-4))
            raise NoVarianceError(f"{names[column]} is collinear with {others}: it adds nothing of its own.")


def _scaled_weights(process: CovariateProcess, weights: Sequence[Index], steps: Floats) -> Floats:
    """By weight, time and covariate. W does not depend on the scale, and high powers would overflow."""
    values = np.array([process._weights(f) for f in weights]) * (np.diagonal(steps, 0, 1, 2) > 0)
    return ratio(values, np.abs(values).max(axis=1, keepdims=True))


def _whitening(values: Floats, steps: Floats) -> tuple[Floats, Flags]:
    """For each weight, a matrix A such that X A has unit covariance, and whether there is one."""
    correlation, deviation = standardised(np.einsum("wtk,tkl,wtl->wkl", values, steps, values))
    eigenvalues, vectors = np.linalg.eigh(correlation)
    scale = deviation[:, :, None] * np.sqrt(np.maximum(eigenvalues, 0))[:, None, :]
    return ratio(vectors, scale), eigenvalues[:, 0] >= _SINGULAR


def _jumps(process: CovariateProcess, values: Floats) -> tuple[Estimator, Singles, Flags]:
    """What each normal deviate adds to the simulated W, which (3.3) standardises."""
    source: Estimator = "events"
    steps = process._covariance_steps(source)
    whitening, usable = _whitening(values, steps)
    counts, columns = process._event_counts, len(process.names)
    if usable.all():
        is_rooted = counts > columns
    else:
        # Draws from (4.1) would have fewer degrees of freedom than the statistic, and flatter its p value.
        source = "at_risk"
        steps = process._covariance_steps(source)
        whitening, _ = _whitening(values, steps)
        is_rooted = np.ones(len(steps), np.bool_)
    step: Integers = np.repeat(np.arange(len(steps)), np.where(is_rooted, columns, counts))
    rows, of_events = np.empty((len(step), columns)), ~is_rooted[step]
    rows[of_events] = process._residuals[np.repeat(~is_rooted, counts)]
    rows[of_events] *= np.sqrt(process._ties())[step[of_events], None]
    rows[~of_events] = _roots(steps[is_rooted]).reshape(-1, columns)
    jumps = np.empty((*rows.shape, len(values)), np.float32)
    for index, (weight, matrix) in enumerate(zip(values, whitening, strict=True)):
        jumps[:, :, index] = (weight[step] * rows) @ matrix
    return source, jumps, np.diff(process._sets.time[step], append=np.inf) > 0


def _roots(covariances: Floats) -> Floats:
    """For each, a row for each covariate, with that sum of squares. They stand in for many tied events."""
    correlation, deviation = standardised(covariances)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    lengths = np.sqrt(np.where(eigenvalues > 1e-14, eigenvalues, 0))
    # The symmetric root, since the signs of eigenvectors differ between machines.
    roots: Floats = (vectors * lengths[:, None]) @ vectors.mT * deviation[:, None]
    return roots
