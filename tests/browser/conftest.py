"""In these tests a script error, a 500 or a request to another host is a failure."""

import pytest
from playwright.sync_api import expect

from tests.support.demo import chromium, running_demo, sign_in

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    with running_demo(tmp_path_factory.mktemp("demo")) as demo:
        yield demo


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, demo):
    """`visit(role)` gives a page signed in as that role of the demo; `visit()` one that is not signed in."""
    contexts, faults = [], []

    def note_error(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    def open_page(role=None):
        contexts.append(browser.new_context(base_url=demo.address, viewport={"width": 1280, "height": 800}))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", note_error)
        page.on("request", lambda sent: sent.url.startswith(demo.address) or faults.append(sent.url))
        page.on("response", lambda answer: answer.status < 500 or faults.append(answer.url))
        page.on(
            "dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else faults.append(dialog)
        )
        if role:
            sign_in(page, demo, role)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
