import json
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import pytest

from app.store import clock
from tests.support.browsers import wait
from tests.support.world import CGD, TRIAL, as_csv, cgd_rows, record

CASES = Path(__file__).parents[1] / "cases"


def request_look(world, cutoff, **fields):
    return world.api("statistician", "POST", f"{TRIAL}/looks", json={"cutoff": cutoff, **fields})


def discard(world, number, reason="The cut-off was mistyped"):
    return world.api("statistician", "POST", f"{TRIAL}/looks/{number}/discard", json={"reason": reason})


@pytest.mark.parametrize("name", ["cgd-logrank", "cgd-stratified-overrun", "cgd-tarone-ware", "vacurg-3y-a"])
def test_the_service_gives_the_reference_values(world, name):
    case = json.loads((CASES / f"core-{name}.json").read_text())
    data = (Path(__file__).parents[2] / "app" / "demo" / Path(case["data"]).name).read_bytes()

    def call(method, path, **request):
        return world.api("statistician", method, f"/api/v1/trials{path}", **request).raise_for_status().json()

    call("POST", "", json={"slug": "case", "title": name, "plan": case["plan"]})
    call("POST", "/case/records", content=data)
    for number, (cutoff, expected) in enumerate(zip(case["cutoffs"], case["looks"], strict=True), start=1):
        final = case["final"] and number == len(case["cutoffs"])
        draft = call("POST", "/case/looks", json={"cutoff": cutoff, "final": final})
        call("POST", f"/case/looks/{number}/release")
        assert call("GET", f"/case/looks/{number}/closed") == draft
        for field, value in expected.items():
            assert draft[field] == pytest.approx(value, abs=case["tolerance"].get(field, 0)), field


def test_a_draft_is_the_statisticians_alone_until_released(world):
    world.send(CGD)
    before = world.api("blinded", "GET", TRIAL).content
    unknown = world.api("chair", "GET", f"{TRIAL}/looks/1/closed")
    draft = world.draft("1989-04-30")
    assert world.api("statistician", "GET", f"{TRIAL}/looks/1/closed").json() == draft
    hidden = world.api("chair", "GET", f"{TRIAL}/looks/1/closed")
    assert (hidden.status_code, hidden.content) == (404, unknown.content)
    assert world.api("statistician", "GET", f"{TRIAL}/looks/1").status_code == 404
    assert world.api("blinded", "GET", TRIAL).content == before

    released = world.api("statistician", "POST", f"{TRIAL}/looks/1/release").json()
    assert world.api("chair", "GET", f"{TRIAL}/looks/1/closed").json() == draft
    assert world.api("blinded", "GET", f"{TRIAL}/looks").json() == [released]
    assert set(released) == {"number", "cutoff", "patients", "events", "released_at"}
    assert (released["patients"], released["events"]) == (128, 18)


def test_a_discarded_draft_spends_nothing_and_gives_up_its_number(world):
    world.send(CGD)
    first = world.draft("1989-04-30")
    assert discard(world, 1, reason=" ").status_code == 422
    assert discard(world, 1).status_code == 204
    assert discard(world, 1).status_code == 404
    assert world.release("1989-04-30") == first
    assert discard(world, 1).status_code == 409
    assert world.api("statistician", "POST", f"{TRIAL}/looks/1/release").status_code == 409


def test_a_released_look_outlives_corrections(world):
    world.send(CGD)
    result = world.release("1989-04-30")
    open_look = world.api("blinded", "GET", f"{TRIAL}/looks/1").content
    world.send(as_csv([row | {"event": "0"} for row in cgd_rows()]))
    assert world.api("chair", "GET", f"{TRIAL}/looks/1/closed").json() == result
    assert world.api("blinded", "GET", f"{TRIAL}/looks/1").content == open_look
    assert world.draft("1989-05-30")["events"] == 0


def test_looks_are_refused_with_the_reason(world, monkeypatch):
    wait(monkeypatch, timedelta())  # The clock stands still, or midnight could make tomorrow today.

    def refused(cutoff, status, reason):
        answer = request_look(world, cutoff)
        assert (answer.status_code, reason in answer.json()["detail"]) == (status, True), answer.text

    refused("1989-04-30", 422, "no records")
    world.send(CGD)
    world.send([record("late", entry_date="1989-06-01", end_date="1989-07-01")])
    refused(str(clock.today() + timedelta(days=1)), 422, "future")
    refused("1989-06-01", 422, "late")
    world.draft("1989-04-30")
    refused("1989-05-30", 409, "draft")
    world.api("statistician", "POST", f"{TRIAL}/looks/1/release")
    refused("1989-04-30", 422, "not after")
    world.release("1989-05-30", final=True)
    refused("1989-05-31", 409, "final")
    assert world.sql("SELECT cutoff FROM closed.look ORDER BY id") == [
        (date(1989, 4, 30),),
        (date(1989, 5, 30),),
    ]
    assert world.send([record("after the end")])["created"] == 1


def test_a_look_may_be_cut_today(world):
    world.send(CGD)
    assert request_look(world, str(clock.today())).status_code == 201


def test_racing_requests_make_one_draft_and_one_release(world):
    world.send(CGD)
    with ThreadPoolExecutor(6) as pool:
        drafts = pool.map(lambda day: request_look(world, f"1989-04-0{day}").status_code, range(1, 7))
        assert sorted(drafts) == [201] + [409] * 5
        releases = pool.map(lambda _: world.api("statistician", "POST", f"{TRIAL}/looks/1/release"), range(6))
        assert sorted(answer.status_code for answer in releases) == [200] + [409] * 5
    assert world.sql("SELECT count(*) FROM closed.look") == [(1,)]


def change_rule(world, **rule):
    plan = {"arms": {"treatment": "Interferon", "control": "Placebo"}, "boundary": {"alpha": 0.05} | rule}
    return world.api("statistician", "POST", f"{TRIAL}/plans", json={"plan": plan})


@pytest.mark.parametrize(
    "rule",
    [
        {"method": "spending", "family": "pocock", "max_variance": 5e-324},
        {"method": "repeated_significance", "min_variance": 1e-309, "max_variance": 1e-308},
    ],
)
@pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning")
def test_a_planned_variance_so_small_that_the_fraction_overflows_is_named(world, rule):
    change_rule(world, **rule).raise_for_status()
    world.send(CGD)
    answer = request_look(world, "1989-04-30")
    assert (answer.status_code, "max_variance" in answer.json()["detail"]) == (422, True), answer.text


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_variance_too_large_to_compute_with_is_named(world):
    rule = {
        "method": "repeated_significance",
        "alpha": 0.02,
        "min_variance": 1.7e307,
        "max_variance": 1.7e308,
    }
    change_rule(world, **rule).raise_for_status()
    world.send(CGD)
    answer = request_look(world, "1989-04-30")
    assert (answer.status_code, "too large to compute" in answer.text) == (422, True), answer.text


def test_a_look_with_next_to_none_of_the_planned_variance_has_no_conditional_power(world):
    change_rule(
        world, method="spending", family="pocock", max_variance=1e20, planned=[0.5, 1]
    ).raise_for_status()
    world.send(CGD)
    look = request_look(world, "1989-04-30").raise_for_status().json()
    assert look["conditional_power"] is None
    assert "too small a share" in look["unavailable"]["conditional_power"]
    assert world.page("statistician", "GET", "/trials/cgd/looks/1/closed").status_code == 200
