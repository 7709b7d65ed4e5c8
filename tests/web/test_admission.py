"""Few requests start at a time, and none is kept out by slow ones."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.web import admission


async def crowd(gate, work):
    """Gives how many were at work as each of ten began."""
    working, counts = set(), {}

    async def request(number):
        async with gate.admitted():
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
        gate = admission.Admission()
        slow = await crowd(gate, until_all_have_begun)
        monkeypatch.setattr(admission, "_LONGEST_SECONDS", 3600)
        with pytest.raises(ZeroDivisionError):
            async with gate.admitted():
                raise ZeroDivisionError
        return slow, await crowd(gate, lambda _: asyncio.sleep(0.001))

    slow, quick = run(slow_then_quick())
    assert (max(slow), max(quick)) == (10, 2)
