"""`expected` plans for what only the whole plan shows."""

import pytest

import freightloop
from freightloop.runner.loading import example_path
from tests.intermodal.planning_cases import routes_of, tight_connection


def test_it_counts_on_a_later_train_where_cargo_is_rebooked():
    """A miss costs 10 h of holding if the late train takes the cargo, so the tight connection is the cheaper one."""
    by_truck = freightloop.plan(tight_connection())
    rebooking = freightloop.plan(tight_connection({"recourse.policy": "rebook", "simulation.runs": 4000}))
    assert routes_of(by_truck, "A") == {("feeder", "late"): 4}
    assert routes_of(rebooking, "A") == {("feeder", "early"): 4}
    assert rebooking.expected_cost == pytest.approx(972 + 0.25 * 10 * 2, abs=0.6)
    assert rebooking.scores[0].reliable


def test_it_steers_round_a_crowded_crane():
    """Four orders reach the cheap hub together, and its one crane takes 4 h for each."""
    terminals = [{"id": "Port"}, {"id": "Plant"}, {"id": "Cheap", "cranes": 1}, {"id": "Quiet"}]
    terminals = [terminal | {"lift_hours": 1} for terminal in terminals]
    services = [
        {"id": f"to {hub}", "mode": "rail", "origin": "Port", "destination": hub, "depart": 0, "hours": 5, "cost": cost}
        for hub, cost in (("Cheap", 100), ("Quiet", 110))
    ]
    roads = [
        {"id": f"from {hub}", "origin": hub, "destination": "Plant", "hours": 1, "cost": 50}
        for hub in ("Cheap", "Quiet")
    ]
    order = {"origin": "Port", "destination": "Plant", "containers": 2, "release": 0, "holding_cost": 10}
    orders = [order | {"id": name} for name in "ABCD"]
    limits = {"reliability.max_extra_cost": 1}
    case = freightloop.load(terminals=terminals, services=services, roads=roads, orders=orders, settings=limits)
    on_paper = freightloop.plan(case, "deterministic")
    assert on_paper.expected_cost - on_paper.planned_cost == pytest.approx(10 * (4 + 8 + 12))
    # One order has the crane to itself. For each other, a wait costs more than the 20 of the quiet hub.
    assert freightloop.plan(case).expected_cost == pytest.approx(on_paper.planned_cost + 3 * 20)


def test_a_replan_does_not_undo_what_feedback_chose():
    slow_cargo = {"id": "A", "origin": "Port", "destination": "Plant", "containers": 4, "release": 0, "holding_cost": 2}
    first = freightloop.plan(tight_connection({"recourse.policy": "rebook"}, orders=[slow_cargo]))
    events = [{"at": 0, "event": "capacity", "target": "late", "value": 9}]
    again = freightloop.replan(first, events, now=0)
    assert routes_of(again, "A") == routes_of(first, "A") == {("feeder", "early"): 4}


def test_under_service_levels_it_is_cheaper_than_the_methods_that_only_mend():
    case = freightloop.load(example_path("intermodal"))
    fresh = {"simulation.seed": 77, "simulation.runs": 500}
    cost = {
        method: freightloop.simulate(case, freightloop.plan(case, method), settings=fresh).expected_cost
        for method in ("expected", "loop")
    }
    assert cost["expected"] < 0.995 * cost["loop"]
