"""Lookout on a Postgres that someone else has set up, upgraded or put behind a pooler."""

import re
import secrets
import threading
from datetime import timedelta

import pytest
from sqlalchemy import text

from app.errors import LookoutError
from app.jobs.worker import working
from app.store import clock, database
from app.store.backup import back_up
from app.store.database import POOL_SIZE, connect
from app.store.embedded.launch import program_path
from app.trials.audit.verify import verify
from app.trials.printing import closed_reports
from app.trials.printing.jobs import keep_closed
from tests.jobs.sample_tasks import fail, note
from tests.jobs.test_worker import QUICK, add, marks, wait_until
from tests.store.test_backup import restore_file
from tests.support.cast import SLUG, create_cast
from tests.support.postgres import connect_to
from tests.support.servers import POSTGRES_15, host_with_postgres_15
from tests.support.turns import a_crowd_waits, light_requests_are_answered
from tests.support.world import CGD, TRIAL, world_on

CUTOFF = "1989-07-15"


@pytest.fixture(scope="module")
def host():
    with host_with_postgres_15() as host, host.postgres(POSTGRES_15, "old"):
        yield host


def administer(host, url, *statements):
    with connect_to(host.url(database=url.database)) as admin:
        for statement in statements:
            admin.execute(statement.format(name=url.database))


def new_database(host):
    """As the manual has it."""
    name = f"lookout_{secrets.token_hex(4)}"
    with connect_to(host.url()) as admin:
        admin.execute(f"CREATE ROLE {name} LOGIN CREATEROLE PASSWORD 'pw'")
        admin.execute(f"CREATE DATABASE {name} OWNER {name} ENCODING 'UTF8' TEMPLATE template0")
    return host.url(name, "pw", name)


def pooled(url):
    return url.update_query_dict({"port": "6432"})


def cast_in(url):
    with connect(url) as opened, opened.transaction() as session:
        return create_cast(session)


def refusal_of(url):
    with pytest.raises(LookoutError) as refusal, connect(url):
        pass
    return str(refusal.value)


def follow_the_cure(host, url):
    administer(host, url, re.search(r"run: (.+;)$", refusal_of(url))[1])


def a_trial_runs(world):
    """Gives the look's result."""
    world.send(CGD)
    result = world.release(CUTOFF)
    # The driver would prepare a statement at its sixth use.
    for _ in range(8):
        assert world.api("chair", "GET", f"{TRIAL}/looks/1/closed").json()["z"] == result["z"]
    assert world.api("blinded", "GET", f"{TRIAL}/looks/1/closed").status_code == 403
    assert world.api("anonymous", "GET", "/healthz").status_code == 200
    # A job that is tried again has a time, which the worker must be able to read.
    add(world, fail, number=1)
    add(world, note, number=2, not_before=clock.now() + timedelta(milliseconds=1))
    with working(world.app.state.site.context, [fail, note], QUICK):
        wait_until(lambda: {"gave up 1", "2"} <= marks(world).keys())
    assert marks(world)["2"] == world.database.roles.blinded
    assert verify(world.database).faults == []
    return result


@pytest.fixture(scope="module")
def usual_result(shared_world):
    with shared_world.undone() as world:
        world.send(CGD)
        return world.release(CUTOFF)


def test_an_operators_defaults_change_nothing(host, usual_result, tmp_path):
    url, copy = new_database(host), new_database(host)
    defaults = {
        "DateStyle": "German, DMY",
        "TimeZone": "Pacific/Kiritimati",
        "IntervalStyle": "sql_standard",
        "extra_float_digits": "-10",
        "bytea_output": "escape",
        "standard_conforming_strings": "off",
        "array_nulls": "off",
        "search_path": "nowhere",
        "default_transaction_isolation": "serializable",
        "idle_in_transaction_session_timeout": "60s",
        "statement_timeout": "60s",
    }
    administer(host, url, *(f"ALTER DATABASE {{name}} SET {key} = '{to}'" for key, to in defaults.items()))
    # The test's own queries, as the owner, name their tables without a schema.
    cast = cast_in(url)
    administer(host, url, "ALTER ROLE {name} SET search_path = public")
    with world_on(url, cast) as world:
        assert a_trial_runs(world) == usual_result
        with world.database.transaction() as session:
            assert session.scalar(text("SHOW statement_timeout")) == "0"
    back_up(url, tmp_path / "backup")
    restore_file(tmp_path / "backup", copy)
    with connect(copy) as restored:
        assert verify(restored).faults == []


@pytest.mark.parametrize("forgets", [0, 1], ids=["sessions kept", "sessions reset"])
def test_it_runs_behind_pgbouncer_in_transaction_mode(host, usual_result, tmp_path, forgets):
    url, copy = new_database(host), new_database(host)
    administer(host, url, "ALTER DATABASE {name} SET DateStyle = 'German, DMY'")
    with host.pgbouncer(server_reset_query_always=forgets, server_round_robin=1):
        with world_on(pooled(url), cast_in(pooled(url))) as world:
            assert a_trial_runs(world) == usual_result
            back_up(pooled(url), tmp_path / "backup")
            assert world.sql("SELECT pid FROM pg_locks WHERE locktype = 'advisory'") == []
            with world.database.engine.connect() as borrowed:
                assert borrowed.scalar(text("SELECT current_user")) == world.database.roles.login
        restore_file(tmp_path / "backup", pooled(copy))
        with connect(pooled(copy)) as restored:
            verdict = verify(restored)
    assert (verdict.looks, verdict.faults) == (1, [])


def the_pooler_is_swamped(world):
    """The holder of the turn and the first in line have both of its connections."""
    queues = world.app.state.site.queues.values
    wait_until(
        lambda: sum(each.connections.statistics().tasks_waiting for each in list(queues())) == 40 - POOL_SIZE
    )


@pytest.mark.parametrize(
    ("pool", "meanwhile"), [(4, light_requests_are_answered), (2, the_pooler_is_swamped)], ids=["4", "2"]
)
def test_more_can_wait_than_the_pooler_has_connections(host, pool, meanwhile):
    url = new_database(host)
    with host.pgbouncer(default_pool_size=pool), world_on(pooled(url), cast_in(pooled(url))) as world:
        a_crowd_waits(world, meanwhile)


def test_a_pdfs_progress_shows_through_a_pooler_of_two(host, monkeypatch):
    url, begun, may_end = new_database(host), threading.Event(), threading.Event()
    typeset = closed_reports.typeset_within_bounds

    def slowly(*given):
        begun.set()
        assert may_end.wait(60)
        return typeset(*given)

    def progress():
        return world.page("chair", "GET", f"/trials/{SLUG}/looks/1/closed/progress").json()["words"]

    monkeypatch.setattr(closed_reports, "typeset_within_bounds", slowly)
    with host.pgbouncer(default_pool_size=2), world_on(pooled(url), cast_in(pooled(url))) as world:
        world.send(CGD)
        world.release(CUTOFF)
        assert "waiting its turn" in progress()
        with working(world.app.state.site.context, [keep_closed], QUICK):
            try:
                assert begun.wait(60) and "step 2 of 2" in progress()
            finally:
                may_end.set()
            wait_until(lambda: "ready" in progress())


def test_a_pooler_that_cannot_serve_it_is_found_at_the_start(host):
    url = new_database(host).set(username="postgres")
    with host.pgbouncer("user=postgres", auth_type="any"):
        assert "take user= out" in refusal_of(pooled(url))
    with host.pgbouncer(auth_query="SELECT usename, passwd FROM pg_shadow WHERE usename = $1 AND usesuper"):
        assert re.search("_login cannot log in.*auth_query", refusal_of(pooled(url)))


@pytest.mark.parametrize(
    "more",
    [
        [],
        ["REVOKE ALL ON SCHEMA public FROM PUBLIC"],
        ["REVOKE ALL ON SCHEMA public FROM PUBLIC", "GRANT ALL ON SCHEMA public TO {name}"],
    ],
)
def test_a_public_schema_out_of_reach_is_named_with_a_cure_that_works(host, more):
    url = new_database(host)
    administer(host, url, "CREATE ROLE {name}_admin", "ALTER SCHEMA public OWNER TO {name}_admin", *more)
    assert f"belongs to {url.database}_admin" in refusal_of(url)
    follow_the_cure(host, url)
    assert cast_in(url).tokens


@pytest.mark.parametrize(
    "statement",
    ["GRANT CREATE ON SCHEMA public TO {name}", "GRANT {name}_admin TO {name}", "DROP SCHEMA public"],
)
def test_a_public_schema_within_reach_need_not_be_owned(host, statement):
    url = new_database(host)
    administer(host, url, "CREATE ROLE {name}_admin", "ALTER SCHEMA public OWNER TO {name}_admin", statement)
    with world_on(url, cast_in(url)) as world:
        assert world.send(CGD)["created"] == 128


def test_a_host_that_refuses_a_hashed_password_at_commit_gets_a_plain_one(host, monkeypatch):
    asked, set_password = [], database.set_password

    def refusing(owner, *login, hashed):
        asked.append(hashed)
        set_password(owner, *login, hashed=hashed)
        if hashed:
            owner.execute("CREATE TEMP TABLE late (one int UNIQUE INITIALLY DEFERRED)")
            owner.execute("INSERT INTO late VALUES (1), (1)")

    monkeypatch.setattr(database, "set_password", refusing)
    url = new_database(host)
    assert cast_in(url).tokens
    with connect(url):
        assert asked == [True, False]


def test_it_goes_on_after_pg_upgrade_from_15(usual_result):
    newer = program_path("postgres").parent
    with host_with_postgres_15() as host:
        with host.postgres(POSTGRES_15, "old"):
            url = new_database(host)
            cast = cast_in(url)
        host.initdb(newer, "new")
        host.run(
            newer / "pg_upgrade",
            "-b",
            POSTGRES_15,
            "-B",
            newer,
            "-d",
            "old",
            "-D",
            "new",
            "-U",
            "postgres",
            "--no-sync",
        )
        with host.postgres(newer, "new"):
            with world_on(url, cast) as world:
                assert a_trial_runs(world) == usual_result
            # Only a role that needs mending needs the right that the upgrade took away.
            administer(host, url, f"ALTER ROLE {world.database.roles.login} PASSWORD 'another'")
            follow_the_cure(host, url)
            with world_on(url, cast) as world:
                assert world.api("chair", "GET", TRIAL).status_code == 200
