"""A plan in a network's numbers, with its planned times and costs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.rules import MOMENT, Cargo

Route = tuple[int, ...]


class Shipment(NamedTuple):
    """Whole containers on one route from origin to destination; it begins with its lot's legs."""

    order: int
    containers: int
    legs: Route
    lot: int  # equals `order` for an order of one sort that has not left its origin


@dataclass(frozen=True, eq=False)
class Plan:
    """A solution: the routes of all cargo, a timetable, and the contracts that are bought."""

    shipments: tuple[Shipment, ...]
    departures: Floats  # the planned departure of every service, loaded or not
    bought: frozenset[int] = frozenset()  # contracts

    @cached_property
    def by_order(self) -> dict[int, tuple[Shipment, ...]]:
        """The shipments of each served order."""
        grouped = defaultdict(list)
        for shipment in self.shipments:
            grouped[shipment.order].append(shipment)
        return {order: tuple(shipments) for order, shipments in sorted(grouped.items())}


class Stage(NamedTuple):
    """The planned times of one leg of a shipment."""

    ready: float  # the earliest departure that the cargo can make, its cut-off included
    depart: float
    arrive: float


class Cost(NamedTuple):
    """The costs of one order. `co2` is `co2_kg` at its price."""

    transport: float
    time: float
    co2: float
    co2_kg: float

    @property
    def total(self) -> float:
        """The sum of the three costs, without weights."""
        return self.transport + self.time + self.co2

    def weighted(self, weights: Sequence[float]) -> float:
        """Its term of the objective, for the weights of transport, time and CO2e."""
        transport_weight, time_weight, co2_weight = weights
        return transport_weight * self.transport + time_weight * self.time + co2_weight * self.co2


def cargo_of(network: Network, shipment: Shipment) -> Cargo:
    """The sort, limits and rates of a shipment's containers."""
    return network.cargo[network.lots[shipment.lot].part]


def itinerary(network: Network, shipment: Shipment, departures: Floats) -> list[Stage]:
    """The planned times along a route. A stage whose `ready` is after its `depart` cannot be made.

    Args:
        network: The one in whose numbers the shipment is given.
        shipment: Legs that its lot has taken keep their actual times.
        departures: The timetable: the departure of every service.
    """
    taken = network.lots[shipment.lot].times
    stages = [Stage(depart, depart, arrive) for depart, arrive in taken]
    for position in range(len(stages), len(shipment.legs)):
        number = shipment.legs[position]
        leg = network.legs[number]
        stays_aboard = position > 0 and network.stays_aboard(shipment.legs[position - 1], number)
        if stays_aboard:
            ready = max(stages[-1].arrive, network.now)
        else:
            ready = network.release.item(shipment.order)
            if position:
                ready = network.transferred(shipment.order, leg.origin, stages[-1].arrive)
            ready = network.when_open(leg.origin, max(ready, network.now))
        if not network.is_service(number):
            stages.append(Stage(ready, *network.drive(number, ready)))
            continue
        if not stays_aboard:
            ready = rules.earliest_departure(ready, network.cutoff_for(shipment.order, number))
        depart = departures.item(number)
        stages.append(Stage(ready, depart, depart + leg.hours))
    return stages


def arrival(network: Network, shipment: Shipment, departures: Floats) -> float:
    """When a shipment is delivered under this timetable."""
    return delivery(network, shipment, itinerary(network, shipment, departures))


def delivery(network: Network, shipment: Shipment, stages: Sequence[Stage]) -> float:
    """When the shipment is lifted off at its destination."""
    return network.when_open(network.order_destination.item(shipment.order), stages[-1].arrive)


def lifts(network: Network, legs: Route) -> list[int]:
    """The terminal of each lift along a route."""
    origin = network.legs[legs[0]].origin
    destination = network.legs[legs[-1]].destination
    transfers = []
    for before, after in pairwise(legs):
        if not network.stays_aboard(before, after):
            transfers.append(network.legs[after].origin)
    return [origin, *transfers, *transfers, destination]  # a transfer takes two lifts


def route_cost(network: Network, legs: Route, teu: float = 1.0) -> tuple[float, float]:
    """Transport cost and kg of CO2e of one container of this many TEU, lifts included."""
    known = network.route_costs.get((legs, teu))
    if known is not None:
        return known
    taken = [network.legs[leg] for leg in legs]
    lifted = [network.terminals[terminal] for terminal in lifts(network, legs)]
    money = sum(rules.leg_price(leg, teu) for leg in taken)
    money += sum(terminal.lift_cost for terminal in lifted)
    co2_kg = sum(rules.leg_co2_kg(leg, teu) for leg in taken)
    co2_kg += sum(terminal.lift_co2_kg for terminal in lifted)
    network.route_costs[legs, teu] = money, co2_kg
    return money, co2_kg


def planned_cost(network: Network, shipments: Sequence[Shipment], departures: Floats) -> Cost:
    """What one order costs at planned times.

    Args:
        network: The one in whose numbers the shipments are given.
        shipments: All of the order's shipments; at least one.
        departures: The timetable: the departure of every service.
    """
    transport = time = co2_kg = 0.0
    last_arrival = -math.inf
    for shipment in shipments:
        cargo = cargo_of(network, shipment)
        money, kg = route_cost(network, shipment.legs, cargo.teu)
        stages = itinerary(network, shipment, departures)
        delivered = delivery(network, shipment, stages)
        waiting = rules.container_time_cost(cargo, delivered)
        waiting += rules.demurrage_cost(cargo, stages[0].depart)
        transport += shipment.containers * money
        time += shipment.containers * waiting
        co2_kg += shipment.containers * kg
        last_arrival = max(last_arrival, delivered)
    time += rules.order_time_cost(cargo_of(network, shipments[0]), last_arrival)
    co2 = co2_kg * network.settings.objective.co2_price / 1000
    return Cost(transport=transport, time=time, co2=co2, co2_kg=co2_kg)


def used_capacity(network: Network, shipments: Iterable[Shipment]) -> Floats:
    """What the shipments take of each leg and resource, in the shape of `network.free`."""
    limited_legs = len(network.free)
    boardings = [
        (leg, network.lots[shipment.lot].part, shipment.containers)
        for shipment in shipments
        for leg in shipment.legs
        if leg < limited_legs
    ]
    legs, parts, containers = np.array(boardings, dtype=np.int64).reshape(-1, 3).T
    used = np.zeros_like(network.free)
    amounts = containers[:, None] * network.use[parts]
    np.add.at(used, legs, amounts)
    return used


def timetable(
    network: Network, shipments: Iterable[Shipment], not_before: Mapping[int, float] | None = None
) -> Floats | None:
    """The earliest departures that let all the cargo connect.

    Costs only grow with time, so for given routes no other timetable is cheaper.

    Args:
        network: Its windows bound the departures.
        shipments: The cargo whose connections must hold.
        not_before: Further lower bounds on departures, by service.

    Returns:
        The departure of every service, or None where the windows allow no such timetable.
    """
    departures = network.depart.copy()

    def hold(service: int, until: float) -> bool:
        """Delay a service, and its vehicle's later legs as far as needed. False if a window is too short."""
        while service >= 0 and until > departures[service] + MOMENT:
            if until > network.depart_latest[service] + MOMENT:
                return False
            departures[service] = min(until, network.depart_latest[service])
            until = departures[service] + network.legs[service].hours
            service = network.next_leg.item(service)
        return True

    for service, time in (not_before or {}).items():
        if not hold(service, time):
            return None
    shipments = list(shipments)
    while True:
        before = departures.copy()
        for shipment in shipments:
            stages = itinerary(network, shipment, departures)
            for leg, stage in zip(shipment.legs, stages, strict=True):
                would_miss = leg < network.service_count and stage.ready > stage.depart
                if would_miss and not hold(leg, stage.ready):
                    return None
        if (before == departures).all():
            return departures
