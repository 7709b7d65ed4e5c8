import secrets
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import NullPool, create_engine, text

from app.store.database import DatabaseSetupError, connect
from app.store.schema import closed
from tests.support.cast import create_cast
from tests.support.postgres import connect_to, scratch_database


def is_ours(name, kind, _):
    return (kind, name) != ("schema", "jobs")  # Those tables are procrastinate's.


def test_the_migrations_match_the_models(world):
    with create_engine(world.owner_url, poolclass=NullPool).connect() as owner:
        context = MigrationContext.configure(owner, opts={"include_schemas": True, "include_name": is_ours})
        assert compare_metadata(context, closed.Look.metadata) == []


def test_servers_that_start_together_migrate_once_and_share_a_login(empty_database_url):
    with ExitStack() as stack, ThreadPoolExecutor(3) as pool:
        for database in list(pool.map(lambda _: stack.enter_context(connect(empty_database_url)), range(3))):
            database.engine.dispose()
            with database.transaction() as session:
                assert session.scalar(text("SELECT count(*) FROM account")) == 0


def test_a_plain_owner_needs_createrole_and_nothing_more(server_url):
    name, password = f"lookout_test_{secrets.token_hex(6)}", secrets.token_hex(16)
    with connect_to(server_url) as server:
        server.execute(f"CREATE ROLE {name} LOGIN PASSWORD '{password}'; GRANT {name} TO CURRENT_USER")
        try:
            with scratch_database(server_url) as url:
                server.execute(f"ALTER DATABASE {url.database} OWNER TO {name}")
                url = url.set(username=name, password=password)
                with pytest.raises(DatabaseSetupError, match="CREATEROLE"), connect(url):
                    pass
                server.execute(f"ALTER ROLE {name} CREATEROLE")
                with connect(url) as database, database.transaction() as session:
                    create_cast(session)
                with connect(url) as database, database.transaction() as session:
                    assert session.scalar(text("SELECT count(*) FROM trial")) == 2
        finally:
            server.execute(f"DROP ROLE {name}")


def test_a_read_only_database_is_refused_with_the_cure(server_url):
    with scratch_database(server_url) as url, connect_to(server_url) as server:
        server.execute(f"ALTER DATABASE {url.database} SET default_transaction_read_only = on")
        with pytest.raises(DatabaseSetupError, match="reset default_transaction_read_only"), connect(url):
            pass


def test_a_newer_database_is_refused(new_world):
    with new_world() as world:
        world.sql("UPDATE alembic_version SET version_num = 'later'")
        with pytest.raises(DatabaseSetupError, match="newer Lookout"), connect(world.owner_url):
            pass


@pytest.mark.parametrize("url", ["nonsense", "sqlite:///lookout.db"])
def test_a_url_that_is_not_for_postgres_is_refused(url):
    with pytest.raises(DatabaseSetupError, match="postgresql://"), connect(url):
        pass


def test_a_missing_database_is_named(server_url):
    with pytest.raises(DatabaseSetupError, match="absent"), connect(server_url.set(database="absent")):
        pass
