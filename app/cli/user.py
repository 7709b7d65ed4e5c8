"""lookout user"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.options import DEFAULT_DATA_DIR, DEFAULT_HOST, DEFAULT_PORT, DataDir

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

user_cli = typer.Typer(help="Add accounts, make API tokens and appoint statisticians.", no_args_is_help=True)


@user_cli.command()
def add(
    email: str,
    creates_trials: Annotated[bool, typer.Option("--creates-trials", help="May create trials.")] = False,
    admin: Annotated[
        bool, typer.Option("--admin", help="An administrator, with no way into a trial.")
    ] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Print an invitation link. For an existing account, the link sets a new password."""
    from app.access.invitations import add_account

    _print_link(
        data_dir, lambda session: add_account(session, email, creates_trials=creates_trials, admin=admin)
    )


@user_cli.command()
def appoint(
    email: str,
    trial: Annotated[str, typer.Option(help="The trial's slug.")],
    reason: Annotated[str, typer.Option(help="Why; it goes in the trial's audit trail.")],
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Make someone a trial's statistician, as when its only one is gone. Prints their invitation link."""
    from app.trials.members import appoint_statistician

    _print_link(data_dir, lambda session: appoint_statistician(session, email, trial, reason))


def _print_link(data_dir: Path, invite: Callable[["Session"], str]) -> None:
    from app.access.invitations import invitation_link
    from app.cli.database import open_context
    from app.store.address import last_address

    with open_context(data_dir) as context, context.database.transaction() as session:
        token = invite(session)
        address = (
            context.settings.base_url or last_address(session) or f"http://{DEFAULT_HOST}:{DEFAULT_PORT}"
        )
    typer.echo(invitation_link(address, token))


@user_cli.command()
def token(email: str, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Print a new API token for an account."""
    from app.access.tokens import create_api_token_as_operator
    from app.cli.database import open_context

    with open_context(data_dir) as context, context.database.transaction() as session:
        new_token = create_api_token_as_operator(session, email)
    typer.echo(new_token)
