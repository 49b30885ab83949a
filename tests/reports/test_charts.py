"""Plots, heatmaps and labels, checked on their Plotly figures without a browser."""

import pytest

from freightloop.report import blocks as b
from freightloop.report.page.charts import heatmap_figure, plot_figure
from freightloop.report.page.labels import label_sides, obstacles


@pytest.mark.parametrize(("name", "orientation", "value_axis"), [("rail", "v", "y"), ("a long name", "h", "x")])
def test_bars_keep_their_values_and_intervals_when_turned(name, orientation, value_axis):
    series = b.Series("cost", [name, "sea"], [5, 7], low=[4, 5], high=[8, 7])
    (bars,) = plot_figure(b.Plot("", "", "", [series], "bars"))["data"]
    assert bars["orientation"] == orientation
    assert bars[value_axis] == [5, 7]
    assert bars[f"error_{value_axis}"]["array"] == [3, 0]
    assert bars[f"error_{value_axis}"]["arrayminus"] == [1, 2]


def test_of_many_points_only_those_on_the_frontier_are_labelled():
    points = b.Series("plans", range(10), [9, *[5] * 8, 0], labels=list("abcdefghij"))
    frontier = b.Series("plans", [0, 1, 9], [9, 5, 0], style="lines")
    trace, _ = plot_figure(b.Plot("", "", "", [points, frontier], "points"))["data"]
    assert "".join(trace["text"]) == "abj"


def test_a_heatmap_names_each_cell_by_its_own_row_and_column():
    (trace,) = heatmap_figure(b.Heatmap("", "x", "y", "cost", ["a", "b"], ["c", "d"], [[1, 2], [None, 4]]))["data"]
    assert trace["hovertext"][0][1] == "x: b<br>y: c<br>cost: 2"
    assert trace["hovertext"][1][0] == "x: a<br>y: d<br>cost: -"


def test_a_label_avoids_lines_the_edge_and_earlier_labels():
    vertical_line = obstacles([], [(-100j, 100j)])
    assert label_sides([("name", 0j)], vertical_line) == ["middle right"]
    assert label_sides([("name", 0j)], vertical_line, right=20) == ["middle left"]
    sides = label_sides([("name", 0j)] * 9, [])
    placed = [side for side in sides if side]
    assert len(set(placed)) == len(placed) > 1
    assert sides[-1] is None
