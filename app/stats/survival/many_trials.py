"""Risk sets for many simulated trials at once.

Most of a simulation's time is spent here, in plain passes over arrays. So they are narrow, and are changed in
place, to stay in the processor's cache.
"""

import numpy as np

from ..numerics.arrays import Flags, Integers
from .risk_sets import RiskSets

# What each of these adds to a patient's key: one day more of follow-up, no event, and the treatment arm.
KEY_STEP, CENSORED, TREATED = 4, 2, 1
# The padding's time, which is after every event.
_AFTER_ALL = 2**28


def patient_keys(time: Integers, event: Flags, treated: Flags | np.bool_) -> Integers:
    """They sort by time, with events before censorings. A patient yet to enter has a negative time."""
    keys = np.multiply(time, KEY_STEP, dtype=np.int32)
    keys += ~event * np.int8(CENSORED) + treated
    return keys


def time_in(keys: Integers) -> Integers:
    return keys >> 2


def is_event(keys: Integers) -> Flags:
    flags: Flags = keys & CENSORED == 0
    return flags


def risk_sets_by_row(keys: Integers) -> RiskSets:
    """A trial in each row. Its columns are time 0 before any event, its event times, and then padding.

    This sorts and overwrites the keys.
    """
    keys.sort(axis=1)
    # The lowest byte holds the event and the arm. Without the arm, tied events have equal keys.
    kind = keys.astype(np.int8).ravel()
    keys >>= 1
    start, end, after_last = _tied_events(keys, is_event(kind))
    time = keys.take(start, mode="clip") >> 1
    time[start == after_last], time[:, 0] = _AFTER_ALL, 0

    treated_before = np.empty(keys.size + 1, dtype=np.int32)
    treated_before[0], treated_before[1:] = 0, kind & TREATED
    treated_before.cumsum(out=treated_before)
    at_start = treated_before.take(start)
    treated, treated_events = treated_before[after_last[:, :1]] - at_start, treated_before.take(end)
    treated_events -= at_start
    columns = time, after_last - start - treated, treated, end - start - treated_events, treated_events
    return RiskSets(*(column.astype(np.float64) for column in columns))


def _tied_events(keys: Integers, event: Flags) -> tuple[Integers, Integers, Integers]:
    """Where each column's run of keys starts and ends, and where its trial ends, counting along all the rows.

    The first column and the padding have empty runs.
    """
    trials, patients = keys.shape
    key, edges = keys.ravel(), np.arange(trials + 1) * patients
    is_new = np.empty(len(key) + 1, dtype=np.bool_)
    np.not_equal(key[1:], key[:-1], out=is_new[1:-1])
    is_new[::patients] = True
    starts = (event & is_new[:-1]).nonzero()[0]
    before = starts.searchsorted(edges).astype(np.int32)
    counts = before[1:] - before[:-1]
    has_run = np.arange(counts.max() + 1, dtype=np.int32) <= counts[:, None]
    has_run[:, 0] = False

    after_last = edges[1:].astype(np.int32).repeat(has_run.shape[1]).reshape(has_run.shape)
    start = after_last.copy()
    start[:, 0] = edges[:-1] + np.where(keys[:, -1] < 0, patients, (keys >= 0).argmax(axis=1))
    end = start.copy()
    start[has_run] = starts.astype(np.int32)
    end[has_run] = (event & is_new[1:]).nonzero()[0].astype(np.int32) + 1
    return start, end, after_last
