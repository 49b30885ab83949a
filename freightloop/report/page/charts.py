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
_BAR_STYLES = ("bars", "stacked")


def plot_figure(plot: Plot) -> Json:
    """The Plotly figure of a plot, turned on its side if its categories have long names."""
    xs = [x for series in plot.series for x in series.x]
    names = list(dict.fromkeys(x for x in xs if isinstance(x, str)))
    # Long names are easier to read beside a chart than under it.
    has_long_names = max(map(len, names), default=0) > _SHORT_NAME
    sideways = has_long_names and len(names) <= _MOST_SIDEWAYS_NAMES and plot.style not in ("lines", "steps")
    palette = style.colours(series.name for series in plot.series)
    traces = []
    for position, series in enumerate(plot.series):
        traces.append(_trace(plot, position, palette[series.name], sideways))
    if not names and plot.style not in _BAR_STYLES:
        _write_labels(plot, traces)

    x_axis = categories(plot.x_label, names) if names else axis(plot.x_label, zeroline=False, **_whole_ticks(xs))
    y_axis = axis(plot.y_label)
    if plot.style == "bars" and all(series.high is None for series in plot.series):
        ys = [y for series in plot.series for y in series.y]
        y_axis |= _whole_ticks([0, *ys])
    layout: Json = {"barmode": "relative" if plot.style == "stacked" else "group", "bargap": 0.3}
    if names and plot.style == "points":
        layout |= {"scattermode": "group", "scattergap": 0.6}
    if not sideways:
        return figure(traces, xaxis=x_axis, yaxis=y_axis, **layout)
    x_axis |= {"autorange": "reversed"}
    return figure(traces, _sideways_height(plot, len(names)), xaxis=y_axis, yaxis=x_axis, **layout)


def _sideways_height(plot: Plot, name_count: int) -> int:
    """In pixels."""
    bars_per_name = 1 if plot.style == "stacked" else len(plot.series)
    per_name = max(30, 14 * bars_per_name)
    return max(220, 110 + per_name * name_count)


def _write_labels(plot: Plot, traces: list[Json]) -> None:
    """Write labels beside their points where there is room."""
    if not any(series.labels for series in plot.series):
        return
    paths = _pixels(plot)
    points = [at for path in paths for at in path]
    lines = []
    for series, path in zip(plot.series, paths, strict=True):
        if (series.style or plot.style) != "points":
            lines.append(path)
    labels = _labels_to_write(plot, paths, lines)
    if len(labels) > _MOST_LABELS or any(map(cmath.isnan, points)):
        return
    found = label_sides(
        [(label, at) for at, label in labels.items()],
        obstacles(points, lines),
        left=-_LEFT_OVERHANG_PX,
        right=_WIDTH_PX + _RIGHT_OVERHANG_PX,
    )
    sides = dict(zip(labels, found, strict=True))
    for series, path, trace in zip(plot.series, paths, traces, strict=True):
        if not series.labels:
            continue
        texts = []
        positions = []
        for text, at in zip(series.labels, path, strict=True):
            side = sides.pop(at, None) if labels.get(at) == text else None  # points that coincide get one label
            texts.append(inert(text) if side else "")
            positions.append(side or "top center")
        trace["mode"] += "+text"
        trace |= {"text": texts, "textposition": positions, "cliponaxis": False}


def _labels_to_write(plot: Plot, paths: list[list[complex]], lines: list[list[complex]]) -> dict[complex, str]:
    """The labels by position. Of many points, only those on a line, such as a frontier, get one."""
    total = sum(len(series.labels or ()) for series in plot.series)
    on_lines = {at for line in lines for at in line}
    labels = {}
    for series, path in zip(plot.series, paths, strict=True):
        for label, at in zip(series.labels or (), path, strict=False):
            if total <= _FEW_LABELS or at in on_lines:
                labels[at] = label
    return labels


def _pixels(plot: Plot) -> list[list[complex]]:
    """About where each series' points fall in a chart of half the page's width, as x + iy."""
    xs = _concatenated(values for series in plot.series for values in (series.x, series.x_low, series.x_high))
    ys = _concatenated(values for series in plot.series for values in (series.y, series.low, series.high))
    x_scale = _WIDTH_PX / (np.ptp(xs) or 1)
    y_scale = _HEIGHT_PX / (np.ptp(ys) or 1)
    paths = []
    for series in plot.series:
        across = (np.array(series.x, float) - xs.min()) * x_scale
        up = 1j * y_scale * np.array(series.y, float)
        paths.append((across + up).tolist())
    return paths


def _concatenated(sequences: Iterable[Sequence[Any] | None]) -> Floats:
    return np.array([value for values in sequences if values is not None for value in values], float)


def _whole_ticks(numbers: Sequence[Any]) -> Json:
    """Ticks at whole numbers, if these few numbers are whole: rounds, periods and counts have no halves."""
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
    is_bar = shape in _BAR_STYLES
    whisker_colour = style.INK if is_bar else colour
    trace[f"error_{across}"] = _whiskers(series.y, series.low, series.high, whisker_colour)
    trace[f"error_{base}"] = _whiskers(series.x, series.x_low, series.x_high, colour)
    if is_bar:
        return trace | _bar_style(plot, series, colour)
    rank = len({other.name for other in plot.series[:first]})
    return trace | _scatter_style(plot, shape, colour, rank)


def _bar_style(plot: Plot, series: Series, colour: str) -> Json:
    """The bars of a lone series take the usual colours of their names, such as that of rail."""
    marker: Json = {"color": colour, "line": {"color": "white", "width": 0.6}}
    if len(plot.series) == 1:
        marker["color"] = [style.USUAL_COLOURS.get(str(x).casefold(), colour) for x in series.x]
    return {"type": "bar", "marker": marker}


def _scatter_style(plot: Plot, shape: str, colour: str, rank: int) -> Json:
    """The look of lines and points. `rank` counts the names of series before this one."""
    few = max(len(series.y) for series in plot.series) <= _MOST_MARKERS
    if shape == "points":
        mode = "markers"
    elif few and shape == "lines":
        mode = "lines+markers"
    else:
        mode = "lines"
    palette_round = rank // len(style.PALETTE)  # where colours repeat, dashes tell the lines apart
    return {
        "type": "scatter",
        "mode": mode,
        "textfont": {"size": 11},
        "marker": {"color": colour, "size": 8 if few else 5, "symbol": style.symbol(rank)},
        "line": {
            "color": colour,
            "width": 2,
            "shape": "hv" if shape == "steps" else "linear",
            "dash": style.dash(palette_round),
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
    lines = []
    if len(plot.series) > 1:
        lines.append(series.name)
    if series.labels:
        lines.append(series.labels[i])
    x = series.x[i]
    lines.append(x if isinstance(x, str) else _reading(plot.x_label, x))
    lines.append(_reading(plot.y_label, series.y[i]))
    if series.low is not None and series.high is not None:
        lines.append(interval(series.low[i], series.high[i]))
    return hover(*lines)


def _reading(label: str, value: float | None) -> str:
    return f"{label}: {number(value)}"


def _cell_text(heatmap: Heatmap, x: str, y: str, value: float | None) -> str:
    return hover(f"{heatmap.x_label}: {x}", f"{heatmap.y_label}: {y}", _reading(heatmap.value_label, value))


def heatmap_figure(heatmap: Heatmap) -> Json:
    """The Plotly figure of a heatmap."""
    is_small = len(heatmap.x) <= _MOST_WRITTEN_COLUMNS and len(heatmap.y) <= _MOST_WRITTEN_ROWS
    hover_texts = []
    for y, row in zip(heatmap.y, heatmap.values, strict=True):
        cells = zip(heatmap.x, row, strict=True)
        hover_texts.append([_cell_text(heatmap, x, y, value) for x, value in cells])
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
