"""A trial's second look over HTTP, which also reads the first one's frozen data; and how its cost grows."""

import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import numpy as np
import psutil

from benchmarks.deployment import Child, deployment
from benchmarks.speed.patients import START, Patients, simulated_patients
from benchmarks.speed.row import Check, Peer, Row, close
from benchmarks.speed.service import CUTOFFS, ServedTrial, as_csv

SMALL, LARGE = 100_000, 1_000_000


@dataclass(frozen=True)
class Measured:
    intake: float
    look: float
    memory: int
    page_bytes: int
    check: Check


def rows() -> Iterator[Row]:
    small, large = _measure(SMALL), _measure(LARGE)
    yield Row(f"A look on {SMALL:,} patients", small.look, small.check, limit=1)
    smaller = f"On {SMALL:,}"
    for work, ours, theirs, target in (
        ("A look", large.look, small.look, {"within": 12, "limit": 10}),
        ("The server's memory for a look", large.memory, small.memory, {"within": 12, "limit": 1e9}),
        ("Intake", large.intake, small.intake, {"within": 12}),
        (
            "The size of the closed page, open view and open report",
            large.page_bytes,
            small.page_bytes,
            {"within": 1.1},
        ),
    ):
        unit = "bytes" if isinstance(ours, int) else "seconds"
        yield Row(
            f"{work}, {LARGE:,} patients", ours, large.check, Peer(smaller, theirs), unit=unit, **target
        )


def _measure(size: int) -> Measured:
    patients = simulated_patients(size)
    file = as_csv(patients)
    with deployment() as running:
        loader = running.server()
        trial = ServedTrial.create(running, loader.address(), size)
        start = time.perf_counter()
        trial.send(file)
        intake = time.perf_counter() - start
        trial.release(trial.draft(CUTOFFS[0]))
        # A new server, whose memory owes nothing to the intake.
        loader.kill()
        server = running.server()
        trial, seconds = ServedTrial(running, server.address(), trial.slug), []
        with _memory_of(server) as memory:
            for _ in range(3):
                start = time.perf_counter()
                draft = trial.draft(CUTOFFS[1])
                seconds.append(time.perf_counter() - start)
                trial.discard(draft)
        page_bytes = sum(
            len(running.client.get(trial.page(path), headers=running.browser()).raise_for_status().content)
            for path in ("/closed", "", "/looks/1/open")
        )
    check = close("z, against the textbook's sums", draft["z"], _plain_z(patients, CUTOFFS[1]), 1e-8)
    return Measured(intake, statistics.median(seconds), max(memory), page_bytes, check)


def _plain_z(patients: Patients, cutoff: date) -> float:
    followed = (cutoff - START).days - patients.entry
    days, died = np.minimum(patients.time, followed), patients.event & (patients.time <= followed)
    score = variance = 0.0
    for day in np.unique(days[died]):
        at_risk, events = days >= day, died & (days == day)
        total, deaths = int(at_risk.sum()), int(events.sum())
        control = (at_risk & ~patients.treated).sum() / total
        score += (events & ~patients.treated).sum() - deaths * control
        variance += deaths * control * (1 - control) * (total - deaths) / max(total - 1, 1)
    return score / variance**0.5


@contextmanager
def _memory_of(server: Child) -> Iterator[list[int]]:
    """Its resident bytes, every 10 ms."""
    process, readings, done = psutil.Process(server.process.pid), [], threading.Event()

    def read() -> None:
        while not done.wait(0.01):
            readings.append(process.memory_info().rss)

    reader = threading.Thread(target=read)
    reader.start()
    try:
        yield readings
    finally:
        done.set()
        reader.join()
