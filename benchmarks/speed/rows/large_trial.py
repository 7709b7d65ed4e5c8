"""A large outcomes trial from its first transfer to its readers, beside the same at a tenth of the size."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from io import BytesIO

import numpy as np
from pypdf import PdfReader

from app.stats import rank_test
from benchmarks.deployment import deployment, wait_until
from benchmarks.speed.large_trial import CUTOFF, PATIENTS, UPPER_LIMIT, LargeTrial
from benchmarks.speed.readers import READERS, SECONDS, read_until
from benchmarks.speed.row import Check, Peer, Row, close, same
from benchmarks.speed.service import ServedTrial
from benchmarks.speed.usage import Usage, used


@dataclass(frozen=True)
class Step:
    work: str
    usage: Usage
    check: Check
    limit: float | None = None


def rows() -> Iterator[Row]:
    tenth, _ = _run(PATIENTS // 10, readers=0)
    steps, readings = _run(PATIENTS, READERS)
    for step in steps:
        spent = f"{step.usage.cpu_seconds:.2f} s of CPU, {step.usage.peak_bytes / 1e6:,.0f} MB"
        yield Row(f"Large trial: {step.work} ({spent})", step.usage.seconds, step.check, limit=step.limit)
    seconds, right = np.array(readings).T
    check = Check(bool(right.all()), f"{int(right.sum()):,} of {len(right):,} pages show the look")
    work = f"Large trial: the summary page, {READERS} readers, 95% within"
    yield Row(work, float(np.quantile(seconds, 0.95)), check, limit=0.2)

    check = Check(all(step.check.passed for step in (*tenth, *steps)), "every step's check, at both sizes")
    whole, part = (sum(step.usage.cpu_seconds for step in each) for each in (steps, tenth))
    yield Row("Large trial: CPU time of all its steps", whole, check, Peer("A tenth", part), within=12)
    whole, part = (max(step.usage.peak_bytes for step in each) for each in (steps, tenth))
    work = "Large trial: peak memory of the server and its worker"
    yield Row(work, whole, check, Peer("A tenth", part), within=12, limit=1.5e9, unit="bytes")


def _run(size: int, readers: int) -> tuple[list[Step], list[tuple[float, bool]]]:
    first = LargeTrial.simulated(size)
    data = first.corrected()
    with deployment() as running:
        server, worker = running.server(), running.worker()
        trial = ServedTrial.with_plan(running, server.address(), first.plan())
        worker.address()
        steps, browser = _transfers(trial, first, data), running.browser()

        def get(path: str) -> bytes:
            return running.client.get(trial.page(path), headers=browser).raise_for_status().content

        draft, usage = used(running, partial(trial.draft, CUTOFF))
        steps.append(Step("a draft look", usage, _each_z(data, draft), 10))
        events = f"{data.event[data.treated, 0].sum():,} / {data.treated.sum():,}"
        page, usage = used(running, partial(get, "/looks/1/closed"))
        check = Check(events.encode() in page, f"events on the drug: {events} by NumPy, sought on the page")
        steps.append(Step("its page, which is the summary", usage, check, 3))
        page, usage = used(running, partial(get, "/looks/1/closed?whole"))
        high = (data.labs[data.treated, 1:, 0] > UPPER_LIMIT).any(axis=1)
        shown = f"{high.sum():,} of {len(high):,}"
        check = Check(
            shown.encode() in page, f"patients with a high ALT: {shown} by NumPy, sought on the page"
        )
        steps.append(Step("then its other parts", usage, check))
        download = partial(get, "/looks/1/closed.pdf")
        pdf, usage = used(running, download)
        steps.append(Step("its PDF", usage, _has_events(pdf, data), 20))

        def release() -> None:
            trial.release(draft)
            with running.owner() as owner:
                waiting = (
                    "SELECT FROM jobs.procrastinate_jobs"
                    " WHERE task_name LIKE 'reports.%' AND status IN ('todo', 'doing')"
                )
                wait_until(lambda: not owner.execute(waiting).rowcount, "the PDFs are kept", pause=0.25)

        _, keeping = used(running, release)
        pdf, usage = used(running, download)
        check = _has_events(pdf, data)
        steps.append(Step("its release, until the worker has kept both PDFs", keeping, check))
        steps.append(Step("a later download", usage, check, 0.5))

        members = [trial.member(f"member-{number}@example.org") for number in range(readers)]
        get("/closed")
        read = partial(
            read_until, trial.page("/closed"), shown=events.encode(), until=time.monotonic() + SECONDS
        )
        with ThreadPoolExecutor(READERS) as pool:
            return steps, [reading for readings in pool.map(read, members) for reading in readings]


def _transfers(trial: ServedTrial, first: LargeTrial, second: LargeTrial) -> list[Step]:
    before, after = first.files(), second.files()
    answers, usage = used(trial.running, lambda: [*map(trial.send_file, before)])
    lines = [file.count(b"\n") for file in before]
    check = same("rows created, and lines in each file", [each["created"] for each in answers], lines)
    steps = [Step("the first transfer", usage, check, 60)]
    answers, usage = used(trial.running, lambda: [*map(trial.send_file, after)])
    changed = [
        sum(map(bytes.__ne__, old.splitlines(), new.splitlines()))
        for old, new in zip(before, after, strict=True)
    ]
    check = same("rows updated, and lines that differ", [each["updated"] for each in answers], changed)
    return [*steps, Step("the next, with 5% changed", usage, check, 30)]


def _each_z(data: LargeTrial, draft: dict) -> Check:
    expected = [
        rank_test(end - data.entry, event, data.treated).z
        for end, event in zip(data.end.T, data.event.T, strict=True)
    ]
    found = [each["z"] for each in draft["hypotheses"]]
    return close("each z, against the library's on the arrays", found, expected, 1e-9)


def _has_events(pdf: bytes, data: LargeTrial) -> Check:
    events = f"{data.event[:, 0].sum():,}"
    is_shown = any(events in page.extract_text() for page in PdfReader(BytesIO(pdf)).pages[:5])
    return Check(is_shown, f"the first endpoint's events: {events} by NumPy, sought on the first pages")
