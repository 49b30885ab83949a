"""The checker refuses a plan from elsewhere that breaks a rule of real containers, and names the rule."""

import pytest

import freightloop

ENDS = {"origin": "Port", "destination": "Plant"}


def case(order=(), train=(), port=(), more_rows=()):
    first = ENDS | {"id": "A", "containers": 4, "release": 8} | dict(order)
    return freightloop.load(
        terminals=[{"id": "Port"} | dict(port), {"id": "Plant"}, {"id": "Customs"}],
        services=[ENDS | {"id": "train", "mode": "rail", "depart": 10, "hours": 20, "cost": 100} | dict(train)],
        roads=[ENDS | {"id": "road", "hours": 9, "cost": 500}],
        orders=[first, *(first | row for row in more_rows)],
    )


def given(*shipments):
    return {"orders": [{"id": "A", "shipments": [{"containers": count, "legs": [leg]} for count, leg in shipments]}]}


@pytest.mark.parametrize(
    ("order", "train", "rule"),
    [
        ({"size": 40}, {"capacity_teu": 7}, "7 free teu, but carries 8"),
        ({"weight_t": 20}, {"capacity_t": 79}, "79 free tonnes, but carries 80"),
        ({"reefer": True}, {"reefer_plugs": 3}, "3 free plugs, but carries 4"),
        ({"dangerous": True}, {"takes_dangerous": False}, "dangerous goods"),
        ({"modes": "barge"}, {}, "modes"),
        ({"via": "Customs"}, {}, "via"),
        ({"latest_arrival": 29}, {}, "latest_arrival"),
        ({}, {"cutoff_hours": 3}, "cut-off"),
        ({}, {"status": "cancelled"}, "cancelled"),
    ],
)
def test_a_broken_rule_is_named(order, train, rule):
    with pytest.raises(freightloop.PlanError, match=rule):
        freightloop.simulate(case(order, train), given((4, "train")))


def test_a_limit_that_is_just_met_holds():
    order = {"size": 40, "weight_t": 20, "latest_arrival": 30, "via": "train"}
    train = {"capacity_teu": 8, "capacity_t": 80, "cutoff_hours": 2}
    assert freightloop.simulate(case(order, train), given((4, "train"))).objective == 400


def test_no_truck_leaves_through_a_closed_gate():
    closed = case(port={"gate_hours": "Mon-Fri 12:00-20:00"})
    assert freightloop.simulate(closed, given((4, "road"))).legs[0].depart == 12
    with pytest.raises(freightloop.PlanError, match="gate is closed"):
        freightloop.simulate(closed, given((4, {"id": "road", "depart": 8})))


def test_shipments_that_name_no_sort_take_the_containers_in_the_order_of_the_rows():
    mixed = case({"size": 40}, {"cost_per_teu": 10}, more_rows=[{"size": 20, "containers": 2}])
    result = freightloop.simulate(mixed, given((5, "train"), (1, "road")))
    shipped = [(row.containers, row.sort, row.route) for row in result.shipments]
    assert shipped == [(4, "40 ft", "train"), (1, "20 ft", "train"), (1, "20 ft", "road")]
    assert result.objective == 4 * 120 + 110 + 500
