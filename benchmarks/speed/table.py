"""The machine, and the rows as a Markdown table that also reads well in a terminal."""

import os
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.speed.row import Row

HEADINGS = ("Work", "Lookout", "Peer", "Peer's", "Ratio", "Target", "Met", "Answer")


def machine() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("lookout-dmc", "NumPy", "SciPy"))
    return (
        f"{_processor()}, {psutil.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"{platform.system()}, load {os.getloadavg()[0]:.1f}\nPython {platform.python_version()}, {packages}"
    )


def table(rows: Sequence[Row]) -> str:
    lines = [HEADINGS, *map(_cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, tuple("-" * width for width in widths))
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def _cells(row: Row) -> tuple[str, ...]:
    targets = [
        row.times and f"{row.times:g}× as fast",
        row.within and f"within {row.within:g}×",
        row.limit and _amount(row.limit, row.unit),
    ]
    return (
        row.work,
        _amount(row.amount, row.unit),
        row.peer.name if row.peer else "",
        _amount(row.peer.amount, row.unit) if row.peer else "",
        f"{row.ratio:,.1f}×" if row.ratio else "",
        ", ".join(filter(None, targets)),
        {True: "yes", False: "NO", None: "unknown"}[row.met] if any(targets) else "",
        "unchecked" if row.check is None else "agrees" if row.check.passed else "WRONG",
    )


def _amount(amount: float | None, unit: str) -> str:
    if amount is None:
        return "not installed"
    scales = {"s": 1, "ms": 1e-3} if unit == "seconds" else {"GB": 1e9, "MB": 1e6, "kB": 1e3}
    name = next((name for name, scale in scales.items() if amount >= scale), list(scales)[-1])
    return f"{amount / scales[name]:.3g} {name}"


def _processor() -> str:
    described = Path("/proc/cpuinfo")
    lines = described.read_text().splitlines() if described.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()
