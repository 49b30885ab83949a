"""The `deterministic` and `loop` methods, and the first plan of every method."""

from dataclasses import replace

from freightloop.methods.intermodal.loop import Loop
from freightloop.methods.intermodal.outcome import outcome
from freightloop.model.control import Control
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.opt.intermodal.arcs import ArcPlanner, OutOfTime
from freightloop.opt.intermodal.options import Risk
from freightloop.opt.intermodal.planner import Planner
from freightloop.opt.intermodal.prior import resume
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.sim.intermodal import Replayer


def deterministic(case: IntermodalCase, control: Control) -> IntermodalResult:
    """Least objective at planned times."""
    network = Network(case)
    replayer = Replayer(network)
    planner, notes = _first_plan(network, False, control)
    loop = Loop(planner, replayer)
    loop.verify(control)
    return outcome(loop, loop.finish(control, repairing=False), planner.bound, planner.proven, notes)


def cut_loop(case: IntermodalCase, control: Control) -> IntermodalResult:
    """The deterministic plan, repaired until its orders are reliable."""
    network = Network(case)
    replayer = Replayer(network)
    planner, notes = _first_plan(network, True, control.share(0.6))
    bound, proven = planner.bound, planner.proven
    loop = Loop(planner, replayer)
    loop.verify(control)
    loop.repair(control)
    scores = loop.finish(control)
    result = outcome(loop, scores, bound, proven and not loop.cutter.cuts, notes)
    return replace(result, notes=(*result.notes, *unreliable_notes(result, control)))


def route_plan(network: Network, truck_fallback: bool, risk: Risk | None, control: Control) -> RoutePlanner:
    """Plan every order by routes or, when replanning, those that events have touched."""
    planner = RoutePlanner(network, truck_fallback, risk)
    if network.settings.replan.now is None:
        planner.solve(range(len(network.orders)), control)
        return planner
    if orders := resume(planner, control):
        planner.solve(orders, control)
    planner.bound, planner.proven = None, False  # what it minimized includes the cost of changes
    return planner


def route_notes(network: Network, why: str) -> list[str]:
    """Say so where the settings ask for something that planning by routes does not use."""
    solver = network.settings.solver
    if solver.formulation == "arcs":
        return [f"Planned by routes, not arcs: {why}."]
    if solver.name.lower() != "highs":
        return [f"Planning by routes always uses HiGHS; {solver.name} serves solver.formulation = arcs."]
    return []


def unreliable_notes(result: IntermodalResult, control: Control) -> list[str]:
    failing = sum(not score.reliable for score in result.scores)
    if not failing:
        return []
    why = "the search was stopped early" if control.should_stop() else "no reliable route was found for them"
    return [f"{failing:,} of the orders still break the reliability rule: {why}."]


def _first_plan(network: Network, truck_fallback: bool, control: Control) -> tuple[Planner, list[str]]:
    why = "the arc model cannot start from a plan under way"
    if network.settings.solver.formulation == "arcs" and network.settings.replan.now is None:
        planner = ArcPlanner(network, truck_fallback)
        try:
            planner.solve(range(len(network.orders)), control)
            return planner, []
        except OutOfTime:
            why = "the arc model was stopped before it had a plan"
    return route_plan(network, truck_fallback, None, control), route_notes(network, why)
