"""Every optimizer against brute force, a formula or a published value."""

import math

import numpy as np
import pytest

import freightloop
from freightloop.model.control import Control
from freightloop.model.inventory.instance import build_instance
from freightloop.opt.inventory.bound.tree import Goal, branch_and_bound
from freightloop.opt.inventory.extensive import solve_extensive
from freightloop.scenarios.inventory import sample_scenarios
from tests.inventory.tiny import CERTAIN, QUICK, brute_force, one_farm, random_case
from tests.support import shared


def unaided(instance, scenarios, nodes):
    """The tree from no routes at all, and without the search."""
    return branch_and_bound(instance, scenarios, (), Goal(0, nodes, lambda plan: plan, {}), Control())


@pytest.mark.parametrize(("seed", "customers", "vehicles"), [(0, 3, 1), (1, 2, 2), (2, 2, 2), (3, 3, 1)])
def test_both_deterministic_solvers_match_brute_force(seed, customers, vehicles):
    case = random_case(seed, customers, vehicles, settings=CERTAIN)
    shape = customers, 2, 2
    demand = np.reshape([row.quantity for row in case.demand], shape)
    optimum = brute_force(case, [demand], [np.reshape([row.holding_cost for row in case.stocks], shape[:2])])
    assert math.isfinite(optimum)
    for solver in ("decomposition", "extensive"):
        result = freightloop.plan(case, "deterministic", settings={"saa.solver": solver})
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
        assert result.figure("replay_cost").value == pytest.approx(optimum)


@pytest.mark.parametrize("seed", [4, 7])
def test_both_two_stage_solvers_match_brute_force(seed):
    case = random_case(seed, 2, 2, settings={"uncertainty.demand": 0.9, "inventory.shortage_trips": 2})
    instance = build_instance(case)
    scenarios, weight = sample_scenarios(case, instance, "few", 3), instance.weight
    optimum = brute_force(
        case, scenarios.demand / weight[:, None], scenarios.holding * weight, instance.shortage * weight
    )
    proven = unaided(instance, scenarios, 2000)
    assert (proven.objective, proven.bound) == pytest.approx((optimum, optimum))
    assert solve_extensive(instance, scenarios, Control(), "highs", 0)[1].objective == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(8, 12))
def test_a_tree_that_stops_early_still_brackets_the_optimum(seed):
    case = random_case(seed, 4, 2, settings={"uncertainty.demand": 0.6})
    instance = build_instance(case)
    scenarios = sample_scenarios(case, instance, "few", 2)
    optimum = solve_extensive(instance, scenarios, Control(), "highs", 0)[1].objective
    for nodes in (1, 5, 25):
        proven = unaided(instance, scenarios, nodes)
        assert 0.8 * optimum < proven.bound <= optimum * (1 + 1e-9) <= proven.objective * (1 + 2e-9)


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
        covered += result.figure("bound").low <= optimum <= result.figure("objective").high
        assert result.objective == pytest.approx(optimum, rel=0.03)
        assert result.figure("stockout_probability").value == pytest.approx(0.25, abs=0.08)
    assert covered >= 9


def test_the_values_of_planning_for_uncertainty_and_of_foresight():
    # The stock just covers mean demand. Staying at home loses E(D - 10)+ = 0.5 units at 100 each. Going costs 20,
    # and 0.5 for each of those units; with foresight one goes only where the loss, 99.5 (D - 10), is above 20.
    stocks = [{"customer": "farm", "product": "feed", "initial": 10, "shortage_cost": 100}]
    result = freightloop.plan(one_farm({"inventory.periods": 1, "saa.fresh_scenarios": 400}, stocks=stocks))
    assert result.objective == pytest.approx(20.25, abs=0.01)
    assert result.figure("vss").value == pytest.approx(50 - 20.25, abs=0.5)
    assert result.figure("evpi").low < 10 + 20 * (20 / 99.5) / 2 / 4 < result.figure("evpi").high


def test_more_customers_than_can_be_bounded_get_no_bound():
    result = freightloop.plan(random_case(0, 13, 2, products=1))
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)
    assert all(row.bound is None for row in result.samples)


@pytest.mark.parametrize(("name", "optimum"), [("S_abs1n5_2_H3", 2027.75), ("S_abs2n5_3_H3", 2156.69)])
def test_published_optima(name, optimum):
    result = freightloop.plan(shared(f"data/irp-dimacs/{name}.dat"), settings=QUICK | {"search.effort": 1})
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=0.005))
    assert all(row.quantity.is_integer() for row in result.deliveries)
