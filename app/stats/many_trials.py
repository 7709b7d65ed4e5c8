"""Risk sets for many simulated trials at once."""

import numpy as np

from app.stats.arrays import Flags, Integers
from app.stats.risk_sets import RiskSets

_NOT_ENTERED = 2**30


def risk_sets_by_row(time: Integers, event: Flags, treated: Flags, entered: Flags) -> RiskSets:
    """A trial in each row. Its columns are time 0 before any event, its event times, and then padding."""
    # One sort puts each row in order of time, with events before the patients censored at the same time.
    key = np.where(entered, time * 4 + ~event * np.int8(2) + treated, _NOT_ENTERED + 2).astype(np.int32)
    key.sort(axis=1)
    is_treated = key & 1
    treated_before = is_treated.cumsum(axis=1, dtype=np.int32) - is_treated
    everyone, all_treated = entered.sum(axis=1), is_treated.sum(axis=1)

    row, position = np.nonzero(key & 2 == 0)
    when = key[row, position] >> 2
    opens = np.ones(len(row), dtype=np.bool_)
    opens[1:] = (when[1:] != when[:-1]) | (row[1:] != row[:-1])
    group = opens.cumsum() - 1
    events, treated_events = np.bincount(group), np.bincount(group, is_treated[row, position])
    row, position, when = row[opens], position[opens], when[opens]
    column = np.arange(len(row)) - np.searchsorted(row, np.arange(len(key)))[row] + 1
    treated_at_risk = all_treated[row] - treated_before[row, position]

    table = np.zeros((5, len(key), column.max(initial=0) + 1))
    table[0, :, 1:] = _NOT_ENTERED
    table[1, :, 0], table[2, :, 0] = everyone - all_treated, all_treated
    control_at_risk = everyone[row] - position - treated_at_risk
    table[:, row, column] = when, control_at_risk, treated_at_risk, events - treated_events, treated_events
    return RiskSets(*table)
