"""Mathematics on arrays. The names listed here are the library; the modules behind them may change."""

from app.stats.boundaries import exit_bounds, spending_bounds
from app.stats.calendar_cut import cut
from app.stats.rank import rank_test
from app.stats.weights import (
    fleming_harrington,
    gehan,
    gu_lai,
    logrank,
    peto_prentice,
    score_function,
    tarone_ware,
)

__all__ = [
    "cut",
    "exit_bounds",
    "fleming_harrington",
    "gehan",
    "gu_lai",
    "logrank",
    "peto_prentice",
    "rank_test",
    "score_function",
    "spending_bounds",
    "tarone_ware",
]
