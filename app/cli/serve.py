"""lookout serve"""

from typing import Annotated

import typer

from app.cli.database import DEFAULT_DATA_DIR, DEFAULT_HOST, DEFAULT_PORT, DataDir, Host, Port, open_context

NoWorker = Annotated[bool, typer.Option("--no-worker", help="Leave background jobs to `lookout worker`.")]


def serve(
    port: Port = DEFAULT_PORT,
    host: Host = DEFAULT_HOST,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    no_worker: NoWorker = False,
) -> None:
    """Run the dashboard, its API and its background jobs."""
    from app.server.run import run_server

    def announce(address: str) -> None:
        typer.echo(f"Lookout is at {address}")

    with open_context(data_dir) as context:
        run_server(context, host, port, announce, worker=not no_worker)
