"""A figure as the JSON that plotly.js draws."""

import math
from collections.abc import Sequence
from datetime import date
from html import escape
from typing import Any

from app.reports.model.figure import (
    INK,
    Axis,
    Band,
    Caption,
    Figure,
    HeatMap,
    Intervals,
    Labels,
    Line,
    Markers,
    X,
    shortened,
)
from app.reports.render.direction import isolated

Json = dict[str, Any]

_LINES: dict[str, Json] = {
    "solid": {"width": 2.2},
    "dashed": {"width": 2, "dash": "dash"},
    "faint": {"width": 1.2},
}
_SYMBOLS = {
    "dot": {"symbol": "circle", "size": 11},
    "ring": {"symbol": "circle-open", "size": 7},
    "tick": {"symbol": "circle", "size": 6},
    "left": {"symbol": "triangle-left", "size": 11},
    "right": {"symbol": "triangle-right", "size": 11},
}
_HEIGHTS = {"top": (0.99, "top"), "middle": (0.5, "bottom"), "bottom": (0.01, "bottom")}
_ROW_HEIGHT = 19
_AXIS_HEIGHT = 50
_KEY_STEPS = 60
# In pixels, for a forest plot's smaller type.
_SMALL_TYPE, _LETTER, _TEXT_LINE, _COLUMN_GAP, _ROW_GAP = 12, 6.4, 16, 12, 8


def to_plotly(figure: Figure) -> Json:
    traces: list[Json] = []
    annotations = _at_risk(figure)
    axes = {"xaxis": _axis(figure.x), "yaxis": {**_axis(figure.y), "automargin": True}}
    in_legend = {""}
    for layer in figure.layers:
        if isinstance(layer, Caption):
            annotations.append(_caption(layer))
        elif isinstance(layer, Labels):
            annotations += _labels(layer)
        elif isinstance(layer, Band):
            traces.append(_band(layer))
        elif isinstance(layer, Intervals):
            traces += _intervals(layer)
        elif isinstance(layer, HeatMap):
            traces += _heat_map(layer)
            axes |= _axes_with_key(figure.x, layer)
        else:
            trace = _line(layer) if isinstance(layer, Line) else _points(layer)
            name = _plain(layer.name)
            trace |= {"name": name, "legendgroup": name, "showlegend": name not in in_legend}
            traces.append({**trace, "x": _values(layer.x), "y": _values(layer.y)})
            in_legend.add(name)
    rows = len(figure.at_risk) + 1 if figure.at_risk else 0
    left = max([130, *(40 + 8 * len(shortened(row.name)) for row in figure.at_risk)]) if rows else 62
    margin = {"l": left, "r": 24, "t": 8, "b": _AXIS_HEIGHT + _ROW_HEIGHT * rows}
    layout = {
        **axes,
        "annotations": annotations,
        "margin": dict.fromkeys(margin, 2) if figure.x.kind == figure.y.kind == "hidden" else margin,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "showlegend": len(in_legend) > 1,
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
        "hovermode": "closest",
        "dragmode": False,
    }
    if figure.beside:
        layout |= _with_columns(figure, layout)
    return {"data": traces, "layout": layout}


def _with_columns(figure: Figure, layout: Json) -> Json:
    notes, right = [], 0.0
    for column in figure.beside:
        right += _COLUMN_GAP + _LETTER * column.letters
        place = {"xref": "paper", "x": 1, "xshift": right, "xanchor": "right", "align": "right"}
        notes.append(_note(column.heading, column.colour, y=1, yanchor="bottom", **place))
        cells = zip(column.cells, figure.y.ticks or (), strict=True)
        notes += [_note(cell, INK, y=y, yref="y", yanchor="middle", **place) for cell, y in cells]
    top, bottom = 8 + _TEXT_LINE * figure.heading_lines, _AXIS_HEIGHT + _ROW_HEIGHT
    return {
        "annotations": [*layout["annotations"], *notes],
        "margin": {"l": 62, "r": right + 4, "t": top, "b": bottom},
        "height": top + bottom + _TEXT_LINE * figure.row_lines + _ROW_GAP * len(figure.y.labels),
        "font": {**layout["font"], "size": _SMALL_TYPE},
    }


def _plain(text: str) -> str:
    """Plotly reads a few HTML tags in any text, and %{...} in some."""
    return escape(isolated(text), quote=False).replace("%{", "%&#123;").replace("\n", "<br>")


def _values(values: Sequence[X]) -> list[str | float]:
    return [value.isoformat() if isinstance(value, date) else float(f"{value:.7g}") for value in values]


def _axis(axis: Axis) -> Json:
    drawn: Json = {
        "title": {"text": _plain(axis.title), "standoff": 8},
        "type": "date" if axis.kind == "date" else "linear",
        "gridcolor": "#edf0f3",
        "zerolinecolor": "#c5cdd5",
        "fixedrange": True,
        "ticklabelstandoff": 4,
    }
    if axis.limits:
        drawn["range"] = _values(axis.limits)
    if axis.ticks is not None:
        drawn["tickvals"] = _values(axis.ticks)
    if axis.labels:
        drawn |= {"ticktext": [_plain(label) for label in axis.labels], "automargin": True, "zeroline": False}
    if axis.kind == "ratio":
        drawn["type"] = "log"
        if axis.limits:
            drawn["range"] = [math.log10(limit) for limit in drawn["range"]]
    if axis.kind == "hidden":
        drawn["visible"] = False
    if axis.kind == "percent":
        drawn["tickformat"] = ".0%"
    if axis.kind == "count":
        drawn |= {"rangemode": "tozero", "tickformat": ",~r"}
    return drawn


def _line(line: Line) -> Json:
    style = {**_LINES[line.style], "color": line.colour, "shape": "hv" if line.steps else "linear"}
    return {"mode": "lines", "line": style, "hoverinfo": "x+y" if line.steps else "skip"}


def _points(points: Markers) -> Json:
    return {
        "mode": "markers+text" if points.labels else "markers",
        "marker": {**_SYMBOLS[points.symbol], "color": points.colour},
        "text": [_plain(label) for label in points.labels],
        "textposition": [
            "bottom center" if place in points.labelled_beneath else "top center"
            for place in range(len(points.labels))
        ],
        "hovertext": [_plain(text) for text in points.hover],
        "hoverinfo": "text" if points.hover else "skip",
    }


def _band(band: Band) -> Json:
    return {
        "x": _values([*band.x, *band.x[::-1]]),
        "y": _values([*band.low, *band.high[::-1]]),
        "mode": "none",
        "fill": "toself",
        "fillcolor": f"{band.colour}1a",
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _intervals(bars: Intervals) -> list[Json]:
    # A null lifts the pen between bars.
    ends = [end for pair in zip(bars.low, bars.high, strict=True) for end in (*_values(pair), None)]
    heights = [height for y in bars.y for height in (y, y, None)]
    line = {"mode": "lines", "line": {**_LINES["solid"], "color": bars.colour}, "hoverinfo": "skip"}
    dots = _points(Markers("", bars.x, bars.y, bars.colour, hover=bars.hover))
    return [
        {**line, "x": ends, "y": heights, "showlegend": False},
        {**dots, "x": _values(bars.x), "y": _values(bars.y), "showlegend": False},
    ]


def _heat_map(heat: HeatMap) -> list[Json]:
    """The content security policy blocks the inline styles of Plotly's colour bar and of gapless cells.

    So the key is a second, thin heat map, and the cells have a gap too small to see.
    """
    lowest, highest = heat.shades[0].value, heat.shades[-1].value
    span = highest - lowest
    shared = {
        "type": "heatmap",
        "zmin": lowest,
        "zmax": highest,
        "colorscale": [[(shade.value - lowest) / span, shade.colour] for shade in heat.shades],
        "showscale": False,
        "xgap": 0.001,
    }
    cells = {
        "x": _values(heat.x_edges),
        "y": _values(heat.y_edges),
        "z": [[None if value is None else float(f"{value:.4g}") for value in row] for row in heat.values],
        "hovertext": [[_plain(text) for text in row] for row in heat.hover],
        "hoverinfo": "text" if heat.hover else "skip",
        "hoverongaps": False,
    }
    levels = _values([lowest + span * step / _KEY_STEPS for step in range(_KEY_STEPS + 1)])
    key = {"y": levels, "z": [[level] for level in levels], "xaxis": "x2", "yaxis": "y2", "hoverinfo": "skip"}
    return [shared | cells, shared | key]


def _axes_with_key(x: Axis, heat: HeatMap) -> Json:
    values = [shade.value for shade in heat.shades]
    key = Axis("", ticks=values, labels=[shade.label for shade in heat.shades])
    return {
        "xaxis": {**_axis(x), "domain": [0, 0.95]},
        "xaxis2": {"domain": [0.98, 1], "anchor": "y2", "visible": False, "fixedrange": True},
        "yaxis2": {**_axis(key), "domain": [0.08, 0.92], "anchor": "x2", "side": "right", "ticks": ""},
    }


def _note(text: str, colour: str, **place: Any) -> Json:
    return {"text": _plain(text), "font": {"color": colour}, "showarrow": False, "yref": "paper", **place}


def _labels(labels: Labels) -> list[Json]:
    behind = {"bgcolor": "white"} if labels.covers else {}
    return [
        _note(text, labels.colour, x=x, y=y, yref="y", xanchor="center", yanchor="middle", **behind)
        for x, y, text in zip(labels.x, labels.y, labels.texts, strict=True)
    ]


def _caption(caption: Caption) -> Json:
    if caption.place == "under":
        inner, shift = ("left", 6) if caption.side == "right" else ("right", -6)
        down = {"y": 0, "yanchor": "top", "yshift": 2 - _AXIS_HEIGHT}
        return _note(caption.text, caption.colour, xref="paper", x=0.5, xanchor=inner, xshift=shift, **down)
    height, anchor = _HEIGHTS[caption.place]
    x = 0.99 if caption.side == "right" else 0.01
    return _note(
        caption.text, caption.colour, xref="paper", x=x, xanchor=caption.side, y=height, yanchor=anchor
    )


def _at_risk(figure: Figure) -> list[Json]:
    if not figure.at_risk:
        return []
    notes = []
    for index, row in enumerate([None, *figure.at_risk]):
        height = {"y": 0, "yanchor": "top", "yshift": 8 - _AXIS_HEIGHT - _ROW_HEIGHT * index}
        name, colour = (row.name, row.colour) if row else (figure.counts_title, INK)
        notes.append(_note(shortened(name), colour, xref="paper", x=0, xanchor="right", xshift=-24, **height))
        if row:
            counts = zip(figure.x.ticks or (), row.counts, strict=True)
            notes += [_note(f"{count:,}", colour, x=tick, **height) for tick, count in counts]
    return notes
