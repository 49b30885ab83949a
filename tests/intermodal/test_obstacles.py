"""The rule that is named where an order has no route or an expensive one, and lanes that cross water."""

import pytest

import freightloop
from freightloop.kinds import get_kind
from freightloop.report.blocks import Grid
from tests.intermodal.planning_cases import routes_of

ENDS = {"origin": "Port", "destination": "Plant"}
ORDER = ENDS | {"id": "A", "containers": 4, "release": 8}
TRAIN = ENDS | {"id": "train", "mode": "rail", "depart": 10, "hours": 20, "cost": 100}
ROAD = ENDS | {"id": "road", "hours": 9, "cost": 500}
OBSTACLES = [
    ({"reefer": True}, {"reefer_plugs": 0}, "no reefer plug is free on train (rail, Mon 02 Mar 10:00)"),
    ({"size": 40, "splittable": False}, {"capacity_teu": 5}, "has TEU for only 2 of its 4 containers"),
    ({"weight_t": 28}, {"capacity_t": 20}, "too few tonnes are free on train"),
    ({"dangerous": True}, {"takes_dangerous": False}, "train takes no dangerous goods"),
    ({"modes": "barge truck"}, {}, "its modes do not allow the rail leg train"),
    ({"latest_arrival": 24}, {}, "after the latest_arrival of Tue 03 Mar 00:00"),
    ({}, {"cutoff_hours": 4}, "not ready by the cut-off of train, Mon 02 Mar 06:00"),
    ({}, {"status": "cancelled"}, "is cancelled"),
]


def plan(order=None, train=None, roads=(), terminals=({"id": "Port"}, {"id": "Plant"}), **settings):
    tables = {"services": [TRAIN | (train or {})], "orders": [ORDER | (order or {})], "roads": list(roads)}
    case = freightloop.load(settings={"start": "2026-03-02", **settings}, terminals=list(terminals), **tables)
    return freightloop.plan(case)


@pytest.mark.parametrize(("order", "train", "blame"), OBSTACLES)
def test_an_order_without_a_route_names_the_rule(order, train, blame):
    (unserved,) = plan(order, train).unserved
    assert blame in unserved.reason


@pytest.mark.parametrize(("order", "train", "blame"), OBSTACLES)
def test_an_order_that_must_go_by_truck_names_the_rule(order, train, blame):
    (choice,) = plan(order, train, [ROAD]).choices
    assert "train would cost 80% less on paper" in choice.reason
    assert blame in choice.reason


def test_a_closed_gate_is_named():
    terminals = [{"id": "Port", "gate_hours": "Tue-Fri 06:00-22:00"}, {"id": "Plant"}]
    (unserved,) = plan({"latest_arrival": 20}, {"depart": 0}, [ROAD], terminals).unserved
    assert "the gate at Port is closed to trucks until Tue 03 Mar 06:00" in unserved.reason


def test_no_rule_is_blamed_for_the_cheapest_route():
    assert "would cost" not in plan(roads=[ROAD]).choices[0].reason


def test_the_report_tells_which_resource_fills_a_service_and_what_more_is_worth():
    result = plan({"size": 40, "weight_t": 10}, {"capacity": 10, "capacity_teu": 6, "capacity_t": 100}, [ROAD])
    assert routes_of(result, "A") == {("train",): 3, ("road",): 1}
    section = next(section for section in get_kind("intermodal").sections(result) if section.title == "Capacity")
    (row,) = next(block for block in section.blocks if isinstance(block, Grid)).rows
    assert row[4:] == ("3 of 10", "6 of 6", "30 of 100", "TEU", "200 per TEU")  # two more TEU save one truck


def places(port, plant):
    return [{"id": name, "lat": lat, "lon": lon} for name, (lat, lon) in (("Port", port), ("Plant", plant))]


def test_no_truck_crosses_an_ocean():
    new_york_to_lisbon = places((40.7, -74.0), (38.7, -9.1))
    (unserved,) = plan(train={"mode": "sea", "capacity": 3}, terminals=new_york_to_lisbon).unserved
    assert "no truck crosses the ocean" in unserved.reason
    served = plan(train={"mode": "sea"}, terminals=new_york_to_lisbon)
    assert served.choices[0].truck_cost is None
    by_truck = {"orders": [{"id": "A", "shipments": [{"containers": 4, "legs": ["road:Port:Plant"]}]}]}
    with pytest.raises(freightloop.PlanError, match="would cross an ocean"):
        freightloop.simulate(served.case, by_truck)


def test_a_lane_in_use_that_lies_much_over_water_is_named():
    def water_notes(port, plant):
        result = plan(train={"capacity": 0}, terminals=places(port, plant))
        assert routes_of(result, "A") == {("road:Port:Plant",): 4}
        return [note for note in result.notes if "The plan drives" in note and "road:Port:Plant" in note]

    assert water_notes((44.4, 8.9), (41.35, 2.17))  # Genoa to Barcelona
    assert not water_notes((51.4, 6.7), (48.1, 11.7))  # Duisburg to Munich


def test_without_lanes_from_coordinates_there_is_no_truck_at_all():
    result = plan(train={"capacity": 0}, terminals=places((51.4, 6.7), (48.1, 11.7)), road={"use": "never"})
    assert result.status == "infeasible"
