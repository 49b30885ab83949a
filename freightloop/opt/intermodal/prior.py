"""Starting from the plan in force, so that only what events have touched is planned again."""

from collections import Counter, defaultdict

import numpy as np

from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Route
from freightloop.opt.intermodal.options import Combination, Option
from freightloop.opt.intermodal.route_planner import RoutePlanner


def resume(planner: RoutePlanner, control: Control) -> set[int]:
    """Give the planner the routes that still work, and return the orders that it should plan."""
    network = planner.network
    planner.costs.change = network.settings.replan.change_cost
    _adopt_prior_routes(planner)
    overfull = planner.free_slots() < 0
    untimed = planner.timetable() is None
    open_orders = {
        order
        for order in range(len(network.orders))
        if order not in planner.allocations
        or any((untimed and o.flexible) or overfull[list(o.slots)].any() for o, _ in planner.allocations[order])
    }
    if not network.settings.replan.news:  # orders that went unserved stay so; only lost slots force a change
        open_orders &= {order for order, _ in network.prior_shipments}
        planner.stands = not open_orders
    for order in open_orders:
        planner.allocations.pop(order, None)
    if network.settings.replan.news:
        open_orders |= _could_do_better(planner, control)
    return open_orders | _in_the_way(planner, open_orders, control)


def _adopt_prior_routes(planner: RoutePlanner) -> None:
    network, routes = planner.network, planner.routes
    lot_of = {lot._replace(containers=0): index for index, lot in enumerate(network.lots)}
    prior: dict[int, Counter[tuple[int, Route]]] = defaultdict(Counter)
    for (order, _), legs in network.prior_shipments.items():
        lot = lot_of[network.lot_after(legs)]
        prior[order][lot, tuple(network.leg_index(leg.leg) for leg in legs)] += legs[0].containers
    delivered = [(index, lot.legs) for index, lot in enumerate(network.lots) if lot.legs]
    candidates = dict.fromkeys([*(route for shipped in prior.values() for route in shipped), *delivered])
    usable = planner.adopt(option for route in candidates if (option := routes.priced(*route)))
    options = {(option.lot, option.legs): option for option in usable}
    for order, shipped in prior.items():
        per_lot: Counter[int] = Counter()
        for (lot, _), containers in shipped.items():
            per_lot[lot] += containers
        fits = per_lot == {lot: network.lots[lot].containers for lot in routes.lots_of[order]}
        if fits and all(route in options for route in shipped):
            planner.costs.prior[order] = Combination(shipped, 0.0)
            planner.allocations[order] = tuple((options[route], count) for route, count in shipped.items())


def _could_do_better(planner: RoutePlanner, control: Control) -> set[int]:
    """Orders with a route on free slots that might save more than the change costs."""
    network, free = planner.network, planner.free_slots()
    limits: dict[int, float] = {}
    for order, allocation in planner.allocations.items():
        time = max(option.time for option, _ in allocation) / network.containers[order]
        for option, containers in allocation:
            if len(option.legs) > len(network.lots[option.lot].legs):
                limit = option.unit + time - planner.costs.change / containers
                limits[option.lot] = max(limit, limits.get(option.lot, -np.inf))
    held = {option for allocation in planner.allocations.values() for option, _ in allocation}
    return {
        order
        for option in planner.explore(list(limits), np.array(list(limits.values())), free, control, 1)
        if option not in held
        and option.unit + option.time / network.containers[order := network.lots[option.lot].order] < limits[option.lot]
    }


def _in_the_way(planner: RoutePlanner, open_orders: set[int], control: Control) -> set[int]:
    """Orders that hold slots on the best routes of those without a plan, and might make room."""
    network, free = planner.network, planner.free_slots()
    lots = [lot for order in sorted(open_orders - set(planner.allocations)) for lot in planner.routes.lots_of[order]]
    best: list[Option] = planner.explore(lots, np.full(len(lots), np.inf), network.capacity, control, 4)
    wanted = {service for o in best for service in o.slots if free[service] < network.lots[o.lot].containers}
    return {
        order
        for order, allocation in planner.allocations.items()
        if any(not wanted.isdisjoint(option.slots) for option, _ in allocation)
    }
