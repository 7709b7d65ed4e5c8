"""The server's login, for a child process."""

from sqlalchemy import URL

from app.store.database import Database, _engine
from app.store.roles import Roles


def log_in_again(login_url: URL, roles: Roles) -> Database:
    """The parent has migrated and granted already."""
    return Database(_engine(login_url, pool_size=1, pool_pre_ping=True), roles)
