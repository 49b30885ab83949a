"""The `deterministic` and `loop` methods, and the first plan of every method."""

from dataclasses import replace

from freightloop.methods.intermodal.loop import Loop
from freightloop.methods.intermodal.outcome import outcome
from freightloop.methods.intermodal.risk import punctuality_of
from freightloop.model.control import Control
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.settings import IntermodalSettings
from freightloop.opt.intermodal.arc_network import TooManyArcs
from freightloop.opt.intermodal.arcs import ArcPlanner, OutOfTime
from freightloop.opt.intermodal.options import Risk
from freightloop.opt.intermodal.planner import Planner
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.opt.intermodal.routes import Routes
from freightloop.sim.intermodal import Replayer

# Shares of a time limit: the search's, which leaves the rest to the last replay; and of that, the first plan's.
SEARCH_SHARE = 0.85
FIRST_PLAN_SHARE = 0.6


def deterministic(case: IntermodalCase, control: Control) -> IntermodalResult:
    """Least objective at planned times."""
    routes, replayer = prepare(case, control)
    planner, notes = _first_plan(routes, None, control.share(SEARCH_SHARE))
    loop = Loop(planner, replayer, with_service_levels=True)
    loop.verify(control.share(0.5))
    if routes.network.service_level.any():
        notes.append("The method deterministic reports on min_on_time, but does not plan for it.")
    return outcome(loop, loop.finish(control), planner.bound, planner.proven, notes, control)


def cut_loop(case: IntermodalCase, control: Control) -> IntermodalResult:
    """The deterministic plan, repaired until its orders are reliable."""
    routes, replayer = prepare(case, control)
    search = control.share(SEARCH_SHARE)
    planner, notes = _first_plan(routes, replayer, search.share(FIRST_PLAN_SHARE))
    bound = planner.bound
    proven = planner.proven
    loop = Loop(planner, replayer)
    loop.verify(search)
    loop.repair(search)
    loop.meet_service_levels(search)
    loop.repair(search)
    scores = loop.finish(control, search)
    result = outcome(loop, scores, bound, proven and len(loop.rounds) == 1, notes, control)
    return replace(result, notes=(*result.notes, *unreliable_notes(result, search)))


def prepare(case: IntermodalCase, control: Control) -> tuple[Routes, Replayer]:
    control.progress("building the network")
    network = Network(case)
    return Routes(network), Replayer(network)


def route_plan(routes: Routes, replayer: Replayer | None, risk: Risk | None, control: Control) -> RoutePlanner:
    """Plan every order by routes or, when replanning, those that events have touched.

    With a `replayer` the plan is to be made reliable, so orders may fall back on the direct truck.
    """
    network = routes.network
    planner = RoutePlanner(routes, replayer is not None, risk)
    if network.settings.replan.now is None:
        planner.solve(range(len(network.orders)), control)
        return planner
    if replayer and network.service_level.any():  # the plan in force was made for them, and must not be undone
        planner.require_service_levels(punctuality_of(routes, replayer))
    planner.resume(control)
    return planner


def route_notes(settings: IntermodalSettings, why: str) -> list[str]:
    """Say so where the settings ask for something that planning by routes does not use."""
    solver = settings.solver
    if solver.formulation == "arcs":
        return [f"Planned by routes, not arcs: {why}."]
    if solver.name.lower() != "highs":
        return [f"Planning by routes always uses HiGHS; {solver.name} serves solver.formulation = arcs."]
    return []


def unreliable_notes(result: IntermodalResult, search: Control) -> list[str]:
    failing = sum(not score.reliable for score in result.scores)
    if not failing:
        return []
    why = "the search was stopped early" if search.should_stop() else "no route that keeps it was found"
    return [f"{failing:,} of the orders still break the reliability rule: {why}. Each has the best route found."]


def _first_plan(routes: Routes, replayer: Replayer | None, control: Control) -> tuple[Planner, list[str]]:
    network = routes.network
    why = "the arc model cannot start from a plan under way"
    if network.settings.solver.formulation == "arcs" and network.settings.replan.now is None:
        planner = ArcPlanner(routes, truck_fallback=replayer is not None)
        try:
            planner.solve(range(len(network.orders)), control)
            return planner, []
        except OutOfTime:
            why = "the arc model was stopped before it had a plan"
        except TooManyArcs:
            why = "the roads with a capacity or a contract make too many arcs"
    return route_plan(routes, replayer, None, control), route_notes(network.settings, why)
