"""Readers who each ask for the closed page again the moment that they have it."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle

import numpy as np

from app.access.tokens import actor_of_token
from app.plan.plan import parse_plan
from app.planning.scenario import PRESETS, parse_scenario
from app.trials import simulations
from benchmarks.deployment import deployment, wait_until
from benchmarks.speed.patients import simulated_patients
from benchmarks.speed.readers import READERS, SECONDS, read_until
from benchmarks.speed.row import Check, Row
from benchmarks.speed.service import CUTOFFS, ServedTrial, as_csv

SIZE = 10_000
_WORK = f"The closed page, {READERS} readers, {SIZE:,} patients: 95% within"


def rows() -> Iterator[Row]:
    with deployment() as running:
        address, file = running.server().address(), as_csv(simulated_patients(SIZE))
        read, busy = (ServedTrial.create(running, address, SIZE) for _ in range(2))
        for trial in (read, busy):
            trial.send(file)
        for cutoff in CUTOFFS:
            look = read.draft(cutoff)
            read.release(look)
        browsers = [read.member(f"member-{number}@example.org") for number in range(READERS)]
        # The first reading draws the report, and later ones find it drawn.
        start = time.perf_counter()
        first = running.client.get(read.page("/closed"), headers=browsers[0]).raise_for_status()
        seconds, shown = time.perf_counter() - start, f">{look['events']:,}<".encode()
        yield Row(
            "The closed page's first reading", seconds, Check(shown in first.content, "the events shown")
        )

        # A worker would have kept the PDF by now. Until then, each reading also asks how far it has got.
        running.client.get(
            read.page(f"/looks/{len(CUTOFFS)}/closed.pdf"), headers=browsers[0]
        ).raise_for_status()
        urls = [read.page("/closed")]

        def measure(work: str, meanwhile: Callable[[], object], pause: float = 0) -> Row:
            until = time.monotonic() + SECONDS
            with ThreadPoolExecutor(READERS) as pool:
                readers = [
                    pool.submit(read_until, url, each, shown, until, pause)
                    for each, url in zip(browsers, cycle(urls))
                ]
                while time.monotonic() < until:
                    meanwhile()
            seconds, right = np.concatenate([reader.result() for reader in readers]).T
            check = Check(bool(right.all()), f"{int(right.sum()):,} of {len(right):,} pages show the look")
            return Row(work, float(np.quantile(seconds, 0.95)), check, limit=0.2)

        def make_a_look() -> None:
            busy.discard(busy.draft(CUTOFFS[1]))

        yield measure(_WORK, lambda: time.sleep(0.1))
        yield measure("The same, while looks are made", make_a_look)
        yield measure("The same, but each reader pauses a second on average", make_a_look, pause=1)

        urls.append(ServedTrial(running, running.server().address(), read.slug).page("/closed"))
        running.client.get(urls[1], headers=browsers[0]).raise_for_status()
        yield measure("With no pause and no looks, on two servers", lambda: time.sleep(0.1))
        urls.pop()

        worker = running.worker()
        worker.address()
        with running.database.transaction() as session:
            planner, preset = actor_of_token(session, running.token), PRESETS["proportional"]
            plan = {"arms": {"treatment": "Drug", "control": "Placebo"}, "boundary": preset.boundary}
            design = parse_plan(plan), parse_scenario(preset.scenario | {"patients": 3000})
            started = simulations.start_simulation(session, planner, *design, simulations.MAX_TRIALS, seed=1)

        def simulation() -> simulations.SimulationJob:
            with running.database.transaction() as session:
                return simulations.read_simulation(session, planner, started)

        wait_until(lambda: simulation().pieces_done, "the simulation is under way")
        row = measure("On one server, while a simulation runs", lambda: time.sleep(0.1))
        assert simulation().state == "running", "The simulation ended before the readers did."
        worker.stop()
        yield row
