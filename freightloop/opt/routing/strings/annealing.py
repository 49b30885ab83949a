"""Steps of ruin and recreate, accepted by simulated annealing."""

import math
from typing import NamedTuple

from freightloop.jit import kernel, reference, routine
from freightloop.opt.cooling import accepted_increase
from freightloop.opt.routing.compiled import store_timing
from freightloop.opt.routing.strings.recreate import recreate, sort_removed
from freightloop.opt.routing.strings.ruin import ruin
from freightloop.opt.routing.strings.state import LinkedRoutes, Search, SolutionScore, copy_route, evaluate, score_of

SAME_WEIGHT = 1e-9  # sums of unserved weights that differ by less are equal


class BatchTotals(NamedTuple):
    """How a batch of steps ended."""

    current: SolutionScore
    incumbent: SolutionScore
    feasible_steps: int  # after which the current solution served every stop and broke no limit


@kernel
def anneal(arrays: Search, steps: int) -> BatchTotals:
    """Take steps at one temperature. The candidate is changed, and then becomes current or is restored."""
    search = reference(arrays)
    _evaluate_all(search, search.candidate)
    _evaluate_all(search, search.incumbent)
    for number in range(len(search.candidate.routes)):
        copy_route(search.candidate, search.current, number, search.problem.is_timed)
    current = score_of(search.problem, search.candidate)
    incumbent = score_of(search.problem, search.incumbent)
    feasible_steps = 0
    for _ in range(steps):
        current = _step(search, current)
        if current.violation:
            continue
        feasible_steps += not current.unserved
        if _is_better(current.unserved, current.cost, incumbent.unserved, incumbent.cost):
            incumbent = current
            for number in range(len(search.current.routes)):
                copy_route(search.current, search.incumbent, number, False)
            for stop in range(len(search.current.route_of)):
                search.incumbent.route_of[stop] = search.current.route_of[stop]
    return BatchTotals(current=current, incumbent=incumbent, feasible_steps=feasible_steps)


@routine
def _evaluate_all(search: Search, solution: LinkedRoutes) -> None:
    for number in range(len(solution.routes)):
        store_timing(solution.heads[number, 0], search.problem.stops[0])
        store_timing(solution.tails[number, 0], search.problem.stops[0])
        evaluate(search, solution, number, 1, solution.routes[number].size)


@routine
def _is_better(unserved: float, cost: float, other_unserved: float, other_cost: float) -> bool:
    """Serving stops comes before cost."""
    if abs(unserved - other_unserved) > SAME_WEIGHT:
        return unserved < other_unserved
    return cost < other_cost


@routine
def _step(search: Search, current: SolutionScore) -> SolutionScore:
    """Returns the score of the solution that is current afterwards."""
    rules = search.rules
    threshold = current.cost + rules.violation_price * current.violation
    threshold += accepted_increase(search.random, rules.temperature)
    count = ruin(search, current)
    sort_removed(search, count)
    if recreate(search, count, math.inf if current.unserved else threshold):
        new = score_of(search.problem, search.candidate)
        cost = new.cost + rules.violation_price * new.violation
        is_allowed = rules.is_relaxed or not new.violation
        if is_allowed and _is_better(new.unserved, cost, current.unserved, threshold):
            _copy_changes(search, search.candidate, search.current, count)
            return new
    _copy_changes(search, search.current, search.candidate, count)
    return current


@routine
def _copy_changes(search: Search, source: LinkedRoutes, target: LinkedRoutes, count: int) -> None:
    for index in range(count):
        target.route_of[search.removed[index]] = source.route_of[search.removed[index]]
    for number in range(len(source.routes)):
        if search.candidate.routes[number].changed:
            copy_route(source, target, number, search.problem.is_timed)
