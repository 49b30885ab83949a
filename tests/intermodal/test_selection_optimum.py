"""Choosing contracts and cargo: the optimizers against brute force and listed optima. Every plan passes the checker."""

import dataclasses
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import freightloop
from freightloop.opt.intermodal import route_planner, two_stage
from tests.intermodal.planning_cases import random_case, seeds
from tests.intermodal.selection_cases import expected_optimum, optimum, selection_case, with_choices
from tests.intermodal.test_cargo_optimum import unserved_containers
from tests.support import examples, shared


def objective(result):
    return (
        result.fixed_cost * result.case.settings.objective.weights[0] if result.objective is None else result.objective
    )


@settings(max_examples=examples(60))
@given(seeds)
def test_both_formulations_find_the_brute_force_optimum(seed):
    case = selection_case(seed)
    unserved, least = optimum(case)
    for formulation in ("routes", "arcs"):
        result = freightloop.plan(case, "deterministic", settings={"solver.formulation": formulation})
        assert (unserved_containers(result), objective(result)) == (unserved, pytest.approx(least, abs=1e-4))
        assert (result.status == "optimal") == (not unserved)
        assert result.expected_cost == pytest.approx(result.planned_cost)
        assert freightloop.simulate(result).objective == result.objective


@settings(max_examples=examples(40))
@given(seeds)
def test_without_the_milp_the_bound_and_the_plan_enclose_the_optimum(seed):
    case = selection_case(seed)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_PROOF_ORDERS", "_MILP_ONLY_ROUTES", "_POLISH_ROUTES", "_POLISH_ROUTES_WITH_TIME"):
            patch.setattr(route_planner, name, 0)
        result = freightloop.plan(case, "deterministic")
    unserved, least = optimum(case)
    assert (unserved_containers(result), objective(result) + 1e-4) >= (unserved, least)
    assert result.bound is None or result.bound <= least + 1e-4


@settings(max_examples=examples(40))
@given(seeds)
def test_expected_finds_the_least_expected_cost_among_reliable_plans(seed):
    case = random_case(seed, windows=False, delays=True)
    orders = tuple(dataclasses.replace(row, splittable=False) for row in case.orders)
    case = with_choices(dataclasses.replace(case, orders=orders), seed, lanes=False)
    least = expected_optimum(case)
    result = freightloop.plan(case, "expected", settings={"simulation.runs": 50})
    if math.isfinite(least):
        assert (result.status, result.expected_objective) == ("optimal", pytest.approx(least, abs=1e-4))
    else:
        assert result.status != "optimal"


@settings(max_examples=examples(40))
@given(seeds, st.sampled_from(["loop", "saa", "expected"]), st.sampled_from(["truck", "rebook"]))
def test_every_method_keeps_the_rules_and_never_beats_the_optimum_on_paper(seed, method, policy):
    quick = {"simulation.runs": 100, "saa.samples": 2, "saa.test_scenarios": 100, "recourse.policy": policy}
    case = selection_case(seed, delays=True, settings=quick | {"reliability.min_on_time": seed % 2 * 0.8})
    result = freightloop.plan(case, method)
    unserved, least = optimum(case)
    assert (unserved_containers(result), objective(result) + 1e-4) >= (unserved, least)
    if method == "loop" and result.status == "optimal":
        assert result.objective == pytest.approx(least, abs=1e-4)
    by_simpy = freightloop.simulate(result, settings={"simulation.engine": "simpy"})
    assert by_simpy.replications == freightloop.simulate(result).replications


@settings(max_examples=examples(20))
@given(seeds, st.booleans())
def test_commit_finds_the_best_contracts_for_all_scenarios(seed, with_proof):
    case = selection_case(seed, windows=False, settings={"simulation.runs": 20})
    names = list(dict.fromkeys(row.id for row in case.orders))
    books = [case.orders, *([row for row in case.orders if row.id == name] for name in names[:2])]
    orders = tuple(dataclasses.replace(row, scenario=str(number)) for number, book in enumerate(books) for row in book)
    if not case._contracts:
        return
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(two_stage, "_PROOF_ORDERS", 100 * with_proof)
        result = freightloop.plan(dataclasses.replace(case, orders=orders), "commit")
    unserved, least = optimum(case, books)
    assert (unserved_containers(result) / len(books), result.objective + 1e-4) >= (unserved, least)
    assert result.bound is None or result.bound <= least + 1e-4
    if with_proof and not unserved:
        assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-4))


@pytest.mark.parametrize(
    ("name", "method", "formulation", "listed"),
    [
        ("charters", "deterministic", "routes", 59_237.48),
        ("charters", "deterministic", "arcs", 59_237.48),
        ("charter-weeks", "commit", "routes", 64_313.29),
    ],
)
def test_the_listed_optima_are_proven(name, method, formulation, listed):
    result = freightloop.plan(shared(f"cases/{name}"), method, settings={"solver.formulation": formulation})
    assert (result.status, result.objective) == ("optimal", pytest.approx(listed, abs=0.01))


def test_the_published_profit_of_a_liner_network_is_reached():
    assert freightloop.plan(shared("cases/liner-baltic"), "deterministic").profit == pytest.approx(1_188_384)
