"""The lower bound on expected cost."""

import numpy as np

from freightloop.model.control import Control
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.opt.intermodal.search import Query, RouteSearch


def expected_cost_bound(planner: RoutePlanner, control: Control) -> float | None:
    """A lower bound on the expected weighted cost of any plan, if no leg is ever quicker than planned.

    Whatever happens, cargo travels a first part of its route and then perhaps the recourse truck,
    no sooner than planned and on no more capacity than it booked. So the Lagrangian bound over all
    such paths, at planned times and any capacity prices, holds in every replay.
    """
    routes = planner.routes
    # The plan's own prices give a poor bound: they are 0 on services that only risky routes want.
    prices = RoutePlanner(routes, truck_fallback=True).relaxed_prices(planner.prices, control.share(0.6))
    lots = [lot for own in routes.lots_of for lot in own]
    found = RouteSearch(routes, with_recourse=True).find(Query(lots, routes.capacity, prices), control)
    bound = found.lagrangian_bound([routes.containers[lot] for lot in lots], prices, routes.capacity)
    return bound if np.isfinite(bound) else None
