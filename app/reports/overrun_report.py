"""Overrun analyses beside the looks that they follow. Closed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from app.analysis.overrun import OverrunResult
from app.analysis.result import LookResult
from app.reports.document import Column
from app.reports.numbers import MISSING, day, decimal, probability
from app.reports.ratio_words import ratio_with_interval
from app.reports.standing import outcome

_METHOD = (
    "The deletion method treats the stopping look as if it had been put off until the later cut-off and "
    "were final; the looks before it keep their bounds. Adjusted values allow for those looks, and the "
    "Cox hazard ratio does not."
)


@dataclass(frozen=True)
class OverrunReport:
    heading: str
    summary: str
    table: list[Column]
    notes: list[str]


def overrun_report(looks: Sequence[LookResult], overruns: Sequence[OverrunResult]) -> OverrunReport | None:
    """`overruns` are the trial's first so many, in order."""
    if not overruns:
        return None
    results: dict[str, LookResult] = {}
    for number, overrun in enumerate(overruns, start=1):
        results[f"Look {overrun.stopping_look}, as it stood"] = looks[overrun.stopping_look - 1]
        results[f"Overrun {number}"] = overrun.result
    stopped, latest = looks[overruns[-1].stopping_look - 1], overruns[-1].result
    summary = (
        f"With the data up to {day(latest.cutoff)}, the events go from {stopped.events:,} at look "
        f"{stopped.number} to {latest.events:,}. This spends no alpha, and the look stays as it was."
    )
    shown = {name: _cells(result) for name, result in results.items()}
    rows = [row for row in _cells(latest) if any(cells[row] != MISSING for cells in shown.values())]
    table = [
        Column("Analysis", rows, is_number=False),
        *(Column(name, [cells[row] for row in rows]) for name, cells in shown.items()),
    ]
    notes = [note for number, overrun in enumerate(overruns, 1) for note in _notes(number, overrun.result)]
    return OverrunReport("Overrun analysis: Whitehead's deletion method", summary, table, [_METHOD, *notes])


def _cells(result: LookResult) -> dict[str, str]:
    cox, adjusted = result.hazard_ratio, result.adjusted
    level = adjusted.level if adjusted and adjusted.interval else None
    return {
        "Cut-off": day(result.cutoff),
        "Patients": f"{result.patients:,}",
        "Events": f"{result.events:,}",
        "z": decimal(result.z),
        "Result": outcome(result),
        "Cox hazard ratio (95% interval)": ratio_with_interval(cox.estimate, cox.interval)
        if cox
        else MISSING,
        "Adjusted p value": probability(adjusted.p_value if adjusted else None),
        "Adjusted hazard ratio (interval)": (
            ratio_with_interval(adjusted.hazard_ratio, adjusted.interval) if adjusted else MISSING
        ),
        "Level of that interval": f"{level * 100:g}%" if level else MISSING,
    }


def _notes(number: int, result: LookResult) -> Iterator[str]:
    reasons = [
        reason
        for field, reason in result.unavailable.items()
        if field.partition(".")[0] in ("hazard_ratio", "adjusted")
    ]
    for note in dict.fromkeys([*reasons, *result.warnings]):
        yield f"Overrun {number}: {note}"
