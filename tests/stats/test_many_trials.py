"""Many trials are tabulated at once. That must give what each gives alone."""

import numpy as np
import pytest

from app.stats.survival.many_trials import patient_keys, risk_sets_by_row
from app.stats.survival.risk_sets import joined, risk_sets


@pytest.mark.parametrize("days", [1, 4, 300])
def test_each_row_has_its_own_trials_risk_sets_and_then_padding(days):
    random = np.random.default_rng(days)
    time, (event, treated) = random.integers(-1, days, (40, 12)), random.random((2, 40, 12)) < 0.6
    # Nobody has entered, nobody has an event, and two trials' events are all on one day.
    time[0], event[1], time[2:4], event[2:4] = -3, False, 0, True
    event &= time >= 0
    found = risk_sets_by_row(patient_keys(time, event, treated))
    for row, entered in enumerate(time >= 0):
        own = joined(risk_sets(time[row, entered], event[row, entered], treated[row, entered]))
        expected = np.transpose(own.at(own.events > 0).columns).tolist()
        first, *columns = np.transpose(found.at(row).columns).tolist()
        assert first == [0, sum(entered & ~treated[row]), sum(entered & treated[row]), 0, 0]
        assert columns[: len(expected)] == expected
        assert all(at > days and not any(counts) for at, *counts in columns[len(expected) :])
