"""Opening the database, and transactions that start out blinded."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, event, func, make_url, select, text
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.orm import Session, SessionTransaction, sessionmaker

from app.errors import LookoutError
from app.store.schema.roles import Login, Roles, provision_roles, require_public_schema, set_password
from app.store.transaction_settings import BACKEND_PID, opening_statements

POOL_SIZE = 16
_PACKAGE = Path(__file__).parents[1]
# The wheel holds the migrations inside the package, and a clone holds them beside it.
_MIGRATIONS = str((_PACKAGE if (_PACKAGE / "migrations").is_dir() else _PACKAGE.parent) / "migrations")
SETUP_LOCK = int.from_bytes(b"lookout")


class DatabaseSetupError(LookoutError):
    """The database cannot be reached or used."""


class Database:
    """A pool of connections as the login role, which can do nothing until it takes another role."""

    def __init__(self, engine: Engine, roles: Roles) -> None:
        self.engine = engine
        self.roles = roles
        # When Postgres last refused a write for lack of space, by `time.monotonic`.
        self.found_full_at: float | None = None
        self._sessions = sessionmaker(engine, expire_on_commit=False)
        event.listen(self._sessions, "after_begin", self._begin_blinded)

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        """Commits if the block ends without an error."""
        with self._sessions(info={"roles": self.roles}) as session:
            try:
                yield session
                session.commit()
            except (DBAPIError, psycopg.Error) as error:
                if isinstance(cause_of(error), psycopg.errors.DiskFull):
                    self.found_full_at = time.monotonic()
                raise

    def _begin_blinded(self, _: Session, transaction: SessionTransaction, connection: Connection) -> None:
        if not transaction.nested:
            open_transaction(connection, self.roles.blinded)


def open_transaction(connection: Connection, role: str | None = None) -> None:
    connection.exec_driver_sql(opening_statements(driver(connection).info.server_version, role))


def cause_of(error: BaseException) -> BaseException | None:
    """The driver's own error, whether or not SQLAlchemy has wrapped it."""
    return error.orig if isinstance(error, DBAPIError) else error


def set_role(session: Session, *, unblinded: bool) -> None:
    """Holds until the transaction ends."""
    roles: Roles = session.info["roles"]
    session.flush()
    _set_local_role(session.connection(), roles.unblinded if unblinded else roles.blinded)


@contextmanager
def blinded(session: Session) -> Iterator[None]:
    """Run a block as the blinded role, whoever is asking. After an error the session stays blinded."""
    before = session.execute(select(func.current_user())).scalar_one()
    set_role(session, unblinded=False)
    yield
    _set_local_role(session.connection(), before)


def driver(connection: Connection) -> psycopg.Connection:
    """The same connection, for COPY and binary arrays."""
    raw = connection.connection.driver_connection
    assert isinstance(raw, psycopg.Connection)
    return raw


@contextmanager
def connect(owner_url: URL | str) -> Iterator[Database]:
    """Migrate and grant as the owner, then let go of that connection and log in as the server."""
    url = postgres_url(owner_url)
    with as_owner(url, "Cannot set up the database") as owner:
        _require_writable(owner)
        owner.execute(select(func.pg_advisory_xact_lock(SETUP_LOCK)))
        migrate(owner)
        roles, login = provision_roles(driver(owner))
        name = owner.scalar(select(func.current_database()))
    if login.is_new:
        _set_password(url, roles, login)
    login_url = url.difference_update_query(["user", "password"]).set(
        username=roles.login, password=login.password, database=name
    )
    engine = _engine(login_url, pool_size=POOL_SIZE, pool_pre_ping=True)
    try:
        try:
            _check_login(engine, roles)
        except DatabaseSetupError:
            # The role's password may have been changed, or an earlier start cut short.
            _set_password(url, roles, login)
            _check_login(engine, roles)
        yield Database(engine, roles)
    finally:
        engine.dispose()


def _set_password(owner_url: URL, roles: Roles, login: Login) -> None:
    """Hashed if possible, so that it is in no log. Some hosts refuse that, and only as it is committed."""

    def attempt(*, hashed: bool) -> None:
        with as_owner(owner_url, f"Cannot set the password of the role {roles.login}") as owner:
            owner.execute(select(func.pg_advisory_xact_lock(SETUP_LOCK)))
            set_password(driver(owner), roles, login.password, hashed=hashed)

    try:
        attempt(hashed=True)
    except DatabaseSetupError:
        attempt(hashed=False)


def _check_login(engine: Engine, roles: Roles) -> None:
    cure = "pg_hba.conf must let it in by password, and a pooler must find it, as with PgBouncer's auth_query"
    with _explained(f"The role {roles.login} cannot log in", cure), engine.connect() as connection:
        user = connection.scalar(select(func.session_user()))
    if user != roles.login:
        raise DatabaseSetupError(
            f"Lookout logged in as {roles.login}, but reached Postgres as {user}, which would undo the blind."
            " A pooler must pass each user on: in PgBouncer, take user= out of the database's line."
        )


def log_in_again(login_url: URL, roles: Roles) -> Database:
    """For a child process, whose parent has migrated and granted already."""
    return Database(_engine(login_url, pool_size=1, pool_pre_ping=True), roles)


@contextmanager
def as_owner(owner_url: URL | str, failure: str) -> Iterator[Connection]:
    """One transaction. An error from Postgres is told after the words `failure`."""
    with _explained(failure), _engine(postgres_url(owner_url), poolclass=NullPool).begin() as owner:
        open_transaction(owner)
        _check_server(owner)
        yield owner


def postgres_url(address: URL | str) -> URL:
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgres", "postgresql"):
        raise DatabaseSetupError("The database URL must look like postgresql://USER:PASSWORD@HOST/DATABASE.")
    return url.set(drivername="postgresql+psycopg")


def _engine(url: URL, **pooling: object) -> Engine:
    engine = create_engine(
        url,
        # What is read after waiting for a trial's lock must be what its last holder wrote.
        isolation_level="READ COMMITTED",
        hide_parameters=True,
        connect_args={"connect_timeout": 10, "client_encoding": "utf8"},
        **pooling,
    )
    event.listen(engine, "connect", _prepare_only_if_direct)
    return engine


def _prepare_only_if_direct(connection: psycopg.Connection, _: object) -> None:
    """A prepared statement belongs to a session, which a pooler lends to others."""
    if connection.execute(BACKEND_PID).fetchone() != (connection.info.backend_pid,):
        connection.prepare_threshold = None
    connection.commit()


def _set_local_role(connection: Connection, role: str) -> None:
    connection.exec_driver_sql(f'SET LOCAL ROLE "{role}"')


@contextmanager
def _explained(what: str, cure: str = "") -> Iterator[None]:
    try:
        yield
    except (DBAPIError, psycopg.Error) as error:
        told = f"{what}: {str(cause_of(error)).splitlines()[0]}"
        raise DatabaseSetupError(f"{told}. {cure}." if cure else told) from None


def _check_server(owner: Connection) -> None:
    version, encoding, entitled = owner.execute(
        text(
            "SELECT current_setting('server_version_num')::integer, current_setting('server_encoding'),"
            " rolsuper OR (rolcreaterole AND pg_has_role(datdba, 'USAGE'))"
            " FROM pg_roles, pg_database WHERE rolname = current_user AND datname = current_database()"
        )
    ).one()
    if version < 150000:
        raise DatabaseSetupError(f"Lookout needs Postgres 15 or later; this server is {version // 10000}.")
    if encoding not in ("UTF8", "SQL_ASCII"):
        raise DatabaseSetupError(f"The database's encoding must be UTF8; it is {encoding}.")
    if not entitled:
        raise DatabaseSetupError("The database URL's user must own the database and have CREATEROLE.")


def _require_writable(owner: Connection) -> None:
    if owner.scalar(select(func.current_setting("transaction_read_only"))) == "on":
        raise DatabaseSetupError(
            "The database is read-only. Give Lookout the primary's address and not a replica's, free some"
            " space if a managed Postgres is nearly full, or reset default_transaction_read_only."
        )


def known_revisions() -> list[str]:
    """The newest first."""
    return [script.revision for script in ScriptDirectory(_MIGRATIONS).walk_revisions()]


def migrate(owner: Connection, revision: str | None = None) -> None:
    """Up to a revision; by default, the newest."""
    known = known_revisions()
    current = MigrationContext.configure(owner).get_current_revision()
    if current and current not in known:
        raise DatabaseSetupError("The database was written by a newer Lookout, or by another program.")
    if current != (revision or known[0]):
        require_public_schema(driver(owner))
        config = Config(attributes={"connection": owner})
        config.set_main_option("script_location", _MIGRATIONS.replace("%", "%%"))
        command.upgrade(config, revision or "head")
