import pytest

from tests.support.world import TRIAL

RECORD = {"subject": "1", "entry_date": "1989-01-01", "end_date": "1989-02-01", "event": 0}
FEVER = {"subject": "1", "event_id": "1", "term": "Fever", "serious": False}
ALT = {"subject": "1", "test": "ALT", "date": "1989-01-15", "value": 20}
RETRACTION = {"subject": "1", "reason": "Entered twice"}
# For each route that takes data: a body, and another.
BODIES = {
    "records": ([RECORD | {"event": 1}], [RECORD]),
    "adverse-events": ([FEVER | {"serious": True}], [FEVER]),
    "labs": ([ALT], [ALT | {"value": 21}]),
    "allocations": ([{"subject": "1", "arm": "Placebo"}], [{"subject": "2", "arm": "Placebo"}]),
    "retractions": (RETRACTION, RETRACTION | {"event_id": "1"}),
}


def post(world, route, body, key=None):
    headers = {"Idempotency-Key": key} if key else {}
    return world.api("statistician", "POST", f"{TRIAL}/{route}", json=body, headers=headers)


def send_both(world):
    post(world, "records", [RECORD]).raise_for_status()
    post(world, "adverse-events", [FEVER]).raise_for_status()


def batches(world):
    return world.sql("SELECT count(*) FROM batch")


def test_every_route_that_takes_data_is_tried(world):
    posts = {path: item["post"] for path, item in world.app.openapi()["paths"].items() if "post" in item}
    assert {path.rpartition("/")[2] for path, post in posts.items() if "Data" in post.get("tags", ())} == set(
        BODIES
    )


@pytest.mark.parametrize("route", BODIES)
def test_a_replay_does_nothing_and_another_body_is_refused(world, route):
    body, another = BODIES[route]
    send_both(world)
    first = post(world, route, body, "night-1").raise_for_status()
    send_both(world)
    before = batches(world)
    again, reused = post(world, route, body, "night-1"), post(world, route, another, "night-1")
    assert (again.status_code, again.content) == (first.status_code, first.content)
    assert (reused.status_code, reused.json()["errors"][0]["field"]) == (422, "Idempotency-Key")
    assert batches(world) == before


def test_a_refused_retraction_does_not_use_up_its_key(world):
    assert post(world, "retractions", RETRACTION, "night-1").status_code == 404
    send_both(world)
    assert post(world, "retractions", RETRACTION, "night-1").status_code == 204
    assert world.sql("SELECT count(*) FROM closed.retraction") == [(1,)]


def test_a_key_of_one_route_is_refused_on_another(world):
    post(world, "records", [RECORD], "night-1").raise_for_status()
    assert post(world, "retractions", RETRACTION, "night-1").status_code == 422
