"""A plan's boundaries before any data."""

from dataclasses import dataclass

from app.analysis.outlook import looks_ahead
from app.analysis.plan import Plan
from app.reports.boundary_figure import preview_figure
from app.reports.figure import Figure
from app.reports.look_table import Column, look_columns
from app.reports.plan_words import plan_in_words

_PLANNED_COLUMNS = ("Look", "Progress", "Harm bound", "Efficacy bound", "Alpha spent")


@dataclass(frozen=True)
class PlanPreview:
    words: dict[str, str]
    figure: Figure
    table: list[Column]


def plan_preview(plan: Plan) -> PlanPreview:
    ahead = looks_ahead(plan, [])
    table = [column for column in look_columns(ahead) if column.heading in _PLANNED_COLUMNS]
    return PlanPreview(plan_in_words(plan), preview_figure(plan, ahead), table)
