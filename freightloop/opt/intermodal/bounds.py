"""The lower bound on expected cost."""

import numpy as np

from freightloop.model.control import Control
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.opt.intermodal.search import Query, RouteSearch

_RELAXATION_SHARE = 0.6  # of the time


def expected_cost_bound(planner: RoutePlanner, control: Control) -> float | None:
    """A lower bound on the expected weighted cost of any plan, if no leg is ever quicker than planned.

    Whatever happens, cargo travels a first part of its route and then perhaps the recourse truck,
    no sooner than planned and on no more capacity than it booked. So the Lagrangian bound over all
    such paths, at planned times and any dual prices, holds in every replay.

    Args:
        planner: Gives the lots, and its dual prices as a first guess. It is not changed.
        control: Stops the relaxation and the search.

    Returns:
        The bound, or None if time ran out or some lot has no route.
    """
    routes = planner.routes
    # The plan's own prices give a poor bound: they are 0 on services that only risky routes want.
    relaxation = RoutePlanner(routes, truck_fallback=True)
    duals = relaxation.relaxed_duals(planner.prices, control.share(_RELAXATION_SHARE))
    lots = routes.all_lots()
    containers = np.array([routes.containers[lot] for lot in lots])
    declining = np.full(len(lots), np.inf)
    for place, lot in enumerate(lots):
        if option := routes.declining(lot):
            declining[place] = option.unit
    query = Query(lots, routes.capacity, duals.prices, below=declining, tolls=duals.tolls)
    found = RouteSearch(routes, with_recourse=True).find(query, control)
    if not routes.charges.any():
        bound = found.lagrangian_bound(containers, duals.prices, routes.capacity)
    elif duals.bound is None:
        return None
    else:  # the terms of capacity and contracts stay as they are
        bound = duals.bound + float(containers @ (found.lowest - duals.lots))
    return bound + planner.base_cost if np.isfinite(bound) else None
