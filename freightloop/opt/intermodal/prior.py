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

_Shipped = Counter[tuple[int, Route]]  # containers, by lot and route


def routes_that_still_work(routes: Routes, pool: ColumnPool) -> dict[int, tuple[Combination, Allocation]]:
    """By order, its part of the plan in force, if its shipments all still connect and hold all of its containers.

    The pool gets the routes.
    """
    network = routes.network
    prior = _prior_containers(routes)
    candidates = [route for shipped in prior.values() for route in shipped]
    for index, lot in enumerate(network.lots):
        if lot.legs and routes.containers[index]:  # the legs taken may be a whole route already
            candidates.append((index, lot.legs))
    connecting = routes.priced_if_connecting(dict.fromkeys(candidates))
    allowed = [option for option in connecting if _keeps_its_rules(routes, option)]
    options = {option.key: option for option in pool.adopt(allowed)}
    pool.add_routes(option for option in connecting if network.lots[option.lot].legs)  # the others, as last resorts
    working = {}
    for order, shipped in prior.items():
        if _holds_whole_order(routes, order, shipped) and all(route in options for route in shipped):
            allocation = tuple((options[route], count) for route, count in shipped.items())
            working[order] = Combination(shipped, 0.0), allocation
    return working


def _holds_whole_order(routes: Routes, order: int, shipped: _Shipped) -> bool:
    per_lot: Counter[int] = Counter()
    for (lot, _), containers in shipped.items():
        per_lot[lot] += containers
    return per_lot == {lot: routes.containers[lot] for lot in routes.lots_of[order]}


def _prior_containers(routes: Routes) -> dict[int, _Shipped]:
    """By order, the containers of the plan in force for each lot and route."""
    network = routes.network
    lot_of = {}
    for index, past in enumerate(network.lots):
        lot_of[past._replace(containers=0)] = routes.leader[index]
    prior: dict[int, _Shipped] = defaultdict(Counter)
    for (order, _), legs in network.prior_shipments.items():
        route = tuple(network.legs.number_of(leg.leg) for leg in legs)
        lot = lot_of[network.lot_after(legs)]
        if routes.containers[lot]:  # else the order has shrunk to what has left
            prior[order][lot, route] += legs[0].containers
    return prior


def _keeps_its_rules(routes: Routes, option: RouteOption) -> bool:
    has_taken_all_legs = not routes.ahead(option.lot, option.legs)
    return has_taken_all_legs or routes.is_allowed(option.lot, option.legs)


def displaced_orders(planner: Planner) -> set[int]:
    """The orders without routes that work, and those on a service that is overfull or cannot be timed."""
    network = planner.network
    overfull = planner.free_capacity() < OVERBOOKED
    untimed = planner.timetable() is None

    def is_displaced(order: int) -> bool:
        if order not in planner.allocations:
            return True
        for option, _ in planner.allocations[order]:
            if untimed and option.flexible:
                return True
            if overfull[list(option.limits)].any():
                return True
        return False

    orders = set(filter(is_displaced, range(len(network.orders))))
    if not network.settings.replan.news:  # orders that went unserved stay so; only lost capacity forces a change
        orders &= {order for order, _ in network.prior_shipments}
    return orders


def unbooked_orders(network: Network) -> set[int]:
    """The orders that must wait until the network's booked cargo is placed. There are none if no cargo is booked."""
    if network.settings.replan.now is None:
        return set()
    booked = {row.order for row in network.case.order_links if row.booked}
    if not booked:
        return set()
    return {order for name, order in network.order_index.items() if name not in booked}


def missed_services(network: Network) -> Iterator[tuple[int, ConnectionCut]]:
    """Orders, each with a cut of a service that is reported to have left without it, whatever the timetable says."""
    for event in network.case.events:
        if event.service is not None and event.target in network.order_index:
            service = network.legs.number_of(event.service)
            is_service = 0 <= service < network.service_count
            if is_service and network.depart_latest[service] >= network.now - MOMENT:
                yield network.order_index[event.target], ConnectionCut(ANYWHERE, service)


def improvable_orders(planner: Planner, pool: ColumnPool, control: Control) -> set[int]:
    """Orders with a route on free capacity that might save more than the change costs."""
    network = planner.network
    routes = planner.routes
    below: dict[int, float] = {}
    for order, allocation in planner.allocations.items():
        order_time = max(option.time for option, _ in allocation)
        time = order_time / network.containers[order]
        for option, containers in allocation:
            if routes.ahead(option.lot, option.legs):
                cost = option.unit + time - network.settings.replan.change_cost / containers
                below[option.lot] = max(cost, below.get(option.lot, -np.inf))
    held = {option for allocation in planner.allocations.values() for option, _ in allocation}
    limits = np.array(list(below.values()))
    query = Query(list(below), planner.free_capacity(), below=limits)
    improvable = set()
    for option in pool.explore(query, control):
        if option not in held and routes.mean_cost(option) < below[option.lot]:
            improvable.add(routes.order_of(option.lot))
    return improvable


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
    blocking = set()
    for order, allocation in planner.allocations.items():
        if any(not wanted.isdisjoint(option.limits) for option, _ in allocation):
            blocking.add(order)
    return blocking
