"""Makes the pictures in docs/ from a fresh demo: python -m scripts.screenshots"""

import tempfile
from pathlib import Path

from tests.support.demo import chromium, running_demo, sign_in

DOCS = Path(__file__).parent.parent / "docs"

with tempfile.TemporaryDirectory() as folder, running_demo(Path(folder)) as demo, chromium() as browser:
    page = browser.new_page(base_url=demo.address, viewport={"width": 1200, "height": 748})
    sign_in(page, demo, "member")
    page.goto("/trials/cgd/closed")
    page.locator(".scatterlayer .trace").first.wait_for(state="attached")
    page.screenshot(path=DOCS / "closed-view.png")
