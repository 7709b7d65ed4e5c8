"""procrastinate's tables, in a schema of their own."""

from importlib.resources import files

from alembic import op

from app.store.database import driver

revision = "0003"
down_revision = "0002"

# Its functions name their tables without a schema, and are called from transactions that search `public`.
PIN_SEARCH_PATH = """
DO $$ DECLARE name regprocedure; BEGIN
    FOR name IN SELECT oid FROM pg_proc WHERE pronamespace = 'jobs'::regnamespace LOOP
        EXECUTE format('ALTER FUNCTION %s SET search_path = jobs, pg_temp', name);
    END LOOP;
END $$
"""


def upgrade() -> None:
    # pyproject.toml holds procrastinate to one minor version, and a test notices a change in this file.
    schema = (files("procrastinate") / "sql" / "schema.sql").read_bytes()
    owner = driver(op.get_bind())
    owner.execute("CREATE SCHEMA jobs; SET LOCAL search_path = jobs")
    owner.execute(schema)
    owner.execute(PIN_SEARCH_PATH)
    owner.execute("SET LOCAL search_path = public")
