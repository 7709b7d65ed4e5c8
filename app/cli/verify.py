"""lookout verify"""

from typing import Annotated

import typer

from app.cli.database import DEFAULT_DATA_DIR, DataDir, open_database
from app.errors import InvalidInputError

Heads = Annotated[
    list[str] | None,
    typer.Option("--head", help="A head from a closed report, which the chain must hold. May be repeated."),
]


def verify(heads: Heads = None, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Check the audit trail, and recompute every released look. Exits 1 if anything is wrong."""
    from app.reports.numbers import counted
    from app.server.settings import read_settings
    from app.store.chain import parse_head
    from app.trials.audit.verify import verify as verify_database

    printed, settings = [parse_head(head) for head in heads or ()], read_settings()
    # Opening it would make an empty database, which would pass.
    if not settings.database_url and not (data_dir.expanduser() / "postgres").is_dir():
        raise InvalidInputError(f"There is no database in {data_dir}. Give its folder with --data-dir.")
    with open_database(settings, data_dir) as database:
        verdict = verify_database(database, printed)
    for fault in verdict.faults:
        typer.echo(fault)
    found = counted(len(verdict.faults), "fault") if verdict.faults else "no faults"
    entries = f"{verdict.entries:,} audit {'entry' if verdict.entries == 1 else 'entries'}"
    typer.echo(f"Checked {entries} and {counted(verdict.looks, 'released look')}: {found}.")
    raise typer.Exit(1 if verdict.faults else 0)
