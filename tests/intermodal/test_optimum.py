"""The optimizers against brute force and published values. Every plan here also passes the checker."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import freightloop
from freightloop.opt.intermodal import route_planner
from freightloop.scenarios.intermodal.synthetic import synthetic_case
from tests.intermodal.brute_force import BruteForce
from tests.intermodal.planning_cases import random_case, routes_of, seeds, tight_connection
from tests.support import examples, shared


@given(seeds)
def test_both_formulations_find_the_brute_force_optimum(seed):
    case = random_case(seed)
    optimum = BruteForce(case).deterministic()
    for formulation in ("routes", "arcs"):
        result = freightloop.plan(case, "deterministic", settings={"solver.formulation": formulation})
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-4))


@given(seeds, st.sampled_from(["either", "miss"]))
def test_expected_finds_the_optimum_over_every_route(seed, rule):
    case = random_case(seed, windows=False, delays=True, settings={"reliability.rule": rule})
    result = freightloop.plan(case, "expected")
    assert result.expected_objective == pytest.approx(BruteForce(case).expected(), abs=1e-4)
    assert result.status == "optimal"


@settings(max_examples=examples(25))
@given(seeds)
def test_without_the_milp_the_bound_and_the_plan_enclose_the_optimum(seed):
    case = random_case(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(route_planner, "_PROOF_ORDERS", 0)
        patch.setattr(route_planner, "_MILP_ONLY_ROUTES", 0)
        result = freightloop.plan(case, "deterministic")
    optimum = BruteForce(case).deterministic()
    assert result.bound - 1e-4 <= optimum <= result.objective + 1e-4
    assert result.status == "feasible" or result.objective == pytest.approx(optimum, abs=1e-4)


@settings(max_examples=examples(15))
@given(seeds)
def test_the_bound_on_expected_cost_holds_without_the_proof(seed):
    case = random_case(seed, windows=False, delays=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(route_planner, "_PROOF_ORDERS", 0)
        result = freightloop.plan(case, "expected")
    assert result.bound - 1e-4 <= BruteForce(case).expected() <= result.expected_objective + 1e-4


def test_annealing_never_keeps_the_relaxations_split_of_an_unsplittable_order(monkeypatch):
    monkeypatch.setattr(route_planner, "_PROOF_ORDERS", 0)
    monkeypatch.setattr(route_planner, "_MILP_ONLY_ROUTES", 0)
    order = {"id": "A", "origin": "Port", "destination": "Plant", "containers": 12, "release": 0, "splittable": False}
    assert routes_of(freightloop.plan(tight_connection(orders=[order]), "deterministic"), "A") == {("direct",): 12}


def test_the_formulations_agree_on_lanes_made_from_coordinates():
    case = synthetic_case(terminals=5, services=30, orders=6, windows=0.5, seed=3)
    by_routes = freightloop.plan(case, "deterministic")
    by_arcs = freightloop.plan(case, "deterministic", settings={"solver.formulation": "arcs"})
    assert by_routes.status == by_arcs.status == "optimal"
    assert by_routes.objective == pytest.approx(by_arcs.objective)


@pytest.mark.parametrize(
    ("name", "method", "route", "objective", "miss", "on_time", "expected_cost"),
    [
        ("missed-train", "deterministic", ("feeder", "tight"), 1257, 0.2, 1, 1674.3),
        ("missed-train", "loop", ("feeder", "safe"), 1281, 0, 1, 1281),
        ("missed-train", "saa", ("feeder", "safe"), 1281, 0, 1, 1281),
        ("missed-train", "expected", ("feeder", "safe"), 1281, 0, 1, 1281),
        ("ams-fra", "deterministic", ("via-Arnhem",), 484.483, 0, 0.758, 496.5),
        ("ams-fra", "loop", ("via-Arnhem",), 484.483, 0, 0.758, 496.5),
        ("ams-fra", "saa", ("via-Arnhem",), 484.483, 0, 0.758, 496.5),
        ("ams-fra", "expected", ("via-Nijmegen",), 484.833, 0, 0.864, 491.5),
    ],
)
def test_worked_cases(name, method, route, objective, miss, on_time, expected_cost):
    result = freightloop.plan(shared(f"cases/{name}"), method, settings={"simulation.runs": 40_000})
    (score,) = result.scores
    assert list(routes_of(result, score.order)) == [route]
    assert result.objective == pytest.approx(objective, abs=1e-3)
    exact = score.exact_miss_probability, score.exact_on_time_probability, score.exact_expected_cost
    assert exact == pytest.approx((miss, on_time, expected_cost), rel=2e-4)  # listed to one decimal
    assert (score.miss_probability, score.on_time_probability) == pytest.approx((miss, on_time), abs=0.008)
    assert result.expected_cost == pytest.approx(expected_cost, rel=0.01)


@pytest.mark.parametrize(("name", "optimum"), [("windows", 101_916.16), ("egs-30", 49_885.37)])
@pytest.mark.parametrize("formulation", ["routes", "arcs"])
def test_listed_optima_are_proven(name, optimum, formulation):
    result = freightloop.plan(shared(f"cases/{name}"), "deterministic", settings={"solver.formulation": formulation})
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=0.01))


@pytest.mark.parametrize(
    ("name", "bound", "best_known"), [("egs-200", 348_323.58, 350_861.61), ("region", 2_107_544.41, 2_128_973)]
)
def test_larger_cases_reach_the_listed_bound_and_the_best_plan_known(name, bound, best_known):
    result = freightloop.plan(shared(f"cases/{name}"), "deterministic")
    assert bound - 0.01 <= result.bound <= result.objective <= best_known
