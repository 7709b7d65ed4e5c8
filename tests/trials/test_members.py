from concurrent.futures import ThreadPoolExecutor

import pytest

from app.trials.members import list_members
from tests.support.world import TRIAL


def put(world, email, role, who="statistician"):
    return world.api(who, "PUT", f"{TRIAL}/members/{email}", json={"role": role})


def remove(world, email, who="statistician"):
    return world.api(who, "DELETE", f"{TRIAL}/members/{email}")


def test_a_change_of_role_or_a_removal_holds_at_once(world):
    closed = f"{TRIAL}/looks/1/closed"
    assert put(world, "Chair@Example.org", "blinded").json() == {
        "email": "chair@example.org",
        "role": "blinded",
        "invitation": None,
    }
    assert world.api("chair", "GET", closed).status_code == 403
    assert remove(world, "chair@example.org").status_code == 204
    assert world.api("chair", "GET", TRIAL).status_code == 404
    assert remove(world, "chair@example.org").status_code == 404


def test_the_last_statistician_stays(world):
    me = "statistician@example.org"
    assert (put(world, me, "chair").status_code, remove(world, me).status_code) == (409, 409)
    put(world, "not-yet-joined@example.org", "statistician")
    assert remove(world, me).status_code == 409
    put(world, "chair@example.org", "statistician")
    assert remove(world, me).status_code == 204
    with world.acting("chair") as arguments:
        assert [(member.email, member.invitation_pending) for member in list_members(*arguments)[:2]] == [
            ("chair@example.org", False),
            ("not-yet-joined@example.org", True),
        ]


def test_two_statisticians_cannot_remove_each_other(world):
    put(world, "chair@example.org", "statistician")
    pairs = [("chair@example.org", "statistician"), ("statistician@example.org", "chair")]
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(lambda pair: remove(world, *pair).status_code, pairs)) == [204, 404]


@pytest.mark.parametrize(
    ("email", "role", "named"),
    [
        ("a@example.org", "feed", "role"),
        ("a@example.org", "admin", "role"),
        ("no-at-sign", "chair", "email"),
        ("a%00@example.org", "chair", "email"),
        ("ch\N{CYRILLIC SMALL LETTER A}ir@example.org", "chair", "email"),
    ],
)
def test_a_bad_member_is_refused(world, email, role, named):
    answer = put(world, email, role)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (422, named)
