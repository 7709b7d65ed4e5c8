"""A long report: its summary comes alone, it is built once, and its data do not stay in memory."""

import re
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import pytest

from app.data.records import RECORDS
from app.plan.plan import parse_plan
from app.reports import assembly
from app.store.chain import head_of
from app.store.turns import take_turn
from app.trials.data.allocations import retract_allocation
from app.trials.looks import changed_arms, history
from app.trials.printing import closed_reports
from tests.jobs.test_worker import wait_until
from tests.support.cast import PLAN
from tests.support.reports import data_cut
from tests.support.turns import waiting
from tests.support.world import CGD

PAGE = "/trials/cgd/looks/1/closed"


@pytest.fixture
def thawed(world, monkeypatch):
    """A look that counts as large and has not been read. Gives a weak reference to each load of its data."""
    world.send(CGD)
    world.release("1989-07-15")
    assembly._kept.cache_clear()
    loads, thaw = [], history.thaw_patients

    def noted(*frozen):
        patients = thaw(*frozen)
        loads.append(weakref.ref(patients))
        return patients

    monkeypatch.setattr(history, "thaw_patients", noted)
    monkeypatch.setattr("app.store.turns.LIGHT_BYTES", 0)
    return loads


@pytest.mark.parametrize(
    "limit", ["app.reports.model.document.LONG_REPORT_CELLS", "app.pages.trial.report_html.LARGE_BYTES"]
)
def test_a_long_reports_summary_comes_alone_and_leads_to_the_whole(world, thawed, monkeypatch, limit):
    monkeypatch.setattr(limit, 10)
    summary, whole = (world.page("member", "GET", PAGE + query).text for query in ("", "?whole"))
    assert 'id="signals"' in whole and 'id="curves"' in whole and "?whole" not in whole
    assert 'id="signals"' in summary and 'id="recommendation"' in summary and 'id="curves"' not in summary
    assert re.findall(rf'"{PAGE}\?whole#(.+?)"', summary) == re.findall(r'id="(part-.+?)"', whole)[1:]
    # The parts of a large trial's report are not built until they are asked for.
    assert len(thawed) == 1 + limit.endswith("BYTES")
    refused = [world.page(who, "GET", f"{PAGE}?whole").status_code for who in ("blinded", "data_manager")]
    assert refused == [403, 403]


def test_a_page_that_is_kept_has_the_head_of_its_own_reading(world, thawed):
    for _ in range(3):
        with world.acting("member") as (session, _, trial):
            head = head_of(session, trial.id, trial.slug)
        assert f"Head of the audit trail: {head}." in world.page("member", "GET", PAGE).text


def test_a_kept_page_follows_the_arms_without_counting_them_at_each_reading(world, thawed, monkeypatch):
    counted, count = [], changed_arms.arms_changed_since
    monkeypatch.setattr(changed_arms, "arms_changed_since", lambda *given: counted.append(1) or count(*given))

    def says_so():
        return "the allocation of 1 subject has been retracted" in world.page("member", "GET", PAGE).text

    assert not says_so()
    with world.acting("statistician") as arguments:
        retract_allocation(*arguments, "002", "Never randomised")
    assert says_so() and says_so() and len(counted) == 1
    world.send([{"subject": "002", "arm": "Placebo"}], who="statistician", to="allocations")
    assert not says_so()


def test_readers_who_come_together_share_one_building_of_the_report(world, thawed):
    with ThreadPoolExecutor(3) as readers:
        with world.database.transaction() as session:
            take_turn(session)
            pages = [readers.submit(world.page, "member", "GET", PAGE) for _ in range(3)]
            wait_until(lambda: waiting(world) == 3)
        assert [page.result().status_code for page in pages] == [200] * 3
    assert len(thawed) == 1


def test_the_data_have_left_memory_when_the_typesetter_starts(world, thawed, monkeypatch):
    held, typeset = [], closed_reports.typeset_within_bounds

    def noted(*arguments):
        held.extend(load() for load in thawed)
        return typeset(*arguments)

    monkeypatch.setattr(closed_reports, "typeset_within_bounds", noted)
    world.page("member", "GET", f"{PAGE}.pdf").raise_for_status()
    assert held == [None]


def test_a_cut_that_waits_for_its_data_holds_up_no_other():
    """On Python 3.11 `functools.cached_property` would, and so deadlock with the holder of the turn."""
    ready = data_cut(parse_plan(PLAN), RECORDS.build(), date(2020, 1, 1))
    waits, may_go_on = threading.Event(), threading.Event()

    def load():
        waits.set()
        may_go_on.wait()
        return ready.load_patients()

    with ThreadPoolExecutor(2) as threads:
        try:
            threads.submit(lambda: replace(ready, load_patients=load).events)
            assert waits.wait(60)
            assert len(threads.submit(lambda: ready.events).result(60).population) == 0
        finally:
            may_go_on.set()
