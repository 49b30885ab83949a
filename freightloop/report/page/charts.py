"""Plots and heatmaps as Plotly figures."""

import cmath
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.report.blocks import Heatmap, Plot, Series
from freightloop.report.figures import interval, number
from freightloop.report.page import style
from freightloop.report.page.labels import label_sides, obstacles
from freightloop.report.page.style import Json, axis, categories, figure, hover, inert

_MOST_MARKERS = 40  # on a line
_MOST_SIDEWAYS_NAMES = 40
_SHORT_NAME = 8  # characters
_MOST_WHOLE_TICKS = 8
# About the size of the plotting area at half the page's width, and how far a label may stand out of it.
_WIDTH_PX = 380
_HEIGHT_PX = 230
_LEFT_OVERHANG_PX = 25
_RIGHT_OVERHANG_PX = 35
_FEW_LABELS = 8  # up to so many, every point is labelled
_MOST_LABELS = 16  # beyond that, labels show only on hovering
# A heatmap up to this size has its values written in its cells.
_MOST_WRITTEN_COLUMNS = 12
_MOST_WRITTEN_ROWS = 20


def plot_figure(plot: Plot) -> Json:
    """The Plotly figure of a plot, turned on its side if its categories have long names."""
    names = list(dict.fromkeys(x for series in plot.series for x in series.x if isinstance(x, str)))
    # Long names are easier to read beside a chart than under it.
    has_long_names = max(map(len, names), default=0) > _SHORT_NAME
    sideways = has_long_names and len(names) <= _MOST_SIDEWAYS_NAMES and plot.style not in ("lines", "steps")
    palette = style.colours(series.name for series in plot.series)
    traces = [_trace(plot, position, palette[series.name], sideways) for position, series in enumerate(plot.series)]
    if not names and plot.style not in ("bars", "stacked"):
        _write_labels(plot, traces)
    if names:
        x_axis = categories(plot.x_label, names)
    else:
        x_axis = axis(plot.x_label, zeroline=False, **_whole_ticks([x for series in plot.series for x in series.x]))
    y_axis = axis(plot.y_label)
    if plot.style == "bars" and all(series.high is None for series in plot.series):
        y_axis |= _whole_ticks([0, *(y for series in plot.series for y in series.y)])
    layout: Json = {"barmode": "relative" if plot.style == "stacked" else "group", "bargap": 0.3}
    if names and plot.style == "points":
        layout |= {"scattermode": "group", "scattergap": 0.6}
    if not sideways:
        return figure(traces, xaxis=x_axis, yaxis=y_axis, **layout)
    per_name = 30 if plot.style == "stacked" else max(30, 14 * len(plot.series))
    x_axis |= {"autorange": "reversed"}
    return figure(traces, max(220, 110 + per_name * len(names)), xaxis=y_axis, yaxis=x_axis, **layout)


def _write_labels(plot: Plot, traces: list[Json]) -> None:
    """Beside their points where there is room. Of many points, only those on a line, such as a frontier."""
    total = sum(len(series.labels or ()) for series in plot.series)
    if not total:
        return
    pairs = list(zip(plot.series, _pixels(plot), strict=True))
    lines = [path for series, path in pairs if (series.style or plot.style) != "points"]
    on_lines = {at for path in lines for at in path}
    labels = {}
    for series, path in pairs:
        for label, at in zip(series.labels or (), path, strict=False):
            if total <= _FEW_LABELS or at in on_lines:
                labels[at] = label
    if len(labels) > _MOST_LABELS or any(cmath.isnan(at) for _, path in pairs for at in path):
        return
    points = [at for _, path in pairs for at in path]
    found = label_sides(
        [(label, at) for at, label in labels.items()],
        obstacles(points, lines),
        left=-_LEFT_OVERHANG_PX,
        right=_WIDTH_PX + _RIGHT_OVERHANG_PX,
    )
    sides = dict(zip(labels, found, strict=True))
    for (series, path), trace in zip(pairs, traces, strict=True):
        if series.labels:
            own = [
                sides.pop(at, None) if labels.get(at) == text else None
                for text, at in zip(series.labels, path, strict=True)
            ]
            trace["mode"] += "+text"
            trace["text"] = [inert(text) if side else "" for text, side in zip(series.labels, own, strict=True)]
            trace |= {"textposition": [side or "top center" for side in own], "cliponaxis": False}


def _pixels(plot: Plot) -> list[list[complex]]:
    """About where each series' points fall in a chart of half the page's width, as x + iy."""
    xs = _joined(values for series in plot.series for values in (series.x, series.x_low, series.x_high))
    ys = _joined(values for series in plot.series for values in (series.y, series.low, series.high))
    x_scale = _WIDTH_PX / (np.ptp(xs) or 1)
    y_scale = _HEIGHT_PX / (np.ptp(ys) or 1)
    paths = []
    for series in plot.series:
        across = (np.array(series.x, float) - xs.min()) * x_scale
        paths.append((across + 1j * y_scale * np.array(series.y, float)).tolist())
    return paths


def _joined(sequences: Iterable[Sequence[Any] | None]) -> Floats:
    return np.array([value for values in sequences if values is not None for value in values], float)


def _whole_ticks(numbers: Sequence[Any]) -> Json:
    """Rounds, periods and counts have no halves."""
    values = {float(x) for x in numbers if x is not None}
    if not values or not all(x.is_integer() for x in values):
        return {}
    return {"dtick": 1} if max(values) - min(values) <= _MOST_WHOLE_TICKS else {}


def _trace(plot: Plot, position: int, colour: str, sideways: bool) -> Json:
    series = plot.series[position]
    first = [other.name for other in plot.series].index(series.name)  # series of one name look and toggle alike
    base, across = ("y", "x") if sideways else ("x", "y")
    trace: Json = {
        "name": inert(series.name),
        "legendgroup": inert(series.name),
        "showlegend": first == position,
        base: [inert(x) if isinstance(x, str) else x for x in series.x],
        across: list(series.y),
        "orientation": "h" if sideways else "v",
        "hovertext": [_hover_text(plot, series, i) for i in range(len(series.y))],
        "hoverinfo": "text" if first == position or plot.style != "points" else "skip",
    }
    shape = series.style or plot.style
    is_bar = shape in ("bars", "stacked")
    trace[f"error_{across}"] = _whiskers(series.y, series.low, series.high, style.INK if is_bar else colour)
    trace[f"error_{base}"] = _whiskers(series.x, series.x_low, series.x_high, colour)
    if is_bar:
        own = [style.USUAL_COLOURS.get(str(x).casefold(), colour) for x in series.x]
        marker = {"color": own if len(plot.series) == 1 else colour, "line": {"color": "white", "width": 0.6}}
        return trace | {"type": "bar", "marker": marker}
    rank = len({other.name for other in plot.series[:first]})
    few = max(len(other.y) for other in plot.series) <= _MOST_MARKERS
    if shape == "points":
        mode = "markers"
    elif few and shape == "lines":
        mode = "lines+markers"
    else:
        mode = "lines"
    return trace | {
        "type": "scatter",
        "mode": mode,
        "textfont": {"size": 11},
        "marker": {"color": colour, "size": 8 if few else 5, "symbol": style.SYMBOLS[rank % len(style.SYMBOLS)]},
        "line": {
            "color": colour,
            "width": 2,
            "shape": "hv" if shape == "steps" else "linear",
            "dash": style.DASHES[rank // len(style.PALETTE) % len(style.DASHES)],
        },
    }


def _whiskers(values: Sequence[Any], low: Sequence[float] | None, high: Sequence[float] | None, colour: str) -> Json:
    if low is None or high is None or list(low) == list(high):
        return {"visible": False}
    return {
        "array": [end - value for value, end in zip(values, high, strict=True)],
        "arrayminus": [value - end for value, end in zip(values, low, strict=True)],
        "color": colour,
        "thickness": 1.2,
        "width": 3 if len(values) <= _MOST_MARKERS else 0,
    }


def _hover_text(plot: Plot, series: Series, i: int) -> str:
    x = series.x[i]
    return hover(
        series.name if len(plot.series) > 1 else "",
        series.labels[i] if series.labels else "",
        x if isinstance(x, str) else f"{plot.x_label}: {number(x)}",
        f"{plot.y_label}: {number(series.y[i])}",
        interval(series.low[i], series.high[i]) if series.low is not None and series.high is not None else "",
    )


def _cell_text(heatmap: Heatmap, x: str, y: str, value: float | None) -> str:
    return hover(f"{heatmap.x_label}: {x}", f"{heatmap.y_label}: {y}", f"{heatmap.value_label}: {number(value)}")


def heatmap_figure(heatmap: Heatmap) -> Json:
    """The Plotly figure of a heatmap."""
    is_small = len(heatmap.x) <= _MOST_WRITTEN_COLUMNS and len(heatmap.y) <= _MOST_WRITTEN_ROWS
    hover_texts = []
    for y, row in zip(heatmap.y, heatmap.values, strict=True):
        hover_texts.append([_cell_text(heatmap, x, y, value) for x, value in zip(heatmap.x, row, strict=True)])
    trace = {
        "type": "heatmap",
        "x": [inert(x) for x in heatmap.x],
        "y": [inert(y) for y in heatmap.y],
        "z": [list(row) for row in heatmap.values],
        "text": [[number(value) for value in row] for row in heatmap.values],
        "texttemplate": "%{text}" if is_small else "",
        "hovertext": hover_texts,
        "hoverinfo": "text",
        "colorscale": [[0, "#f1f7fb"], [0.5, style.SKY], [1, "#08406b"]],
        "colorbar": {
            "title": {"text": inert(heatmap.value_label), "side": "right"},
            "thickness": 12,
            "outlinewidth": 0,
            "exponentformat": "none",
            "separatethousands": True,
        },
        "xgap": 2,
        "ygap": 2,
    }
    height = min(700, max(300, 100 + 26 * len(heatmap.y)))
    x_axis = categories(heatmap.x_label, heatmap.x)
    y_axis = categories(heatmap.y_label, heatmap.y)
    return figure([trace], height, xaxis=x_axis, yaxis=y_axis)
