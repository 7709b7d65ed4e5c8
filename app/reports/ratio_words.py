"""A hazard ratio and its interval, for a table's cell."""

from app.reports.numbers import MISSING, decimal, places_apart


def ratio_with_interval(estimate: float | None, interval: tuple[float, float] | None) -> str:
    if estimate is None:
        return MISSING
    if interval is None:
        return _ratio(estimate)
    return f"{_ratio(estimate)} ({_ratio(interval[0])} to {_ratio(interval[1])})"


def _ratio(value: float) -> str:
    """Never rounded to 0, nor to 1, which would hide the side that a limit lies on."""
    return decimal(value, places_apart(value, 0, 1))
