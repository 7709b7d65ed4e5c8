import pytest

from app.errors import InvalidInputError
from app.jobs.tasks import Context
from app.server.factory import create_app
from app.settings import Settings, read_settings
from tests.support.browsers import Browser, audited
from tests.support.cast import PASSWORD, email_of

# The first address is the client's own invention; the proxy has added the second.
FORWARDED = {
    "X-Forwarded-For": "203.0.113.9, 198.51.100.7",
    "X-Forwarded-Proto": "https",
    "X-Forwarded-Host": "elsewhere.example",
}


@pytest.mark.parametrize(
    ("trusted", "client"), [("10.0.0.0/8, ::1", "198.51.100.7"), ("10.9.9.9", "10.0.0.1"), ("", "10.0.0.1")]
)
def test_forwarded_headers_count_only_from_a_trusted_proxy(world, trusted, client):
    app = create_app(Context(world.database, Settings(trusted_proxies=trusted)))
    believed = client != "10.0.0.1"
    browser = Browser(app, "10.0.0.1", "https://testserver" if believed else "http://testserver", FORWARDED)
    plain = Browser(app, "10.0.0.1", headers=FORWARDED).get("/sign-in")
    assert (
        ("Strict-Transport-Security" in plain.headers)
        == ("Secure" in plain.headers["Set-Cookie"])
        == believed
    )
    assert browser.sign_in("chair").url.host == "testserver"
    assert audited(world, "signed_in")[-1] == {"address": client}


def test_an_https_base_url_secures_every_cookie(world):
    app = create_app(Context(world.database, Settings(base_url="https://lookout.example.org")))
    assert Browser(app).get("/healthz").headers["Strict-Transport-Security"].startswith("max-age=31536000")
    browser = Browser(app, url="https://lookout.example.org")
    answers = [browser.get("/sign-in")]
    answers += browser.submit("/sign-in", email=email_of("chair"), password=PASSWORD).history
    answers += browser.submit("/sign-out").history
    cookies = [cookie for answer in answers for cookie in answer.headers.get_list("Set-Cookie")]
    assert len(cookies) == 4
    for cookie in cookies:
        assert cookie.startswith("__Host-")
        assert set(cookie.split("; ")) >= {"Secure", "HttpOnly", "SameSite=lax", "Path=/"}


@pytest.mark.parametrize("path", ["/trials/cgd/closed", "/accounts", "/nowhere", "/api/v1/trials"])
def test_pages_and_errors_carry_the_strict_policy(world, path):
    headers = world.page("chair", "GET", path).headers
    policy = headers["Content-Security-Policy"]
    assert set(policy.split("; ")) >= {"default-src 'self'", "frame-ancestors 'none'", "base-uri 'none'"}
    assert not any(loose in policy for loose in ("unsafe", "*", "http"))
    assert headers["Cache-Control"] == "no-store"


def test_a_proxy_is_named_by_its_address(monkeypatch):
    monkeypatch.setenv("LOOKOUT_TRUSTED_PROXIES", "*")
    with pytest.raises(InvalidInputError, match="LOOKOUT_TRUSTED_PROXIES"):
        read_settings()
