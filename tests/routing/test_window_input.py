"""Windows and costs as people write them, and in benchmark files."""

import json
from datetime import time
from pathlib import Path

import numpy as np
import pytest
import vrplib

import freightloop
from freightloop import InputError
from freightloop.model.routing.network import build_network
from tests.routing.cases import load, routes_of
from tests.support import document, shared

SOLOMON = """tiny

VEHICLE
NUMBER     CAPACITY
  2         10

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0         0          0          0       100          0
    7      1         1          4         20        30          5
    3      2         2          4          0        10          5
"""


def shop(cells, vehicle=None, **settings):
    stops = [{"id": "depot", "x": 0, "y": 0}, {"id": "shop", "x": 1, "y": 0, "demand": 1} | cells]
    return load(stops, [{"id": "van"} | (vehicle or {})], **settings)


@pytest.mark.parametrize(
    ("cells", "settings", "window"),
    [
        ({"ready time": 5, "due date": 9}, {}, (5, 9)),
        ({"tw_early": "5", "TW Late": "9.5"}, {}, (5, 9.5)),
        ({"Opens": "08:30", "Closes": "1:15 pm"}, {"units__time": "h"}, (8.5, 13.25)),
        ({"earliest": time(8, 20), "latest": 600}, {"units__time": "min"}, (500, 600)),
        ({"earliest (h)": 8, "latest (min)": 600}, {"units__time": "minutes"}, (480, 600)),
        ({"earliest": "2027-03-01 08:00", "latest": "2027-03-02 02:00"}, {"start": "2027-03-01"}, (8, 26)),
        ({"earliest": "2027-03-01 08:00"}, {"start": "2027-03-01", "units__time": "min"}, (480, None)),
    ],
)
def test_windows_under_their_usual_names_and_in_any_notation(cells, settings, window):
    case = shop(cells, **settings)
    assert (case.stops[1].earliest, case.stops[1].latest) == window and not case.provenance.unread


def test_durations_with_a_unit_are_converted():
    case = shop({"service time (min)": 15}, {"limit": "7:30", "max distance (km)": 90}, units__time="h")
    assert (case.stops[1].service_time, case.vehicles[0].limit, case.vehicles[0].max_distance) == (0.25, 7.5, 90)


def test_times_of_day_need_a_known_unit():
    with pytest.warns(UserWarning, match="is read in hours.*set units.time"):
        assert shop({"latest": "08:30"}).stops[1].latest == 8.5
    with pytest.raises(InputError, match="cannot be converted to the case's unit"):
        shop({"latest": "08:30"}, units__time="shifts")


def test_a_window_that_closes_before_it_opens_is_refused():
    with pytest.raises(InputError, match="column latest: the window of 'shop' closes before it opens"):
        shop({"earliest": "22:00", "latest": "02:00"}, units__time="h")


def test_one_bad_cell_is_an_error_but_a_column_of_other_things_stays_unread():
    stops = [{"id": "depot", "x": 0, "y": 0, "due": "18:00"}, {"id": "A", "x": 1, "y": 0, "demand": 1, "due": "9:3O"}]
    with pytest.raises(InputError, match="'9:3O' is not a time"):
        load(stops, [{"id": "van"}], units__time="h")
    with pytest.warns(UserWarning) as caught:
        assert shop({"due": "when paid"}).provenance.unread == ("stops.due",)
    assert "ignored, so the plan may break these time windows" in str(caught[0].message)


def test_a_solomon_file_keeps_its_customer_numbers_and_is_not_rounded(tmp_path):
    (path := tmp_path / "tiny.txt").write_text(SOLOMON.replace("\n", "\r\n"))
    result = freightloop.plan(path)
    assert (routes_of(result), result.objective) == ([[3, 7]], pytest.approx(4 * 2**0.5))
    assert freightloop.plan(path, settings={"routing.truncate": True}).objective == pytest.approx(2.8 + 1.4 + 1.4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("30          5", "30", "row 11: expected a customer's number"),
        ("20        30", "20        x", "row 11, column latest"),
        ("  2         10", "  2", "row 5: expected the NUMBER"),
        ("    3      2", "    7      2", "row 12, column id: duplicate"),
    ],
)
def test_a_faulty_solomon_file_is_refused_with_its_place(tmp_path, old, new, message):
    (path := tmp_path / "tiny.txt").write_text(SOLOMON.replace(old, new))
    with pytest.raises(InputError, match=message):
        freightloop.load(path)


@pytest.mark.parametrize(("name", "layout"), [("RC101.txt", "solomon"), ("R1_10_1.vrp", "vrplib")])
def test_public_windows_read_as_the_vrplib_package_reads_them(name, layout):
    path = shared(f"data/vrptw/{name}")
    theirs = vrplib.read_instance(path, layout)
    ours = build_network(freightloop.load(path))
    assert np.array_equal(np.c_[ours.earliest, ours.latest], theirs["time_window"])
    assert np.allclose(ours.distance, theirs["edge_weight"], atol=1e-4)
    assert (ours.vehicles[0].available, ours.service[1]) == (theirs["vehicles"], 10)


def test_the_example_with_windows_is_planned_stored_replayed_and_reported(cli):
    cli("new", "shops", "--example", "routing-windows")
    planned = document(cli("plan", "shops", "--method", "loop", "--set", "search.effort=0.1", "--json"))
    assert min(visit["on_time_probability"] for visit in planned["visits"]) >= 0.95
    assert document(cli("show", 1, "--json")) == planned
    Path("plan.json").write_text(json.dumps(planned))
    assert document(cli("simulate", "shops", "--plan", "plan.json", "--json"))["visits"] == planned["visits"]
    assert "planned cost" in cli("compare", 1, 2).stdout.casefold()
    assert cli("report", 1, "--out", "shops.html").exit_code == 0
    assert "Routes against their windows" in Path("shops.html").read_text()
