"""The method `deterministic`: all of the mean demand is met, at the least cost."""

import math
from dataclasses import replace

from freightloop.methods.inventory.results import certain_result, shortages
from freightloop.methods.inventory.sizing import replay_seconds, require_memory_for_replay
from freightloop.methods.inventory.solving import SampleSolver
from freightloop.model.control import Control
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import Instance, Plan, build_instance
from freightloop.model.inventory.result import InventoryResult
from freightloop.model.result import relative_gap
from freightloop.opt.inventory.extensive import arc_variables, solve_extensive, solve_tightened
from freightloop.opt.inventory.feasibility import unavoidable_shortage
from freightloop.opt.inventory.recourse import best_deliveries
from freightloop.opt.solver import PROOF_GAP
from freightloop.sim.pacing import reserving, with_grace

_TREE_NODES = 600
_MILP_NODES = 3000
_SEARCH_SHARE = 0.97  # of the time
_SEARCH_SHARE_BEFORE_PROOF = 0.5
_OPTIMALITY_TOLERANCE = 1e-8
_MOST_ARCS = 500  # of a MILP that is worth trying
MILP_UNFINISHED = "There was too little time to build the one-piece MILP and get a bound from it."


def plan_deterministic(case: InventoryCase, control: Control) -> InventoryResult:
    """Solve the expected value problem, prove the optimum where the case is small, and replay the routes.

    Returns:
        A result that is `infeasible` if no routes can meet all demand, and `partial` if none were found.

    Raises:
        InputError: If the replays that are asked for cannot fit in memory.
    """
    require_memory_for_replay(case)
    instance = build_instance(case)
    strict = instance.serving_all()
    if found := unavoidable_shortage(strict):
        cause, short = found
        return _infeasible(case, f"{cause}; at best these are short: {shortages(case, instance, short)}")
    solving = reserving(control, replay_seconds(case, instance))
    plan, bound = _solve(SampleSolver(case, strict), solving)
    if bound == math.inf:
        return _infeasible(case, "the deliveries that are needed cannot be divided among the vehicles")
    recourse = best_deliveries(strict, plan, strict.mean)
    result = certain_result(case, instance, plan, recourse, with_grace(control))
    if case.settings.saa.solver == "extensive" and bound is None:
        result = replace(result, notes=(*result.notes, MILP_UNFINISHED))
    return _with_bound(result, bound) if result.status == "feasible" else result


def _solve(solver: SampleSolver, control: Control) -> tuple[Plan, float | None]:
    """The best plan found, and a bound, which is infinite where no plan exists."""
    instance = solver.instance
    settings = solver.case.settings
    is_extensive = settings.saa.solver == "extensive"
    bounded = is_extensive or solver.can_bound(1)
    search_share = _SEARCH_SHARE_BEFORE_PROOF if bounded else _SEARCH_SHARE
    plan = solver.for_mean_demand(control.share(search_share))
    if control.should_stop() or not bounded:
        return plan, None
    control.progress("Proving the plan optimal")
    if is_extensive:
        found, solution = solve_extensive(instance, instance.mean, control, settings.solver.name, PROOF_GAP)
    elif _suits_milp(instance, plan):
        found, solution = solve_tightened(instance, plan, solver.work(_MILP_NODES), control)
    else:
        nodes = solver.nodes(scenarios=1, most=_TREE_NODES)
        tree = solver.bound(instance.mean, plan, gap=0.0, nodes=nodes, control=control)
        return tree.plan, tree.bound
    if solution.status == "infeasible":
        return plan, math.inf
    if found is not None:
        plan = solver.best(instance.mean, [plan, found])
    return plan, solution.bound


def _suits_milp(instance: Instance, incumbent: Plan) -> bool:
    """Whether the tightened MILP is likely to finish sooner than the Lagrangian tree."""
    if arc_variables(instance) > _MOST_ARCS:
        return False
    if not instance.load_cost.any():  # many plans tie, and the MILP tells them apart sooner
        return True
    # The tree prices shortages, so only the MILP can prove that one is unavoidable.
    return bool(best_deliveries(instance, incumbent, instance.mean).short.any())


def _infeasible(case: InventoryCase, why: str) -> InventoryResult:
    return InventoryResult(case=case, status="infeasible", notes=(f"No routes meet all demand: {why}.",))


def _with_bound(result: InventoryResult, bound: float | None) -> InventoryResult:
    if bound is None or result.objective is None:
        return result
    if bound >= result.objective * (1 - _OPTIMALITY_TOLERANCE):
        return replace(result, status="optimal", bound=result.objective, gap=0.0)
    return replace(result, bound=bound, gap=relative_gap(result.objective, bound))
