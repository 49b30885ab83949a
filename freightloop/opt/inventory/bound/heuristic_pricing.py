"""Heuristic pricing: random changes to good routes, for a pool that is not complete."""

from freightloop.jit import fastmath_inner
from freightloop.model.arrays import Flags
from freightloop.opt.inventory.bound.pool import PricingPool, exact_profit, keep_candidate, profit_bound
from freightloop.opt.inventory.bound.relaxation import LagrangianProblem
from freightloop.opt.random_stream import below, uniform

# Probabilities.
_FROM_ANY_SUBPROBLEM = 0.2
_FROM_BEST_ROUTE = 0.7
_DROP_A_STOP = 0.5
_REVERSE = 0.1

# An improvement must be more than rounding.
_RELATIVE_TOLERANCE = 1e-12
_ABSOLUTE_TOLERANCE = 1e-9


@fastmath_inner
def try_neighbour(
    problem: LagrangianProblem, allowed: Flags, pool: PricingPool, subproblem: int, highest: float
) -> float:
    """Change a route of the pool a little, and keep it if it is the best of its subproblem.

    Args:
        allowed: The subproblem's arcs, by [origin, customer].
        highest: The best reduced profit that is known in the subproblem.

    Returns:
        The best that is known now.
    """
    n = len(problem.km) - 1
    random = pool.random
    candidate = len(pool.length) - 1
    source = subproblem
    if uniform(random) < _FROM_ANY_SUBPROBLEM:
        source = below(random, len(pool.best_route))
    parent = pool.best_route[source]
    if uniform(random) > _FROM_BEST_ROUTE:
        first = pool.first[source]
        parent = first + below(random, pool.first[source + 1] - first)

    stops = pool.stops[parent]
    length = pool.length[parent]
    added = below(random, n + n // 4)  # none, if it is n or more
    added_position = below(random, length + 1)
    dropped_position = below(random, length) if uniform(random) < _DROP_A_STOP else -1
    backwards = uniform(random) < _REVERSE

    path = pool.stops[candidate]
    count = 0
    for position in range(length + 1):
        if position == added_position and added < n:
            path[count] = added
            count += 1
        if position < length:
            stop = stops[length - 1 - position] if backwards else stops[position]
            if position != dropped_position and stop != added:
                path[count] = stop
                count += 1
    here = n
    for position in range(count):
        if not allowed[here, path[position]]:
            return highest
        here = path[position]

    pool.subproblem[candidate] = subproblem
    pool.length[candidate] = count
    for s in range(pool.capacity_dual.shape[1]):
        pool.capacity_dual[candidate, s] = pool.capacity_dual[pool.best_route[subproblem], s]
    threshold = highest * (1 + _RELATIVE_TOLERANCE) + _ABSOLUTE_TOLERANCE
    if count and profit_bound(problem, pool, candidate) > threshold:
        profit = exact_profit(problem, pool, candidate)
        if profit > threshold:
            keep_candidate(pool)
            return profit
    return highest
