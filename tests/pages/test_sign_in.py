import pytest

from tests.support.cast import PASSWORD, email_of


@pytest.mark.parametrize(
    ("wanted", "led_to"),
    [
        ("/trials/cgd", "/trials/cgd"),
        ("//example.org", "/"),
        ("/\\example.org", "/"),
        ("https://example.org", "/"),
    ],
)
def test_signing_in_leads_only_to_our_own_pages(world, wanted, led_to):
    form = {"email": email_of("chair"), "password": PASSWORD, "next": wanted}
    answer = world.page("anonymous", "POST", "/sign-in", form)
    assert answer.headers["Location"] == led_to
    assert "HttpOnly" in answer.headers["Set-Cookie"]


def test_a_refused_form_writes_nothing(world):
    before = world.dump("public")
    form = {"email": email_of("statistician"), "role": "member"}
    answer = world.page("statistician", "POST", "/trials/cgd/people", form)
    assert answer.status_code == 409 and "only statistician" in answer.text
    assert world.dump("public") == before
