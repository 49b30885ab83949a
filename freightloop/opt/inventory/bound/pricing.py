"""Exact pricing: the route of highest reduced profit, which turns multipliers into a proven bound.

With fixed capacity duals, what a stop earns depends only on the km driven to it, and is convex and
decreasing in them. So is the most that the rest of a route can earn. Dynamic programming over all
subsets of customers therefore gives completion bounds, by interpolating between a few distances.
A depth-first branch and bound over paths prunes with them, and prices the few remaining routes exactly.
"""

from typing import NamedTuple

import numpy as np

from freightloop.jit import fastmath_inner, fastmath_kernel, source_inlined
from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.opt.inventory.bound.pool import (
    PricingPool,
    RouteList,
    best_in_pool,
    exact_profit,
    keep_candidate,
    set_multipliers,
    visit_profit,
)
from freightloop.opt.inventory.bound.relaxation import Branch, LagrangianProblem, Multipliers

_POINTS = 20  # distances in the tables
_LONG_ROUTE = 0.6  # the last of them, as a share of customers x mean distance
_LEVELS = 3  # sets of capacity duals, each of which gives a completion bound
_HIGHER_DUAL = 0.2  # of `unit_scale`, added at the second level
_LOWER_DUAL = 0.3  # a factor, at the third level
_QUICK_NODES = 400  # of a search before the last level
_CLOSED = -1e100  # the bound of an extension that is not allowed, or that has been searched
_TOLERANCE = 1e-12  # relative


class PricingWorkspace(NamedTuple):
    """The completion bounds of one subproblem, the stack of its search, and the results of all."""

    spacing: float  # km between two points
    capacity_dual: Floats  # [level, s]
    stop_profit: Floats  # [level, i, point]
    completion: Floats  # [level, visited, i, point] the most that stop i and the rest of the route can earn
    path_profit: Floats  # [depth, level] an upper bound for the path so far
    driven: Floats  # [depth] km
    extension_bound: Floats  # [depth, i] for going on to i
    best: Floats  # [subproblem] an upper bound on its reduced profit
    enumerated: RouteList


def new_pricing_workspace(problem: LagrangianProblem, subproblems: int, most_enumerated: int) -> PricingWorkspace:
    """A workspace whose size doubles with each customer."""
    n = len(problem.km) - 1
    long_route = max(2 * problem.km.max(), _LONG_ROUTE * n * problem.km.mean())
    return PricingWorkspace(
        spacing=float(long_route / (_POINTS - 1)) or 1.0,
        capacity_dual=np.zeros((_LEVELS, problem.size.shape[1])),
        stop_profit=np.zeros((_LEVELS, n, _POINTS)),
        completion=np.zeros((_LEVELS, 1 << n, n, _POINTS)),
        path_profit=np.zeros((n + 1, _LEVELS)),
        driven=np.zeros(n + 1),
        extension_bound=np.zeros((n + 1, n)),
        best=np.zeros(subproblems),
        enumerated=RouteList(
            first=np.zeros(subproblems + 1, np.int64),
            stops=np.zeros((most_enumerated, n), np.int64),
            length=np.zeros(most_enumerated, np.int64),
            complete=True,
        ),
    )


@fastmath_kernel
def price_routes(
    problem: LagrangianProblem,
    multipliers: Multipliers,
    branch: Branch,
    pool: PricingPool,
    work: PricingWorkspace,
    slack: float,
    nodes: int,
) -> float:
    """A proven upper bound on the reduced profit of all vehicles. Better routes than the pool's are added to it.

    Args:
        slack: A search prunes what cannot beat its best route by more than this, and counts the bound instead.
            If negative, every route within that much of the best is put in `work.enumerated`; where
            that fails, the result is infinite.
        nodes: The most that one search visits. With 0, only the routes of the pool count.
    """
    set_multipliers(problem, multipliers, branch, pool)
    levels = _LEVELS if nodes else 0
    total = 0.0
    for subproblem in range(len(pool.best_route)):
        t, fleet = divmod(subproblem, len(problem.capacity))
        allowed = branch.allowed[t, fleet]
        bound = best_in_pool(problem, pool, subproblem, max(-slack, 0.0), 0.0)
        finished = True
        for level in range(levels):
            incumbent = best_in_pool(problem, pool, subproblem, 0.0, 0.0)
            _choose_capacity_duals(problem, pool, work, subproblem, level)
            _completion_bounds(problem, allowed, pool, work, t, fleet, level)
            budget = nodes if level == _LEVELS - 1 else min(nodes, _QUICK_NODES)
            bound, finished = _search(problem, allowed, pool, work, subproblem, level + 1, incumbent, slack, budget)
            if finished:
                break
        if slack < 0 and not finished:
            return np.inf
        work.best[subproblem] = bound
        total += problem.vehicles[fleet] * bound
    return total


@fastmath_inner
def _choose_capacity_duals(
    problem: LagrangianProblem, pool: PricingPool, work: PricingWorkspace, subproblem: int, level: int
) -> None:
    """Those of the best known route; higher ones, for heavier routes; and lower ones, for lighter routes."""
    for s in range(work.capacity_dual.shape[1]):
        dual = pool.capacity_dual[pool.best_route[subproblem], s]
        if level == 1:
            dual += _HIGHER_DUAL * problem.unit_scale
        elif level == 2:
            dual *= _LOWER_DUAL
        work.capacity_dual[level, s] = dual


@source_inlined
def _completion_bounds(
    problem: LagrangianProblem,
    allowed: Flags,
    pool: PricingPool,
    work: PricingWorkspace,
    t: int,
    fleet: int,
    level: int,
) -> None:
    """Fill one level of the tables, from the largest sets of visited customers down.

    completion[S, i](d) = stop_profit[i](d) + max(-cost of going home,
                                                  max over j not in S of completion[S + j, j](d + km) - arc cost)
    """
    n = len(problem.km) - 1
    empty_cost = problem.empty_cost[fleet]
    capacity_dual = work.capacity_dual[level]
    scenarios = len(capacity_dual)
    stop_profit = work.stop_profit[level]
    completion = work.completion[level]
    points = stop_profit.shape[1] if problem.load_cost[fleet] > 0 else 1
    arc_cost = pool.arc_cost[t, fleet]
    points_per_km = 1 / work.spacing

    work.path_profit[0, level] = 0.0
    for s in range(scenarios):
        work.path_profit[0, level] += problem.capacity[fleet] * capacity_dual[s] / scenarios
    for i in range(n):
        for point in range(points):
            carrying_cost = problem.load_cost[fleet] * point * work.spacing
            profit = visit_profit(problem, pool, t * n + i, carrying_cost, capacity_dual)
            stop_profit[i, point] = profit / scenarios

    for visited in range((1 << n) - 1, 0, -1):
        for i in range(n):
            if not visited >> i & 1:
                continue
            best = completion[visited, i]
            for point in range(points):
                best[point] = -empty_cost * problem.km[i, n]
            for j in range(n):
                if allowed[i, j] and not visited >> j & 1:
                    shift = problem.km[i, j] * points_per_km
                    later = completion[visited | 1 << j, j]
                    _raise_to(best, later, points, shift, arc_cost[i, j])
            for point in range(points):
                best[point] += stop_profit[i, point]


@fastmath_inner
def _raise_to(best: Floats, later: Floats, points: int, shift: float, cost: float) -> None:
    """best(p) = max(best(p), later(p + shift) - cost). Beyond its last point a decreasing curve counts as flat."""
    whole = min(int(shift), points - 1)
    if later[whole] - cost <= best[points - 1]:
        return  # dominated at every point
    fraction = shift - whole
    left = later[whole:]
    right = later[whole + 1 :]
    inside = points - 1 - whole
    for point in range(inside):
        value = left[point] + fraction * (right[point] - left[point]) - cost
        best[point] = value if value > best[point] else best[point]
    last = later[points - 1] - cost
    beyond = best[inside:points]
    for point in range(len(beyond)):
        beyond[point] = last if last > beyond[point] else beyond[point]


@fastmath_inner
def _interpolate(curve: Floats, point: float) -> float:
    whole = int(point)
    if whole >= len(curve) - 1:
        return float(curve[len(curve) - 1])
    slope = curve[whole + 1] - curve[whole]
    return float(curve[whole] + (point - whole) * slope)


@source_inlined
def _search(
    problem: LagrangianProblem,
    allowed: Flags,
    pool: PricingPool,
    work: PricingWorkspace,
    subproblem: int,
    levels: int,
    incumbent: float,
    slack: float,
    nodes: int,
) -> tuple[float, bool]:
    """Depth-first search: an upper bound on any route's reduced profit, and whether the search came to its end."""
    t, fleet = divmod(subproblem, len(problem.capacity))
    candidate = len(pool.length) - 1
    n = len(problem.km) - 1
    empty_cost = problem.empty_cost[fleet]
    path = pool.stops[candidate]
    pool.subproblem[candidate] = subproblem
    work.enumerated.first[subproblem + 1] = work.enumerated.first[subproblem]
    points_per_km = 1 / work.spacing if problem.load_cost[fleet] > 0 else 0.0
    depth = 0
    visited = 0
    highest_pruned = incumbent
    descended = True
    while depth >= 0:
        here = path[depth - 1] if depth else n
        bound = work.extension_bound[depth]
        if descended:  # a new node: bound each of its extensions
            for j in range(n):
                is_open = allowed[here, j] and not visited >> j & 1
                bound[j] = np.inf if is_open else _CLOSED
                point = (work.driven[depth] + problem.km[here, j]) * points_per_km
                for level in range(levels):
                    completion = _interpolate(work.completion[level, visited | 1 << j, j], point)
                    rest = completion - pool.arc_cost[t, fleet, here, j]
                    bound[j] = min(bound[j], work.path_profit[depth, level] + rest)

        stop = 0
        for j in range(n):
            stop = j if bound[j] > bound[stop] else stop
        descended = bound[stop] > incumbent + slack and nodes > 0
        if not descended:  # backtrack
            highest_pruned = max(highest_pruned, bound[stop])
            depth -= 1
            visited &= ~(1 << here)
            continue

        # Extend the path by the most promising stop.
        bound[stop] = _CLOSED
        path[depth] = stop
        nodes -= 1
        depth += 1
        visited |= 1 << stop
        work.driven[depth] = work.driven[depth - 1] + problem.km[here, stop]
        route_bound = np.inf  # for going home from there
        for level in range(levels):
            stop_profit = _interpolate(work.stop_profit[level, stop], work.driven[depth] * points_per_km)
            gained = stop_profit - pool.arc_cost[t, fleet, here, stop]
            work.path_profit[depth, level] = work.path_profit[depth - 1, level] + gained
            going_home = empty_cost * problem.km[stop, n]
            route_bound = min(route_bound, work.path_profit[depth, level] - going_home)

        if route_bound > incumbent + min(slack, 0.0):
            pool.length[candidate] = depth
            profit = exact_profit(problem, pool, candidate)
            is_wanted = slack < 0 and profit > incumbent + slack
            if is_wanted and not _append(work.enumerated, subproblem, path, depth):
                nodes = 0
            if profit > incumbent + _TOLERANCE * abs(incumbent):
                incumbent = profit
                keep_candidate(pool)
    return max(incumbent, highest_pruned), nodes > 0


@fastmath_inner
def _append(routes: RouteList, subproblem: int, path: Ints, length: int) -> bool:
    """Add a route. False if the list is full."""
    end = routes.first[subproblem + 1]
    if end == len(routes.length):
        return False
    for position in range(len(path)):
        routes.stops[end, position] = path[position]
    routes.length[end] = length
    routes.first[subproblem + 1] = end + 1
    return True
