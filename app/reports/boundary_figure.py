"""The statistic against its boundaries, on three pairs of axes. Closed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from app.analysis.outlook import expected_date, looks_ahead
from app.analysis.path import PathPoint
from app.analysis.plan import Plan
from app.analysis.plan_boundary import Spending
from app.analysis.result import Crossing, LookResult
from app.reports import numbers
from app.reports.figure import (
    EFFICACY,
    FAINT,
    HARM,
    INK,
    MUTED,
    Axis,
    AxisKind,
    Band,
    Caption,
    Figure,
    Layer,
    Line,
    Points,
    X,
)
from app.reports.look_table import on_z_scale
from app.reports.standing import BOUNDARY_NAMES, outcome

# Early bounds can be huge. Beyond this they run off the chart, rather than flatten everything else.
_TALLEST_BOUND = 6.0
_COLOURS: dict[Crossing, str] = {"upper": EFFICACY, "lower": HARM, "futility": MUTED}

Moment = LookResult | PathPoint


@dataclass(frozen=True)
class _View:
    x_title: str
    x_of: Callable[[Moment], X]
    x_kind: AxisKind = "number"
    on_score_scale: bool = False

    def y_of(self, moment: Moment, z: float) -> float:
        return z * math.sqrt(moment.variance) if self.on_score_scale else z


def boundary_figures(
    plan: Plan, looks: Sequence[LookResult], path: Sequence[PathPoint], start: date
) -> dict[str, Figure]:
    """By the name of the view. `start` is the first patient's entry."""
    ahead = looks_ahead(plan, looks) if any(look.has_bounds for look in looks) else []
    ahead = [look.model_copy(update={"cutoff": expected_date(plan, look, looks, start)}) for look in ahead]
    views = {
        "By date": _View("Cut-off date", lambda moment: moment.cutoff, "date"),
        "By information": _information_view(plan),
        "S against V": _View("Variance V", lambda moment: moment.variance, on_score_scale=True),
    }
    return {name: _figure(plan, view, looks, ahead, path) for name, view in views.items()}


def preview_figure(plan: Plan, ahead: Sequence[LookResult]) -> Figure:
    """A plan's boundaries before any data. Open."""
    if isinstance(plan.boundary, Spending):
        view = _View("Progress on the plan's clock", lambda moment: moment.variance, "percent")
    else:
        view = _View("Look", lambda moment: moment.variance, "count")
    return _figure(plan, view, [], ahead, [])


def _information_view(plan: Plan) -> _View:
    rule = plan.boundary
    if isinstance(rule, Spending) and (events := rule.max_events):

        def share_of_events(moment: Moment) -> float:
            fraction = moment.information_fraction if isinstance(moment, LookResult) else None
            return fraction or moment.events / events

        return _View(f"Information: share of the {events:,} planned events", share_of_events, "percent")
    if isinstance(rule, Spending) and (variance := rule.max_variance):
        return _View(
            "Information: share of the planned variance", lambda at: at.variance / variance, "percent"
        )
    return _View("Information: the variance V", lambda moment: moment.variance)


def _figure(
    plan: Plan,
    view: _View,
    looks: Sequence[LookResult],
    ahead: Sequence[LookResult],
    path: Sequence[PathPoint],
) -> Figure:
    seen = [(look, look.z) for look in looks if look.z is not None]
    walked = [(point, point.z) for point in path]
    bounds = [
        (look, min(abs(bound), _TALLEST_BOUND))
        for look in (*looks, *ahead)
        for bound in (look.upper, look.lower)
        if bound is not None
    ]
    plotted: list[tuple[Moment, float]] = [*seen, *walked, *bounds]
    moments: list[Moment] = [*looks, *ahead, *path]
    reach = 1.25 * max((abs(view.y_of(*pair)) for pair in plotted), default=3.0) or 1.0
    limits = _limits([view.x_of(moment) for moment in moments])
    layers: list[Layer] = []
    for side in _COLOURS:
        layers += _boundary(view, side, looks, ahead, reach, limits[1])
    layers += _captions(plan)
    if path:
        y = [view.y_of(*pair) for pair in walked]
        layers.append(Line("Path between looks", [view.x_of(point) for point in path], y, FAINT, "faint"))
    if seen:
        layers.append(
            Points(
                "The trial at each look",
                [view.x_of(look) for look, _ in seen],
                [view.y_of(*pair) for pair in seen],
                INK,
                labels=[str(look.number) for look, _ in seen],
                hover=[_hover(look) for look, _ in seen],
            )
        )
    y_title = "Score S" if view.on_score_scale else "z = S/√V"
    described = " ".join(_hover(look).replace("\n", ". ") + "." for look, _ in seen)
    return Figure(
        f"{y_title} against its boundaries. {described}".strip(),
        Axis(view.x_title, limits, view.x_kind),
        Axis(f"{y_title} (up favours {plan.arms.treatment})", (-reach, reach)),
        layers,
    )


def _boundary(
    view: _View,
    side: Crossing,
    looks: Sequence[LookResult],
    ahead: Sequence[LookResult],
    reach: float,
    end: X,
) -> list[Layer]:
    held, planned = (
        [look for look in series if getattr(look, side) is not None] for series in (looks, ahead)
    )
    if not held and not planned:
        return []
    every = [*held, *planned]
    x = [view.x_of(look) for look in every]
    y = [view.y_of(look, getattr(look, side)) for look in every]
    name, colour, now = f"{BOUNDARY_NAMES[side].capitalize()} boundary", _COLOURS[side], len(held)
    hover = [
        f"{name}{', projected' * (index >= now)}\n"
        f"Look {look.number}: z = {numbers.decimal(getattr(look, side))}"
        for index, look in enumerate(every)
    ]
    outside = [max(reach, bound) if side == "upper" else min(-reach, bound) for bound in y]
    layers: list[Layer] = [Band([*x, end], [*y, y[-1]], [*outside, outside[-1]], colour)]
    if held:
        layers.append(Line(name, x[:now], y[:now], colour))
        layers.append(Points("", x[:now], y[:now], colour, "tick", hover=hover[:now]))
    if planned:
        joined = max(now - 1, 0)
        label = name if not held else "Planned ahead" if side == "upper" else ""
        layers.append(Line(label, x[joined:], y[joined:], colour, "dashed"))
        layers.append(Points("", x[now:], y[now:], colour, "ring", hover=hover[now:]))
    return layers


def _captions(plan: Plan) -> list[Caption]:
    treatment, control = plan.arms.treatment, plan.arms.control
    if plan.boundary.sides == 2:
        below = Caption(f"Harm: {treatment} worse than {control}", "bottom", HARM)
    else:
        below = Caption("No boundary on this side", "bottom", MUTED)
    above = Caption(f"Efficacy: {treatment} better than {control}", "top", EFFICACY)
    return [above, Caption("Within the boundaries", "middle", MUTED), below]


def _limits(positions: Sequence[X]) -> tuple[X, X]:
    days = [position for position in positions if isinstance(position, date)]
    if days:
        margin = max((max(days) - min(days)) * 0.05, timedelta(days=2))
        return min(days), max(days) + margin
    return 0, 1.06 * max(position for position in positions if not isinstance(position, date)) or 1


def _hover(look: LookResult) -> str:
    return (
        f"Look {look.number}, {numbers.day(look.cutoff)}\n"
        f"z = {on_z_scale(look, look.z)} with {numbers.counted(look.events, 'event')}\n{outcome(look)}"
    )
