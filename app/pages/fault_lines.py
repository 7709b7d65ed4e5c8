"""A problem's faults, as a page lists them."""

from collections.abc import Sequence

from app.web.problems import Fault

_MOST_ROWS = 5


def fault_lines(faults: Sequence[Fault]) -> list[str]:
    """Rows with the same fault share a line."""
    rows: dict[tuple[str | None, str], list[int]] = {}
    for fault in faults:
        rows.setdefault((fault.field, fault.message), []).extend([fault.row] if fault.row else [])
    return [_line(found, field, message) for (field, message), found in rows.items()]


def _line(rows: Sequence[int], field: str | None, message: str) -> str:
    place = ", ".join(part for part in (_rows(rows), field) if part)
    return f"{place}: {message}" if place else message


def _rows(rows: Sequence[int]) -> str:
    if not rows:
        return ""
    # Only a file's first faults are reported, so the rest cannot be counted.
    more = " and others" if len(rows) > _MOST_ROWS else ""
    return f"Row{'s' if len(rows) > 1 else ''} {', '.join(map(str, rows[:_MOST_ROWS]))}{more}"
