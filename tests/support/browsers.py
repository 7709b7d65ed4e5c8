"""A client that keeps its cookies and fills in CSRF tokens, as a browser does."""

import html
import re

from fastapi.testclient import TestClient

from app.store import clock
from tests.support.cast import PASSWORD, SLUG, app_code, email_of

CLOSED = f"/trials/{SLUG}/closed"


class Browser(TestClient):
    def __init__(self, app, address="192.0.2.1", url="http://testserver", headers=None):
        super().__init__(app, url, client=(address, 1), headers=headers)

    def submit(self, path, **fields):
        return self.post(path, data=fields | {"csrf_token": field(self.get("/sign-in"), "csrf_token")})

    def sign_in(self, who, password=PASSWORD):
        return self.submit("/sign-in", email=email_of(who), password=password)

    def give_code(self, code):
        return self.submit("/sign-in/code", code=code)

    def accept(self, link, password=PASSWORD):
        return self.submit(link, password=password, again=password)

    def set_up_app(self, password=PASSWORD, **fields):
        """Gives the secret and the answer."""
        secret = field(self.get("/account/authenticator"), "secret")
        form = {"secret": secret, "code": app_code(secret), "password": password} | fields
        return secret, self.submit("/account/authenticator", **form)

    def lands_on(self, path):
        answer = self.get(path)
        return answer.url.path if answer.status_code == 200 else answer.status_code


def field(answer, name):
    return re.search(f'name="{name}" value="([^"]*)"', answer.text)[1]


def shown_secret(answer):
    return html.unescape(re.search('<input readonly value="([^"]*)"', answer.text)[1])


def wait(monkeypatch, time):
    later = clock.now() + time
    monkeypatch.setattr(clock, "now", lambda: later)


def audited(world, action):
    rows = world.sql("SELECT details FROM closed.audit_entry WHERE action = %s ORDER BY id", action)
    return [details for (details,) in rows]
