"""A hazard ratio and its interval, for a table's cell."""

from app.reports.numbers import MISSING, decimal, places_apart


def ratio_with_interval(estimate: float | None, interval: tuple[float, float] | None) -> str:
    if estimate is None:
        return MISSING
    if interval is None:
        return ratio(estimate)
    return f"{ratio(estimate)} ({ratio(interval[0])} to {ratio(interval[1])})"


def ratio(value: float) -> str:
    """Never rounded to 0, nor to 1, which would hide the side that a limit lies on."""
    if not 0.001 <= value <= 1000:
        return "<0.001" if value < 1 else ">1,000"
    return decimal(value, places_apart(value, 0, 1))
