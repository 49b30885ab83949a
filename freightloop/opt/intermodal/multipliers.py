"""The method of multipliers for a restricted master problem, with or without design variables.

Each limit j has a price max(0, multiplier[j] + penalty[j] * (load[j] - free[j])). A sweep moves each lot's containers
towards its cheapest route by a Newton step, as gradient projection does in traffic assignment, and then makes the
prices the new multipliers. The prices are only close to optimal, but the Lagrangian bound holds for any.

With design variables, free[j] = capacity[j] * bought[contract of j], and a sweep also minimizes the augmented
Lagrangian over each of those.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from freightloop.jit import kernel, reference, routine
from freightloop.model.arrays import Floats, Ints

_NEWTON_STEPS = 4
_LEAST_TYPICAL_COST = 1e-6  # keeps the penalty parameters above 0 where routes cost nothing


class MultiplierProblem(NamedTuple):
    """A restricted master problem with its present flows and multipliers. Columns are grouped by lot."""

    first_column: Ints  # per open lot
    cost: Floats  # per column, as are the next two
    flow: Floats
    first_entry: Ints
    limit: Ints  # per entry, as is the next
    use: Floats
    free: Floats  # per limit, as are the next three
    load: Floats
    multiplier: Floats
    penalty: Floats
    lot_value: Floats  # per open lot


class DesignVariables(NamedTuple):
    """The contracts that are not decided."""

    first_limit: Ints  # per contract, as are the next two
    charge: Floats
    bought: Floats  # from 0 to 1
    limit: Ints  # grouped by contract, as is the next
    capacity: Floats


def start_on_cheapest(flow: Floats, cost: Floats, counts: Ints, demand: Floats) -> Ints:
    """Put the containers that have no route yet on their lot's cheapest column, and return those columns.

    Args:
        flow: By column; changed in place.
        cost: By column.
        counts: The number of columns of each lot.
        demand: The containers of each lot.
    """
    owner = np.repeat(np.arange(counts.size), counts)
    first_column = np.cumsum(counts) - counts
    has_columns = counts > 0
    cheapest: Ints = np.lexsort((cost, owner))[first_column[has_columns]]
    unrouted = demand - np.bincount(owner, flow, counts.size)
    flow[cheapest] += unrouted[has_columns].clip(0)
    return cheapest


def penalty_parameters(share: float, typical_cost: float, use: Floats, capacity: Floats) -> Floats:
    """The penalty parameter of each limit.

    Args:
        share: An overload of 100% raises what a container pays for the limit by this share of `typical_cost`.
        typical_cost: Of one container.
        use: By limit, what one container takes of it.
        capacity: By limit.
    """
    full_load = np.maximum(capacity, use)
    return share * max(typical_cost, _LEAST_TYPICAL_COST) / (use * full_load)


def whole_flows(flow: Floats) -> Iterator[tuple[int, float]]:
    """Each column whose flow does not round to 0, with that flow rounded to whole containers."""
    whole = np.rint(flow)
    columns = np.flatnonzero(whole)
    return zip(columns.tolist(), whole[columns].tolist(), strict=True)


@kernel
def design_sweeps(data: MultiplierProblem, design: DesignVariables, count: int) -> None:
    """Make `count` sweeps that also move the design variables."""
    problem = reference(data)
    contracts = reference(design)
    for _ in range(count):
        for lot in range(data.lot_value.size):
            _equilibrate(problem, lot)
        for contract in range(design.charge.size):
            _resize(problem, contracts, contract)
        for limit in range(data.free.size):
            data.multiplier[limit] = _price(problem, limit)


@routine
def _resize(problem: MultiplierProblem, design: DesignVariables, contract: int) -> None:
    """Minimize over one design variable by Newton's method. The derivative is the charge less the capacity's value."""
    for _ in range(_NEWTON_STEPS):
        slope = design.charge[contract]
        curvature = 0.0
        for place in range(design.first_limit[contract], design.first_limit[contract + 1]):
            limit = design.limit[place]
            price = _price(problem, limit)
            if price > 0:
                slope -= design.capacity[place] * price
                curvature += problem.penalty[limit] * design.capacity[place] ** 2
        before = design.bought[contract]
        bought = 0.0
        if curvature:
            bought = min(1.0, max(0.0, before - slope / curvature))
        if bought == before:
            return
        design.bought[contract] = bought
        for place in range(design.first_limit[contract], design.first_limit[contract + 1]):
            problem.free[design.limit[place]] = design.capacity[place] * bought


@kernel
def sweeps(data: MultiplierProblem, count: int) -> None:
    """Make `count` sweeps, and then value each lot at its cheapest route under the multipliers."""
    problem = reference(data)
    for _ in range(count):
        for lot in range(data.lot_value.size):
            _equilibrate(problem, lot)
        for limit in range(data.free.size):
            is_limited = data.free[limit] < np.inf
            data.multiplier[limit] = _price(problem, limit) if is_limited else 0.0
    for lot in range(data.lot_value.size):
        data.lot_value[lot] = np.inf
        for column in range(data.first_column[lot], data.first_column[lot + 1]):
            cost = data.cost[column]
            for entry in range(data.first_entry[column], data.first_entry[column + 1]):
                cost += data.use[entry] * data.multiplier[data.limit[entry]]
            data.lot_value[lot] = min(data.lot_value[lot], cost)


@routine
def _price(problem: MultiplierProblem, limit: int) -> float:
    overload = problem.load[limit] - problem.free[limit]
    price = problem.multiplier[limit] + problem.penalty[limit] * overload
    return float(max(0.0, price))


@routine
def _column_cost(problem: MultiplierProblem, column: int) -> float:
    cost = problem.cost[column]
    for entry in range(problem.first_entry[column], problem.first_entry[column + 1]):
        cost += problem.use[entry] * _price(problem, problem.limit[entry])
    return float(cost)


@routine
def _equilibrate(problem: MultiplierProblem, lot: int) -> None:
    """Shift a lot's flow from each of its routes to the cheapest, by a Newton step."""
    best = -1
    least = np.inf
    for column in range(problem.first_column[lot], problem.first_column[lot + 1]):
        if problem.cost[column] < least:  # prices only add to that
            cost = _column_cost(problem, column)
            if cost < least:
                best = column
                least = cost
    for column in range(problem.first_column[lot], problem.first_column[lot + 1]):
        if column != best and problem.flow[column] > 0:
            saving = _column_cost(problem, column) - _column_cost(problem, best)
            curvature = _curvature(problem, column, best) + _curvature(problem, best, column)
            if saving > 0:
                step = problem.flow[column]
                if curvature:
                    step = min(step, saving / curvature)
                _add_flow(problem, column, -step)
                _add_flow(problem, best, step)


@routine
def _curvature(problem: MultiplierProblem, column: int, other: int) -> float:
    """At most how fast a column's cost rises with its flow, over the limits that the other does not share."""
    total = 0.0
    for entry in range(problem.first_entry[column], problem.first_entry[column + 1]):
        limit = problem.limit[entry]
        shared = False
        for other_entry in range(problem.first_entry[other], problem.first_entry[other + 1]):
            shared |= problem.limit[other_entry] == limit
        if not shared:
            total += problem.penalty[limit] * problem.use[entry] ** 2
    return total


@routine
def _add_flow(problem: MultiplierProblem, column: int, containers: float) -> None:
    problem.flow[column] += containers
    for entry in range(problem.first_entry[column], problem.first_entry[column + 1]):
        problem.load[problem.limit[entry]] += containers * problem.use[entry]
