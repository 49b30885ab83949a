"""The method `deterministic`: all of the mean demand is met, at the least cost."""

from dataclasses import replace

from freightloop.methods.inventory.results import certain_result, shortages
from freightloop.methods.inventory.solving import Solver
from freightloop.model.control import Control
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import Instance, Plan, build_instance
from freightloop.model.inventory.result import InventoryResult
from freightloop.model.result import relative_gap
from freightloop.opt.inventory.extensive import solve_extensive
from freightloop.opt.inventory.feasibility import unavoidable_shortage
from freightloop.opt.inventory.recourse import best_deliveries
from freightloop.opt.solver import PROOF_GAP

_STEPS_PER_VISIT = 1000
_PROOF_NODES = 1500
_MOST_ARCS_TO_DECIDE, _DECIDING_NODES = 3000, 500  # for the MILP that decides whether any plan exists


def plan_deterministic(case: InventoryCase, control: Control) -> InventoryResult:
    instance = build_instance(case)
    strict = instance.serving_all()
    if found := unavoidable_shortage(strict):
        cause, short = found
        return _infeasible(case, f"{cause}; at best these are short: {shortages(case, instance, short)}")
    solver, bound = Solver(case, strict), None
    forced = case.settings.saa.solver == "extensive"
    provable = solver.can_prove(1) and not forced
    steps = 1 if forced else solver.steps(_STEPS_PER_VISIT / (4 if provable else 1))
    plan = solver.search_widely(strict.mean, "Mean demand", steps, control.share(0.5 if provable else 0.97))
    if forced or (_is_short(strict, plan) and _is_small(strict)):
        control.progress("Solving the one-piece model")
        limit = {} if forced else {"mip_max_nodes": solver.work(_DECIDING_NODES)}
        exact, solution = solve_extensive(strict, strict.mean, control, case.settings.solver.name, PROOF_GAP, **limit)
        if solution.status == "infeasible":
            return _infeasible(case, "the deliveries that are needed cannot be divided among the vehicles")
        plan, bound = plan if exact is None else exact, solution.bound
    elif provable:
        control.progress("Proving the plan optimal")
        plan, _, bound, _ = solver.prove(strict.mean, plan, 0.0, _PROOF_NODES, control)
    result = certain_result(case, instance, plan, best_deliveries(strict, plan, strict.mean))
    return _with_bound(result, bound) if result.status == "feasible" else result


def _is_short(instance: Instance, plan: Plan) -> bool:
    return bool(best_deliveries(instance, plan, instance.mean).short.any())


def _is_small(instance: Instance) -> bool:
    return instance.km.size * len(instance.fleets) * instance.shape[2] <= _MOST_ARCS_TO_DECIDE


def _infeasible(case: InventoryCase, why: str) -> InventoryResult:
    return InventoryResult(case=case, status="infeasible", notes=(f"No routes meet all demand: {why}.",))


def _with_bound(result: InventoryResult, bound: float | None) -> InventoryResult:
    if bound is None or result.objective is None:
        return result
    if bound >= result.objective * (1 - 1e-8):
        return replace(result, status="optimal", bound=result.objective, gap=0.0)
    return replace(result, bound=bound, gap=relative_gap(result.objective, bound))
