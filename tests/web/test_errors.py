import pytest
from sqlalchemy import text

from app.web import body
from app.web.request import Transaction
from tests.support.world import CGD, TRIAL

JSON = {"Content-Type": "application/json"}


def test_every_api_error_is_problem_details(world):
    looks, feeds = f"{TRIAL}/looks", f"{TRIAL}/feeds"
    for status, who, method, path, request in [
        (401, "anonymous", "GET", TRIAL, {}),
        (401, "not-a-token", "GET", TRIAL, {}),
        (404, "statistician", "GET", "/api/v1/nothing", {}),
        (404, "statistician", "GET", "/api/v1/trials/a%00b", {}),
        (404, "statistician", "GET", f"{looks}/{10**30}/closed", {}),
        (404, "statistician", "GET", f"{looks}/-1/closed", {}),
        (404, "statistician", "POST", f"{looks}/{10**30}/release", {}),
        (404, "statistician", "DELETE", f"{feeds}/{10**30}", {}),
        (405, "statistician", "PUT", TRIAL, {}),
        (413, "statistician", "POST", feeds, {"json": {"name": "x" * 2**20}}),
        (413, "statistician", "POST", feeds, {"content": iter([b" " * 2**20, b"{}"]), "headers": JSON}),
        (422, "statistician", "GET", f"{looks}/first", {}),
        (422, "statistician", "POST", looks, {}),
        (422, "statistician", "POST", looks, {"json": {"cutoff": 0}}),
        (422, "statistician", "POST", looks, {"json": {"cutoff": "1989-01-01", "final": "no"}}),
        (422, "statistician", "POST", looks, {"content": b"{", "headers": JSON}),
        (422, "statistician", "POST", feeds, {"json": {"name": "a\0b"}}),
        (422, "statistician", "POST", feeds, {"content": rb'{"name": "\ud800"}', "headers": JSON}),
        (422, "statistician", "POST", feeds, {"content": rb'{"name": "a", "\ud800": 1}', "headers": JSON}),
        (400, "statistician", "POST", feeds, {"content": b"[" * 500_000, "headers": JSON}),
        (422, "feed", "POST", f"{TRIAL}/records", {}),
    ]:
        answer = world.api(who, method, path, **request)
        assert answer.status_code == answer.json()["status"] == status, (path, answer.text)
        assert answer.headers["Content-Type"] == "application/problem+json"
        assert answer.headers["Cache-Control"] == "no-store"
        assert answer.json().keys() >= {"type", "title", "detail"}


def test_an_upload_has_its_own_limit(world, monkeypatch):
    monkeypatch.setattr(body, "MAX_ORDINARY_BYTES", 100)
    assert world.send(CGD)["created"] == 128
    monkeypatch.setattr(body, "MAX_BODY_BYTES", len(CGD) - 1)
    assert world.api("feed", "POST", f"{TRIAL}/records", content=CGD).status_code == 413


@pytest.mark.parametrize(
    "statement",
    [None, "SELECT CAST(CAST(:arm AS text) AS integer)", "INSERT INTO setting VALUES (:arm, NULL)"],
)
def test_an_unforeseen_error_is_logged_without_its_data(world, caplog, statement):
    arm = "Placebo"

    @world.app.get("/api/broken")
    def broken(session: Transaction):
        return session.execute(text(statement), {"arm": arm}) if statement else {}[arm]

    answer = world.api("anonymous", "GET", "/api/broken")
    assert (answer.status_code, answer.headers["Cache-Control"]) == (500, "no-store")
    assert "in broken" in caplog.text
    assert arm not in caplog.text + answer.text


def test_a_commit_that_fails_is_not_acknowledged(world):
    world.sql(
        "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'no'; END $$;"
        "CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON batch INITIALLY DEFERRED"
        " FOR EACH ROW EXECUTE FUNCTION refuse()"
    )
    answer = world.api("feed", "POST", f"{TRIAL}/records", content=CGD)
    world.sql("DROP FUNCTION refuse CASCADE")
    assert answer.status_code == 500


def test_without_its_database_the_server_answers_503_and_then_recovers(world):
    login = world.database.roles.login
    world.sql(f"ALTER ROLE {login} NOLOGIN")
    world.database.engine.dispose()
    assert world.api("anonymous", "GET", "/healthz").status_code == 503
    world.sql(f"ALTER ROLE {login} LOGIN")
    assert world.api("anonymous", "GET", "/healthz").status_code == 200
