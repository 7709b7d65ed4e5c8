"""Heavy work waits its turn, and light work does not."""

import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import pytest

from app.access.trial import take_writers_turn, wait_for_writers
from app.store import turns
from app.store.turns import LIGHT_BYTES, take_turn
from app.web import body
from app.web.cookies import CSRF_FIELD, SESSION_COOKIE, token_for_cookie
from tests.jobs.test_worker import wait_until
from tests.support.calls import LABS
from tests.support.cast import SLUG
from tests.support.demo import served
from tests.support.turns import (
    a_crowd_waits,
    large_batch,
    light_requests_are_answered,
    waiting,
    while_waiting,
)
from tests.support.uploads import UPLOAD, store_form, upload
from tests.support.world import CGD, TRIAL, record

BLOCKED = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
HEAVY = {
    "batch": lambda world: world.send(large_batch()),
    "look": lambda world: world.draft("1989-07-15"),
    "upload": lambda world: upload(world, CGD + b"\n" * LIGHT_BYTES),
}


@pytest.mark.parametrize("work", HEAVY)
def test_heavy_work_waits_while_the_rest_goes_on(world, work):
    with ThreadPoolExecutor(1) as other:
        with world.database.transaction() as session:
            take_turn(session)
            world.send(CGD)
            other_work = other.submit(HEAVY[work], world)
            wait_until(lambda: waiting(world) or other_work.done())
            assert not other_work.done() and world.api("blinded", "GET", TRIAL).status_code == 200
        other_work.result()


def test_work_that_waits_for_its_trial_does_not_hold_the_turn(world):
    """Otherwise it would deadlock with a writer that has the trial's lock and then turns out to be heavy."""

    def heavy():
        with world.acting("feed") as (session, _, trial):
            take_writers_turn(session, trial.id)

    with ThreadPoolExecutor(1) as other:
        with world.acting("statistician") as (session, _, trial):
            wait_for_writers(session, trial.id)
            other_work = other.submit(heavy)
            wait_until(lambda: world.sql(BLOCKED))
            take_turn(session)
        other_work.result()


def test_memory_is_given_back_once_a_turn_has_ended(world, monkeypatch):
    given = []
    monkeypatch.setattr("app.store.turns.give_back_memory", lambda: given.append(True))
    with world.database.transaction() as session:
        take_turn(session, LIGHT_BYTES)
    with world.database.transaction() as session:
        with session.begin_nested():
            take_turn(session)
        assert not given
    assert given == [True]


def test_while_a_crowd_waits_light_requests_are_answered(world):
    a_crowd_waits(world, meanwhile=light_requests_are_answered)


def test_slow_senders_hold_nobody_up(world, monkeypatch):
    """They declare no length, so each caller is checked before the body is read."""
    arriving, arrive = [], body.Body.arrive
    monkeypatch.setattr(body.Body, "arrive", lambda self: arriving.append(self) or arrive(self))
    may_go_on, cookie = threading.Event(), world.cast.cookies["statistician"]

    def slowly(content):
        yield content[:200]
        assert may_go_on.wait(120)
        yield content[200:]

    with (
        served(world.app) as server,
        ThreadPoolExecutor(40) as senders,
        httpx.Client(base_url=server.address, trust_env=False, timeout=120) as client,
    ):
        form = client.build_request(
            "POST", UPLOAD, data={CSRF_FIELD: token_for_cookie(cookie)}, files={"file": ("a.csv", CGD)}
        )
        of_page = {"Cookie": f"{SESSION_COOKIE}={cookie}", "Content-Type": form.headers["Content-Type"]}
        of_feed = {"Authorization": f"Bearer {world.cast.tokens['feed']}"}
        both = [(UPLOAD, form.read(), of_page), (f"{TRIAL}/records", CGD, of_feed)]
        sent = [
            senders.submit(client.post, path, content=slowly(content), headers=headers)
            for path, content, headers in both * 20
        ]
        try:
            wait_until(lambda: len(set(arriving)) == 40)
            assert world.database.engine.pool.checkedout() == 0
            assert client.get("/healthz").status_code == 200
        finally:
            may_go_on.set()
        answers = [each.result() for each in sent]
    assert [answer.status_code for answer in answers] == [303, 200] * 20
    assert sum(answer.json()["created"] for answer in answers[1::2]) == 128
    assert world.sql("SELECT body FROM closed.pending_file") == [(CGD,)]
    assert world.sql("SELECT * FROM closed.feed_failure") == []


@pytest.mark.parametrize("path", ["data/upload", "data/allocations", "looks/1/attachments"])
def test_a_file_from_a_page_waits_on_disk(world, tmp_path, path):
    size, cookie = 16 * 2**20, world.cast.cookies["statistician"]
    (tmp_path / "large").write_bytes(b"x" * size)
    fields = {CSRF_FIELD: token_for_cookie(cookie), "reason": "A new list", "draft": "1"}
    with served(world.app) as server, (tmp_path / "large").open("rb") as file:
        address = f"{server.address}/trials/{SLUG}/{path}"
        send = partial(
            httpx.post,
            address,
            data=fields,
            files={"file": file},
            cookies={SESSION_COOKIE: cookie},
            trust_env=False,
            timeout=120,
        )
        httpx.get(f"{server.address}/sign-in", trust_env=False)  # The first request builds the routes.
        tracemalloc.start()
        try:
            with while_waiting(world, [send]) as [sent]:
                held, _ = tracemalloc.get_traced_memory()
                tracemalloc.stop()
                assert not sent.done()
        finally:
            tracemalloc.stop()
    assert held < size / 2 and sent.result().status_code in (303, 409, 422)


def read_page(path, who="statistician"):
    return lambda world: world.page(who, "GET", f"/trials/{SLUG}{path}")


def post_form(path, **fields):
    return lambda world: world.page("statistician", "POST", f"/trials/{SLUG}{path}", fields)


READERS = {
    "the Data page": read_page("/data"),
    "the plan's form": read_page("/plan"),
    "the preview of a small file": read_page("/data/upload"),
    "the audit trail": read_page("/audit.csv"),
    "opening a covariate": post_form("/data/covariates/open", name="age", confirmed="1"),
    "choosing a baseline column": post_form("/data/baseline", ticked="inheritance"),
    "a small cumulative file": lambda world: world.api(
        "feed", "POST", f"{TRIAL}/records?replace=1", content=CGD
    ),
}


@pytest.mark.parametrize("reader", READERS)
def test_whatever_reads_many_rows_waits(world, monkeypatch, reader):
    world.send(CGD)
    upload(world, CGD)
    monkeypatch.setattr(turns, "LIGHT_ROWS", 1)
    with while_waiting(world, [partial(READERS[reader], world)]) as [sent]:
        assert not sent.done()
    assert sent.result().status_code in (200, 303)


def test_a_small_trial_and_a_small_batch_for_a_large_one_do_not_wait(world, monkeypatch):
    world.send(CGD)
    with while_waiting(world, [partial(READERS["the Data page"], world)]) as [sent]:
        assert sent.done()
        monkeypatch.setattr(turns, "LIGHT_ROWS", 1)
        assert world.send([record("new")])["created"] == 1


def test_large_labs_and_a_large_original_file_are_read_in_turn(world, monkeypatch):
    upload(world, CGD)
    world.page("statistician", "POST", f"{UPLOAD}/store", store_form(world)).raise_for_status()
    [(batch,)] = world.sql("SELECT batch_id FROM closed.original_file")
    world.send(LABS, to="labs")
    monkeypatch.setattr(turns, "LIGHT_BYTES", 100)
    readers = [partial(read_page(path), world) for path in ("/data", f"/data/files/{batch}")]
    with while_waiting(world, readers) as [page, file]:
        assert not (page.done() or file.done())
    assert (page.result().status_code, file.result().content) == (200, CGD)


def test_the_first_page_waits_only_after_a_change(world, monkeypatch):
    world.send(CGD)
    READERS["opening a covariate"](world)
    monkeypatch.setattr(turns, "LIGHT_ROWS", 1)
    read = partial(read_page("", "blinded"), world)
    before = read().text
    with while_waiting(world, [read]) as [sent]:
        assert sent.done() and sent.result().text == before
    world.send([record(f"new {number}", covariates={"age": 98}) for number in range(200)])
    with while_waiting(world, [read]) as [sent]:
        assert not sent.done()
    assert ">98 (" in sent.result().text and ">98 (" not in before
