"""The method `deterministic`: all of the mean demand is met, at the least cost."""

import math
from dataclasses import replace

from freightloop.methods.inventory.results import certain_result, shortages
from freightloop.methods.inventory.sizing import replay_seconds, require_memory_for_replay
from freightloop.methods.inventory.solving import Solver
from freightloop.model.control import Control
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import Instance, Plan, build_instance
from freightloop.model.inventory.result import InventoryResult
from freightloop.model.result import relative_gap
from freightloop.opt.inventory.extensive import solve_extensive, solve_tightened
from freightloop.opt.inventory.feasibility import unavoidable_shortage
from freightloop.opt.inventory.recourse import best_deliveries
from freightloop.opt.solver import PROOF_GAP
from freightloop.sim.pacing import reserving, with_grace

_TREE_NODES, _MILP_NODES = 600, 3000
_MOST_ARCS = 500  # of a MILP that is worth trying
MILP_UNFINISHED = "There was too little time to build the one-piece MILP and get a bound from it."


def plan_deterministic(case: InventoryCase, control: Control) -> InventoryResult:
    require_memory_for_replay(case)
    instance = build_instance(case)
    strict = instance.serving_all()
    if found := unavoidable_shortage(strict):
        cause, short = found
        return _infeasible(case, f"{cause}; at best these are short: {shortages(case, instance, short)}")
    plan, bound = _solve(Solver(case, strict), reserving(control, replay_seconds(case, instance)))
    if bound == math.inf:
        return _infeasible(case, "the deliveries that are needed cannot be divided among the vehicles")
    result = certain_result(case, instance, plan, best_deliveries(strict, plan, strict.mean), with_grace(control))
    if case.settings.saa.solver == "extensive" and bound is None:
        result = replace(result, notes=(*result.notes, MILP_UNFINISHED))
    return _with_bound(result, bound) if result.status == "feasible" else result


def _solve(solver: Solver, control: Control) -> tuple[Plan, float | None]:
    """The best plan found, and a bound, which is infinite where no plan exists."""
    instance, settings = solver.instance, solver.case.settings
    forced, provable = settings.saa.solver == "extensive", solver.can_prove(1)
    plan = solver.for_mean_demand(control.share(0.5 if provable or forced else 0.97))
    if control.should_stop() or not (forced or provable):
        return plan, None
    control.progress("Proving the plan optimal")
    if forced:
        exact, solution = solve_extensive(instance, instance.mean, control, settings.solver.name, PROOF_GAP)
    elif _is_small(instance) and (not instance.load_cost.any() or _is_short(instance, plan)):
        # Where load costs nothing, many plans tie, and the MILP tells them apart sooner than the tree.
        exact, solution = solve_tightened(instance, plan, solver.work(_MILP_NODES), control)
    else:
        proven = solver.prove(instance.mean, plan, 0.0, solver.nodes(1, _TREE_NODES), control)
        return proven.plan, proven.bound
    plan = solver.ranked(instance.mean, [plan] if exact is None else [plan, exact])[0]
    return plan, math.inf if solution.status == "infeasible" else solution.bound


def _is_short(instance: Instance, plan: Plan) -> bool:
    return bool(best_deliveries(instance, plan, instance.mean).short.any())


def _is_small(instance: Instance) -> bool:
    return instance.km.size * len(instance.fleets) * instance.shape[2] <= _MOST_ARCS


def _infeasible(case: InventoryCase, why: str) -> InventoryResult:
    return InventoryResult(case=case, status="infeasible", notes=(f"No routes meet all demand: {why}.",))


def _with_bound(result: InventoryResult, bound: float | None) -> InventoryResult:
    if bound is None or result.objective is None:
        return result
    if bound >= result.objective * (1 - 1e-8):
        return replace(result, status="optimal", bound=result.objective, gap=0.0)
    return replace(result, bound=bound, gap=relative_gap(result.objective, bound))
