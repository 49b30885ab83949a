"""What the loop, saa and expected do with orders that fail, and what a run promises."""

import dataclasses
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import freightloop
from freightloop.model.control import Control
from freightloop.runner.solving import plan_case
from freightloop.scenarios.intermodal.synthetic import synthetic_case
from tests.intermodal.planning_cases import random_case, routes_of, seeds, tight_connection
from tests.support import examples

METHODS = ["deterministic", "loop", "saa", "expected"]
ORDER = {"origin": "Port", "destination": "Plant", "release": 0}


def without_time(result):
    return dataclasses.replace(result, seconds=0).to_dict()


def test_the_deterministic_plan_takes_the_tight_connection():
    result = freightloop.plan(tight_connection(), "deterministic")
    assert routes_of(result, "A") == {("feeder", "early"): 4}
    assert result.objective == pytest.approx(4 * (200 + 20) + 2 * 18 + 4 * 200 * 0.07)
    assert not result.scores[0].reliable


@pytest.mark.parametrize("formulation", ["routes", "arcs"])
def test_the_loop_cuts_it_and_says_why(formulation):
    result = freightloop.plan(tight_connection({"solver.formulation": formulation}), "loop")
    assert routes_of(result, "A") == {("feeder", "late"): 4}
    (cut,) = result.to_dict()["cuts"]
    assert (cut["iteration"], cut["order"], cut["legs"], cut["miss_probability"]) == (1, "A", ["feeder", "early"], 0.25)
    assert cut["reason"] == "misses early at Hub in 25.0% of replays, with 1.0 h of slack"
    assert [round.unreliable_orders for round in result.rounds] == [1, 0]
    assert (result.status, result.bound) == ("feasible", pytest.approx(972))


def test_one_cut_takes_the_whole_family_of_routes_with_that_connection():
    case = tight_connection()
    onward = [{"id": f"on{n}", "origin": "Plant", "destination": "Shop", "hours": 1, "cost": n} for n in range(1, 6)]
    to_shop = {"id": "to-shop", "origin": "Hub", "destination": "Shop", "hours": 6, "cost": 500}
    result = freightloop.plan(
        tight_connection(
            terminals=[*map(dataclasses.asdict, case.terminals), {"id": "Shop"}],
            roads=[*onward, to_shop],
            orders=[ORDER | {"id": "A", "destination": "Shop", "containers": 4, "holding_cost": 2}],
        ),
        "loop",
    )
    assert (len(result.cuts), routes_of(result, "A")) == (1, {("feeder", "late", "on1"): 4})


@pytest.mark.parametrize("method", ["loop", "saa", "expected"])
def test_an_order_left_without_a_route_goes_by_direct_truck(method):
    case = tight_connection()
    places = [dataclasses.asdict(terminal) | {"lat": 50, "lon": 4 + 3 * n} for n, terminal in enumerate(case.terminals)]
    services = [dataclasses.asdict(service) for service in case.services[:2]]
    result = freightloop.plan(
        tight_connection({"road.use": "recourse"}, terminals=places, services=services, roads=[]), method
    )
    assert routes_of(result, "A") == {("road:Port:Plant",): 4}
    assert (result.status, result.bound, result.scores[0].reliable) == ("feasible", None, True)
    assert freightloop.simulate(result).objective == result.objective


@pytest.mark.parametrize("method", ["loop", "saa", "expected"])
def test_without_a_truck_an_unreliable_route_beats_none(method):
    services = [dataclasses.asdict(service) for service in tight_connection().services[:2]]
    result = freightloop.plan(tight_connection(services=services, roads=[]), method)
    assert routes_of(result, "A") == {("feeder", "early"): 4}
    assert not result.scores[0].reliable
    assert any("still break the reliability rule" in note for note in result.notes)


@pytest.mark.parametrize("method", ["loop", "saa", "expected"])
def test_a_least_chance_of_being_on_time_is_kept(method):
    orders = [ORDER | {"id": "A", "containers": 4, "due": 15}]
    result = freightloop.plan(tight_connection({"reliability.min_on_time": 0.9}, orders=orders), method)
    assert routes_of(result, "A") == {("direct",): 4}


def test_expected_pays_a_little_for_much_less_risk_even_within_the_limits():
    case = tight_connection({"reliability.max_miss": 0.3})
    assert routes_of(freightloop.plan(case, "loop"), "A") == {("feeder", "early"): 4}
    assert routes_of(freightloop.plan(case, "expected"), "A") == {("feeder", "late"): 4}


def test_saa_reports_its_candidates_and_chooses_the_cheapest_that_passes():
    result = freightloop.plan(tight_connection({"saa.scenarios": 3, "saa.samples": 8}), "saa")
    assert {candidate.passed for candidate in result.candidates} == {True, False}  # small samples can miss the delay
    (chosen,) = [candidate for candidate in result.candidates if candidate.chosen]
    assert chosen.passed
    assert chosen.objective == result.objective == min(c.objective for c in result.candidates if c.passed)


def test_saa_repairs_a_candidate_when_none_passes():
    results = (
        freightloop.plan(tight_connection({"saa.scenarios": 1, "saa.samples": 1, "simulation.seed": seed}), "saa")
        for seed in range(20)
    )
    result = next(result for result in results if not result.candidates[0].passed)
    assert "no candidate passed" in result.notes[0]
    assert routes_of(result, "A") == {("feeder", "late"): 4}


@pytest.mark.parametrize("method", ["loop", "saa", "expected"])
def test_slots_are_left_free_for_demand_that_varies(method):
    varying = ORDER | {"containers": 5, "containers_min": 5, "containers_max": 9}
    case = tight_connection({"reliability.rule": "miss"}, orders=[varying | {"id": "A"}, varying | {"id": "B"}])
    assert not any(score.reliable for score in freightloop.plan(case, "deterministic").scores)
    result = freightloop.plan(case, method)
    assert all(score.reliable for score in result.scores)
    assert any(leg.leg == "feeder" for leg in result.legs)


@pytest.mark.parametrize("formulation", ["routes", "arcs"])
def test_orders_that_cannot_be_served_are_listed_and_the_others_planned(formulation):
    orders = [
        ORDER | {"id": "fits", "containers": 4},
        ORDER | {"id": "backwards", "containers": 1, "origin": "Plant", "destination": "Port"},
        ORDER | {"id": "whole", "containers": 11, "splittable": False},
        ORDER | {"id": "large", "containers": 12},
    ]
    result = freightloop.plan(
        tight_connection({"solver.formulation": formulation}, orders=orders, roads=[]), "deterministic"
    )
    assert (result.status, result.bound, [score.order for score in result.scores]) == ("partial", None, ["fits"])
    reasons = {row.order: row.reason for row in result.unserved}
    assert "no route on offer leads from Plant to Port" in reasons["backwards"]
    assert "may not be split" in reasons["whole"]
    assert "too few free slots" in reasons["large"]


@pytest.mark.parametrize("method", METHODS)
def test_a_case_without_any_leg_is_infeasible(method):
    result = freightloop.plan(tight_connection(services=[], roads=[]), method)
    assert (result.status, result.objective, len(result.unserved)) == ("infeasible", None, 1)


@settings(max_examples=examples(25))
@given(seeds, st.sampled_from(["loop", "saa", "expected"]))
def test_every_method_ends_reliable_where_a_truck_is_at_hand(seed, method):
    case = random_case(
        seed, delays=True, settings={"simulation.runs": 200, "saa.samples": 2, "saa.test_scenarios": 200}
    )
    result = freightloop.plan(case, method)
    assert all(score.reliable for score in result.scores)
    assert result.objective >= freightloop.plan(case, "deterministic").objective - 1e-6


@settings(max_examples=examples(20))
@given(seeds)
def test_without_delays_the_replay_reproduces_the_planned_cost(seed):
    result = freightloop.plan(random_case(seed), "deterministic")
    assert result.expected_cost == pytest.approx(result.planned_cost, rel=1e-12)


@pytest.mark.parametrize("method", ["loop", "expected"])
def test_a_seed_gives_one_result_whatever_the_order_of_rows(method):
    case = synthetic_case(terminals=10, services=200, orders=70, windows=0.3, seed=1)
    shuffled = dataclasses.replace(case, services=case.services[::-1], terminals=case.terminals[::-1])
    first = freightloop.plan(case, method, settings={"simulation.runs": 200})
    assert without_time(first) == without_time(freightloop.plan(shuffled, method, settings={"simulation.runs": 200}))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("formulation", ["routes", "arcs"])
def test_a_run_that_is_stopped_at_once_still_serves_every_order(method, formulation):
    stop = threading.Event()
    stop.set()
    case = synthetic_case(terminals=8, services=100, orders=20, windows=0.3, seed=2)
    solver = case.settings.solver.model_copy(update={"formulation": formulation})
    case = dataclasses.replace(case, settings=case.settings.model_copy(update={"solver": solver}))
    result = plan_case(case, method, Control(stop=stop))
    assert (result.status, result.interrupted, len(result.scores)) == ("feasible", True, 20)
