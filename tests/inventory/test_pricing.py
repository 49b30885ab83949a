"""The search for the route of highest reduced profit, against trying every route."""

import itertools
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from freightloop.model.inventory.instance import build_instance
from freightloop.opt.inventory.bound.branching import Split, children, root_branch
from freightloop.opt.inventory.bound.pool import empty_routes, new_pool, restrict
from freightloop.opt.inventory.bound.pricing import new_pricing_workspace, price_routes
from freightloop.opt.inventory.bound.relaxation import Multipliers, relax
from freightloop.scenarios.inventory import sample_scenarios
from tests.inventory.tiny import random_case, without_load_cost

CUSTOMERS = 5
PERIODS = 2
SCENARIOS = 3
ALL_NODES = 10**6
SEEDS = range(4)


@cache
def pricing_problem(seed):
    """Random multipliers, some forbidden arcs, a branching constraint, and the profit of every route."""
    case = random_case(seed, CUSTOMERS, 2, periods=PERIODS, settings={"uncertainty.demand_spread": 0.8})
    instance = build_instance(without_load_cost(case) if seed == 3 else case)
    problem, _ = relax(instance, sample_scenarios(case, instance, "few", SCENARIOS))
    random = np.random.default_rng(seed)
    margins = random.uniform(0, 10, problem.limit.shape)
    is_need = problem.break_even[:, None] > 0
    multipliers = Multipliers(
        row=np.where(is_need, np.maximum(problem.break_even[:, None] - margins, 0), margins / 10),
        visit=random.uniform(0, 3, (PERIODS, CUSTOMERS)),
        branching=np.array([4.0]),
    )
    visits_to_the_first = Split(((0, PERIODS), (0, 1), (0, CUSTOMERS + 1), (0, 1)), most=1)
    branch = children(root_branch(instance), visits_to_the_first)[seed % 2]
    branch.allowed[random.random(branch.allowed.shape) < 0.15] = False
    found = SimpleNamespace(problem=problem, multipliers=multipliers, branch=branch)
    found.profits = [route_profits(found, t, fleet) for t, fleet in np.ndindex(PERIODS, 2)]
    found.best = np.array([max(0, *profits.values()) for profits in found.profits])
    return found


def route_profits(given, t, fleet):
    profits = {}
    for size in range(1, CUSTOMERS + 1):
        for stops in itertools.permutations(range(CUSTOMERS), size):
            arcs = list(itertools.pairwise((CUSTOMERS, *stops)))
            if all(given.branch.allowed[t, fleet, i, j] for i, j in arcs):
                profits[stops] = route_profit(given, t, fleet, arcs)
    return profits


def route_profit(given, t, fleet, arcs):
    """In each scenario, the vehicle is filled with the most profitable items first."""
    problem = given.problem
    offers = []
    driven = 0
    cost = 0
    for i, j in arcs:
        driven += problem.km[i, j]
        cost += given.multipliers.visit[t, j]
        if (fleet, j) == (0, 0):
            cost += given.branch.sign[0] * given.multipliers.branching[0]
        visit = t * CUSTOMERS + j
        for item in range(problem.first_item[visit], problem.first_item[visit + 1]):
            rows = problem.rows[problem.first_row[item] : problem.first_row[item + 1]]
            unit = problem.profit[item] - given.multipliers.row[rows].sum(axis=0) - problem.load_cost[fleet] * driven
            offers.append((unit, problem.size[item]))
    cost += problem.empty_cost[fleet] * (driven + problem.km[j, CUSTOMERS])
    earned = 0
    for s in range(SCENARIOS):
        room = problem.capacity[fleet]
        for unit, size in sorted(((unit[s], size[s]) for unit, size in offers), reverse=True):
            earned += max(unit, 0) * min(size, room)
            room -= min(size, room)
    return earned / SCENARIOS - cost


def price(given, slack=0.0, nodes=ALL_NODES, room=2000):
    """Price from an empty pool."""
    pool = new_pool(given.problem, empty_routes(given.problem, PERIODS, 4))
    restrict(pool, given.branch)
    work = new_pricing_workspace(given.problem, len(given.best), room)
    total = price_routes(given.problem, given.multipliers, given.branch, pool, work, slack, nodes)
    return total, pool, work


@pytest.mark.parametrize("seed", SEEDS)
def test_the_best_route_of_each_period_and_fleet_is_found(seed):
    given = pricing_problem(seed)
    total, pool, work = price(given)
    assert given.best.any()
    assert work.best == pytest.approx(given.best)
    assert total == pytest.approx(given.best.sum())
    for subproblem in np.flatnonzero(given.best):
        route = pool.best_route[subproblem]
        stops = tuple(pool.stops[route, : pool.length[route]])
        assert given.profits[subproblem][stops] == pytest.approx(given.best[subproblem])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_search_that_is_cut_short_still_gives_an_upper_bound(seed):
    given = pricing_problem(seed)
    for nodes in (1, 3, 10):
        _, _, work = price(given, nodes=nodes)
        assert (work.best >= given.best - 1e-9).all()
    _, _, work = price(given, slack=5.0)
    assert (work.best >= given.best - 1e-9).all()
    assert (work.best <= given.best + 5 + 1e-9).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_every_route_near_the_best_is_enumerated(seed):
    given = pricing_problem(seed)
    gap = 25.0
    _, _, work = price(given, slack=-gap)
    first, stops, length, _ = work.enumerated
    wanted = 0
    for subproblem, profits in enumerate(given.profits):
        listed = {tuple(stops[route, : length[route]]) for route in range(first[subproblem], first[subproblem + 1])}
        near = {route for route, profit in profits.items() if profit > given.best[subproblem] - gap}
        assert near <= listed <= profits.keys()
        wanted += len(near)
    assert wanted > len(given.profits)
    assert price(given, slack=-gap, room=wanted - 1)[0] == np.inf
