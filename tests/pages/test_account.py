from datetime import timedelta

from app.access.tokens import create_api_token_as_operator
from tests.support.browsers import Browser, field, shown_secret, wait
from tests.support.cast import email_of
from tests.support.world import TRIAL


def signed_in(world, address="192.0.2.1"):
    browser = Browser(world.app, address)
    browser.sign_in("chair")
    browser.give_code(world.unused_code("chair"))
    return browser


def test_a_session_ends_after_an_idle_hour_and_after_twelve_busy_ones(world, monkeypatch):
    idle, busy = signed_in(world), signed_in(world)
    for turn in range(1, 15):
        wait(monkeypatch, timedelta(minutes=55))
        assert busy.lands_on("/") == ("/" if turn < 14 else "/sign-in")
        if turn == 2:
            assert idle.lands_on("/") == "/sign-in"


def test_people_see_and_end_their_own_sessions_only(world):
    elsewhere = signed_in(world, "192.0.2.77")
    listed = world.page("chair", "GET", "/account")
    assert "192.0.2.77" in listed.text
    for who, then in (("member", "/"), ("chair", "/sign-in")):
        world.page(who, "POST", "/account/sessions/end", {"browser": field(listed, "browser")})
        assert elsewhere.lands_on("/") == then


def test_people_revoke_their_own_tokens_only(world):
    made = world.page("chair", "POST", "/account/tokens")
    for who, then in (("member", 200), ("chair", 401)):
        world.page(who, "POST", "/account/tokens/revoke", {"token": field(made, "token")})
        assert world.api(shown_secret(made), "GET", TRIAL).status_code == then


def test_tokens_expire_after_ninety_days(world, monkeypatch):
    with world.database.transaction() as session:
        tokens = [create_api_token_as_operator(session, email_of("chair"))]
    tokens.append(shown_secret(world.page("chair", "POST", "/account/tokens")))
    for days, status in ((89, 200), (1, 401)):
        wait(monkeypatch, timedelta(days=days))
        assert [world.api(token, "GET", TRIAL).status_code for token in tokens] == [status] * 2
