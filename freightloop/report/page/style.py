"""What all charts share: colours, escaping and the layout around them."""

import html
from collections.abc import Iterable
from itertools import cycle
from typing import Any

Json = dict[str, Any]

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
INK = "#1b2733"
GREY = "#7b8794"
PALE = "#b4bdc6"
FAINT = "#e6eaee"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "#3b3b3b", "#B8A800")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "triangle-down", "star")
_DASHES = ("solid", "dash", "dot", "dashdot")

_MOST_LEGEND_ENTRIES = 16
# These keep their colour from chart to chart.
USUAL_COLOURS = {
    "rail": BLUE,
    "barge": GREEN,
    "truck": VERMILION,
    "road": VERMILION,
    "sea": SKY,
    "air": PURPLE,
    "lifts": GREY,
    "time window": "#cfe6f5",
    **dict.fromkeys(("waiting", "unused"), PALE),
}


def colours(names: Iterable[str]) -> dict[str, str]:
    """A colour for each name, in order of first appearance."""
    usual = {name: USUAL_COLOURS.get(name.casefold()) for name in names}
    free = cycle([colour for colour in PALETTE if colour not in usual.values()])
    return {name: colour or next(free) for name, colour in usual.items()}


def symbol(rank: int) -> str:
    """The marker of a chart's first, second or later group, counted from 0."""
    return _SYMBOLS[rank % len(_SYMBOLS)]


def dash(rank: int) -> str:
    """The dash pattern of a chart's first, second or later line, counted from 0."""
    return _DASHES[rank % len(_DASHES)]


def inert(text: object) -> str:
    """The text, escaped: Plotly would read tags and entities in every label."""
    return html.escape(str(text), quote=False)


def hover(*lines: str) -> str:
    """The text of a tooltip, escaped, without the empty lines."""
    return "<br>".join(inert(line) for line in lines if line)


def axis(title: str, **more: Any) -> Json:
    """A numeric axis. `more` are further Plotly attributes."""
    return {
        "title": {"text": inert(title), "standoff": 10, "font": {"size": 12, "color": "#52606d"}},
        "automargin": True,
        "ticklabelstandoff": 5,
        "gridcolor": FAINT,
        "zerolinecolor": "#b7c0c9",
        "separatethousands": True,
        "exponentformat": "none",
        **more,
    }


def categories(title: str, names: Iterable[str], **more: Any) -> Json:
    """An axis of names, placed at 0, 1, 2 and so on, in the order given."""
    order = [inert(name) for name in names]
    return axis(title, type="category", categoryorder="array", categoryarray=order, showgrid=False, **more)


def figure(traces: list[Json], height: int = 340, **layout: Any) -> Json:
    """A Plotly figure. It has a legend where several traces have names, unless they are too many to read.

    Args:
        traces: What is drawn.
        height: In pixels.
        **layout: Plotly attributes, which replace the common ones.
    """
    named = sum(trace.get("showlegend", True) for trace in traces)
    common = {
        "height": height,
        "font": {"family": "-apple-system, Segoe UI, Liberation Sans, Arial, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 10, "r": 16, "t": 14, "b": 10},
        "showlegend": 1 < named <= _MOST_LEGEND_ENTRIES,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
        "hoverlabel": {"align": "left"},
    }
    return {"data": traces, "layout": common | layout}
