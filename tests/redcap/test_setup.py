from html import unescape

import pytest

from app.errors import InvalidInputError
from app.settings import read_settings
from tests.support.redcap import TOKEN, field, running_redcap


def test_the_form_offers_the_projects_fields_and_a_test_stores_nothing(world, newcomer, redcap):
    newcomer.connect()
    assert "rand_date: Date of randomisation<" in newcomer.read()
    assert 'value="history___2"' in newcomer.read()
    assert 'name="covariate" value="surname"' not in newcomer.read()
    events = sum(bool(row["infection_date"]) for row in redcap.rows[:50])
    tested = newcomer.test()
    assert "the first 50 of 128 records" in tested
    assert f"50 rows of follow-up with {events} events" in tested
    assert not newcomer.pulls_after(120)
    assert world.sql("SELECT 1 FROM record_version") == []


def test_codes_are_asked_for_and_never_carried_to_another_field(newcomer, redcap):
    redcap.fields.append(field("well", "Is the patient well?", "yesno"))
    newcomer.connect()
    asked = newcomer.test(arm_shown="history___1")
    assert "Say which arm each choice of rand_group stands for" in asked
    assert "“1: Interferon gamma” stands for" in asked
    by_status = {"end_date": "last_seen", "event": "well", "event_date": "", "last_contact_date": ""}
    assert "Say which choices of well mean an event" in newcomer.test(**by_status)


def test_markup_from_a_project_stays_text(newcomer, redcap):
    markup = '"><xss>'
    redcap.fields.append(
        field("group", f"Group &lt;xss&gt;{markup}", "radio", f"{markup}, &lt;xss&gt; | 2, B")
    )
    redcap.rows[0]["rand_date"] = markup
    newcomer.connect()
    asked = newcomer.post(arm="group", arm_shown="group", entry_date=markup).text
    assert "xss" in asked and "<xss" not in asked
    redcap.rows[0]["rand_date"] = "1988-08-28"
    newcomer.save()
    redcap.rows[0]["rand_date"] = markup
    newcomer.pull()
    failed = newcomer.world.page("statistician", "GET", newcomer.path).text
    assert "&lt;xss&gt;" in failed and "<xss" not in failed


def test_a_wrong_token_is_refused_and_not_shown(world, newcomer):
    answer = newcomer.connect(token="F" * 32)
    assert (answer.status_code, "do not have permissions" in answer.text) == (422, True)
    assert "F" * 32 not in answer.text
    assert world.sql("SELECT 1 FROM feed WHERE name ~ 'REDCap'") == []


def test_only_an_allowed_server_is_contacted(newcomer, redcap):
    with running_redcap() as other:
        assert "may not contact" in newcomer.connect(address=other.address).text
        disguised = other.address.replace("//", f"//{redcap.origin.removeprefix('http://')}@")
        assert "must look like" in newcomer.connect(address=disguised).text
        redcap.fault = lambda form: (307, {"Location": other.address}, "")
        assert "does not follow" in newcomer.connect().text
        assert other.requests == []
    redcap.requests.clear()
    for settings in ({}, {"redcap_hosts": redcap.origin.removeprefix("http://")}):
        newcomer.restart(**settings)
        assert "may not contact" in newcomer.connect().text
    assert redcap.requests == []


def test_the_list_is_checked_again_at_each_pull(user, redcap):
    redcap.requests.clear()
    user.restart()
    assert "may not contact" in user.pull()
    assert redcap.requests == []


def test_a_lost_key_needs_the_token_again_and_nothing_more(user, redcap, tmp_path):
    assert [(file.name, file.stat().st_mode & 0o777) for file in tmp_path.iterdir()] == [
        ("secret.key", 0o600)
    ]
    (tmp_path / "secret.key").unlink()
    assert "has no secret key" in user.pull()
    user.restart(redcap_hosts=redcap.origin, secret_key="k" * 32)
    assert "another secret key" in user.pull()
    assert user.post("/token", token=TOKEN).status_code == 200
    assert "128 new" in user.pull()
    assert list(tmp_path.iterdir()) == []


def test_another_projects_token_is_refused(user, redcap):
    redcap.project_id = 43
    assert "opens another project" in unescape(user.post("/token", token=TOKEN).text)


def test_another_trials_statistician_cannot_reach_the_connection(world, user):
    path = user.path.replace("/cgd/", "/other/")
    for method, suffix in (("GET", ""), ("POST", ""), ("POST", "/pull"), ("POST", "/token")):
        assert world.page("outsider", method, path + suffix, {"interval": "60"}).status_code == 404


@pytest.mark.parametrize(
    ("name", "value"),
    [("REDCAP_HOSTS", "*"), ("REDCAP_HOSTS", "redcap.example.org/api/"), ("SECRET_KEY", "brief")],
)
def test_a_bad_setting_is_named(monkeypatch, name, value):
    monkeypatch.setenv(f"LOOKOUT_{name}", value)
    with pytest.raises(InvalidInputError, match=f"LOOKOUT_{name}: .*must"):
        read_settings()
