"""A histogram as a Plotly figure."""

import math
from itertools import pairwise

import numpy as np

from freightloop.report.blocks import Histogram
from freightloop.report.figures import number, percent
from freightloop.report.page import style
from freightloop.report.page.style import Json, axis, figure, inert

_BAR_WIDTH = 0.92  # of a bin
_FEWEST_BINS = 8
_MOST_BINS = 48
_MARK_LABEL_PX = 18  # the height that each mark's label adds
_MARK_LABEL_RISE = 0.065  # the same, as a share of the plotting area's height
_SIDE_ROOM = 0.04  # at each end of the axis, as a share of its length
# Where every value is alike, there is one narrow bar among so many bins.
_BINS_AROUND_ONE_VALUE = 21


def histogram_figure(histogram: Histogram) -> Json:
    """The Plotly figure of a histogram. It is binned here, so that the page does not grow with the replays."""
    values = np.asarray(histogram.values, dtype=float)
    values = values[np.isfinite(values)]
    counts, edges = np.histogram(values, _bin_edges(values, histogram))
    shares = counts / values.size
    centres = (edges[:-1] + edges[1:]) / 2
    ranges = [f"{number(start)} to {number(end)}" for start, end in pairwise(edges)]
    tail = math.inf if histogram.tail is None else histogram.tail
    bars = {
        "type": "bar",
        "x": centres,
        "y": shares,
        "width": np.diff(edges) * _BAR_WIDTH,
        "marker": {"color": [style.VERMILION if centre >= tail else style.SKY for centre in centres]},
        "hovertext": [f"{span}: {percent(share)}" for span, share in zip(ranges, shares, strict=True)],
        "hoverinfo": "text",
    }
    marks = sorted(histogram.marks, key=lambda mark: mark[1])
    marked = [at for _, at in marks]
    low = min([edges[0], *marked])
    high = max([edges[-1], *marked])
    room = _SIDE_ROOM * (high - low)
    label_height = _MARK_LABEL_PX * len(marks)
    shapes, labels = _marks(marks, (low + high) / 2)
    return figure(
        [bars],
        320 + label_height,
        xaxis=axis(histogram.x_label, showgrid=False, zeroline=False, range=[low - room, high + room]),
        yaxis=axis("Frequency", tickformat=".0%"),
        shapes=shapes,
        annotations=labels,
        margin={"l": 10, "r": 16, "t": 14 + label_height, "b": 10},
    )


def _bin_edges(values: np.ndarray, histogram: Histogram) -> np.ndarray:
    low = float(values.min())
    high = float(values.max())
    if high - low <= 1e-9 * max(1.0, abs(high)):
        return _edges_around(low, high, histogram)
    bins = int(np.clip(2 * math.sqrt(values.size), _FEWEST_BINS, _MOST_BINS))
    if histogram.tail is None or not low < histogram.tail < high:
        return np.linspace(low, high, bins + 1)
    width = (high - low) / bins  # with an edge where the tail begins
    below = math.ceil((histogram.tail - low) / width + 1e-6)
    above = math.ceil((high - histogram.tail) / width + 1e-6)
    return histogram.tail + width * np.arange(-below, above + 1)


def _edges_around(low: float, high: float, histogram: Histogram) -> np.ndarray:
    """The bins for values that are all alike: wide enough to be seen on an axis that reaches the farthest mark."""
    to_marks = [abs(at - low) / 80 for _, at in histogram.marks]
    half_bin = max(abs(high) * 0.001, 0.01, *to_marks)
    reach = _BINS_AROUND_ONE_VALUE * half_bin
    return np.linspace(low - reach, low + reach, _BINS_AROUND_ONE_VALUE + 1)


def _marks(marks: list[tuple[str, float]], middle: float) -> tuple[list[Json], list[Json]]:
    """Vertical lines, each labelled at its own height so that close ones stay readable."""
    shapes = []
    labels = []
    for position, (text, at) in enumerate(marks):
        top = 1 + _MARK_LABEL_RISE * (len(marks) - position)
        ends = {"x0": at, "x1": at, "y0": 0, "y1": top, "yref": "paper"}
        line = {"color": style.INK, "width": 1.4, "dash": style.dash(position)}
        shapes.append({"type": "line", **ends, "line": line})
        reads_rightwards = at <= middle
        label = {
            "x": at,
            "y": top,
            "text": inert(text),
            "showarrow": False,
            "bgcolor": "white",
            "xanchor": "left" if reads_rightwards else "right",
            "yanchor": "top",
            "yref": "paper",
            "xshift": 3 if reads_rightwards else -3,
        }
        labels.append(label)
    return shapes, labels
