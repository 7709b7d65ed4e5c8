"""The logrank test beside the faster of SciPy and lifelines."""

import importlib.util
from collections.abc import Callable, Iterator
from functools import partial

import scipy.stats

from app.stats import rank_test
from benchmarks.speed.measure import timed
from benchmarks.speed.patients import Patients, simulated_patients
from benchmarks.speed.row import Peer, Row, close

PATIENTS = 1_000_000
# SciPy 1.17's variance overflows its integers on a million patients, so its answer is taken on fewer.
FEWER = 100_000


def rows() -> Iterator[Row]:
    work, patients, fewer = f"Logrank, {PATIENTS:,} patients", *map(simulated_patients, (PATIENTS, FEWER))
    z, seconds = timed(partial(by_lookout, patients), 21)
    peer = Peer(f"SciPy {scipy.__version__}", timed(by_scipy(patients))[1])
    check = close(f"z of {FEWER:,} against SciPy", by_lookout(fewer), by_scipy(fewer)(), 1e-9)
    if importlib.util.find_spec("lifelines"):
        import lifelines

        their_z, their_seconds = timed(by_lifelines(patients))
        check &= close("z against lifelines", z, their_z, 1e-9)
        if their_seconds < peer.amount:
            peer = Peer(f"lifelines {lifelines.__version__}", their_seconds)
    else:
        yield Row(work, seconds, None, Peer("lifelines", None), times=8)
    yield Row(work, seconds, check, peer, times=8)


def by_lookout(patients: Patients) -> float | None:
    return rank_test(patients.time, patients.event, patients.treated).z


def by_scipy(patients: Patients) -> Callable[[], float]:
    """A peer gets its input in the form that it asks for, before the clock starts."""
    control, treated = (
        scipy.stats.CensoredData.right_censored(patients.time[arm], ~patients.event[arm])
        for arm in (~patients.treated, patients.treated)
    )
    return lambda: scipy.stats.logrank(control, treated).statistic


def by_lifelines(patients: Patients) -> Callable[[], float]:
    from lifelines.statistics import logrank_test

    arms = (~patients.treated, patients.treated)
    columns = [column[arm] for column in (patients.time, patients.event) for arm in arms]
    return lambda: logrank_test(*columns).test_statistic ** 0.5
