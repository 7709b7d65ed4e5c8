"""Serving the application with uvicorn."""

import logging
import os
import re
import signal
import socket
from collections.abc import Callable
from contextlib import suppress

import uvicorn

from app.errors import LookoutError
from app.server.factory import create_app
from app.server.settings import Settings
from app.store.address import remember_address
from app.store.database import Database

_INVITATION = re.compile(r"(invitations(?:/|%2F))[\w-]+", re.IGNORECASE)


def run_server(
    database: Database, settings: Settings, host: str, port: int, announce: Callable[[str], None]
) -> None:
    """Serve until interrupted. `announce` is given the address once connections are being taken."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    for name in ("app", "uvicorn.access"):
        logging.getLogger(name).setLevel(logging.INFO)
    logging.getLogger("uvicorn.access").addFilter(_hide_invitations)
    config = uvicorn.Config(
        create_app(database, settings), log_config=None, server_header=False, timeout_graceful_shutdown=10
    )
    # uvicorn raises its signal again when it has stopped; that must unwind, so that Postgres is stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with _listen(host, port) as listener, suppress(KeyboardInterrupt):
        address = settings.base_url or _address(host, listener.getsockname()[1])
        with database.transaction() as session:
            remember_address(session, address)
        announce(address)
        uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise LookoutError(f"Cannot listen on {host}, port {port}: {reason}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _address(host: str, port: int) -> str:
    host = "localhost" if host in ("", "0.0.0.0", "::") else host
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _hide_invitations(record: logging.LogRecord) -> bool:
    record.msg, record.args = _INVITATION.sub(r"\1...", record.getMessage()), None
    return True
