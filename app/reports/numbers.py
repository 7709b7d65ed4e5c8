"""Numbers and dates as a reader wants them."""

from datetime import UTC, date, datetime

MISSING = "–"


def decimal(value: float | None, places: int = 2) -> str:
    if value is None:
        return MISSING
    return f"{value:z,.{places}f}".replace("-", "−")


def amount(value: float) -> str:
    """A score or a variance, whose size depends on the weight."""
    size = abs(value)
    if size >= 1e9 or 0 < size < 0.01:
        return f"{value:.3e}".replace("-", "−")
    return decimal(value, sum(size < limit for limit in (10, 100, 1000)))


def probability(value: float | None) -> str:
    if value is None:
        return MISSING
    if value == 0 or value >= 0.001:
        return f"{value:.4f}"
    return f"{value:.6f}" if value >= 1e-6 else "<0.000001"


def percent(value: float | None) -> str:
    """Never rounded to 0% or 100%, which would read as nothing or all."""
    if value is None:
        return MISSING
    if 0 < value < 0.005 or 0.995 <= value < 1:
        return "<1%" if value < 0.5 else ">99%"
    return f"{value:.0%}"


def places_apart(value: float | None, *others: float | None) -> int:
    """Enough decimals that a z does not print the same as a bound that it differs from."""
    near = [other for other in others if other is not None and other != value]
    return next(
        (
            places
            for places in (2, 3, 4, 5)
            if all(decimal(value, places) != decimal(x, places) for x in near)
        ),
        6,
    )


def day(value: date) -> str:
    return f"{value.day} {value:%b} {value.year:04}"


def moment(at: datetime) -> str:
    at = at.astimezone(UTC)
    return f"{day(at)}, {at:%H:%M} UTC"
