"""The methods that start from the deterministic optimum: `deterministic` itself, and `loop`, which repairs it."""

from dataclasses import replace

from freightloop.methods.intermodal.first_plan import (
    FIRST_PLAN_SHARE,
    SEARCH_SHARE,
    prepare,
    route_notes,
    route_plan,
    unreliable_notes,
)
from freightloop.methods.intermodal.loop import Loop
from freightloop.methods.intermodal.outcome import outcome
from freightloop.model.control import Control
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.opt.intermodal.arc_network import TooManyArcs
from freightloop.opt.intermodal.arc_planner import ArcPlanner, OutOfTime
from freightloop.opt.intermodal.planner import Planner
from freightloop.opt.intermodal.routes import Routes
from freightloop.sim.intermodal import Replayer

_JUDGING_SHARE = 0.5  # of the time after the search; the rest is for the last replay


def deterministic(case: IntermodalCase, control: Control) -> IntermodalResult:
    """Plan for the least objective at planned times. The replay only reports on the plan.

    Args:
        case: A new case, or one with a plan in force to go on from.
        control: Gets the progress. After a stop, the result has the best plan so far.
    """
    routes, replayer = prepare(case, control)
    planner, notes = _first_plan(routes, None, control.share(SEARCH_SHARE))
    loop = Loop(planner, replayer, with_service_levels=True)
    loop.verify(control.share(_JUDGING_SHARE))
    if routes.network.service_level.any():
        notes.append("The method deterministic reports on min_on_time, but does not plan for it.")
    return outcome(loop, loop.finish(control), notes, control, planner.bound, planner.proven)


def cut_loop(case: IntermodalCase, control: Control) -> IntermodalResult:
    """Make the deterministic plan, and repair it with cuts until its orders are reliable.

    Args:
        case: A new case, or one with a plan in force to go on from.
        control: Gets the progress. After a stop, the result has the plan of the last round.
    """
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
    is_first_plan = len(loop.rounds) == 1
    result = outcome(loop, scores, notes, control, bound, proven and is_first_plan)
    return replace(result, notes=(*result.notes, *unreliable_notes(result, search)))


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
