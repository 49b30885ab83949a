"""What of the plan in force still works, and which orders are worth planning again. Nothing here changes a plan."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT
from freightloop.opt.intermodal.column_generation import ColumnPool
from freightloop.opt.intermodal.options import ANYWHERE, Allocation, Combination, ConnectionCut, RouteOption
from freightloop.opt.intermodal.planner import OVERBOOKED, Planner
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.search import Query

_WANTED_ROUTES = 4  # per lot, when looking for the orders that block it


def routes_that_still_work(routes: Routes, pool: ColumnPool) -> dict[int, tuple[Combination, Allocation]]:
    """The orders whose prior shipments all still connect and hold all of their containers. The pool gets the routes."""
    network = routes.network
    prior = _prior_containers(routes)
    under_way = [(index, lot.legs) for index, lot in enumerate(network.lots) if lot.legs and routes.containers[index]]
    prior_routes = [route for shipped in prior.values() for route in shipped]
    candidates = dict.fromkeys([*prior_routes, *under_way])  # the legs taken may be a whole route already
    connecting = [option for lot, legs in candidates if (option := routes.priced(lot, legs))]
    allowed = [option for option in connecting if _keeps_its_rules(routes, option)]
    options = {option.key: option for option in pool.adopt(allowed)}
    pool.add_routes(option for option in connecting if network.lots[option.lot].legs)  # the others, as last resorts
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


def _prior_containers(routes: Routes) -> dict[int, Counter[tuple[int, Route]]]:
    """By order, the containers of the plan in force for each lot and route."""
    network = routes.network
    lot_of = {lot._replace(containers=0): routes.leader[index] for index, lot in enumerate(network.lots)}
    prior: dict[int, Counter[tuple[int, Route]]] = defaultdict(Counter)
    for (order, _), legs in network.prior_shipments.items():
        route = tuple(network.legs.number_of(leg.leg) for leg in legs)
        lot = lot_of[network.lot_after(legs)]
        if routes.containers[lot]:  # else the order has shrunk to what has left
            prior[order][lot, route] += legs[0].containers
    return prior


def _keeps_its_rules(routes: Routes, option: RouteOption) -> bool:
    return not routes.ahead(option.lot, option.legs) or routes.is_allowed(option.lot, option.legs)


def displaced_orders(planner: Planner) -> set[int]:
    """Those without routes that work, and those on a service that is overfull or cannot be timed."""
    network = planner.network
    overfull = planner.free_capacity() < OVERBOOKED
    untimed = planner.timetable() is None

    def is_displaced(order: int) -> bool:
        if order not in planner.allocations:
            return True
        options = (option for option, _ in planner.allocations[order])
        return any((untimed and option.flexible) or overfull[list(option.limits)].any() for option in options)

    orders = set(filter(is_displaced, range(len(network.orders))))
    if not network.settings.replan.news:  # orders that went unserved stay so; only lost capacity forces a change
        orders &= {order for order, _ in network.prior_shipments}
    return orders


def unbooked_orders(network: Network) -> set[int]:
    """The orders that must wait until the network's booked cargo is placed. None, if no cargo is booked."""
    if network.settings.replan.now is None:
        return set()
    booked = {row.order for row in network.case.order_links if row.booked}
    if not booked:
        return set()
    return {order for name, order in network.order_index.items() if name not in booked}


def missed_services(network: Network) -> Iterator[tuple[int, ConnectionCut]]:
    """An order may not board a service that is reported to have left without it, whatever the timetable says."""
    for event in network.case.events:
        if event.service is not None and event.target in network.order_index:
            service = network.legs.number_of(event.service)
            if 0 <= service < network.service_count and network.depart_latest[service] >= network.now - MOMENT:
                yield network.order_index[event.target], ConnectionCut(ANYWHERE, service)


def improvable_orders(planner: Planner, pool: ColumnPool, control: Control) -> set[int]:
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
    query = Query(list(below), planner.free_capacity(), below=np.array(list(below.values())))
    others = (option for option in pool.explore(query, control) if option not in held)
    return {routes.order_of(option.lot) for option in others if routes.mean_cost(option) < below[option.lot]}


def blocking_orders(planner: Planner, pool: ColumnPool, orders: Collection[int], control: Control) -> set[int]:
    """Orders that hold capacity on the best routes of these, and might make room."""
    routes = planner.routes
    free = planner.free_capacity()
    lots = routes.lots_in(sorted(orders))
    wanted = set()
    for option in pool.explore(Query(lots, routes.capacity, routes=_WANTED_ROUTES, dominators=2), control):
        if option.shortfall:
            continue
        for limit in option.limits:
            if routes.fitting(option.lot, (limit,), free) < routes.containers[option.lot]:
                wanted.add(limit)
    return {
        order
        for order, allocation in planner.allocations.items()
        if any(not wanted.isdisjoint(option.limits) for option, _ in allocation)
    }
