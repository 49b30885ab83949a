"""Routes as the optimizer sees them: priced, and with the connections that they make."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from freightloop.model.arrays import Floats
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Route, Shipment, arrival, route_cost
from freightloop.model.intermodal.rules import MOMENT

ORIGIN = -1  # in place of a service: where the lot starts
ANYWHERE = -2


class Option(NamedTuple):
    """A route for a lot. Costs are weighted."""

    lot: int
    legs: Route
    unit: float  # per container
    time: float  # for the whole order, if this shipment is its last to arrive
    slots: tuple[int, ...]  # the services of limited capacity that it still has to board
    flexible: bool  # whether it boards a service with a departure window
    penalty: float = 0.0  # per container, on a route that is only a last resort


Allocation = tuple[tuple[Option, int], ...]  # how an order is shipped: containers per route


class Link(NamedTuple):
    """From one service, over any lanes, to the next."""

    after: int
    before: int
    lag: float  # hours from the departure of `after` until the cargo is ready for `before`
    ready: float  # when that is, if nothing leaves later than it must


class Walk(NamedTuple):
    links: list[Link]
    last: int  # the last service boarded
    lag: float  # hours from its departure to delivery
    arrival: float


class Ban(NamedTuple):
    """Cuts all of an order's routes that go from `after` to `before` with `slack` hours or less."""

    after: int
    before: int
    slack: float = math.inf


class Combination(NamedTuple):
    """Shipping at least these containers on these routes has this time cost; infinite forbids it."""

    containers: Mapping[tuple[int, Route], int]  # by lot and route
    time: float


class Risk(Protocol):
    """What lets the optimizer plan against delays without knowing how they are replayed."""

    priced: bool  # whether recourse and lateness count as cost, or routes are only admitted
    ladder: Floats  # per leg, the delay that it exceeds with each probability of `TAILS`

    def reprice(self, options: Sequence[Option]) -> Sequence[tuple[Option, bool]]:
        """Each option at its cost under risk, and whether it is reliable."""


TAILS = (0.5, 0.35, 0.25, 0.18, 0.12, 0.08, 0.05, 0.035, 0.02, 0.01, 0.004, 0.001)


class Routes:
    """The rules of timing and cost for one route at a time."""

    def __init__(self, network: Network) -> None:
        self.network = network
        transport, self.time_weight, co2 = network.settings.objective.weights
        self._per_money, self._per_kg = transport, co2 * network.settings.objective.co2_price / 1000
        self.leg_cost: Floats = self._per_money * network.cost + self._per_kg * network.co2_kg
        self.lift_cost: Floats = self._per_money * network.lift_cost + self._per_kg * network.lift_co2_kg
        self._limited = {leg for leg, slots in enumerate(network.capacity.tolist()) if slots < math.inf}
        self._flexible = {leg for leg, flexible in enumerate(network.flexible.tolist()) if flexible}
        self.lots_of: list[list[int]] = [[] for _ in network.orders]
        for index, lot in enumerate(network.lots):
            if lot.containers > 0:
                self.lots_of[lot.order].append(index)

    def unit_cost(self, legs: Route) -> float:
        money, kg = route_cost(self.network, legs)
        return self._per_money * money + self._per_kg * kg

    def time_cost(self, order: int, arrival: float) -> float:
        return self.time_weight * self.network.time_cost(order, arrival)

    def start(self, lot: int) -> tuple[int, float, float]:
        """Where a lot is, when it gets there, and the cost per container so far, its loading included."""
        network, cargo = self.network, self.network.lots[lot]
        if not cargo.legs:
            origin = int(network.order_origin[cargo.order])
            return origin, float(network.release[cargo.order]), float(self.lift_cost[origin])
        terminal = int(network.destination[cargo.legs[-1]])
        return terminal, cargo.times[-1][1], self.unit_cost(cargo.legs) - float(self.lift_cost[terminal])

    def ready(self, order: int, terminal: int, time: float, transfer: bool) -> float:
        """When cargo that is at a terminal from `time` can leave on another vehicle."""
        network = self.network
        if transfer:
            time = network.when_open(terminal, time) + network.handling_hours(terminal, order)
        return network.when_open(terminal, max(time, network.now))

    def option(self, lot: int, legs: Route, unit: float, arrival: float) -> Option:
        cargo = self.network.lots[lot]
        ahead = legs[len(cargo.legs) :]
        slots = tuple([leg for leg in ahead if leg in self._limited])
        return Option(
            lot, legs, unit, self.time_cost(cargo.order, arrival), slots, not self._flexible.isdisjoint(ahead)
        )

    def priced(self, lot: int, legs: Route) -> Option | None:
        """The route at planned times, or None if it cannot be travelled."""
        walk = self.walk(lot, legs)
        return None if walk is None else self.option(lot, legs, self.unit_cost(legs), walk.arrival)

    def walk(self, lot: int, legs: Route) -> Walk | None:
        network, cargo = self.network, self.network.lots[lot]
        terminal, time, _ = self.start(lot)
        links, last, lag = [], ORIGIN, 0.0
        for position in range(len(cargo.legs), len(legs)):
            leg = legs[position]
            if leg < 0 or network.origin[leg] != terminal:
                return None
            if position and network.stays_aboard(legs[position - 1], leg):
                time = max(time, network.now)
            else:
                time = self.ready(cargo.order, terminal, time, transfer=position > 0)
                lag += network.handling_hours(terminal, cargo.order)
            if network.is_service(leg):
                if time > network.depart_latest[leg] + MOMENT:
                    return None
                links.append(Link(last, leg, lag, time))
                last, lag = leg, 0.0
                time = min(max(time, network.depart[leg]), network.depart_latest[leg])
            terminal, time, lag = int(network.destination[leg]), time + network.hours[leg], lag + network.hours[leg]
        if terminal != network.order_destination[cargo.order]:
            return None
        return Walk(links, last, float(lag), network.when_open(terminal, float(time)))

    def ending(self, legs: Route) -> Route:
        """The last service and the lanes after it, which decide when a route arrives."""
        return legs[max((place for place, leg in enumerate(legs) if self.network.is_service(leg)), default=0) :]

    def is_banned(self, option: Option, bans: Iterable[Ban]) -> bool:
        relevant = [ban for ban in bans if ban.before in option.legs]
        walk = self.walk(option.lot, option.legs) if relevant else None
        return walk is not None and any(self.bans_link(ban, link) for ban in relevant for link in walk.links)

    def bans_link(self, ban: Ban, link: Link) -> bool:
        slack = self.network.depart_latest[link.before] - link.ready
        return ban.before == link.before and ban.after in (link.after, ANYWHERE) and slack <= ban.slack + MOMENT

    def shipments(self, allocation: Allocation) -> list[Shipment]:
        lots = self.network.lots
        return [Shipment(lots[option.lot].order, count, option.legs, option.lot) for option, count in allocation]

    def arrival(self, allocation: Allocation, departures: Floats) -> float:
        return max(arrival(self.network, shipment, departures) for shipment in self.shipments(allocation))
