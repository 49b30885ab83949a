"""The replay against formulas, and the loop that learns from it."""

import math

import pytest
from scipy import stats

import freightloop
from freightloop.kinds.routing import KIND
from tests.routing.cases import load, on_a_line, random_case, routes_of


def replay(case, *routes):
    return freightloop.simulate(case, {"routes": [{"stops": list(route)} for route in routes]})


def expected(result, measure):
    return result.score(measure)


def agrees(estimate, truth):
    return abs(estimate.value - truth) <= estimate.high - estimate.low  # four standard errors


def test_without_randomness_the_replay_is_the_plan():
    result = freightloop.plan(random_case(1, "mixed", size=15), "savings")
    assert result.runs == 1 and all(route.reliable and route.refill_probability_high == 0 for route in result.routes)
    assert expected(result, "fuel").value == pytest.approx(result.objective)
    arrivals = sorted(event.time for event in KIND.trace(result, 1) if event.event == "arrives")
    assert arrivals == pytest.approx(sorted(visit.arrival for visit in result.visits))


def test_a_full_load_of_decimals_needs_no_refill():
    case = on_a_line((1, 0.1), (2, 0.2), (3, 0.4), vehicles=[{"id": "van", "capacity": 0.7}])
    assert replay(case, "ABC").routes[0].refill_probability == 0


def test_refill_chance_and_distance_follow_the_triangular_sum():
    # Two demands, uniform on (0, 8), pass 10 with chance 6^2 / (2 x 8^2). Then B is reached twice.
    result = replay(on_a_line((3, 4), (5, 4), uncertainty__demand_spread=1, simulation__runs=4000), "AB")
    assert agrees(expected(result, "refills"), 36 / 128)
    assert agrees(expected(result, "fuel"), 10 + 10 * 36 / 128)
    assert not result.routes[0].reliable


@pytest.mark.parametrize("refill", ["split", "unsplit"])
def test_fuel_of_a_refill_trip(refill):
    settings = {"uncertainty__demand_spread": 1, "simulation__refill": refill, "simulation__runs": 20}
    result = replay(on_a_line((3, 5), (5, 5), fuel__per_load=1, **settings), "AB")
    run = next(number for number, row in enumerate(result.replays, start=1) if row.refills)
    events = KIND.trace(result, run)
    a, b = (float(e.detail.split("demand ")[1].split(",")[0]) for e in events if e.event == "arrives")
    to_depot, from_depot = (0, a + b - 10) if refill == "split" else (10 - a, b)
    assert result.replays[run - 1].fuel == pytest.approx(20 + 3 * 10 + 2 * (10 - a) + 5 * (to_depot + from_depot), 1e-5)
    assert [e.event for e in events] == ["leaves", "arrives", "arrives", "is short", "refills", "is back", "returns"]


def test_a_demand_above_the_capacity_is_split_even_under_unsplit():
    case = on_a_line((1, 10), uncertainty__demand_spread=1, simulation__refill="unsplit")
    assert agrees(expected(replay(case, "A"), "refills"), 0.5)


def test_overtime_follows_the_lognormal():
    one_way = [{"from": "depot", "to": "A", "distance": 10}, {"from": "A", "to": "depot", "distance": 0}]
    stops, fleet = [{"id": "depot"}, {"id": "A", "demand": 1}], [{"id": "van", "limit": 13}]
    case = load(stops, fleet, one_way, uncertainty__travel_cv=0.3, simulation__runs=4000)
    result, time = replay(case, "A"), stats.lognorm(math.sqrt(math.log(1.09)), scale=10 / math.sqrt(1.09))
    assert result.routes[0].overtime_probability == pytest.approx(time.sf(13), abs=0.022)
    assert agrees(expected(result, "overtime"), time.expect(lambda t: t - 13, lb=13))


def test_plans_meet_the_same_draws_whatever_the_order_of_routes():
    case = on_a_line((3, 5), (5, 5), (-2, 5), (-4, 5), uncertainty__demand_spread=0.5, simulation__runs=150)
    assert replay(case, "AB", "CD").replays == replay(case, "CD", "AB").replays


@pytest.mark.parametrize(
    "risk",
    [
        {"uncertainty__demand_spread": 0.5},
        {"uncertainty__travel_cv": 0.1, "routing__limit": 26, "routing__service_time": 2},
    ],
)
def test_loop_splits_a_route_that_fails_too_often(risk):
    case = on_a_line((10, 5), (10.5, 5), **risk)
    tight, safe = freightloop.plan(case), freightloop.plan(case, "loop")
    assert [route.reliable for route in tight.routes] == [False]
    assert sorted(routes_of(safe)) == [["A"], ["B"]] and all(route.reliable for route in safe.routes)
    assert safe.rounds[-1].unreliable == 0


def test_loop_mends_overtime_that_only_refills_cause():
    case = on_a_line((10, 5), (10.5, 5), routing__limit=26, uncertainty__demand_spread=0.5, reliability__max_refill=1)
    assert len(freightloop.plan(case, "loop").routes) == 2


def test_loop_serves_every_stop_before_it_cares_for_reliability():
    fleet = [{"id": "van", "capacity": 10, "count": 1}]
    result = freightloop.plan(on_a_line((10, 5), (11, 5), vehicles=fleet, uncertainty__demand_spread=0.5), "loop")
    assert not result.unserved and [route.reliable for route in result.routes] == [False]


def test_loop_makes_a_mixed_fleet_reliable():
    case = random_case(2, "mixed", size=14, uncertainty__demand_spread=0.14, uncertainty__travel_cv=0.2)
    tight, safe = freightloop.plan(case), freightloop.plan(case, "loop")
    assert not all(route.reliable for route in tight.routes) and all(route.reliable for route in safe.routes)


def test_a_priori_tours_lie_between_the_bound_and_their_guarantees():
    case = random_case(3, "plain", size=12, uncertainty__demand_spread=1, simulation__runs=200)
    result = freightloop.plan(case, "partition")
    split, unsplit = result.to_dict()["a_priori"]
    assert sorted(split["stops"]) == sorted(stop.id for stop in case.stops[1:])
    assert result.bound < split["expected_fuel_interval"][0] < split["expected_fuel_interval"][1] < 5 * result.bound
    assert result.bound < unsplit["expected_fuel_interval"][0] < unsplit["expected_fuel_interval"][1] < 7 * result.bound
    assert split["refill"] == "split" and split["refills"] > 0


def test_an_a_priori_tour_travels_light_where_load_is_dear():
    customers = [(sign * x, 1) for x in (5, 6, 7) for sign in (1, -1)]
    case = on_a_line(*customers, fuel__per_load=50, uncertainty__demand_spread=0.2, simulation__runs=50)
    assert all(row.fill < 5 for row in freightloop.plan(case, "partition").a_priori)
