"""Case tables and VRPLIB files."""

import csv

import numpy as np
import pytest
import vrplib

import freightloop
from freightloop import InputError
from freightloop.files.formats.vrplib import read_vrplib
from freightloop.model.routing.network import build_network
from freightloop.runner.loading import load_case
from tests.routing.cases import load, routes_of
from tests.support import shared

FILE = """NAME : tiny
TYPE : CVRP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
DISTANCE : 12
SERVICE_TIME : 2
NODE_COORD_SECTION
1 1 1
5 0 0
9 2 2
DEMAND_SECTION
9 4
5 0
1 3
DEPOT_SECTION
5
-1
EOF
"""
VAN = [{"id": "van"}]


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "tiny.txt").write_text(text)
        return tmp_path / "tiny.txt"

    return write


def test_a_file_keeps_its_node_ids_and_is_not_rounded(write):
    result = freightloop.plan(write(FILE), "savings", settings={"fuel.per_load": 0.1})
    assert routes_of(result) == [[1, 9]]
    assert result.objective == pytest.approx(2**0.5 * (4 + 0.1 * (3 + 2 * 4)))


@pytest.mark.parametrize(
    ("settings", "fuel"),
    [({"routing.round": True}, 5), ({"routing.limit": 9}, 6 * 2**0.5), ({"routing.service_time": 4}, 6 * 2**0.5)],
)
def test_settings_override_the_file(write, settings, fuel):
    assert freightloop.plan(write(FILE), "savings", settings=settings).objective == pytest.approx(fuel)


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "0 1 2\n1 0 3\n2 3 0"),
        ("LOWER_ROW", "1 2\n3"),
        ("UPPER_ROW", "1\n2 3"),
        ("LOWER_DIAG_ROW", "0 1 0 2 3 0"),
        ("UPPER_DIAG_ROW", "0 1 2 0 3 0"),
    ],
)
def test_explicit_matrices(write, layout, numbers):
    text = f"DIMENSION: 3\nCAPACITY: 9\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\nVEHICLES: 2\n"
    network = build_network(
        freightloop.load(write(f"{text}EDGE_WEIGHT_SECTION\n{numbers}\nDEMAND_SECTION\n1 0\n2 1\n3 1"))
    )
    assert network.distance.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]
    assert network.vehicles[0].available == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("9 2 2\n", "", "lists 2 nodes, but DIMENSION is 3"),
        ("9 2 2", "9 2", "row 11: expected a node's id and then x and y"),
        ("9 4", "9 many", "row 13: expected a node's id and then demand"),
        ("9 4", "9 -4", "row 13: .*negative"),
        ("9 4", "1 4", "row 15: node 1 is listed twice"),
        ("9 4", "8 4", "row 13: node 8 is one more than DIMENSION"),
        ("CAPACITY : 10\n", "", "CAPACITY is missing"),
        ("CAPACITY : 10", "CAPACITY : -1", "row 5, column capacity"),
        ("DIMENSION : 3", "DIMENSION : many", "row 3: DIMENSION must be"),
        ("EUC_2D", "GEO", "GEO is not supported"),
        ("EUC_2D", "EXPLICIT", "EDGE_WEIGHT_SECTION is missing"),
        ("EOF", "BACKHAUL_SECTION", "BACKHAUL_SECTION is not supported"),
        ("EOF", "TIME_WINDOW_SECTION\n1 0 5\n5 0\n9 0 5", "row 21: expected a node's id and then earliest and latest"),
        ("5\n-1", "5\n1\n-1", "row 18: only one depot"),
        ("5\n-1", "7\n-1", "unknown stop '7'"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(write, old, new, message):
    with pytest.raises(InputError, match=message):
        freightloop.load(write(FILE.replace(old, new)))


def test_other_files_are_left_to_other_kinds(write):
    assert read_vrplib(write("6 3 289\n1 154.0 417.0 510 193 0.03\n")) is None


def test_public_files_read_as_the_vrplib_package_reads_them():
    with shared("data/cvrp/best_known.csv").open() as stream:
        for row in list(csv.DictReader(stream))[::3]:
            path = shared(f"data/cvrp/{row['instance']}.vrp")
            theirs, ours = vrplib.read_instance(path), build_network(freightloop.load(path))
            assert np.allclose(ours.distance, theirs["edge_weight"], atol=1e-4)
            assert ours.demand.tolist() == theirs["demand"].tolist()
            assert ours.vehicles[0][2:4] == (theirs["capacity"], theirs.get("distance", np.inf))


@pytest.mark.parametrize(
    ("stops", "vehicles", "message"),
    [
        ([{"id": "o", "x": 0, "y": 0, "demand": 1}], VAN, "the depot 'o' cannot have a demand"),
        ([{"id": "o", "x": 0}], VAN, "give both x and y"),
        ([{"id": "o", "x": 0, "y": 0}, {"id": "A", "lat": 1, "lon": 1}], VAN, "not both in one case"),
        ([{"id": "o", "x": 0, "y": 0}, {"id": "A"}], VAN, "'A' has no coordinates, and no distance to 'o'"),
        ([{"id": "o", "x": 0, "y": 0}], [{"id": "van", "count": 0}], "there is no vehicle"),
    ],
)
def test_flaws_of_a_case(stops, vehicles, message):
    with pytest.raises(InputError, match=message):
        load(stops, vehicles)


def test_degrees_give_great_circle_km_and_rows_of_distances_win():
    stops = [{"id": "o", "lat": 0, "lon": 0}, {"id": "A", "lat": 1, "lon": 0, "demand": 1}]
    result = freightloop.plan(load(stops, VAN, routing__detour=1.5, routing__speed=50), "savings")
    assert (result.objective, result.routes[0].duration) == pytest.approx((333.585, 6.6717), rel=1e-5)
    result = freightloop.plan(load(stops, VAN, [{"from": "A", "to": "o", "km": 130, "time": 2}]), "savings")
    assert (result.objective, result.routes[0].duration) == (260, 4)


def test_a_fuel_setting_without_effect_is_pointed_out():
    stops = [{"id": "o", "x": 0, "y": 0}, {"id": "A", "x": 1, "y": 0, "demand": 1}]
    with pytest.warns(UserWarning, match="fuel.empty has no effect"):
        load(stops, [{"id": "van", "fuel_empty": 2}], fuel__empty=3)


def limited(tmp_path, headers, **settings):
    """Two stops, each 20 there and back, and 34.1 on one route."""
    path = tmp_path / "limited.vrp"
    nodes = "NODE_COORD_SECTION\n1 0 0\n2 10 0\n3 0 10\nDEMAND_SECTION\n1 0\n2 1\n3 1\n"
    path.write_text(f"NAME: limited\nDIMENSION: 3\nCAPACITY: 10\n{headers}\n{nodes}")
    return load_case(path, {name.replace("__", "."): value for name, value in settings.items()}, {})[0]


@pytest.mark.parametrize(
    ("headers", "settings", "routes"),
    [
        ("VEHICLES_MAX_DURATION: 25", {}, 2),
        ("VEHICLES_MAX_DURATION: 25", {"input__ignore": "vehicles max duration"}, 1),
        ("VEHICLES_MAX_DURATION: 35\nSERVICE_TIME: 1", {}, 2),
        ("VEHICLES_MAX_DISTANCE: 25\nVEHICLES_MAX_DURATION: 99", {}, 2),
        ("VEHICLES_MAX_DISTANCE: 25", {"routing__speed": 2}, 2),
        ("VEHICLES_MAX_DISTANCE: 35\nSERVICE_TIME: 1", {"routing__service_time": 0}, 1),
        ("VEHICLES_MAX_DISTANCE: 99\nVEHICLES_MAX_DURATION: 25\nSERVICE_TIME: 1", {}, 2),
    ],
)
def test_route_limits_of_a_file_are_kept(tmp_path, headers, settings, routes):
    assert len(freightloop.plan(limited(tmp_path, headers, **settings), "savings").routes) == routes


def test_a_limit_on_distance_is_not_taken_for_a_duration(tmp_path):
    assert len(freightloop.plan(limited(tmp_path, "VEHICLES_MAX_DISTANCE: 35\nSERVICE_TIME: 1")).routes) == 1


def test_unknown_headers_of_a_file_are_listed(tmp_path):
    provenance = limited(tmp_path, "AUTHOR: x\nVEHICLES_FIXED_COST: 5").provenance
    assert provenance.unread == ("header AUTHOR", "header VEHICLES_FIXED_COST")
    assert ["VEHICLES_FIXED_COST" in warning for warning in provenance.warnings] == [True]
    assert not limited(tmp_path, "AUTHOR: x", input__ignore="author").provenance.unread
