"""A browser on every page. `visit` fails on a request to another host, or a breach of the policy."""

from urllib.parse import urlencode

import pytest

from app.web.cookies import SESSION_COOKIE
from tests.support.calls import CALLS, is_api, stage
from tests.support.demo import served

PAGES = [route for route in CALLS if route.startswith("GET") and not is_api(route)]


@pytest.fixture(scope="module")
def staged(new_world):
    with new_world() as world:
        yield world, stage(world)


@pytest.fixture
def demo(staged):
    """In place of the demo, the trial on which every route has something to show."""
    with served(staged[0].app) as site:
        yield site


def test_no_page_contacts_another_host(visit, demo, staged):
    world, usual = staged
    page = visit()
    for prepare in {CALLS[route].prepare for route in PAGES} - {None}:
        prepare(world)
    visited = []
    for route in PAGES:
        path = route.split()[1].format(**usual | CALLS[route].path)
        if path.endswith((".pdf", ".csv", ".zip")):
            continue
        if query := CALLS[route].request.get("params"):
            path += f"?{urlencode(query)}"
        answers = ((who, world.page(who, "GET", path)) for who in ("statistician", "chair", "admin"))
        who, answer = next(((who, got) for who, got in answers if got.status_code == 200), (None, None))
        assert who, f"Nobody can open {path}"
        if answer.headers["Content-Type"].startswith("text/html"):
            cookie = {"name": SESSION_COOKIE, "value": world.cast.cookies[who], "url": demo.address}
            page.context.add_cookies([cookie])
            assert page.goto(path).status == 200, path
            visited.append(route)
    assert {"GET /accounts", "GET /trials/{slug}/looks/{number}/closed"} < set(visited)
