"""The one source of the time."""

from datetime import UTC, date, datetime


def now() -> datetime:
    return datetime.now(UTC)


def today() -> date:
    """The date in the server's time zone."""
    return now().astimezone().date()
