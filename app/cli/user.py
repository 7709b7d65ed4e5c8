"""lookout user"""

from typing import Annotated

import typer

from app.cli.database import DEFAULT_DATA_DIR, DEFAULT_HOST, DEFAULT_PORT, DataDir, open_database

user_cli = typer.Typer(help="Add accounts and make API tokens.", no_args_is_help=True)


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
    from app.access.invitations import add_account, invitation_link
    from app.server.settings import read_settings
    from app.store.address import last_address

    settings = read_settings()
    with open_database(settings, data_dir) as database, database.transaction() as session:
        token = add_account(session, email, creates_trials=creates_trials, admin=admin)
        address = settings.base_url or last_address(session) or f"http://{DEFAULT_HOST}:{DEFAULT_PORT}"
    typer.echo(invitation_link(address, token))


@user_cli.command()
def token(email: str, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Print a new API token for an account."""
    from app.access.tokens import create_api_token_as_operator
    from app.server.settings import read_settings

    with open_database(read_settings(), data_dir) as database, database.transaction() as session:
        new_token = create_api_token_as_operator(session, email)
    typer.echo(new_token)
