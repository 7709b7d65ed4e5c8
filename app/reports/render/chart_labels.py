"""Lifting labels in other scripts out of a chart, for the typesetter to set as it does the report's text.

Inside an SVG it finds a second font only by luck, and otherwise draws boxes or misshapen letters.
"""

import re
from html import unescape

from app.reports.model.figure import INK
from app.reports.render.direction import is_right_to_left, isolated
from app.reports.render.fonts import unusual_characters

# All of these are as matplotlib writes them.
_TEXT = re.compile(r"<text ([^>]*)>([^<]*)</text>")
_PLACE = re.compile(r'(?: x="|translate\()([-\d.e]+)(?:" y="| )([-\d.e]+)')
_WIDTH = re.compile(r'viewBox="0 0 ([\d.]+) ')


def with_labels_lifted(svg: str) -> dict[str, object]:
    """For the template. A label's place and size are shares of the chart's width."""
    width, labels = float(_first(_WIDTH, svg, "")), []

    def lift(element: re.Match[str]) -> str:
        attributes, text = element[1], unescape(element[2])
        if not (unusual_characters(text) or is_right_to_left(text)):
            return element[0]
        [(x, y)] = _PLACE.findall(attributes)
        labels.append(
            {
                "text": isolated(text),
                "x": float(x) / width,
                "y": float(y) / width,
                "size": float(_first(r"([\d.]+)px", attributes, "")) / width,
                "angle": float(_first(r"rotate\(([-\d.]+)", attributes, "0")),
                "anchor": _first(r"text-anchor: (\w+)", attributes, "start"),
                "colour": _first(r"fill: (#\w+)", attributes, INK),
            }
        )
        return ""

    return {"svg": _TEXT.sub(lift, svg), "labels": labels}


def _first(pattern: str | re.Pattern[str], text: str, otherwise: str) -> str:
    return found[1] if (found := re.search(pattern, text)) else otherwise
