"""What all planning methods share: the network, the first plan by routes, and the notes on both."""

from freightloop.methods.intermodal.risk import punctuality_of
from freightloop.model.control import Control
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.settings import IntermodalSettings
from freightloop.opt.intermodal.options import RiskPricing
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.opt.intermodal.routes import Routes
from freightloop.sim.intermodal import Replayer

# Shares of a time limit: the search's, which leaves the rest to the last replay; and of that, the first plan's.
SEARCH_SHARE = 0.85
FIRST_PLAN_SHARE = 0.6


def prepare(case: IntermodalCase, control: Control) -> tuple[Routes, Replayer]:
    """Build the case's network, and the views of it that the optimizer and the replay take."""
    control.progress("building the network")
    network = Network(case)
    return Routes(network), Replayer(network)


def route_plan(routes: Routes, replayer: Replayer | None, risk: RiskPricing | None, control: Control) -> RoutePlanner:
    """Plan every order by routes or, when replanning, those that events have touched.

    Args:
        routes: The optimizer's view of the network.
        replayer: Given where the plan is to be made reliable. Orders may then fall back on the direct truck.
        risk: Prices and screens routes by their risk. None plans at planned times alone.
        control: After a stop, the planner holds the best plan so far.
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
    """A note, where the settings ask for the arc model or another solver. `why` says why arcs were not used."""
    solver = settings.solver
    if solver.formulation == "arcs":
        return [f"Planned by routes, not arcs: {why}."]
    if solver.name.lower() != "highs":
        return [f"Planning by routes always uses HiGHS; {solver.name} serves solver.formulation = arcs."]
    return []


def unreliable_notes(result: IntermodalResult, search: Control) -> list[str]:
    """A note, if orders still break the reliability rule."""
    failing = sum(not score.reliable for score in result.scores)
    if not failing:
        return []
    why = "the search was stopped early" if search.should_stop() else "no route that keeps it was found"
    return [f"{failing:,} of the orders still break the reliability rule: {why}. Each has the best route found."]
