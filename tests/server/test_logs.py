import json
import logging

import pytest
from fastapi.testclient import TestClient

from app.server.logs import JsonLines, RequestLog
from tests.support.calls import routes_of
from tests.support.world import CGD, TRIAL, record

SECRET = "s3cr3t-" * 6


@pytest.fixture
def lines(world, caplog, monkeypatch):
    monkeypatch.setattr(world, "client", TestClient(RequestLog(world.app), follow_redirects=False))
    caplog.set_level(logging.INFO, "app")
    return lambda: [json.loads(JsonLines().format(entry)) for entry in caplog.records]


def test_every_route_is_logged_by_its_pattern_and_never_by_what_was_sent(world, lines):
    routes = sorted(route for route in routes_of(world.app) if "{" in route and "overruns" not in route)
    for route in routes:
        method, pattern = route.split()
        path = "/".join(
            f"{SECRET}{part.partition('}')[2]}" if "{" in part else part for part in pattern.split("/")
        )
        world.api(SECRET, method, f"{path}?next=/invitations/{SECRET}")
    assert [f"{line['method']} {line['route']}" for line in lines()] == routes
    for path in (f"/invitations/{SECRET}/", f"/invitations%2F{SECRET}", f"/api/v1/redcap-triggers/{SECRET}"):
        world.api("anonymous", "GET", path)
    world.api("anonymous", SECRET, "/")
    assert "s3cr3t" not in json.dumps(lines()).lower()


def test_the_log_says_nothing_by_arm_and_does_not_show_an_overrun(world, lines):
    world.send(CGD)
    world.api("feed", "POST", f"{TRIAL}/records", json=[record(arm="Not Placebo")])
    world.release("1989-07-15")
    world.api("statistician", "POST", f"{TRIAL}/overruns", json={"cutoff": "1989-09-01"}).raise_for_status()
    request = {"level": "info", "logger": "app.server.logs", "message": "request", "client": "testclient"}
    assert [{name: value for name, value in line.items() if name != "time"} for line in lines()] == [
        request | {"method": "POST", "route": f"/api/v1/trials/{{slug}}/{route}", "status": status}
        for route, status in [
            ("records", 200),
            ("records", 422),
            ("looks", 201),
            ("looks/{number}/release", 200),
        ]
    ]


@pytest.mark.parametrize("library", ["uvicorn.error", "asyncio", "py.warnings"])
def test_a_librarys_line_loses_its_values_and_its_errors_text(lines, library):
    arm = "Placebo"
    try:
        {}[arm]
    except KeyError:
        logging.getLogger(library).exception("Failed on %s", arm)
    [line] = lines()
    assert line["error"].startswith("KeyError") and arm not in json.dumps(line)
