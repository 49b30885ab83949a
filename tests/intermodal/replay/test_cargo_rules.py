"""Sizes, cut-offs, gates, demurrage and restrictions, on cases small enough to work out by hand, under both engines."""

from dataclasses import replace

import pytest

from freightloop.model.intermodal.plan import Plan, Shipment
from freightloop.sim.intermodal import Replayer
from tests.intermodal.replay.plans import (
    feeder_network,
    late,
    network_of,
    order,
    plan_of,
    replanned,
    road,
    scored,
    service,
    with_rows,
)

FEEDER = service("feeder", "A", "B", 0, 10)
LATE_FEEDER = FEEDER | late(14, 1)
TIGHT = service("tight", "B", "C", 12, 10)
SAFE = service("safe", "B", "C", 36, 10)
REBOOK = {"recourse.policy": "rebook"}


@pytest.fixture(params=["array", "simpy"])
def engine(request):
    return {"simulation.engine": request.param, "simulation.runs": 5, "objective.co2_price": 0}


def replay(network, **routes):
    return scored(network, plan_of(network, **routes or {"O1": "feeder tight"}))


def told(network, route="feeder tight"):
    events = Replayer(network).trace(plan_of(network, O1=route), "score", 1)
    return [(event.time, event.event, event.detail) for event in events if event.subject == "O1"]


def gated(terminal, hours):
    return [{"id": name, "transfer_hours": 1} | ({"gate_hours": hours} if name == terminal else {}) for name in "ABC"]


@pytest.mark.parametrize(("cutoff", "missed"), [(None, 0), (0, 1), (1, 1)])
def test_a_cut_off_counts_from_the_planned_departure_however_late_the_vehicle_is(engine, cutoff, missed):
    empty = service("empty", "D", "B", 0, 10, vehicle="V", **late(20, 1))
    network = feeder_network(engine, services=[LATE_FEEDER, empty, TIGHT | {"vehicle": "V", "cutoff_hours": cutoff}])
    scores = replay(network)
    assert scores.scores[0].miss_probability == scores.scores[0].exact_miss_probability == missed
    if missed:
        assert [(c.cause, c.late_leg, c.buffer_hours) for c in scores.connections] == [
            ("cut-off", "feeder", 3 + cutoff)
        ]
        assert (15, "misses", f"tight at B: ready {3 + cutoff} h after the cut-off") in told(network)
        assert (15, "leaves by truck", "B on BC with 5 containers") in told(network)


@pytest.mark.parametrize(("latest", "missed", "held"), [(16, 0, 4), (20, 0, 4), (15.5, 1, 3.5)])
def test_a_window_moves_the_cut_off_along_until_it_ends(engine, latest, missed, held):
    services = [LATE_FEEDER, TIGHT | {"depart_latest": latest, "cutoff_hours": 1}]
    network = feeder_network(engine, services=services, orders=[order(), order("O2", "B")])
    first, second = replay(network, O1="feeder tight", O2="tight").scores
    assert (first.miss_probability, second.expected_cost - second.planned_cost) == (missed, held)


def test_cargo_aboard_has_no_cut_off(engine):
    services = [LATE_FEEDER | {"vehicle": "V"}, TIGHT | {"vehicle": "V", "cutoff_hours": 6}]
    assert replay(feeder_network(engine, services=services)).scores[0].miss_probability == 0


def test_cargo_that_met_its_cut_off_before_the_replanning_keeps_its_place(engine):
    network = feeder_network(engine, services=[FEEDER, TIGHT | {"cutoff_hours": 1}])
    assert scored(*replanned(network, plan_of(network, O1="feeder tight"), 11.5)).scores[0].miss_probability == 0


@pytest.mark.parametrize(
    ("terminal", "hours", "arrival"),
    [("B", "06:00-14:00", 36), ("B", "06:00-15:00", 21), ("C", "06:00-20:00", 30), ("C", "06:00-21:00", 21)],
)
def test_the_truck_of_recourse_waits_for_the_gates_at_both_ends(engine, terminal, hours, arrival):
    (score,) = replay(feeder_network(engine, terminals=gated(terminal, hours), services=[LATE_FEEDER, TIGHT])).scores
    assert score.expected_cost == score.exact_expected_cost == 5 * 600 + arrival


@pytest.mark.parametrize(("hours", "cause"), [(8, "gate"), (31, "late leg")])
def test_a_gate_is_blamed_where_the_truck_would_have_been_in_time_without_it(engine, hours, cause):
    roads = [road("A", "B", 6, **late(hours, 1)), road("B", "C", 6)]
    network = feeder_network(engine, terminals=gated("B", "01:00-06:30"), roads=roads)
    assert [(c.cause, c.late_leg) for c in replay(network, O1="AB tight").connections] == [(cause, "AB")]
    assert any(event == "waits" and "gate at B" in detail for _, event, detail in told(network, "AB tight"))


def test_demurrage_runs_to_the_first_leg_really_taken(engine):
    orders = [order(free_until=0, demurrage=30, late_release_hours=25, late_release_prob=1)]
    (score,) = replay(feeder_network(engine, services=[FEEDER, SAFE], orders=orders), O1="feeder safe").scores
    assert score.expected_cost == score.exact_expected_cost == 5 * (875 + 20 + 2 * 30) + 36


def test_rates_per_container_run_to_its_own_arrival(engine):
    orders = [order(due=20, late_penalty=0, container_holding_cost=2, container_late_penalty=7)]
    network = feeder_network(engine, services=[LATE_FEEDER, TIGHT], orders=orders)
    (score,) = replay(network, O1={"feeder tight": 2, "AC": 3}).scores
    assert score.expected_cost == score.exact_expected_cost == 2 * (640 + 2 * 21 + 7) + 3 * (720 + 2 * 11) + 21


@pytest.mark.parametrize(
    ("limit", "lack"),
    [({"capacity_teu": 13}, "TEU"), ({"capacity_t": 130}, "tonnes"), ({"reefer_plugs": 7}, "reefer plugs")],
)
def test_a_disruption_scales_every_resource(engine, limit, lack):
    low_water = {"id": "low", "event": "capacity", "value": 0.5, "probability": 1, "start": 11, "hours": 4}
    orders = [order(size="40", weight_t=20, reefer=True)]
    network = feeder_network(engine, services=[FEEDER, TIGHT | limit], orders=orders, disruptions=[low_water])
    assert replay(network).expected_cost == 3 * 240 + 2 * 640 + 22
    assert (12, "misses", f"tight at B: no slot for 2 containers, for lack of {lack}") in told(network)


def test_extra_containers_are_of_the_first_shipment_s_sort(engine):
    network = feeder_network(engine | {"simulation.runs": 50}, roads=[road("A", "C", 11, 0, cost_per_teu=100)])
    small = replace(network.case.orders[0], size=20, containers_max=9)
    network = with_rows(network, orders=(small, replace(small, size=40, containers_max=None)))
    lane = (network.legs.number_of("AC"),)
    scores = scored(network, Plan((Shipment(0, 5, lane, 1), Shipment(0, 5, lane, 0)), network.depart))
    extras = {run.cost - scores.scores[0].planned_cost for run in scores.replications}
    assert len(scores.scores) == 1 and {0, 220} <= extras <= {0, 220, 440, 660, 880}


@pytest.mark.parametrize(
    ("of_order", "of_service", "by_train"),
    [
        ({}, {}, 5),
        ({"size": "40"}, {"capacity_teu": 7}, 3),
        ({"weight_t": 20}, {"capacity_t": 50}, 2),
        ({"reefer": True}, {"reefer_plugs": 0}, 0),
        ({"dangerous": True}, {"takes_dangerous": False}, 0),
        ({"modes": "rail"}, {"mode": "barge"}, 0),
        ({}, {"cutoff_hours": 21}, 5),
        ({}, {"cutoff_hours": 21.5}, 0),
        ({}, {"status": "cancelled"}, 0),
        ({"latest_arrival": 45}, {}, 0),
        ({"via": "tight"}, {}, 0),
        ({"via": "feeder"}, {}, 5),
        ({"via": "B"}, {}, 5),
        ({"container_holding_cost": 17}, {}, 0),
    ],
)
def test_rebooking_keeps_the_rules_that_the_truck_may_ignore(engine, of_order, of_service, by_train):
    network = feeder_network(
        engine | REBOOK, services=[LATE_FEEDER, TIGHT, SAFE | of_service], orders=[order(**of_order)]
    )
    waiting = 5 * 21 * of_order.get("container_holding_cost", 0) + (46 if by_train else 21)
    assert replay(network).expected_cost == by_train * 240 + (5 - by_train) * 640 + waiting


def test_dangerous_cargo_needs_a_lane_that_takes_it(engine):
    quick = road("B", "C", 6, takes_dangerous=False)
    tables = {"services": [LATE_FEEDER, TIGHT], "orders": [order(dangerous=True)]}
    (score,) = replay(feeder_network(engine, roads=[quick, road("B", "C", 9, 800, id="slow")], **tables)).scores
    assert score.expected_cost == score.exact_expected_cost == 5 * (140 + 1000) + 24
    assert replay(feeder_network(engine, roads=[quick], **tables)).scores[0].on_time_probability == 0


def test_a_distribution_may_name_a_made_lane(engine):
    terminals = [{"id": name, "lat": 50, "lon": 8 + place} for place, name in enumerate("ABC")]
    rows = [{"origin": "A", "destination": "B", "values": "3"}, {"leg": "road:B:C", "values": "2"}, {"values": "1"}]
    distributions = [row | {"distribution": "empirical"} for row in rows]
    network = network_of(engine, terminals=terminals, orders=[order(), order("O2")], distributions=distributions)
    scores = replay(network, O1="road:A:B road:B:C", O2="road:A:C").scores
    assert [row.expected_cost - row.planned_cost for row in scores] == pytest.approx([5, 1])
