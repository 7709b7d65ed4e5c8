"""Simulated paths of a standardised process under many weights: Lin and Kosorok (4.1) and (4.2)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from app.stats.arrays import Flags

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
