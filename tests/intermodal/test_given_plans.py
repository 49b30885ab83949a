"""Plans from elsewhere: the checker names the rule that each one breaks."""

import dataclasses

import pytest

import freightloop
from freightloop.checks.intermodal import check

TRAIN = {"mode": "rail", "hours": 4, "cost": 10, "co2_kg": 0}


@pytest.fixture(scope="module")
def case():
    order = {"origin": "A", "destination": "C", "containers": 2, "release": 1, "holding_cost": 1}
    return freightloop.load(
        settings={"simulation.runs": 5},
        terminals=[
            {"id": name, "lat": 50, "lon": n, "transfer_hours": 1, "lift_cost": 3} for n, name in enumerate("ABC")
        ],
        services=[
            TRAIN | {"id": "ab", "origin": "A", "destination": "B", "depart": 0, "depart_latest": 6, "vehicle": "v"},
            TRAIN | {"id": "bc", "origin": "B", "destination": "C", "depart": 5, "depart_latest": 12, "vehicle": "v"},
            TRAIN | {"id": "other", "origin": "B", "destination": "C", "depart": 7, "capacity": 3},
        ],
        roads=[{"id": "lane", "origin": "A", "destination": "B", "hours": 2, "cost": 50, "co2_kg": 0}],
        orders=[order | {"id": "x"}, order | {"id": "y", "splittable": False}],
    )


def shipment(containers, *legs):
    return {"containers": containers, "legs": [dict(zip(("id", "depart"), leg, strict=False)) for leg in legs]}


def plan(**orders):
    return {"orders": [{"id": name, "shipments": shipments} for name, shipments in orders.items()]}


THROUGH = [shipment(2, ("ab", 2), ("bc", 6))]


def test_a_sound_plan_is_costed_by_its_own_departures(case):
    result = freightloop.simulate(
        case, plan(x=THROUGH, y=[shipment(2, ("lane", 1), ("other", 7))]) | {"note": "ignored"}
    )
    assert result.objective == (2 * (20 + 6) + 9) + (2 * (60 + 12) + 10)
    assert (result.status, result.expected_cost) == ("feasible", pytest.approx(result.objective))


def test_missing_departures_are_the_earliest_and_missing_orders_are_unserved(case):
    result = freightloop.simulate(case, plan(x=[shipment(2, ("ab",), ("bc",))]))
    assert [leg.depart for leg in result.legs] == [1, 5]
    assert (result.status, [row.order for row in result.unserved]) == ("partial", ["y"])


@pytest.mark.parametrize(
    ("orders", "rule"),
    [
        ({"z": THROUGH}, "no order 'z'"),
        ({"x": [shipment(1, ("ab", 2), ("bc", 6))]}, r"rule 1 \(whole containers\)"),
        ({"x": [shipment(1.5, ("ab", 2), ("bc", 6))]}, r"rule 1 \(whole containers\)"),
        ({"y": [shipment(1, ("ab", 1), ("bc", 6)), shipment(1, ("ab", 1), ("other", 7))]}, r"rule 1 \(splittable\)"),
        ({"x": [shipment(2, ("nowhere", 2))]}, r"rule 1 \(route\).*'nowhere'"),
        ({"x": [shipment(2, ("bc", 6))]}, r"rule 1 \(route\).*leaves from 'B'"),
        ({"x": [shipment(2, ("ab", 2))]}, r"rule 1 \(route\).*ends at 'B'"),
        ({"x": [shipment(2, ("ab", 7), ("bc", 12))]}, r"rule 2 \(departure window\)"),
        ({"x": THROUGH, "y": [shipment(2, ("ab", 1), ("bc", 6))]}, r"rule 2 \(one departure time\)"),
        ({name: [shipment(2, ("lane", 1), ("other", 7))] for name in "xy"}, r"rule 2 \(capacity\)"),
        ({"x": [shipment(2, ("lane", 1), ("road:B:C", 4))]}, r"rule 2 \(lanes\)"),
        ({"x": [shipment(2, ("ab", 3), ("bc", 6))]}, r"rule 3 \(vehicle order\)"),
        ({"x": [shipment(2, ("ab", 2), ("other", 7))], "y": [shipment(2, ("lane", 1), ("bc", 5))]}, "rule 3"),
        ({"x": [shipment(2, ("ab", 2.5), ("other", 7))]}, r"rule 4 \(transfer time\)"),
        ({"x": [shipment(2, ("ab", 0), ("bc", 6))]}, r"rule 5 \(release\)"),
        ({"x": [shipment(2, ("lane", 0), ("other", 7))]}, r"rule 5 \(release\)"),
        ({"x": [{"containers": 2}]}, r"orders\[0\].shipments\[0\].legs"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_refused(case, orders, rule):
    with pytest.raises(freightloop.PlanError, match=rule):
        freightloop.simulate(case, plan(**orders))


@pytest.mark.parametrize("total", ["objective", "transport_cost", "time_cost", "co2_cost", "co2_kg"])
def test_a_wrong_total_is_found(case, total):
    result = freightloop.simulate(case, plan(x=THROUGH, y=THROUGH))
    assert check(result) == []
    assert "rule 6" in check(dataclasses.replace(result, **{total: getattr(result, total) + 1}))[0]
