"""Patients sent over HTTP as CSV, beside Postgres's COPY of the same bytes into a table with no index."""

from collections.abc import Iterator

from benchmarks.deployment import deployment
from benchmarks.speed.measure import timed
from benchmarks.speed.patients import simulated_patients
from benchmarks.speed.row import Peer, Row, same
from benchmarks.speed.service import ServedTrial, as_csv

SIZE = 100_000
_BARE = "subject text, entry_date date, end_date date, event boolean, arm text, site text, region text"


def rows() -> Iterator[Row]:
    file = as_csv(simulated_patients(SIZE))
    with deployment() as running, running.owner() as owner:
        address = running.server().address()
        owner.execute(f"CREATE TABLE bare ({_BARE})")

        def copy() -> int:
            cursor = owner.cursor()
            with cursor.copy("COPY bare FROM STDIN (FORMAT CSV, HEADER)") as sink:
                sink.write(file)
            return cursor.rowcount

        copied, peer = timed(copy)
        trials = [ServedTrial.create(running, address, SIZE) for _ in range(4)]
        created, seconds = timed(lambda: trials.pop().send(file), repeats=3)
    check = same("records created, and rows copied", created, copied)
    yield Row(f"Intake of {SIZE:,} patients", seconds, check, Peer("Bare COPY", peer), within=10, limit=5)
