import re
from datetime import datetime

import numpy as np
import pytest

import freightloop
from freightloop.model.routing.settings import RoutingSettings
from freightloop.model.settings import Settings
from freightloop.report import blocks as b
from freightloop.report.intermodal import flows
from freightloop.report.page import render_page
from freightloop.report.page.histograms import histogram_figure
from freightloop.report.page.maps import map_figure
from freightloop.report.page.placing import place_nodes
from freightloop.report.page.timelines import timeline_figure
from tests.campaign.fixtures import write_case


def words(path):
    """The page without its scripts."""
    return re.sub(r"<script.*?</script>", "", path.read_text(), flags=re.DOTALL)


@pytest.mark.parametrize("values", [[5.0], [0.0, 0.0], [1e9, 1e9 + 1e-7], np.arange(100.0), [1, float("nan"), 3]])
def test_a_histogram_holds_every_value(values):
    figure = histogram_figure(b.Histogram("", "", values, [("mark", 2.0)], tail=float(np.nanquantile(values, 0.95))))
    assert sum(figure["data"][0]["y"]) == pytest.approx(1)


def test_a_schematic_map_lays_a_chain_out_in_its_order():
    links = [b.Link(*pair) for pair in ("ca", "ad", "db", "be")]
    places = place_nodes(b.Map("", [b.Node(name) for name in "abcde"], links))
    assert "".join(sorted(places, key=lambda name: places[name].real)) in ("cadbe", "ebdac")


def test_a_map_across_the_date_line_stays_in_one_piece():
    places = place_nodes(b.Map("", [b.Node("Tokyo", 140, 36), b.Node("Oakland", -122, 38)], [], geographic=True))
    assert places["Oakland"].real - places["Tokyo"].real == 98


def test_a_link_goes_the_short_way_round_the_globe():
    nodes = [b.Node(str(lon), lon, 30) for lon in (-120, -70, 0, 60, 130)]
    line = map_figure(b.Map("", nodes, [b.Link("130", "-120")], geographic=True))["data"][0]
    assert line["x"] == [130, 185, 240, None, -230, -175, -120, None]


@pytest.mark.parametrize(
    ("corners", "most_bytes"),
    [
        ([(16.4, 48.2)], 30_000),
        ([(4.4, 51.9), (4.41, 51.91)], 2_000),
        ([(4, 52), (19, 47)], 150_000),
        ([(-120, -60), (0, 90), (120, 0)], 400_000),
    ],
)
def test_outlines_are_credited_and_add_little_to_a_page(corners, most_bytes):
    nodes = [b.Node(str(corner), *corner) for corner in corners]
    chart = b.Map("", nodes, [], geographic=True)
    assert 200 < len(str(map_figure(chart)["layout"]["shapes"])) < most_bytes
    assert "Natural Earth" in render_page("", [b.Section("", [chart])])


def test_a_tall_map_keeps_its_long_labels():
    chart = b.Map("", [b.Node("Oslo", 10.7, 59.9), b.Node("Cape Town harbour", 18.4, -33.9)], [], geographic=True)
    assert map_figure(chart)["data"][-1]["text"] == ["Oslo", "Cape Town harbour"]


def test_a_map_without_degrees_has_no_outlines():
    for chart in (b.Map("", [b.Node("a", 4, 52)], []), b.Map("", [b.Node("a", 4, 52), b.Node("b")], [], True)):
        assert "shapes" not in map_figure(chart)["layout"]
        assert 'class="credit"' not in render_page("", [b.Section("", [chart])])


def test_empty_blocks_are_left_out_and_so_is_plotly():
    empty = [b.Grid("gone", ["a"], []), b.Plot("gone", "", "", []), b.Histogram("gone", "", []), b.Map("gone", [], [])]
    page = render_page("title", [b.Section("gone", empty), b.Section("kept", [b.Text("words")])])
    assert "gone" not in page and "kept" in page and len(page) < 30_000


def test_co2_is_split_by_mode_and_set_against_trucks(tmp_path):
    plot, _ = flows.emissions(freightloop.plan(write_case(tmp_path), "deterministic"))
    # Eight containers go by barge and rail with four lifts, and one by rail with two.
    kg = {(series.x[0], series.name): round(series.y[0] * 1000) for series in plot.series}
    plan = {("This plan", "rail"): 9 * 30, ("This plan", "barge"): 8 * 20, ("This plan", "lifts"): 34 * 2}
    assert kg == plan | {("All by direct truck", "truck"): 8 * 504 + 354}


@pytest.mark.parametrize(("method", "shown"), [("loop", "Routes that were excluded"), ("saa", "Candidate plans")])
def test_the_page_tells_how_the_plan_was_found(tmp_path, method, shown):
    result = freightloop.plan(write_case(tmp_path), method, settings={"simulation.seed": 77})
    page = words(freightloop.report(result, tmp_path / "page.html"))
    assert shown in page and "3 of 3 orders" in page and "from seed 77" in page


@pytest.mark.parametrize(("served", "verdict"), [(["A"], "1 order cannot be served"), ([], "No order can be served")])
def test_unserved_orders_head_the_verdict(tmp_path, served, verdict):
    orders = [{"id": at, "origin": at, "destination": "B", "containers": 1, "release": 0} for at in [*served, "C"]]
    case = freightloop.load(
        terminals=[{"id": name} for name in "ABC"],
        roads=[{"id": "AB", "origin": "A", "destination": "B", "hours": 1, "cost": 0}],
        orders=orders,
        settings={"simulation.runs": 1},
    )
    page = words(freightloop.report(freightloop.plan(case), tmp_path / "page.html"))
    assert verdict in page and "Not served" in page


def test_a_report_never_takes_the_place_of_another_kind_of_file(cli, tmp_path):
    cli("plan", write_case(tmp_path / "case"), "--method", "deterministic")
    outcome = cli("report", 1, "--out", "freightloop.db")
    assert outcome.exit_code == 2 and ".html" in outcome.stderr
    assert cli("show", 1).exit_code == 0


@pytest.mark.parametrize(
    ("settings", "span", "base", "length", "times"),
    [
        (Settings(), (5.5, 26), "2001-01-01 05:30:00", 20.5 * 3.6e6, "day 1 05:30 to day 2 02:00"),
        (  # the clocks go forward in that night
            Settings(start=datetime(2027, 3, 28), timezone="Europe/Berlin"),
            (0.5, 5),
            "2027-03-28 00:30:00",
            5.5 * 3.6e6,
            "Sun 28 Mar 00:30 to Sun 28 Mar 06:00",
        ),
        (Settings(), (5.5, 9000), 5.5, 8994.5, "5.5 to 9,000"),
        (RoutingSettings(units={"time": "min"}), (5.5, 26), 5.5, 20.5, "5.5 to 26"),
    ],
)
def test_a_timeline_shows_hours_as_on_the_clock(settings, span, base, length, times):
    (bars,) = timeline_figure(b.Timeline("", "", [b.Span("van", *span)], settings=settings))["data"]
    assert (bars["base"], bars["x"], bars["hovertext"]) == ((base,), (length,), [f"van<br>{times}"])


def test_the_reasons_for_no_plan_stand_once_and_below_the_verdict(tmp_path):
    stops = [{"id": "depot", "x": 0, "y": 0}, {"id": "mill", "x": 1, "y": 0, "demand": 9}]
    case = freightloop.load(settings={"kind": "routing"}, stops=stops, vehicles=[{"id": "van", "capacity": 1}])
    before, after = words(freightloop.report(freightloop.plan(case), tmp_path / "a.html")).split("No plan can serve")
    assert (before.count("mill"), after.count("mill")) == (0, 1)
