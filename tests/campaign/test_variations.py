import pytest
from hypothesis import given
from hypothesis import strategies as st

import freightloop
from freightloop.campaign.variations import vary_case
from tests.campaign.fixtures import write_case


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return freightloop.load(write_case(tmp_path_factory.mktemp("case")))


def column(rows, name):
    return {row.id: getattr(row, name) for row in rows}


def test_capacity_rounds_down_and_leaves_other_modes_and_no_limit_alone(case):
    varied = vary_case(case, {"scale.barge.capacity": 0.5, "scale.rail.capacity": 0.35})
    assert column(varied.services, "capacity") == {"feeder": 4, "tight": 7, "back": None, "safe": 7}


def test_truck_cost_covers_listed_lanes_and_those_made_from_coordinates(case):
    varied = vary_case(case, {"scale.truck.cost": 2})
    assert column(varied.roads, "cost") == {"AC": 1400, "BC": 1000}
    assert (varied.settings.road.cost_fixed, varied.settings.road.cost_per_km) == (120, 1.5)
    assert varied.services == case.services


def test_delay_scales_only_the_time_beyond_the_plan(case):
    varied = vary_case(case, {"scale.barge.delay": 3, "scale.truck.delay": 0})
    feeder = varied.services[0]
    assert (feeder.hours, feeder.congested_hours, feeder.congested_prob) == (10, 22, 0.3)
    assert varied.settings.delay["truck"].congested_factor == 1


@pytest.mark.parametrize("factor", [0, 3])
def test_delay_scales_the_distributions_of_that_mode_alone(tmp_path, factor):
    rows = [
        {"distribution": "gamma", "shape": 2, "scale": 1.5, "shift": 1},
        {"leg": "feeder", "distribution": "empirical", "measure": "factor", "values": "1 1.4"},
    ]
    orders = [
        {"id": a, "origin": a, "destination": b, "containers": 1, "release": 0, "holding_cost": 1}
        for a, b in ("AB", "BC")
    ]
    case = freightloop.load(write_case(tmp_path), distributions=rows, orders=orders)

    def delays(changes):
        scores = freightloop.plan(vary_case(case, changes), "deterministic").scores
        return [score.expected_cost - score.planned_cost for score in scores]

    barge, rail = delays({})
    assert min(barge, rail) > 1
    assert delays({"scale.rail.delay": factor}) == pytest.approx([barge, rail * factor], abs=1e-6)
    assert delays({"scale.barge.delay": factor}) == pytest.approx([barge * factor, rail], abs=1e-6)


def test_a_dropped_terminal_takes_its_distributions_and_disruptions_along(tmp_path):
    case = freightloop.load(
        write_case(tmp_path),
        distributions=[{"origin": "A", "destination": "B", "distribution": "uniform", "scale": 2}],
        disruptions=[{"id": "storm", "event": "close", "terminal": "B", "probability": 0.2, "hours": 5}],
    )
    assert vary_case(case, {"scale.disruptions.probability": 2}).disruptions[0].probability == 0.4
    varied = vary_case(case, {"drop.terminal": "B"})
    assert varied.distributions == varied.disruptions == ()


def test_a_slower_vehicle_leaves_later_on_its_next_leg(case):
    varied = vary_case(case, {"scale.rail.hours": 2})
    assert column(varied.services, "depart") == {"feeder": 0, "tight": 11, "back": 27, "safe": 24}
    assert column(varied.services, "congested_hours")["safe"] == 20


@given(st.floats(1, 20))
def test_demand_scales_in_total_and_for_each_order(case, factor):
    before, after = (column(c.orders, "containers") for c in (case, vary_case(case, {"scale.demand": factor})))
    assert abs(sum(after.values()) - factor * sum(before.values())) <= 0.5 + 1e-6
    assert all(abs(after[order] - factor * before[order]) < 1 for order in before)


def test_a_service_is_dropped_by_its_id_or_its_vehicle(case):
    assert [service.id for service in vary_case(case, {"drop.service": ["T1", "safe"]}).services] == ["feeder"]


def test_the_orders_of_a_dropped_terminal_come_out_unserved(case):
    result = freightloop.plan(vary_case(case, {"drop.terminal": "B"}), "deterministic").to_dict()
    assert [order["id"] for order in result["unserved"]] == ["O3"]
    assert {leg["id"] for order in result["orders"] for s in order["shipments"] for leg in s["legs"]} == {"AC"}


def test_any_numeric_column_or_cell_can_be_scaled_and_any_row_dropped(case):
    varied = vary_case(case, {"drop.orders": "O2", "scale.orders.late_penalty": 2, "scale.roads.AC.cost": 0.5})
    assert column(varied.orders, "late_penalty") == {"O1": 40, "O3": 40}
    assert column(varied.roads, "cost") == {"AC": 350, "BC": 500}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("scale.services.congested_prob", 3, "services 'safe' congested_prob: 1.5 is above 1"),
        ("scale.roads.hours", 0, "must stay above 0"),
        ("scale.orders.release", -1, "must be a number from 0"),
        ("scale.services.hours", 2, "is below hours"),
        ("scale.orders.origin", 2, "unknown numeric column"),
        ("scale.terminals.cranes", 2, "no cranes"),
        ("scale.air.cost", 2, "no air service"),
        ("scale.brage.cost", 2, "did you mean 'barge'"),
        ("scale.barge", 2, "scale.MODE.QUANTITY"),
        ("drop.orders", ["O1", "O2", "O3"], "no row is left"),
        ("drop.terminal", "Z", "unknown terminal"),
    ],
)
def test_a_change_is_held_to_the_rules_of_files(case, key, value, message):
    with pytest.raises(freightloop.InputError, match=message):
        vary_case(case, {key: value})
