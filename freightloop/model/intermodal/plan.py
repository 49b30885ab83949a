"""A plan in a network's numbers, with its planned times and costs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from freightloop.model.arrays import Floats
from freightloop.model.intermodal.case import MOMENT
from freightloop.model.intermodal.network import Network

Route = tuple[int, ...]


class Shipment(NamedTuple):
    """Whole containers on one route from origin to destination; it begins with its lot's legs."""

    order: int
    containers: int
    legs: Route
    lot: int  # equals `order` for cargo that has not left its origin


@dataclass(frozen=True, eq=False)
class Plan:
    shipments: tuple[Shipment, ...]
    departures: Floats  # the planned departure of every service, loaded or not

    @cached_property
    def by_order(self) -> dict[int, tuple[Shipment, ...]]:
        """The shipments of each served order."""
        grouped = defaultdict(list)
        for shipment in self.shipments:
            grouped[shipment.order].append(shipment)
        return {order: tuple(shipments) for order, shipments in sorted(grouped.items())}


class Stage(NamedTuple):
    """The planned times of one leg of a shipment."""

    ready: float
    depart: float
    arrive: float


class Cost(NamedTuple):
    transport: float
    time: float
    co2: float
    co2_kg: float

    @property
    def total(self) -> float:
        return self.transport + self.time + self.co2

    def weighted(self, weights: Sequence[float]) -> float:
        return weights[0] * self.transport + weights[1] * self.time + weights[2] * self.co2


def itinerary(network: Network, shipment: Shipment, departures: Floats) -> list[Stage]:
    """The planned times along a route. A stage whose `ready` is after its `depart` cannot be made."""
    stages = [Stage(depart, depart, arrive) for depart, arrive in network.lots[shipment.lot].times]
    for position in range(len(stages), len(shipment.legs)):
        leg = shipment.legs[position]
        terminal = network.origin.item(leg)
        if position and network.stays_aboard(shipment.legs[position - 1], leg):
            ready = max(stages[-1].arrive, network.now)
        else:
            ready = network.release.item(shipment.order)
            if position:
                ready = network.when_open(terminal, stages[-1].arrive) + network.handling_hours(
                    terminal, shipment.order
                )
            ready = network.when_open(terminal, max(ready, network.now))
        depart = departures.item(leg) if leg < network.service_count else ready
        stages.append(Stage(ready, depart, depart + network.hours.item(leg)))
    return stages


def arrival(network: Network, shipment: Shipment, departures: Floats) -> float:
    last = itinerary(network, shipment, departures)[-1]
    return network.when_open(network.order_destination.item(shipment.order), last.arrive)


def lifts(network: Network, legs: Route) -> list[int]:
    """The terminal of each lift along a route."""
    transfers = [network.origin.item(b) for a, b in pairwise(legs) if not network.stays_aboard(a, b)]
    return [network.origin.item(legs[0]), *transfers, *transfers, network.destination.item(legs[-1])]


def route_cost(network: Network, legs: Route) -> tuple[float, float]:
    """Transport cost and kg of CO2e of one container, lifts included."""
    if legs not in network.route_costs:
        lifted = lifts(network, legs)
        money = sum(map(network.cost.item, legs)) + sum(map(network.lift_cost.item, lifted))
        co2_kg = sum(map(network.co2_kg.item, legs)) + sum(map(network.lift_co2_kg.item, lifted))
        network.route_costs[legs] = money, co2_kg
    return network.route_costs[legs]


def planned_cost(network: Network, shipments: Sequence[Shipment], departures: Floats) -> Cost:
    """What one order costs at planned times."""
    transport = co2_kg = 0.0
    for shipment in shipments:
        money, kg = route_cost(network, shipment.legs)
        transport += shipment.containers * money
        co2_kg += shipment.containers * kg
    time = network.time_cost(shipments[0].order, max(arrival(network, s, departures) for s in shipments))
    return Cost(transport, time, co2_kg * network.settings.objective.co2_price / 1000, co2_kg)


def timetable(
    network: Network, shipments: Iterable[Shipment], not_before: Mapping[int, float] | None = None
) -> Floats | None:
    """The earliest departures that let all the cargo connect, or None where the windows allow none.

    Costs only grow with time, so for given routes no other timetable is cheaper.
    """
    departures = network.depart.copy()

    def hold(service: int, until: float) -> bool:
        while service >= 0 and until > departures[service] + MOMENT:
            if until > network.depart_latest[service] + MOMENT:
                return False
            departures[service] = min(until, network.depart_latest[service])
            service, until = network.next_leg.item(service), departures[service] + network.hours[service]
        return True

    if not all(hold(service, time) for service, time in (not_before or {}).items()):
        return None
    shipments = list(shipments)
    while True:
        before = departures.copy()
        for shipment in shipments:
            for leg, stage in zip(shipment.legs, itinerary(network, shipment, departures), strict=True):
                if leg < network.service_count and stage.ready > stage.depart and not hold(leg, stage.ready):
                    return None
        if (before == departures).all():
            return departures
