"""Time and memory, taken the same way for us and for a peer."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import TypeVar

Answer = TypeVar("Answer")


def timed(work: Callable[[], Answer], repeats: int = 5, *, warm_up: bool = True) -> tuple[Answer, float]:
    """The answer, and the median of the seconds on the clock. A first run, not counted, pays for imports."""
    if warm_up:
        work()
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - start)
    return answer, statistics.median(seconds)


def peak_bytes(work: Callable[[], object]) -> int:
    """The most that Python and NumPy held at once, beyond what they held before."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
