"""Makes the pictures in docs/ from a fresh demo: make screenshots"""

import tempfile
from pathlib import Path

from playwright.sync_api import FloatRect, Page

from tests.builders import DEMO
from tests.support.demo import chromium, running_demo, sign_in
from tests.support.steps import fill, upload

DOCS = Path(__file__).parent.parent / "docs"
WIDTH = 1200


def save(page: Page, name: str, last: str) -> None:
    """The page down to the element `last`."""
    box = page.locator(last).first.bounding_box()
    assert box is not None
    page.wait_for_load_state("networkidle")
    height = box["y"] + box["height"] + 12
    clip: FloatRect = {"x": 0, "y": 0, "width": WIDTH, "height": height}
    page.screenshot(path=DOCS / f"{name}.png", full_page=True, clip=clip)


def show_charts(page: Page, path: str) -> None:
    page.goto(path)
    page.locator(".scatterlayer .trace").first.wait_for(state="attached")


def show_an_upload(page: Page) -> None:
    page.goto("/trials/new")
    fill(page, {"Title": "CGD, from its first file", "Treatment arm": "Interferon", "Control arm": "Placebo"})
    fill(page, {"Planned events": "44"})
    page.get_by_role("button", name="Create the trial").click()
    upload(page, (DEMO / "cgd.csv").read_text())
    page.get_by_role("button", name="Store these data").wait_for()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, running_demo(Path(folder)) as demo, chromium() as browser:

        def signed_in(role: str) -> Page:
            page: Page = browser.new_page(base_url=demo.address, viewport={"width": WIDTH, "height": 800})
            sign_in(page, demo, role)
            return page

        member, blinded, statistician = map(signed_in, ("member", "blinded", "statistician"))
        show_charts(member, "/trials/cgd/closed")
        save(member, "closed-view", "#boundaries")
        show_charts(blinded, "/trials/simulated")
        save(blinded, "open-view", "#accrual")
        show_charts(statistician, "/planning?preset=delayed")
        save(statistician, "planning", ".halves + .card")
        show_an_upload(statistician)
        save(statistician, "upload", "form.card")


if __name__ == "__main__":
    main()
