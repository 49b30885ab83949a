"""The pool of known routes, and a route's reduced profit at given multipliers.

Subproblems are numbered `t * fleets + fleet`. All vehicles of a subproblem take its best route.

In each scenario the load is a continuous knapsack. By duality its value is the least, over capacity duals y >= 0, of

    capacity x y + sum over items of size x max(reduced profit - carrying cost - y, 0)

so any y gives an upper bound, and the profit of the critical item gives the exact value.
"""

from typing import NamedTuple

import numpy as np

from freightloop.jit import fastmath_inner
from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.opt.inventory.bound.relaxation import (
    CUSTOMER,
    END,
    FLEET,
    ORIGIN,
    PERIOD,
    START,
    Branch,
    LagrangianProblem,
    Multipliers,
)
from freightloop.opt.random_stream import Random, new_random

# Partial pricing skips poor routes for some steps. That saves time in a large pool, but reacts late to the
# fast-moving multipliers of rare needs. So small pools do without.
_MOST_STEPS_SKIPPED = 25
_ROUTES_PER_STEP_SKIPPED = 150


class RouteList(NamedTuple):
    """Routes, ordered by subproblem."""

    first: Ints  # [subproblem], and the end
    stops: Ints  # [route, position]
    length: Ints
    complete: bool  # the result of an enumeration: no other route can be in a plan below the target

    def only(self, kept: Flags) -> "RouteList":
        """The routes that are marked in `kept`."""
        kept_before = np.concatenate([[0], kept.cumsum()])
        first = kept_before[self.first]
        return RouteList(first=first, stops=self.stops[kept], length=self.length[kept], complete=self.complete)


class PricingPool(NamedTuple):
    """Routes and their workspace. Arrays by route have one more row at the end, for a candidate."""

    complete: bool
    first: Ints  # [subproblem], and the end
    subproblem: Ints  # [route], as are the next eight
    stops: Ints
    length: Ints
    usable: Flags  # in the current branch
    last_used: Ints  # a step
    next_priced: Ints  # a step
    frequency: Floats  # how many vehicles took it, summed over the steps of the last ascent
    value: Floats  # an upper bound on its reduced profit, when it was last priced
    capacity_dual: Floats  # [route, s]
    best_route: Ints  # [subproblem] as last priced
    step: Ints  # one entry: the number of the subgradient step
    random: Random
    arc_cost: Floats  # [t, fleet, origin, customer] the reduced cost of driving an arc empty
    reduced_profit: Floats  # [item, s] per weight, before the cost of carrying
    items: Ints  # of the route that is being priced
    carrying_cost: Floats  # per weight, of each of those
    load: Floats  # [s]
    least_profit: Floats  # [s] per weight, among the items in that load

    def routes(self) -> RouteList:
        """A compact copy of the routes, for a node of the tree."""
        stops: Ints = self.stops[:-1].astype(np.int8)
        length: Ints = self.length[:-1].astype(np.int8)
        return RouteList(first=self.first, stops=stops, length=length, complete=self.complete)


def empty_routes(problem: LagrangianProblem, periods: int, each: int) -> RouteList:
    """Room for `each` routes in every subproblem."""
    n = len(problem.km) - 1
    first = each * np.arange(periods * len(problem.capacity) + 1)
    return RouteList(
        first=first,
        stops=np.zeros((first[-1], n), np.int64),
        length=np.zeros(first[-1], np.int64),
        complete=False,
    )


def new_pool(problem: LagrangianProblem, routes: RouteList) -> PricingPool:
    """A pool of these routes. None is usable before `restrict` is called."""
    items, scenarios = problem.size.shape
    fleets = len(problem.capacity)
    n = len(problem.km) - 1
    subproblems = len(routes.first) - 1
    rows = len(routes.length) + 1
    subproblem_of_route = np.repeat(np.arange(subproblems), np.diff(routes.first))
    return PricingPool(
        complete=routes.complete,
        first=routes.first,
        subproblem=np.append(subproblem_of_route, 0),
        stops=np.concatenate([routes.stops, np.zeros((1, n), np.int64)]),
        length=np.append(routes.length, 0).astype(np.int64),
        usable=np.zeros(rows, np.bool_),
        last_used=np.zeros(rows, np.int64),
        next_priced=np.zeros(rows, np.int64),
        frequency=np.zeros(rows),
        value=np.zeros(rows),
        capacity_dual=np.zeros((rows, scenarios)),
        best_route=routes.first[:-1].copy(),
        step=np.ones(1, np.int64),
        random=new_random(1),
        arc_cost=np.zeros((subproblems // fleets, fleets, n + 1, n)),
        reduced_profit=np.zeros((items, scenarios)),
        items=np.zeros(items, np.int64),
        carrying_cost=np.zeros(items),
        load=np.zeros(scenarios),
        least_profit=np.zeros(scenarios),
    )


def restrict(pool: PricingPool, branch: Branch) -> None:
    """Mark as usable the routes whose arcs the branch allows."""
    n = pool.stops.shape[1]
    depot = np.full_like(pool.stops[:, :1], n)
    origins = np.concatenate([depot, pool.stops[:, :-1]], axis=1)
    by_subproblem = branch.allowed.reshape(-1, n + 1, n)
    allowed = by_subproblem[pool.subproblem[:, None], origins, pool.stops]
    past_the_end = np.arange(n) >= pool.length[:, None]
    all_allowed = (allowed | past_the_end).all(axis=1)
    pool.usable[:] = all_allowed & (pool.length > 0)
    pool.next_priced[:] = 0


@fastmath_inner
def set_multipliers(problem: LagrangianProblem, multipliers: Multipliers, branch: Branch, pool: PricingPool) -> None:
    """Compute the reduced costs of the arcs and the reduced profits of the items."""
    periods, fleets, places, n = pool.arc_cost.shape
    for t in range(periods):
        for fleet in range(fleets):
            for i in range(places):
                for j in range(n):
                    driving = problem.empty_cost[fleet] * problem.km[i, j]
                    pool.arc_cost[t, fleet, i, j] = driving + multipliers.visit[t, j]

    for constraint in range(len(branch.arcs)):
        arcs = branch.arcs[constraint]
        price = branch.sign[constraint] * multipliers.branching[constraint]
        if price == 0:
            continue
        for t in range(arcs[PERIOD, START], arcs[PERIOD, END]):
            for fleet in range(arcs[FLEET, START], arcs[FLEET, END]):
                for i in range(arcs[ORIGIN, START], arcs[ORIGIN, END]):
                    for j in range(arcs[CUSTOMER, START], arcs[CUSTOMER, END]):
                        pool.arc_cost[t, fleet, i, j] += price

    for item in range(len(problem.size)):
        for s in range(problem.size.shape[1]):
            pool.reduced_profit[item, s] = problem.profit[item, s]
        for entry in range(problem.first_row[item], problem.first_row[item + 1]):
            multiplier = multipliers.row[problem.rows[entry]]
            reduced_profit = pool.reduced_profit[item]
            for s in range(len(reduced_profit)):
                reduced_profit[s] -= multiplier[s]


@fastmath_inner
def visit_profit(
    problem: LagrangianProblem, pool: PricingPool, visit: int, carrying_cost: float, capacity_dual: Floats
) -> float:
    """What a visit's items earn above the carrying cost and the capacity dual, summed over the scenarios.

    Args:
        visit: `t * customers + i`.
        carrying_cost: Per weight, from the supplier to this stop.
        capacity_dual: By scenario.
    """
    total = 0.0
    for item in range(problem.first_item[visit], problem.first_item[visit + 1]):
        size = problem.size[item]
        reduced_profit = pool.reduced_profit[item]
        for s in range(len(size)):
            surplus = reduced_profit[s] - carrying_cost - capacity_dual[s]
            total += size[s] * (surplus if surplus > 0 else 0.0)
    return total


@fastmath_inner
def profit_bound(problem: LagrangianProblem, pool: PricingPool, route: int) -> float:
    """An upper bound on a route's reduced profit, from its stored capacity duals. Exact after `exact_profit`."""
    n = len(problem.km) - 1
    capacity_dual = pool.capacity_dual[route]
    t, fleet = divmod(pool.subproblem[route], len(problem.capacity))
    here = n
    driven = 0.0
    earned = 0.0
    arc_costs = 0.0
    for s in range(len(capacity_dual)):
        earned += problem.capacity[fleet] * capacity_dual[s]
    for position in range(pool.length[route]):
        i = pool.stops[route, position]
        driven += problem.km[here, i]
        carrying_cost = problem.load_cost[fleet] * driven
        earned += visit_profit(problem, pool, t * n + i, carrying_cost, capacity_dual)
        arc_costs += pool.arc_cost[t, fleet, here, i]
        here = i
    before_return = earned / len(capacity_dual) - arc_costs
    return float(before_return - problem.empty_cost[fleet] * problem.km[here, n])


@fastmath_inner
def _collect_items(problem: LagrangianProblem, pool: PricingPool, route: int) -> int:
    """Note the items that a route could carry, with their carrying costs, and count them."""
    n = len(problem.km) - 1
    t, fleet = divmod(pool.subproblem[route], len(problem.capacity))
    here = n
    driven = 0.0
    count = 0
    for position in range(pool.length[route]):
        i = pool.stops[route, position]
        driven += problem.km[here, i]
        here = i
        visit = t * n + i
        for item in range(problem.first_item[visit], problem.first_item[visit + 1]):
            pool.items[count] = item
            pool.carrying_cost[count] = problem.load_cost[fleet] * driven
            count += 1
    return count


@fastmath_inner
def _weigh_items(problem: LagrangianProblem, pool: PricingPool, count: int, capacity_dual: Floats) -> None:
    """In each scenario, the weight of the collected items that earn above the dual, and the least that they earn."""
    load = pool.load
    least_profit = pool.least_profit
    for s in range(len(capacity_dual)):
        load[s] = 0.0
        least_profit[s] = np.inf
    for index in range(count):
        item = pool.items[index]
        size = problem.size[item]
        reduced_profit = pool.reduced_profit[item]
        carrying_cost = pool.carrying_cost[index]
        # Every value is read before it is tested, so that the loop has no branches and is vectorized.
        for s in range(len(capacity_dual)):
            earned = reduced_profit[s] - carrying_cost
            weight = size[s]
            least = least_profit[s]
            taken = earned > capacity_dual[s]
            load[s] += weight if taken else 0.0
            least_profit[s] = earned if taken & (earned < least) else least


@fastmath_inner
def exact_profit(problem: LagrangianProblem, pool: PricingPool, route: int) -> float:
    """A route's reduced profit. Each scenario's capacity dual rises, an item at a time, until the rest fit."""
    count = _collect_items(problem, pool, route)
    capacity_dual = pool.capacity_dual[route]
    capacity = problem.capacity[pool.subproblem[route] % len(problem.capacity)]
    for s in range(len(capacity_dual)):
        capacity_dual[s] = 0.0
    overloaded = 1
    while overloaded:
        _weigh_items(problem, pool, count, capacity_dual)
        overloaded = 0
        for s in range(len(capacity_dual)):
            is_over = pool.load[s] > capacity
            raised = pool.least_profit[s]
            kept = capacity_dual[s]
            capacity_dual[s] = raised if is_over else kept
            overloaded += is_over
    return profit_bound(problem, pool, route)


@fastmath_inner
def add_route_load(problem: LagrangianProblem, pool: PricingPool, route: int, carried: Floats, copies: int) -> None:
    """Add to `carried`, by [item, s], the load of `copies` vehicles on a route that `exact_profit` has just priced."""
    count = _collect_items(problem, pool, route)
    capacity_dual = pool.capacity_dual[route]
    load = pool.load
    capacity = problem.capacity[pool.subproblem[route] % len(problem.capacity)]
    _weigh_items(problem, pool, count, capacity_dual)
    for index in range(count):
        item = pool.items[index]
        carrying_cost = pool.carrying_cost[index]
        size = problem.size[item]
        reduced_profit = pool.reduced_profit[item]
        total = carried[item]
        for s in range(len(capacity_dual)):
            earned = reduced_profit[s] - carrying_cost
            weight = size[s]
            room = capacity - load[s]
            is_critical = (earned == capacity_dual[s]) & (earned > 0)
            fitting = room if room < weight else weight
            part = fitting if is_critical else 0.0
            load[s] += part
            total[s] += copies * (weight if earned > capacity_dual[s] else part)


@fastmath_inner
def best_in_pool(problem: LagrangianProblem, pool: PricingPool, subproblem: int, near: float, drift: float) -> float:
    """The highest reduced profit in the pool, or 0 for not driving. A route that earns it becomes `best_route`.

    Args:
        near: Routes within this much of the highest are priced exactly.
        drift: How much a profit may change in one step. If positive, a route is skipped until it could
            have caught up, so the answer is only an estimate.
    """
    first = pool.first[subproblem]
    count = pool.first[subproblem + 1] - first
    step = pool.step[0]
    most_skipped = min(len(pool.length) // _ROUTES_PER_STEP_SKIPPED, _MOST_STEPS_SKIPPED)
    highest = 0.0
    start = pool.best_route[subproblem]  # a good route first, so that the bound rules out most others
    for offset in range(count):
        route = start + offset
        if route >= first + count:
            route -= count
        if not pool.usable[route] or (drift > 0 and pool.next_priced[route] > step):
            continue
        value = profit_bound(problem, pool, route)
        if value > highest - near:
            value = exact_profit(problem, pool, route)
            if value > highest:
                highest = value
                pool.best_route[subproblem] = route
        pool.value[route] = value
        if drift > 0:
            steps_to_catch_up = (highest - value) / drift
            pool.next_priced[route] = step + int(min(steps_to_catch_up, most_skipped))
    return highest


@fastmath_inner
def keep_candidate(pool: PricingPool) -> None:
    """Make the candidate the best route of its subproblem, in place of the least recently used one."""
    candidate = len(pool.length) - 1
    subproblem = pool.subproblem[candidate]
    oldest = pool.first[subproblem]
    for route in range(pool.first[subproblem], pool.first[subproblem + 1]):
        if pool.last_used[route] < pool.last_used[oldest]:
            oldest = route
    for position in range(pool.stops.shape[1]):
        pool.stops[oldest, position] = pool.stops[candidate, position]
    for s in range(pool.capacity_dual.shape[1]):
        pool.capacity_dual[oldest, s] = pool.capacity_dual[candidate, s]
    pool.length[oldest] = pool.length[candidate]
    pool.usable[oldest] = True
    pool.frequency[oldest] = 0.0
    pool.last_used[oldest] = pool.step[0]
    pool.next_priced[oldest] = 0
    pool.best_route[subproblem] = oldest
