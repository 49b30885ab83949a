"""What all charts share: colours, escaping and the layout around them."""

import html
from collections.abc import Iterable
from itertools import cycle
from typing import Any

Json = dict[str, Any]

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
INK, GREY, PALE, FAINT = "#1b2733", "#7b8794", "#b4bdc6", "#e6eaee"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "#3b3b3b", "#B8A800")
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "triangle-down", "star")
DASHES = ("solid", "dash", "dot", "dashdot")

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


def inert(text: object) -> str:
    """Plotly reads tags and entities in every label; this makes it show them instead."""
    return html.escape(str(text), quote=False)


def hover(*lines: str) -> str:
    return "<br>".join(inert(line) for line in lines if line)


def axis(title: str, **more: Any) -> Json:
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
    """A Plotly figure. It has a legend where several traces have names, unless they are too many to read."""
    named = sum(trace.get("showlegend", True) for trace in traces)
    common = {
        "height": height,
        "font": {"family": "-apple-system, Segoe UI, Liberation Sans, Arial, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 10, "r": 16, "t": 14, "b": 10},
        "showlegend": 1 < named <= 16,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
        "hoverlabel": {"align": "left"},
    }
    return {"data": traces, "layout": common | layout}
