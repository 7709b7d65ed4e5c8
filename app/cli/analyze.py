"""lookout analyze: looks on a file, with no server."""

import json
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from app.errors import InvalidInputError


def analyze(
    file: Annotated[Path, typer.Argument(help="Patient records, as CSV or JSON.", show_default=False)],
    plan: Annotated[Path, typer.Option(help="The monitoring plan, as JSON or TOML.", show_default=False)],
    at: Annotated[
        list[str], typer.Option(metavar="DATE", help="A look's cut-off, as YYYY-MM-DD. Repeat for each look.")
    ],
    final: Annotated[bool, typer.Option("--final", help="The last look spends all the alpha left.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Compute looks on a file, with no server. The output is unblinded."""
    from app.analysis import look
    from app.analysis.plan_file import read_plan
    from app.intake.batch import read_records

    cutoffs = [_cutoff(text) for text in at]
    checked_plan = read_plan(_read(plan))
    looks = look.analyze(checked_plan, read_records(_read(file), checked_plan), cutoffs, final=final)
    if as_json:
        print(json.dumps({"looks": [result.model_dump(mode="json") for result in looks]}, indent=2))
    else:
        from app.cli.look_table import print_looks

        print_looks(checked_plan, looks)


def _cutoff(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InvalidInputError(f"--at {text}: a cut-off is a date written as YYYY-MM-DD.") from None


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InvalidInputError(f"Cannot read {path}: {error.strerror}.") from None
