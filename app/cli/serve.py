"""lookout serve"""

import typer

from app.cli.database import DEFAULT_DATA_DIR, DEFAULT_HOST, DEFAULT_PORT, DataDir, Host, Port, open_database


def serve(port: Port = DEFAULT_PORT, host: Host = DEFAULT_HOST, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Run the dashboard and its API."""
    from app.server.run import run_server
    from app.server.settings import read_settings

    settings = read_settings()
    with open_database(settings, data_dir) as database:
        run_server(database, settings, host, port, lambda address: typer.echo(f"Lookout is at {address}"))
