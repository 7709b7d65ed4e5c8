"""Hazard ratios and their intervals, a row for each."""

import math
from collections.abc import Sequence

from app.analysis.plan import Plan
from app.reports.figure import (
    CONTROL,
    INK,
    MUTED,
    TREATMENT,
    Axis,
    Caption,
    Figure,
    Intervals,
    Line,
    shortened,
)
from app.reports.ratio_words import ratio_with_interval

# A label, and a hazard ratio with its interval if there is one.
Row = tuple[str, float | None, tuple[float, float] | None]


def forest_figure(plan: Plan, title: str, rows: Sequence[Row]) -> Figure | None:
    heights = list(range(len(rows), 0, -1))
    bars = [
        Intervals(
            [ratio], [interval[0]], [interval[1]], [height], INK, [ratio_with_interval(ratio, interval)]
        )
        for (_, ratio, interval), height in zip(rows, heights, strict=True)
        if ratio and interval
    ]
    if not bars:
        return None
    reach = 1.15 * max(2, *(max(bar.high[0], 1 / bar.low[0]) for bar in bars))
    above = _ticks_above_one(reach)
    ticks = [*(1 / tick for tick in reversed(above)), 1, *above]
    labels = [label + ("" if ratio else " (no estimate)") for label, ratio, _ in rows]
    top = len(rows) + 1.2
    return Figure(
        f"{title}. "
        + ". ".join(f"{label}: {ratio_with_interval(ratio, ends)}" for label, ratio, ends in rows),
        Axis("Hazard ratio", (1 / reach, reach), "ratio", ticks, [f"{tick:g}" for tick in ticks]),
        Axis("", (0.4, top), ticks=heights, labels=labels),
        [
            Line("", [1, 1], [0.4, top], MUTED, "faint"),
            *bars,
            Caption(f"← Favours {shortened(plan.arms.treatment)}", "top", TREATMENT, "left"),
            Caption(f"Favours {shortened(plan.arms.control)} →", "top", CONTROL),
        ],
    )


def _ticks_above_one(reach: float) -> list[float]:
    if reach < 100:
        return [tick for tick in (2, 5, 10, 20, 50) if tick <= reach]
    return [10.0**power for power in range(1, int(math.log10(reach)) + 1)]
