"""The checker's rules that no optimizer's plan should ever break: contracts, lanes, departed legs and listed orders."""

from dataclasses import replace

import pytest

import freightloop
from freightloop.checks.intermodal import Consignment, PlannedLeg, broken_rules, check
from freightloop.model.intermodal.result import Declined, OrderReason
from freightloop.model.intermodal.state import Commitment, PriorLeg

ENDS = {"origin": "Port", "destination": "Plant"}


def case(train=(), road=(), settings=()):
    return freightloop.load(
        settings={"simulation.runs": 2} | dict(settings),
        terminals=[{"id": "Port", "lat": 50, "lon": 8}, {"id": "Plant", "lat": 50, "lon": 9}],
        services=[ENDS | {"id": "train", "mode": "rail", "depart": 10, "hours": 20, "cost": 100} | dict(train)],
        roads=[] if road is None else [ENDS | {"id": "road", "hours": 9, "cost": 500} | dict(road)],
        orders=[ENDS | {"id": "A", "containers": 4, "release": 8}],
    )


def by(leg, depart=None, sort=""):
    return {"A": [Consignment(4, [PlannedLeg(leg, depart)], sort)]}


@pytest.mark.parametrize(
    ("train", "settings", "bought", "words"),
    [
        ({}, {}, ["ship"], "no contract 'ship'"),
        ({"bought": True}, {}, [], "settled as bought"),
        ({"bought": False}, {}, ["train"], "settled as not bought"),
        ({"bought": False}, {"selection.buy": "train"}, [], "settled as bought"),
        ({"bought": True}, {"selection.cancel": "train"}, ["train"], "settled as not bought"),
    ],
)
def test_a_plan_may_buy_only_contracts_that_exist_and_must_keep_those_that_are_settled(train, settings, bought, words):
    (fault,) = broken_rules(case({"fixed_cost": 50} | train, settings=settings), by("road"), bought)
    assert words in fault


def test_a_booked_contract_cannot_be_cancelled():
    cancelled = case({"fixed_cost": 50}, settings={"selection.cancel": "train"})
    booked = replace(cancelled, commitments=(Commitment(contract="train"),))
    assert broken_rules(booked, by("road"), ["train"]) == []
    assert "settled as bought" in broken_rules(booked, by("road"), [])[0]


def test_a_lane_takes_no_more_than_its_capacity():
    assert broken_rules(case(road={"capacity": 4}), by("road")) == []
    assert broken_rules(case(road={"capacity": 3}), by("road")) == [
        "rule 2 (capacity): 'road' takes 3 containers, but has 4"
    ]


def test_a_lane_from_coordinates_is_refused_where_none_are_made():
    assert broken_rules(case(road=None), by("road:Port:Plant")) == []
    (fault,) = broken_rules(case(road=None, settings={"road.use": "never"}), by("road:Port:Plant"))
    assert "road.use is 'never'" in fault


def test_a_shipment_must_be_of_a_sort_that_the_order_has():
    (fault,) = broken_rules(case(), by("train", sort="40 ft"))
    assert "no containers of the sort '40 ft'" in fault


def test_legs_that_have_departed_are_fixed():
    departed = PriorLeg(order="A", shipment=1, containers=4, leg="road", depart=8, arrive=17, stands=True)
    under_way = replace(case(), prior_legs=(departed,))
    assert broken_rules(under_way, by("road", 8)) == []
    for changed in (by("train"), by("road", 9)):
        (fault,) = broken_rules(under_way, changed)
        assert "departed legs are fixed" in fault


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        ({"unserved": (OrderReason(order="A", reason=""),)}, "are not the case's orders"),
        ({"declined": (Declined(order="A", containers=1, reason=""),)}, "listed as declined"),
    ],
)
def test_an_order_that_is_carried_cannot_also_be_listed_as_left_out(listed, words):
    plan = {"orders": [{"id": "A", "shipments": [{"containers": 4, "legs": ["train"]}]}]}
    result = freightloop.simulate(case(), plan)
    assert check(result) == []
    (fault,) = check(replace(result, **listed))
    assert words in fault
