"""Every optimizer against brute force, a formula or a published value."""

import itertools
import math

import numpy as np
import pytest

import freightloop
from freightloop.model.control import Control
from freightloop.model.inventory.instance import build_instance
from freightloop.opt.inventory.bound.branching import root_branch
from freightloop.opt.inventory.bound.dual import LagrangianDual
from freightloop.opt.inventory.bound.tree import TreeOptions, branch_and_bound
from freightloop.opt.inventory.extensive import solve_extensive
from freightloop.opt.inventory.recourse import best_deliveries
from freightloop.opt.inventory.search.annealing import Cooling, search
from freightloop.scenarios.inventory import sample_scenarios
from tests.inventory.tiny import CERTAIN, QUICK, brute_force, one_farm, random_case, solved_sample, without_load_cost
from tests.support import shared

SOLVED_SEEDS = range(16, 20)  # one for each combination of the rules


def unaided(instance, scenarios, nodes, gap=0):
    """The tree from no routes at all, and without the search."""
    return branch_and_bound(instance, scenarios, (), TreeOptions(gap, nodes, lambda plan: plan, {}), Control())


@pytest.mark.parametrize(
    ("seed", "customers", "vehicles", "load_costs_fuel"),
    [(0, 3, 1, True), (1, 2, 2, True), (2, 2, 2, True), (3, 3, 1, True), (1, 2, 2, False), (3, 3, 1, False)],
)
def test_both_deterministic_solvers_match_brute_force(seed, customers, vehicles, load_costs_fuel):
    case = random_case(seed, customers, vehicles, settings=CERTAIN)
    if not load_costs_fuel:  # the default solver is then the MILP with valid inequalities
        case = without_load_cost(case)
    shape = customers, 2, 2
    demand = np.reshape([row.quantity for row in case.demand], shape)
    optimum = brute_force(case, [demand], [np.reshape([row.holding_cost for row in case.stocks], shape[:2])])
    assert math.isfinite(optimum)
    for solver in ("decomposition", "extensive"):
        result = freightloop.plan(case, "deterministic", settings={"saa.solver": solver})
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
        assert result.score("cost").value == pytest.approx(optimum)


@pytest.mark.parametrize("seed", [4, 7])
def test_both_two_stage_solvers_match_brute_force(seed):
    case = random_case(seed, 2, 2, settings={"uncertainty.demand_spread": 0.9, "inventory.shortage_trips": 2})
    instance = build_instance(case)
    scenarios, weight = sample_scenarios(case, instance, "few", 3), instance.weight
    optimum = brute_force(
        case, scenarios.demand / weight[:, None], scenarios.holding * weight, instance.shortage * weight
    )
    proven = unaided(instance, scenarios, 2000)
    assert (proven.objective, proven.bound) == pytest.approx((optimum, optimum))
    assert solve_extensive(instance, scenarios, Control(), "highs", 0)[1].objective == pytest.approx(optimum)


@pytest.mark.parametrize("seed", SOLVED_SEEDS)
def test_a_tree_that_stops_early_still_brackets_the_optimum(seed):
    instance, scenarios, optimum = solved_sample(seed)
    for nodes in (1, 5, 25):
        proven = unaided(instance, scenarios, nodes)
        assert 0.8 * optimum < proven.bound <= optimum * (1 + 1e-9) <= proven.objective * (1 + 2e-9)


@pytest.mark.parametrize("seed", range(12, 16))
def test_an_enumeration_keeps_every_route_of_every_plan_below_its_target(seed):
    case = random_case(seed, 3, 1, settings={"uncertainty.demand_spread": 0.6})
    instance = build_instance(case)
    scenarios = sample_scenarios(case, instance, "few", 2)
    tours = [tour for size in range(4) for tour in itertools.permutations(range(3), size)]
    plans = [instance.plan_of([(0, 0, first), (1, 0, second)]) for first in tours for second in tours]
    costs = {plan: best_deliveries(instance, plan, scenarios).cost for plan in plans}
    dual = LagrangianDual(instance, scenarios, min(costs.values()) / 2)
    dual.enter(root_branch(instance), dual.warm_start())
    for step_size in (0.05, 0.02, 0.005):
        dual.ascend(200, step_size)
    for target in sorted(costs.values())[12::-4]:  # each list is made from the one before
        start = dual.enumerate_routes(target)
        first, stops, length, _ = start.routes
        listed = {(t, tuple(stops[r, : length[r]])) for t in (0, 1) for r in range(first[t], first[t + 1])}
        assert {(t, tour) for plan in plans if costs[plan] <= target for t, _, tour in plan} <= listed
        dual.enter(root_branch(instance), start)
    assert (
        len(dual.enumerate_routes(dual.bound(0)).routes.length) <= 2
    )  # with nothing to spare, the best of each period


@pytest.mark.parametrize("seed", SOLVED_SEEDS)
def test_a_proof_to_a_gap_claims_nothing_for_the_plans_that_it_left_out(seed):
    instance, scenarios, optimum = solved_sample(seed)
    proven = unaided(instance, scenarios, 2000, gap=0.02)
    assert proven.objective / 1.04 - 1e-9 <= proven.bound <= optimum * (1 + 1e-9)


GREEDY_MISS = pytest.mark.xfail(strict=True, reason="with greedy deliveries, the optimal routes do not look best")


@pytest.mark.parametrize("seed", [16, 17, 18, pytest.param(19, marks=GREEDY_MISS)])
def test_the_search_alone_comes_within_one_percent_of_the_optimum(seed):
    instance, scenarios, optimum = solved_sample(seed)
    plan = search(instance, scenarios, Cooling(3000), seed, Control())
    assert optimum - 1e-6 <= best_deliveries(instance, plan, scenarios).cost <= 1.01 * optimum


def test_the_saa_intervals_cover_a_known_optimum():
    # Demand is uniform on 8 to 12 and the lorry takes 11, so 1/8 of a unit is short, at 10 trips / 10 units.
    optimum = 20 + 0.5 * (10 - 1 / 8) + 20 / 8
    lorry = [{"id": "lorry", "capacity": 11, "fuel_empty": 2, "fuel_per_load": 0.1}]
    settings = {
        "inventory.periods": 1,
        "saa.scenarios": 5,
        "saa.samples": 5,
        "saa.target_gap": 0.05,
        "search.effort": 0.01,
    }
    covered = 0
    for seed in range(10):
        result = freightloop.plan(one_farm(settings | {"simulation.seed": seed}, vehicles=lorry))
        covered += result.estimate("bound").low <= optimum <= result.estimate("objective").high
        assert result.objective == pytest.approx(optimum, rel=0.03)
        assert result.estimate("stockout_probability").value == pytest.approx(0.25, abs=0.08)
    assert covered >= 9


def test_the_extensive_form_and_the_decomposition_bound_the_same_samples():
    settings = {"saa.samples": 2, "saa.scenarios": 2, "saa.max_scenarios": 2, "saa.target_gap": 0}
    case = random_case(1, 2, 2, settings=settings)
    tree, milp = (freightloop.plan(case, settings={"saa.solver": name}) for name in ("decomposition", "extensive"))
    for ours, reference in zip(tree.samples, milp.samples, strict=True):
        assert (ours.objective, reference.bound) == pytest.approx((reference.objective, reference.objective))
        assert ours.bound <= reference.objective * (1 + 1e-9)


def test_the_values_of_planning_for_uncertainty_and_of_foresight():
    # The stock just covers mean demand. Staying at home loses E(D - 10)+ = 0.5 units at 100 each. Going costs 20,
    # and 0.5 for each of those units; with foresight one goes only where the loss, 99.5 (D - 10), is above 20.
    stocks = [{"customer": "farm", "product": "feed", "initial": 10, "shortage_cost": 100}]
    result = freightloop.plan(one_farm({"inventory.periods": 1, "saa.fresh_scenarios": 400}, stocks=stocks))
    assert result.objective == pytest.approx(20.25, abs=0.01)
    assert result.estimate("vss").value == pytest.approx(50 - 20.25, abs=0.5)
    assert result.estimate("evpi").low < 10 + 20 * (20 / 99.5) / 2 / 4 < result.estimate("evpi").high


def test_more_customers_than_can_be_bounded_get_no_bound():
    result = freightloop.plan(random_case(0, 13, 2, products=1))
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)
    assert all(row.bound is None for row in result.samples)


@pytest.mark.parametrize(("name", "optimum"), [("S_abs1n5_2_H3", 2027.75), ("S_abs2n5_3_H3", 2156.69)])
def test_published_optima(name, optimum):
    result = freightloop.plan(shared(f"data/irp-dimacs/{name}.dat"), settings=QUICK | {"search.effort": 1})
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=0.005))
    assert all(row.quantity.is_integer() for row in result.deliveries)
