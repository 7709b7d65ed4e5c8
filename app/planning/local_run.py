"""A simulation's pieces, run on this machine's cores."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from app.cores import usable_cores
from app.planning.simulation import Tally


@contextmanager
def running(pieces: Sequence[Callable[[], Tally]], workers: int | None = None) -> Iterator[Iterator[Tally]]:
    """Gives the tallies in order, as they come. Enter it before starting any thread, since it forks."""
    workers = min(workers or usable_cores(), len(pieces))
    if workers == 1:
        yield (piece() for piece in pieces)
        return
    # A forked worker need not import SciPy again, which takes longer than a piece.
    pool = ProcessPoolExecutor(
        workers, multiprocessing.get_context("fork" if sys.platform == "linux" else None)
    )
    try:
        futures = [pool.submit(piece) for piece in pieces]
        yield (future.result() for future in futures)
    finally:
        pool.shutdown(cancel_futures=True)
