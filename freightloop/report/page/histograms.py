"""A histogram as a Plotly figure."""

import math

import numpy as np

from freightloop.report.blocks import Histogram
from freightloop.report.figures import number, percent
from freightloop.report.page import style
from freightloop.report.page.style import Json, axis, figure, inert

_BAR_WIDTH = 0.92  # of a bin
_FEWEST_BINS = 8
_MOST_BINS = 48
_MARK_LABEL_PX = 18  # the height that each mark's label adds


def histogram_figure(histogram: Histogram) -> Json:
    """The Plotly figure of a histogram. It is binned here, so that the page does not grow with the replays."""
    values = np.asarray(histogram.values, dtype=float)
    values = values[np.isfinite(values)]
    counts, edges = np.histogram(values, _bin_edges(values, histogram))
    shares = counts / values.size
    centres = (edges[:-1] + edges[1:]) / 2
    tail = math.inf if histogram.tail is None else histogram.tail
    bars = {
        "type": "bar",
        "x": centres,
        "y": shares,
        "width": np.diff(edges) * _BAR_WIDTH,
        "marker": {"color": [style.VERMILION if centre >= tail else style.SKY for centre in centres]},
        "hovertext": [f"{number(edges[i])} to {number(edges[i + 1])}: {percent(s)}" for i, s in enumerate(shares)],
        "hoverinfo": "text",
    }
    marks = sorted(histogram.marks, key=lambda mark: mark[1])
    ends = [edges[0], edges[-1], *(at for _, at in marks)]
    low = min(ends)
    high = max(ends)
    room = 0.04 * (high - low)
    shapes, labels = _marks(marks, (low + high) / 2)
    return figure(
        [bars],
        320 + _MARK_LABEL_PX * len(marks),
        xaxis=axis(histogram.x_label, showgrid=False, zeroline=False, range=[low - room, high + room]),
        yaxis=axis("Frequency", tickformat=".0%"),
        shapes=shapes,
        annotations=labels,
        margin={"l": 10, "r": 16, "t": 14 + _MARK_LABEL_PX * len(marks), "b": 10},
    )


def _bin_edges(values: np.ndarray, histogram: Histogram) -> np.ndarray:
    low = float(values.min())
    high = float(values.max())
    if high - low <= 1e-9 * max(1.0, abs(high)):  # every replay alike: one narrow bar
        half = max([abs(high) * 0.001, 0.01, *(abs(at - low) / 80 for _, at in histogram.marks)])
        return np.linspace(low - 21 * half, low + 21 * half, 22)
    bins = int(np.clip(2 * math.sqrt(values.size), _FEWEST_BINS, _MOST_BINS))
    if histogram.tail is None or not low < histogram.tail < high:
        return np.linspace(low, high, bins + 1)
    width = (high - low) / bins  # with an edge where the tail begins
    below = math.ceil((histogram.tail - low) / width + 1e-6)
    above = math.ceil((high - histogram.tail) / width + 1e-6)
    return histogram.tail + width * np.arange(-below, above + 1)


def _marks(marks: list[tuple[str, float]], middle: float) -> tuple[list[Json], list[Json]]:
    """Vertical lines, each labelled at its own height so that close ones stay readable."""
    shapes = []
    labels = []
    for position, (text, at) in enumerate(marks):
        top = 1 + 0.065 * (len(marks) - position)
        line = {"color": style.INK, "width": 1.4, "dash": style.DASHES[position % len(style.DASHES)]}
        shapes.append({"type": "line", "x0": at, "x1": at, "y0": 0, "y1": top, "yref": "paper", "line": line})
        anchors: Json = {"xanchor": "left" if at <= middle else "right", "yanchor": "top", "yref": "paper"}
        anchors["xshift"] = 3 if at <= middle else -3
        labels.append({"x": at, "y": top, "text": inert(text), "showarrow": False, "bgcolor": "white", **anchors})
    return shapes, labels
