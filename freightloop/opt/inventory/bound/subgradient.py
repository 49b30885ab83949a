"""Projected subgradient ascent on the multipliers, with the subproblems solved over the pool."""

from typing import NamedTuple

import numpy as np

from freightloop.jit import fastmath_inner, fastmath_kernel, source_inlined
from freightloop.model.arrays import Floats
from freightloop.opt.inventory.bound.heuristic_pricing import try_neighbour
from freightloop.opt.inventory.bound.pool import PricingPool, add_route_load, best_in_pool, set_multipliers
from freightloop.opt.inventory.bound.relaxation import END, START, Branch, LagrangianProblem, Multipliers

_NEIGHBOURS_TRIED = 8  # per step and subproblem

# A multiplier moves in proportion to its own scale, plus these multiples of a typical cost.
_LEAST_ROW_SCALE = 0.3  # of `unit_scale`
_LEAST_VISIT_SCALE = 2  # of `stop_scale`
_LEAST_BRANCHING_SCALE = 6  # of `stop_scale`
_LEAST_DIVISOR = 0.2  # of a row's activity, so that its relative violation is at most 5


class Activity(NamedTuple):
    """The left-hand sides of the relaxed constraints, for the best routes of one step."""

    item: Floats  # [item, s] the weight carried
    row: Floats  # [row, s]
    visit: Floats  # [t, i]
    branching: Floats  # [constraint]
    arc: Floats  # [t, fleet, origin, customer] summed over all steps


def new_activity(problem: LagrangianProblem, multipliers: Multipliers, branch: Branch) -> Activity:
    """The activity of no routes."""
    return Activity(
        item=np.zeros(problem.size.shape),
        row=np.zeros(multipliers.row.shape),
        visit=np.zeros(multipliers.visit.shape),
        branching=np.zeros(multipliers.branching.shape),
        arc=np.zeros(branch.allowed.shape),
    )


@fastmath_kernel
def subgradient_steps(
    problem: LagrangianProblem,
    multipliers: Multipliers,
    branch: Branch,
    pool: PricingPool,
    activity: Activity,
    mean: Multipliers,
    steps: int,
    step_size: float,
    drift: float,
) -> None:
    """Move `multipliers` along the subgradient, `steps` times.

    Args:
        activity: Workspace. Its `arc` sums the flows of all steps.
        mean: Zeros, which become the mean of the iterates. These zigzag, so their mean gives the better bound.
        step_size: The share of its own scale by which a multiplier moves, per unit of violation.
        drift: For partial pricing; see `best_in_pool`.
    """
    for _ in range(steps):
        pool.step[0] += 1
        set_multipliers(problem, multipliers, branch, pool)
        for subproblem in range(len(pool.best_route)):
            t, fleet = divmod(subproblem, len(problem.capacity))
            highest = best_in_pool(problem, pool, subproblem, 0.0, drift)
            if not pool.complete:
                for _ in range(_NEIGHBOURS_TRIED):
                    highest = try_neighbour(problem, branch.allowed[t, fleet], pool, subproblem, highest)
            if highest > 0:
                _add_activity(problem, branch, pool, activity, pool.best_route[subproblem])
        _update_rows(problem, multipliers, activity, mean, step_size, 1 / steps)
        _update_visits_and_branching(problem, multipliers, branch, activity, mean, step_size, 1 / steps)


@source_inlined
def _add_activity(
    problem: LagrangianProblem, branch: Branch, pool: PricingPool, activity: Activity, route: int
) -> None:
    """Let all vehicles of the route's subproblem drive it."""
    t, fleet = divmod(pool.subproblem[route], len(problem.capacity))
    copies = problem.vehicles[fleet]
    add_route_load(problem, pool, route, activity.item, copies)
    pool.last_used[route] = pool.step[0]
    pool.frequency[route] += copies
    here = len(problem.km) - 1
    for position in range(pool.length[route]):
        stop = pool.stops[route, position]
        activity.visit[t, stop] += copies
        activity.arc[t, fleet, here, stop] += copies
        for constraint in range(len(branch.arcs)):
            inside = True
            for axis, index in enumerate((t, fleet, here, stop)):
                inside &= branch.arcs[constraint, axis, START] <= index < branch.arcs[constraint, axis, END]
            activity.branching[constraint] += copies * inside
        here = stop


@fastmath_inner
def _update_rows(
    problem: LagrangianProblem,
    multipliers: Multipliers,
    activity: Activity,
    mean: Multipliers,
    step_size: float,
    weight: float,
) -> None:
    """One step, which also clears the activity. Steps are scaled so that rare needs reach their high prices quickly."""
    for item in range(len(problem.size)):
        carried = activity.item[item]
        for entry in range(problem.first_row[item], problem.first_row[item + 1]):
            total = activity.row[problem.rows[entry]]
            for s in range(len(carried)):
                total[s] += carried[s]
        for s in range(len(carried)):
            carried[s] = 0.0
    for row in range(len(problem.limit)):
        for s in range(problem.limit.shape[1]):
            multiplier = multipliers.row[row, s]
            limit = problem.limit[row, s]
            used = activity.row[row, s]
            violation = (used - limit) / max(limit, _LEAST_DIVISOR * used, 1e-9)
            scale = abs(problem.break_even[row] - multiplier) + _LEAST_ROW_SCALE * problem.unit_scale
            multipliers.row[row, s] = max(multiplier + step_size * scale * violation, 0.0)
            activity.row[row, s] = 0.0
            mean.row[row, s] += weight * multipliers.row[row, s]


@fastmath_inner
def _update_visits_and_branching(
    problem: LagrangianProblem,
    multipliers: Multipliers,
    branch: Branch,
    activity: Activity,
    mean: Multipliers,
    step_size: float,
    weight: float,
) -> None:
    """One step, which also clears the activity."""
    for t in range(multipliers.visit.shape[0]):
        for i in range(multipliers.visit.shape[1]):
            multiplier = multipliers.visit[t, i]
            scale = multiplier + _LEAST_VISIT_SCALE * problem.stop_scale
            multiplier += step_size * scale * (activity.visit[t, i] - 1)
            multipliers.visit[t, i] = max(multiplier, 0.0)
            activity.visit[t, i] = 0.0
            mean.visit[t, i] += weight * multipliers.visit[t, i]
    for constraint in range(len(multipliers.branching)):
        multiplier = multipliers.branching[constraint]
        violation = branch.sign[constraint] * (activity.branching[constraint] - branch.limit[constraint])
        scale = multiplier + _LEAST_BRANCHING_SCALE * problem.stop_scale
        multipliers.branching[constraint] = max(multiplier + step_size * scale * violation, 0.0)
        activity.branching[constraint] = 0.0
        mean.branching[constraint] += weight * multipliers.branching[constraint]
