"""A request that has had to wait is run again. Each write must then do just what it does otherwise."""

import pytest

from app.access import trial
from app.store import turns
from tests.support.calls import CALLS, make_call, stage
from tests.test_role_table import ALLOWED

# A review's routes are a look's.
WRITES = [
    route for route in CALLS if "{slug}" in route and not route.startswith("GET") and "/reviews" not in route
]
_AUDITED = "SELECT action, count(*) FROM closed.audit_entry GROUP BY action ORDER BY action"


@pytest.fixture(scope="module")
def staged(new_world):
    with new_world() as world:
        yield world, stage(world)


@pytest.mark.parametrize("route", WRITES)
def test_a_route_that_waits_does_the_same_and_takes_its_locks_in_order(staged, monkeypatch, route):
    original, usual = staged
    call, allowed = CALLS[route], ALLOWED[route]
    who = "statistician" if "statistician" in allowed else min(allowed)
    lock_row, waits = trial.lock_row, []

    def in_order(session, line, *arguments, **options):
        """A holder of the turn that waited for a trial could deadlock with that trial's writer."""
        locked = session.info.setdefault("locked", set())
        assert line in locked or not session.info.get("has_turn")
        lock_row(session, line, *arguments, **options)
        locked.add(line)

    def may_wait(session, line, usual_rule=turns._may_wait):
        if not usual_rule(session, line):
            waits.append(line)
            raise turns.MustWaitError(line)
        return True

    def recorded():
        with original.undone() as world:
            if call.prepare:
                call.prepare(world)
            assert make_call(world, usual, who, route).status_code == call.status
            return world.sql(_AUDITED), world.sql("SELECT count(*) FROM closed.feed_failure")

    with monkeypatch.context() as patch:
        patch.setattr(turns, "LIGHT_ROWS", 0)
        patch.setattr(turns, "LIGHT_BYTES", 0)
        patch.setattr(trial, "LIGHT_BYTES", 0)
        patch.setattr(trial, "lock_row", in_order)
        patch.setattr(turns, "_may_wait", may_wait)
        after_waiting = recorded()
    if waits:
        assert after_waiting == recorded()
