"""The rule that is to blame where an order has no route, or an expensive one."""

import heapq
import math
from collections.abc import Iterator, Mapping

from freightloop.model.clock import in_words
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Cost, Plan, Shipment, itinerary
from freightloop.model.intermodal.resources import SLOTS
from freightloop.model.intermodal.rules import MOMENT
from freightloop.opt.intermodal.alternatives import Alternatives, Obstacle

_MOST_EXPLAINED = 2000  # each takes several searches


def why_unserved(alternatives: Alternatives, orders: list[int], control: Control) -> dict[int, str]:
    """By the number of each of these orders, the rule or resource that leaves it without a route, in words."""
    routes = alternatives.routes
    lots = routes.lots_in(orders)
    obstacles = alternatives.obstacles(dict.fromkeys(lots, math.inf), control)
    reachable = {} if control.should_stop() else alternatives.has_route(lots, control)
    if control.should_stop():
        reasons = dict.fromkeys(orders, "no route was found in the time given")
    else:
        reasons = dict.fromkeys(orders, "no room was found for all of its containers")
    for lot in reversed(lots):
        order = routes.order_of(lot)
        if lot in obstacles:
            reasons[order] = _why_blocked(alternatives, obstacles[lot])
        elif not reachable.get(lot, True):
            reasons[order] = _why_unconnected(routes.network, order, routes.start(lot).terminal)
    return reasons


def why_expensive(
    alternatives: Alternatives, plan: Plan, costs: Mapping[int, Cost], control: Control
) -> dict[int, str]:
    """A sentence for each order that one rule keeps from a notably cheaper route.

    In a large case, only the most expensive orders are explained.
    """
    routes = alternatives.routes
    network = routes.network
    weights = network.settings.objective.weights
    weighted = {order: cost.weighted(weights) for order, cost in costs.items()}
    paid = {}  # per container, by lot
    for order in heapq.nlargest(_MOST_EXPLAINED, weighted, key=weighted.__getitem__):
        shipments = plan.by_order[order]
        containers = sum(shipment.containers for shipment in shipments)
        for lot in routes.lots_of[order]:
            paid[lot] = weighted[order] / containers
            if len(routes.lots_of[order]) > 1:
                paid[lot] = _mean_cost(alternatives, lot, shipments, paid[lot])
    sentences = {}
    for lot, obstacle in alternatives.obstacles(paid, control).items():
        if causes := " and ".join(_causes(alternatives, obstacle)):
            route = " > ".join(map(network.legs.id_of, obstacle.option.legs))
            saving = 1 - routes.mean_cost(obstacle.option) / paid[lot]
            sentences[routes.order_of(lot)] = f"{route} would cost {saving:.0%} less on paper, but {causes}."
    return sentences


def _mean_cost(alternatives: Alternatives, lot: int, shipments: tuple[Shipment, ...], default: float) -> float:
    """Per container of one of an order's several lots."""
    routes = alternatives.routes
    cost = 0.0
    containers = 0
    for shipment in shipments:
        if shipment.lot == lot and (option := routes.priced(lot, shipment.legs)):
            cost += routes.mean_cost(option) * shipment.containers
            containers += shipment.containers
    return cost / containers if containers else default


def _why_unconnected(network: Network, order: int, terminal: int) -> str:
    row = network.orders[order]
    start = network.terminals[terminal].id
    reason = f"no route on offer leads from {start} to {row.destination} once the cargo is ready"
    return reason + _across_an_ocean(network, terminal, order)


def _across_an_ocean(network: Network, terminal: int, order: int) -> str:
    pair = terminal, network.order_destination[order]
    has_coordinates = not math.isnan(network.legs.table.road_km[pair])
    has_no_lane = network.legs.direct_lanes(dangerous=False)[pair] < 0
    is_ocean = has_coordinates and has_no_lane and network.settings.road.use != "never"
    return "; no truck crosses the ocean between them" if is_ocean else ""


def _why_blocked(alternatives: Alternatives, obstacle: Obstacle) -> str:
    routes = alternatives.routes
    network = routes.network
    lot = obstacle.option.lot
    containers = routes.containers[lot]
    short = _short_resources(alternatives, obstacle)
    if obstacle.rules or not short:
        opening = "no route keeps all of its rules"
    elif routes.cargo[lot].splittable:
        noun = "containers" if containers > 1 else "container"
        opening = f"its routes have too few free {short[0]} for its {containers:,} {noun}"
    else:
        opening = f"it may not be split, and no route has {short[0]} free for all {containers:,} containers"
    causes = " and ".join(_causes(alternatives, obstacle))
    reason = f"{opening}: on the best one, {causes}" if causes else opening
    return reason + _across_an_ocean(network, routes.start(lot).terminal, routes.order_of(lot))


def _short_limits(alternatives: Alternatives, obstacle: Obstacle) -> list[int]:
    lot = obstacle.option.lot
    containers = alternatives.routes.containers[lot]
    return [limit for limit in obstacle.option.limits if alternatives.room(lot, limit) < containers]


def _short_resources(alternatives: Alternatives, obstacle: Obstacle) -> list[str]:
    """The units of each limit that is too small, on legs that run and are bought."""
    routes = alternatives.routes
    units = []
    for limit in _short_limits(alternatives, obstacle):
        leg, column = divmod(limit, routes.resources)
        if not _why_closed(alternatives, leg):
            units.append(routes.network.resources[column].units)
    return units


def _why_closed(alternatives: Alternatives, leg: int) -> str | None:
    network = alternatives.routes.network
    if network.is_service(leg) and network.services[leg].cancelled:
        return "is cancelled"
    contract = network.contract_of.item(leg)
    if contract >= 0 and contract not in alternatives.bought:
        return f"needs the contract {network.contracts[contract].name}, which is not bought"
    return None


def _causes(alternatives: Alternatives, obstacle: Obstacle) -> Iterator[str]:
    """How the route breaks the rules that were waived to find it."""
    routes = alternatives.routes
    network = routes.network
    lot = obstacle.option.lot
    legs = obstacle.option.legs
    cargo = routes.cargo[lot]
    order = network.orders[cargo.order]
    ahead = routes.ahead(lot, legs)
    if short := _short_limits(alternatives, obstacle):
        yield _shortage(alternatives, lot, min(short, key=lambda limit: alternatives.room(lot, limit)))
    forbidden = [leg for leg in ahead if not cargo.modes & network.legs[leg].mode]
    if forbidden:
        first = forbidden[0]
        yield f"its modes do not allow the {network.legs.mode(first)} leg {network.legs.id_of(first)}"
    refusing = [leg for leg in ahead if not network.legs[leg].takes_dangerous]
    if cargo.dangerous and refusing:
        yield f"{network.legs.id_of(refusing[0])} takes no dangerous goods"
    if not routes.satisfies_via(cargo, legs):
        yield f"it does not go via {order.via}"
    if obstacle.arrival > cargo.latest_arrival + MOMENT:
        arrival = in_words(obstacle.arrival, network.settings)
        yield f"it arrives {arrival}, after the latest_arrival of {in_words(cargo.latest_arrival, network.settings)}"
    shipment = Shipment(order=cargo.order, containers=routes.containers[lot], legs=legs, lot=lot)
    yield from _timing_causes(network, shipment, obstacle)


def _shortage(alternatives: Alternatives, lot: int, limit: int) -> str:
    network = alternatives.routes.network
    leg, column = divmod(limit, alternatives.routes.resources)
    name = _service(network, leg) if network.is_service(leg) else network.legs.id_of(leg)
    resource = network.resources[column]
    if closed := _why_closed(alternatives, leg):
        return f"{name} {closed}"
    if room := alternatives.room(lot, limit):
        containers = alternatives.routes.containers[lot]
        return f"{name} has {resource.units} for only {room:,} of its {containers:,} containers"
    if resource is SLOTS or alternatives.free[limit] < MOMENT:
        return f"no {resource.unit} is free on {name}"
    return f"too few {resource.units} are free on {name}"


def _timing_causes(network: Network, shipment: Shipment, obstacle: Obstacle) -> Iterator[str]:
    stages = itinerary(network, shipment, network.depart)
    taken = len(network.lots[shipment.lot].legs)
    may_blame_gates = obstacle.rules & {"gates", "latest_arrival"}
    for number, stage in zip(shipment.legs[taken:], stages[taken:], strict=True):
        leg = network.legs[number]
        if network.is_service(number):
            cutoff = network.services[number].cutoff_hours
            if "cutoff" in obstacle.rules and cutoff and stage.ready > network.depart_latest[number] + MOMENT:
                closes = in_words(network.depart_latest[number] - cutoff, network.settings)
                yield f"the cargo is not ready by the cut-off of {network.legs.id_of(number)}, {closes}"
                return
        elif may_blame_gates and stage.arrive > stage.ready + leg.hours + MOMENT:
            waits_to_leave = stage.depart > stage.ready + MOMENT
            terminal = network.terminals[leg.origin if waits_to_leave else leg.destination].id
            opens = in_words(stage.depart if waits_to_leave else stage.arrive, network.settings)
            yield f"the gate at {terminal} is closed to trucks until {opens}"
            return


def _service(network: Network, service: int) -> str:
    row = network.services[service]
    leaves = in_words(row.depart, network.settings)
    return f"{row.id} ({row.mode}, {leaves})"
