"""Watching heavy work wait."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from app.store.turns import LIGHT_BYTES, take_turn
from app.trials.audit.verify import verify
from tests.jobs.test_worker import wait_until
from tests.support.cast import PASSWORD, PLAN, SLUG, email_of
from tests.support.world import CGD, TRIAL, record

_IN_POSTGRES = """
SELECT count(DISTINCT pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
WHERE NOT granted AND datname = current_database()
"""


def waiting(world):
    """How many wait for the turn or for a trial: the first in each line in Postgres, and the rest behind."""
    lines = [
        line for each in list(world.app.state.site.queues.values()) for line in list(each.lines.values())
    ]
    return world.sql(_IN_POSTGRES)[0][0] + sum(line.statistics().tasks_waiting for line in lines)


@contextmanager
def while_waiting(world, requests):
    """Holds the turn until each request waits or is done, and for the block. Gives their futures."""
    with ThreadPoolExecutor(len(requests)) as senders, world.database.transaction() as session:
        take_turn(session)
        sent = [senders.submit(request) for request in requests]
        wait_until(lambda: sum(each.done() for each in sent) + waiting(world) == len(sent))
        yield sent


def large_batch(name=""):
    return [record(f"{name}{number}") for number in range(LIGHT_BYTES // 60)]


def a_crowd_waits(world, meanwhile):
    """Forty requests wait: readers of a PDF that is not yet made, a large batch, and small ones behind it."""
    world.send(CGD)
    world.release("1989-07-15")
    other = {"slug": "quiet", "title": "Quiet", "plan": PLAN}
    world.api("statistician", "POST", "/api/v1/trials", json=other).raise_for_status()

    def read():
        return world.api("chair", "GET", f"{TRIAL}/looks/1/closed.pdf").content[:5]

    def write():
        return world.send(large_batch("large "))["created"]

    def correct():
        return world.send([record("small")])["created"]

    with ThreadPoolExecutor(39) as others, while_waiting(world, [write]) as [written]:
        copies = [others.submit(read) for _ in range(20)]
        corrections = [others.submit(correct) for _ in range(19)]
        meanwhile(world)
        assert not any(each.done() for each in (written, *copies, *corrections))
    assert written.result() == len(large_batch())
    assert [copy.result() for copy in copies] == [b"%PDF-"] * 20
    assert sorted(each.result() for each in corrections) == [0] * 18 + [1]
    of_trial = "SELECT action FROM closed.audit_entry JOIN trial ON trial.id = trial_id WHERE slug = %s"
    audited = Counter(action for (action,) in world.sql(of_trial, SLUG))
    assert (audited["closed_report_kept"], audited["closed_downloaded"]) == (1, 20)
    assert audited["records_received"] == 21
    assert world.sql("SELECT * FROM closed.feed_failure") == []
    assert verify(world.database).faults == []


def light_requests_are_answered(world):
    wait_until(lambda: waiting(world) == 40)
    assert world.api("anonymous", "GET", "/healthz").status_code == 200
    signing_in = {"email": email_of("blinded"), "password": PASSWORD}
    assert world.page("anonymous", "POST", "/sign-in", signing_in).status_code == 303
    assert world.page("blinded", "GET", f"/trials/{SLUG}").status_code == 200
    assert "PDF" in world.page("chair", "GET", f"/trials/{SLUG}/looks/1/closed/progress").text
    small = world.api("statistician", "POST", "/api/v1/trials/quiet/records", json=[record()])
    assert small.json()["created"] == 1
