"""A figure as plain data, so that it is defined once and any renderer can draw it. Text is never markup."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

# Okabe and Ito's palette, darkened where it is used for text.
TREATMENT = "#0072b2"
CONTROL = "#b86e00"
EFFICACY = "#007a5a"
HARM = "#b0336f"
INK = "#1c2733"
MUTED = "#5b6875"
FAINT = "#a9b4bf"

X = float | date
AxisKind = Literal["number", "percent", "date", "count"]


@dataclass(frozen=True)
class Axis:
    title: str
    limits: tuple[X, X] | None = None
    kind: AxisKind = "number"
    ticks: Sequence[float] | None = None


@dataclass(frozen=True)
class Line:
    """An empty name keeps a line out of the legend; lines of one name share an entry."""

    name: str
    x: Sequence[X]
    y: Sequence[float]
    colour: str
    style: Literal["solid", "dashed", "faint"] = "solid"
    steps: bool = False


@dataclass(frozen=True)
class Points:
    name: str
    x: Sequence[X]
    y: Sequence[float]
    colour: str
    symbol: Literal["dot", "tick", "ring"] = "dot"
    labels: Sequence[str] = ()
    hover: Sequence[str] = ()


@dataclass(frozen=True)
class Band:
    x: Sequence[X]
    low: Sequence[float]
    high: Sequence[float]
    colour: str


@dataclass(frozen=True)
class Caption:
    """Words against the plot's right edge."""

    text: str
    place: Literal["top", "middle", "bottom"]
    colour: str


@dataclass(frozen=True)
class CountRow:
    """Numbers under the x axis's ticks."""

    name: str
    counts: Sequence[int]
    colour: str


Layer = Line | Points | Band | Caption


@dataclass(frozen=True)
class Figure:
    # Read out in place of the picture.
    description: str
    x: Axis
    y: Axis
    layers: Sequence[Layer]
    at_risk: Sequence[CountRow] = ()
