"""lookout backup and lookout restore"""

from pathlib import Path

import typer

from app.cli.database import DEFAULT_DATA_DIR, DataDir, owner_url
from app.errors import LookoutError


def backup(file: Path, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Copy the whole database to a new file, even while a server runs. The file is unblinded."""
    from app.server.settings import read_settings
    from app.store.backup import back_up

    settings = read_settings()
    if settings.database_url is None and not (data_dir.expanduser() / "postgres").is_dir():
        raise LookoutError(f"There is no database in {data_dir}. Give --data-dir or LOOKOUT_DATABASE_URL.")
    with owner_url(settings, data_dir) as url:
        manifest = back_up(url, file)
    typer.echo(f"Wrote {sum(manifest.rows.values()):,} rows to {file}.")
    typer.echo("The file is UNBLINDED and not encrypted. It does not hold the secret key: keep that apart.")


def restore(file: Path, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Load a backup into a new data folder or an empty database."""
    from app.server.settings import read_settings
    from app.store import backup as backups

    settings = read_settings()
    with backups.open_backup(file) as (archive, manifest), owner_url(settings, data_dir) as url:
        backups.restore(url, archive, manifest)
    typer.echo(
        f"Restored {sum(manifest.rows.values()):,} rows, as of {manifest.taken_at:%Y-%m-%d %H:%M} UTC."
    )
    typer.echo("Put back secret.key or LOOKOUT_SECRET_KEY before serving, and run `lookout verify`.")
