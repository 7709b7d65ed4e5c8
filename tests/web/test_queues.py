"""Few requests start at a time, and none is kept out by slow ones."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from fastapi.testclient import TestClient

from app.web import queues
from tests.jobs.test_worker import wait_until


async def crowd(gate, work):
    """Gives how many were at work as each of ten began."""
    working, counts = set(), {}

    async def request(number):
        async with gate.started():
            working.add(number)
            counts[number] = len(working)
            await work(counts)
            working.remove(number)

    await asyncio.wait_for(asyncio.gather(*map(request, range(10))), 60)
    assert list(counts) == list(range(10))
    return list(counts.values())


def run(coroutine):
    """In a thread, since Playwright may have left a loop running in this one."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()


def test_slow_requests_give_up_their_places_once(monkeypatch):
    async def until_all_have_begun(counts):
        while len(counts) < 10:
            await asyncio.sleep(0.001)

    async def slow_then_quick():
        gate = queues.Queues()
        slow = await crowd(gate, until_all_have_begun)
        monkeypatch.setattr(queues, "_LONGEST_SECONDS", 3600)
        with pytest.raises(ZeroDivisionError):
            async with gate.started():
                raise ZeroDivisionError
        return slow, await crowd(gate, lambda _: asyncio.sleep(0.001))

    slow, quick = run(slow_then_quick())
    assert (max(slow), max(quick)) == (10, 2)


def test_clients_with_event_loops_of_their_own_are_all_answered(world):
    answers = []

    def visit():
        answers.append(TestClient(world.app).get("/healthz").status_code)

    # They are daemons, so that one that is never woken fails the test and does not hang it.
    clients = [threading.Thread(target=visit, daemon=True) for _ in range(8)]
    for client in clients:
        client.start()
    wait_until(lambda: len(answers) == 8)
    assert answers == [200] * 8
