"""The options and the database that the service's commands share."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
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
def open_database(settings: "Settings", data_dir: Path) -> Iterator["Database"]:
    """The server that the settings name, or else the embedded one; migrated and ready."""
    from app.store.database import connect
    from app.store.embedded import embedded_postgres

    with ExitStack() as stack:
        named = settings.database_url
        url = named.get_secret_value() if named else stack.enter_context(embedded_postgres(data_dir))
        yield stack.enter_context(connect(url))


@contextmanager
def open_context(data_dir: Path) -> Iterator["Context"]:
    from app.jobs.tasks import Context
    from app.server.settings import read_settings

    settings = read_settings()
    with open_database(settings, data_dir) as database:
        yield Context(database, settings, data_dir.expanduser().resolve())
