"""What can be said about a case without solving it."""

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.opt.intermodal.options import Routes
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.opt.intermodal.search import RouteSearch


def expected_cost_bound(network: Network, control: Control) -> float | None:
    """A lower bound on the expected weighted cost of any plan, if no leg is ever quicker than planned.

    Whatever happens, cargo travels a first part of its route and then perhaps the recourse truck,
    no sooner than planned and on no more slots than it booked. So Lagrange's bound over all such
    paths, at planned times and any slot prices, holds in every replay.
    """
    slot_prices = RoutePlanner(network, truck_fallback=True).relaxed_slot_prices(control.share(0.5))
    lots = range(len(network.lots))
    search = RouteSearch(Routes(network), with_recourse=True)
    found = search.find(lots, np.full(len(lots), np.inf), network.capacity, slot_prices, {}, Control())
    bound = found.lagrange_bound(network.containers, slot_prices, network.capacity)
    return bound if np.isfinite(bound) else None


def why_unserved(network: Network, orders: list[int]) -> dict[int, str]:
    routes = Routes(network)
    lots = [lot for order in orders for lot in routes.lots_of[order]]
    search, no_prices = RouteSearch(routes), np.zeros(network.service_count)

    def without_route(free: Floats) -> dict[int, int]:
        lowest = search.find(lots, np.full(len(lots), np.inf), free, no_prices, {}, Control()).lowest
        return {network.lots[lot].order: lot for lot, cost in zip(lots, lowest, strict=True) if np.isinf(cost)}

    unconnected, too_large = without_route(np.full(network.service_count, np.inf)), without_route(network.capacity)
    reasons = {}
    for order in orders:
        row = network.orders[order]
        if order in unconnected:
            start = network.terminals[routes.start(unconnected[order])[0]].id
            reasons[order] = f"no route on offer leads from {start} to {row.destination} once the cargo is ready"
        elif order in too_large and not row.splittable:
            reasons[order] = f"it may not be split, and no route has {row.containers} free slots"
        else:
            reasons[order] = f"its routes have too few free slots for its {row.containers} containers"
    return reasons
