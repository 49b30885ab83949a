"""What of the plan in force still works, and which orders are worth planning again. Nothing here changes a plan."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT
from freightloop.opt.intermodal.column_generation import RoutePool
from freightloop.opt.intermodal.options import ANYWHERE, Allocation, Combination, ConnectionCut
from freightloop.opt.intermodal.planner import OVERBOOKED, Planner
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.search import Query


def routes_that_still_work(routes: Routes, pool: RoutePool) -> dict[int, tuple[Combination, Allocation]]:
    """The orders whose prior shipments all still connect and hold all of their containers. The pool gets the routes."""
    network = routes.network
    lot_of = {lot._replace(containers=0): routes.leader[index] for index, lot in enumerate(network.lots)}
    prior: dict[int, Counter[tuple[int, Route]]] = defaultdict(Counter)
    for (order, _), legs in network.prior_shipments.items():
        route = tuple(network.legs.number_of(leg.leg) for leg in legs)
        lot = lot_of[network.lot_after(legs)]
        if routes.containers[lot]:  # else the order has shrunk to what has left
            prior[order][lot, route] += legs[0].containers
    delivered = [(index, lot.legs) for index, lot in enumerate(network.lots) if lot.legs and routes.containers[index]]
    candidates = dict.fromkeys([*(route for shipped in prior.values() for route in shipped), *delivered])
    connecting = [option for route in candidates if (option := routes.priced(*route))]
    allowed = (o for o in connecting if not routes.ahead(o.lot, o.legs) or routes.is_allowed(o.lot, o.legs))
    options = {(option.lot, option.legs): option for option in pool.adopt(allowed)}
    pool.learn(option for option in connecting if network.lots[option.lot].legs)  # the others, as last resorts
    working = {}
    for order, shipped in prior.items():
        per_lot: Counter[int] = Counter()
        for (lot, _), containers in shipped.items():
            per_lot[lot] += containers
        is_whole = per_lot == {lot: routes.containers[lot] for lot in routes.lots_of[order]}
        if is_whole and all(route in options for route in shipped):
            allocation = tuple((options[route], count) for route, count in shipped.items())
            working[order] = Combination(shipped, 0.0), allocation
    return working


def displaced_orders(planner: Planner) -> set[int]:
    """Those without routes that work, and those on a service that is overfull or cannot be timed."""
    network = planner.network
    overfull = planner.free_capacity() < OVERBOOKED
    untimed = planner.timetable() is None
    orders = {
        order
        for order in range(len(network.orders))
        if order not in planner.allocations
        or any((untimed and o.flexible) or overfull[list(o.limits)].any() for o, _ in planner.allocations[order])
    }
    if not network.settings.replan.news:  # orders that went unserved stay so; only lost capacity forces a change
        orders &= {order for order, _ in network.prior_shipments}
    return orders


def unbooked_orders(network: Network) -> set[int]:
    """The orders that must wait until the network's booked cargo is placed. None, if no cargo is booked."""
    if network.settings.replan.now is None:
        return set()
    booked = {row.order for row in network.case.order_links if row.booked}
    return {order for name, order in network.order_index.items() if name not in booked} if booked else set()


def missed_services(network: Network) -> Iterator[tuple[int, ConnectionCut]]:
    """An order may not board a service that is reported to have left without it, whatever the timetable says."""
    for event in network.case.events:
        if event.service is not None and event.target in network.order_index:
            service = network.legs.number_of(event.service)
            if 0 <= service < network.service_count and network.depart_latest[service] >= network.now - MOMENT:
                yield network.order_index[event.target], ConnectionCut(ANYWHERE, service)


def could_do_better(planner: Planner, pool: RoutePool, control: Control) -> set[int]:
    """Orders with a route on free capacity that might save more than the change costs."""
    network = planner.network
    routes = planner.routes
    below: dict[int, float] = {}
    for order, allocation in planner.allocations.items():
        time = max(option.time for option, _ in allocation) / network.containers[order]
        for option, containers in allocation:
            if routes.ahead(option.lot, option.legs):
                cost = option.unit + time - network.settings.replan.change_cost / containers
                below[option.lot] = max(cost, below.get(option.lot, -np.inf))
    held = {option for allocation in planner.allocations.values() for option, _ in allocation}
    found = pool.explore(Query(list(below), planner.free_capacity(), below=np.array(list(below.values()))), control)
    return {routes.order_of(o.lot) for o in found if o not in held and routes.mean_cost(o) < below[o.lot]}


def in_the_way(planner: Planner, pool: RoutePool, orders: Collection[int], control: Control) -> set[int]:
    """Orders that hold capacity on the best routes of these, and might make room."""
    routes = planner.routes
    free = planner.free_capacity()
    lots = [lot for order in sorted(orders) for lot in routes.lots_of[order]]
    wanted = {
        limit
        for option in pool.explore(Query(lots, routes.capacity, routes=4, dominators=2), control)
        if not option.shortfall
        for limit in option.limits
        if routes.fitting(option.lot, (limit,), free) < routes.containers[option.lot]
    }
    return {
        order
        for order, allocation in planner.allocations.items()
        if any(not wanted.isdisjoint(option.limits) for option, _ in allocation)
    }
