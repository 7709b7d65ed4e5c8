"""A real `lookout demo`, and a real browser."""

import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import uvicorn
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]


@dataclass(frozen=True)
class Demo:
    address: str
    password: str
    data_dir: Path


@contextmanager
def running_demo(folder):
    log = folder / "log"
    command = [sys.executable, "-u", "-c", "from app.cli.main import cli; cli()", "demo", "--port", "0"]
    with log.open("w") as output:
        server = subprocess.Popen([*command, "--data-dir", folder / "data"], stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 180
        while "Ctrl-C" not in (printed := log.read_text()):
            assert server.poll() is None and time.monotonic() < deadline, printed
            time.sleep(0.1)
        password = re.search(r"chair@\S+\s+(\S+)", printed)[1]
        yield Demo(re.search(r"http://\S+", printed)[0], password, folder / "data")
    finally:
        server.terminate()
        server.wait(60)


@contextmanager
def served(app):
    """A world's application on a port of loopback, for a browser."""
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield SimpleNamespace(address=f"http://127.0.0.1:{listener.getsockname()[1]}")
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def chromium():
    found = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    with sync_playwright() as playwright:
        path = next(filter(None, found), None)
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


def sign_in(page, demo, role):
    page.goto("/")
    page.get_by_label("Email").fill(f"{role}@example.org")
    page.get_by_label("Password").fill(demo.password)
    page.get_by_role("button", name="Sign in").click()
    page.get_by_role("heading", name="My trials").wait_for()
