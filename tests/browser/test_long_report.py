"""What keeps the reader of a long report from waiting: its summary alone, and its PDF's progress."""

import pytest
from playwright.sync_api import expect

from app.web.cookies import SESSION_COOKIE
from tests.support.demo import served
from tests.support.jobs import run_jobs
from tests.support.world import CGD


@pytest.fixture
def demo(world):
    """In place of the demo, a server with no worker."""
    with served(world.app) as site:
        yield site


@pytest.fixture
def page(visit, demo, world):
    world.send(CGD)
    world.release_review("1989-07-15")
    page = visit()
    page.context.add_cookies(
        [{"name": SESSION_COOKIE, "value": world.cast.cookies["chair"], "url": demo.address}]
    )
    return page


def test_every_way_into_a_part_works_from_the_summary_alone(page, monkeypatch):
    monkeypatch.setattr("app.reports.model.document.LONG_REPORT_CELLS", 0)
    page.goto("/trials/cgd/closed")
    bar = page.get_by_role("navigation", name="Parts of this")
    expect(bar.locator("[aria-current]")).to_have_text("Summary")
    expect(page.locator(".report-part")).to_have_count(1)
    bar.get_by_text("Safety").click()
    expect(page.locator("#population")).to_be_visible()
    page.go_back()
    expect(page.get_by_text("holds only its summary")).to_be_visible()
    page.goto("/trials/cgd/reviews/1/closed#methods")
    expect(page.locator("#methods h2")).to_be_in_viewport()
    expect(bar.locator("[aria-current]")).to_have_text("Conduct")


def test_the_page_follows_the_job(page, world):
    page.goto("/trials/cgd/closed")
    line = page.locator("[data-progress]")
    expect(line).to_contain_text("waiting its turn")
    run_jobs(world, pdfs=True)
    expect(line).to_have_text("The PDF is ready.", timeout=60_000)
