"""The options and the database that the service's commands share."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from sqlalchemy import URL

    from app.jobs.tasks import Context
    from app.settings import Settings
    from app.store.database import Database

DEFAULT_DATA_DIR = Path("lookout-data")
DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8000

DataDir = Annotated[
    Path, typer.Option(help="Holds the embedded Postgres and the secret key, unless settings replace them.")
]
Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 takes a free one.")]


@contextmanager
def owner_url(settings: "Settings", data_dir: Path) -> Iterator["URL | str"]:
    """The server that the settings name, or else the embedded one."""
    from app.store.embedded import embedded_postgres

    with ExitStack() as stack:
        named = settings.database_url
        yield named.get_secret_value() if named else stack.enter_context(embedded_postgres(data_dir))


@contextmanager
def open_database(settings: "Settings", data_dir: Path) -> Iterator["Database"]:
    """Migrated and ready."""
    from app.store.database import connect

    with owner_url(settings, data_dir) as url, connect(url) as database:
        yield database


@contextmanager
def open_context(data_dir: Path) -> Iterator["Context"]:
    from app.jobs.tasks import Context
    from app.server.settings import read_settings

    settings = read_settings()
    with open_database(settings, data_dir) as database:
        yield Context(database, settings, data_dir.expanduser().resolve())
