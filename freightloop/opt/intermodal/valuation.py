"""What a finished plan would lose by reversing a contract, and what it would lose by shipping a declined order."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Plan, Route
from freightloop.opt.intermodal.annealing import Reversals, RouteAnnealer
from freightloop.opt.intermodal.options import Allocation, RouteOption
from freightloop.opt.intermodal.restrictions import Restrictions
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.search import Query

_ROUTES_PER_SEARCH = 4
_MOVES = 100_000  # for all contracts together, within the next two for each
_FEWEST_ATTEMPTS = 12
_MOST_ATTEMPTS = 400
_ATTEMPTS_ALONE = 4


class Valuation(NamedTuple):
    """Amounts are weighted, and infinite where the other choice leaves an order unserved."""

    reversals: Reversals
    acceptances: dict[int, float]  # by declined order: what shipping all of it would add to the objective
    cheapest: dict[int, RouteOption]  # by declined order: its best known route, whatever is full or not bought


def planner_holding(routes: Routes, plan: Plan, declined: Collection[int], control: Control) -> RoutePlanner:
    """A planner whose incumbent is a plan from elsewhere.

    Args:
        routes: The lots of the plan's network.
        plan: Its routes are priced at planned times.
        declined: The orders that it declines, in whole or in part.
        control: Stops the search for further routes.
    """
    shipped: Counter[tuple[int, Route]] = Counter()
    for shipment in plan.shipments:
        shipped[routes.leader[shipment.lot], shipment.legs] += shipment.containers
    planner = RoutePlanner(routes, truck_fallback=False)
    left = list(routes.containers)
    allocations: dict[int, Allocation] = defaultdict(tuple)
    for option in planner.pool.adopt(routes.priced_if_connecting(shipped)):
        allocations[routes.order_of(option.lot)] += ((option, shipped[option.key]),)
        left[option.lot] -= shipped[option.key]
    for lot in routes.lots_in(declined):
        if left[lot] and (declining := routes.declining(lot)):
            allocations[routes.order_of(lot)] += ((declining, left[lot]),)
    planner.pool.seed(routes.lots_in(allocations), routes.capacity, control)
    planner.restore(allocations)
    return planner


def value_choices(planner: RoutePlanner, plan: Plan, control: Control, alone: bool = False) -> Valuation:
    """Estimate by local search what the other choice would cost, for each contract and each declined order.

    Args:
        planner: Holds the plan as its incumbent. Routes cost what they do for it: on paper, or in expectation.
        plan: Gives the contracts that are bought, and the timetable.
        control: Stops the search for routes.
        alone: Reverses each contract by itself, leaves its own cost out, and values no declined order.
    """
    routes = planner.routes
    contracts = routes.network.contracts
    bought = np.isin(np.arange(len(contracts)), list(plan.bought))
    incumbent = {}
    for allocation in planner.allocations.values():
        for option, count in allocation:
            incumbent[_unpenalized(option)] = count
    declined_lots = [option.lot for option in incumbent if not option.legs]
    declined = list(dict.fromkeys(map(routes.order_of, declined_lots)))
    options = _options(planner, bought, declined, control)
    restrictions = Restrictions(routes, truck_fallback=False)
    if alone:
        charges = np.zeros(len(contracts))
        attempts = _ATTEMPTS_ALONE
    else:
        charges = routes.weights.money * np.array([contract.net_cost for contract in contracts])
        attempts = min(max(_MOVES // max(1, bought.size), _FEWEST_ATTEMPTS), _MOST_ATTEMPTS)
    # An unserved order is recognized by its penalty, so half of that must exceed any real change in the plan's cost.
    restrictions.unserved_penalty *= max(1, sum(routes.containers))
    restrictions.unserved_penalty += 4 * float(np.abs(charges).sum())
    annealer = RouteAnnealer(routes, restrictions, options, options, charges)
    to_ship = [] if alone else declined
    reversals, deltas = annealer.probe(incumbent, bought, plan.departures, to_ship, attempts, alone)
    for amounts in (reversals.deltas, deltas):
        amounts[amounts > restrictions.unserved_penalty / 2] = np.inf
    carrying = {order: [option for option in options[order] if option.legs] for order in declined}
    return Valuation(
        reversals=reversals,
        acceptances=dict(zip(declined, deltas.tolist(), strict=False)),
        cheapest={order: min(own, key=routes.mean_cost) for order, own in carrying.items() if own},
    )


def _options(
    planner: RoutePlanner, bought: Flags, declined: Collection[int], control: Control
) -> dict[int, list[RouteOption]]:
    """By order, the routes for the moves to choose among, after a search for more.

    The planner knows few routes on contracts that it saw no use for, and few for orders that do not pay.
    """
    routes = planner.routes
    planned = [order for order, allocation in planner.allocations.items() if allocation]
    lots = routes.lots_in(planned if bought.size else declined)
    everything = Query(lots, routes.capacity_of(routes.network.free_if_bought), routes=_ROUTES_PER_SEARCH, dominators=2)
    is_open = routes.by_limit(bought, True)
    left = np.where(is_open, planner.free_capacity().clip(0), 0)
    on_what_is_left = replace(everything, free=left)
    found = planner.pool.search_for(everything, control)
    found += planner.pool.search_for(on_what_is_left, control)

    promising = planner.promising_options()
    for option in found:
        promising[routes.order_of(option.lot)].append(option)
    options = {}
    for order in planned:
        usable = [option for option in promising[order] if _is_real_alternative(routes, option)]
        held = [option for option, _ in planner.allocations[order]]
        by_route = {option.key: _unpenalized(option) for option in (*usable, *held)}
        options[order] = list(by_route.values())
    return options


def _is_real_alternative(routes: Routes, option: RouteOption) -> bool:
    """Of the last resorts, only the direct truck is a way that the plan would really take."""
    return not option.is_penalized or option.legs == (routes.direct_lane(option.lot),)


def _unpenalized(option: RouteOption) -> RouteOption:
    return option._replace(penalty=0.0, shortfall=0.0) if option.is_penalized else option
