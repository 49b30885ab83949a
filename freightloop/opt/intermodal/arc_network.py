"""The arcs of the reference MILP: every way for cargo to get from one service to the next.

The book's chapter 7 gives each truck one departure time, like a train. Here a lane has a truck
whenever cargo is ready, so the lanes between two services are part of the arc that joins them.

As the reference, this states the rules again from the rows of the case.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT
from freightloop.opt.intermodal.options import ORIGIN
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.timing import TimeFunction

DESTINATION = -3
_MOST_ROAD_PATHS = 5_000  # from one node


class ServiceNode(NamedTuple):
    """A service that a lot is aboard."""

    service: int  # or ORIGIN, or DESTINATION
    via_pending: bool  # the order's `via` is still to be met after it


END = ServiceNode(DESTINATION, False)


class ServiceArc(NamedTuple):
    """A way from one service to the next, over any lanes between them."""

    tail: ServiceNode
    head: ServiceNode
    lanes: Route
    time: TimeFunction  # by the tail's departure: the earliest departure of the head, or the delivery
    cost: float  # weighted, per container: the lanes, the lifts and the head itself

    @property
    def declines(self) -> bool:
        """Declined containers flow straight from the origin to the destination."""
        return self.tail.service == ORIGIN and self.head == END and not self.lanes


class _RoadPath(NamedTuple):
    """A chain of lanes from the origin or from the end of a service. It may be empty."""

    terminal: int
    via_pending: bool
    lanes: Route
    cost: float
    time: TimeFunction  # ready to leave the terminal, or delivered
    limited: frozenset[int] = frozenset()  # its lanes that have a capacity or a contract


class TooManyArcs(Exception):
    """Chains of limited lanes do not dominate each other, so a dense network of them has too many."""


def started_days(since: float, until: float) -> int:
    """The days that have begun from one time to another, as demurrage counts them."""
    hours = max(0.0, until - since - MOMENT)
    return math.ceil(hours / 24)


def lot_arcs(routes: Routes, lot: int) -> list[ServiceArc]:
    """The arcs that lie on some route of the lot."""
    builder = _ArcBuilder(routes, lot)
    arcs = []
    reached = [builder.origin]
    seen = {builder.origin, END}
    for tail in reached:  # grows
        for arc in builder.arcs_from(tail):
            arcs.append(arc)
            if arc.head not in seen:
                seen.add(arc.head)
                reached.append(arc.head)
    if declining := routes.declining(lot):
        released = TimeFunction(routes.cargo[lot].release)
        arcs.append(ServiceArc(tail=builder.origin, head=END, lanes=(), time=released, cost=declining.unit))
    return _leading_to_destination(arcs)


def _leading_to_destination(arcs: list[ServiceArc]) -> list[ServiceArc]:
    tails = defaultdict(set)
    for arc in arcs:
        tails[arc.head].add(arc.tail)
    useful = {END}
    pending = [END]
    while pending:
        new = tails[pending.pop()] - useful
        useful |= new
        pending += new
    return [arc for arc in arcs if arc.head in useful]


class _ArcBuilder:
    """Makes one lot's arcs, from one node at a time."""

    def __init__(self, routes: Routes, lot: int) -> None:
        self._network = network = routes.network
        self._weights = routes.weights
        self._lift_cost: list[float] = routes.lift_cost.tolist()
        self._cargo = cargo = routes.cargo[lot]
        self._via = via = network.via.get(cargo.order)
        is_via_pending = via is not None and via.terminal not in (cargo.origin, cargo.destination)
        self.origin = ServiceNode(ORIGIN, is_via_pending)
        self._services = defaultdict(list)
        for service, row in enumerate(network.services):
            if self._may_take(service) and not row.cancelled:
                self._services[network.legs[service].origin].append(service)
        self._lanes: dict[int, list[int]] = {}
        in_contracts = {leg for contract in network.contracts for leg in contract.legs}
        self._limited_lanes = set()
        for lane in network.case.roads:
            if lane.capacity is not None or lane.id in in_contracts:
                self._limited_lanes.add(network.legs.number_of(lane.id))

    def arcs_from(self, tail: ServiceNode) -> Iterator[ServiceArc]:
        """The arcs to each service that cargo can reach in time from the tail, and to the destination."""
        network = self._network
        cargo = self._cargo
        if tail.service == ORIGIN:
            start = _RoadPath(
                terminal=cargo.origin,
                via_pending=tail.via_pending,
                lanes=(),
                cost=self._lift_cost[cargo.origin],
                time=TimeFunction(cargo.release),
            )
            aboard = None
        else:
            leg = network.legs[tail.service]
            leaving = TimeFunction.leaving(network, tail.service, network.depart.item(tail.service))
            aboard = leaving.plus(leg.hours)
            arrived = _RoadPath(terminal=leg.destination, via_pending=tail.via_pending, lanes=(), cost=0.0, time=aboard)
            start = self._unloaded(arrived)
        for path in self._road_paths(start, from_origin=tail.service == ORIGIN):
            if self._is_delivered(path):
                if path.time.earliest <= cargo.latest_arrival + MOMENT:
                    yield ServiceArc(tail=tail, head=END, lanes=path.lanes, time=path.time, cost=path.cost)
                continue
            for service in self._services[path.terminal]:
                head = ServiceNode(service, self._still_pending(path.via_pending, service))
                if aboard is not None and not path.lanes and network.stays_aboard(tail.service, service):
                    yield ServiceArc(tail=tail, head=head, lanes=(), time=aboard, cost=self._leg_cost(service))
                    continue
                time = path.time.plus(network.services[service].cutoff_hours or 0.0)
                if time.earliest <= network.depart_latest[service] + MOMENT:
                    cost = path.cost + self._leg_cost(service)
                    yield ServiceArc(tail=tail, head=head, lanes=path.lanes, time=time, cost=cost)

    def _road_paths(self, start: _RoadPath, from_origin: bool) -> Iterator[_RoadPath]:
        """The chains of lanes that no other dominates in cost, time and limited lanes, with their last handling."""
        network = self._network
        tie_breaker = count()
        heap = [(start.cost, start.time.earliest, next(tie_breaker), start)]
        fronts: dict[tuple[int, bool], list[_RoadPath]] = defaultdict(list)

        def is_dominated(path: _RoadPath) -> bool:
            for other in fronts[path.terminal, path.via_pending]:  # none of them costs more
                if other.limited <= path.limited and other.time.never_later_than(path.time):
                    return True
            return False

        while heap:
            *_, path = heapq.heappop(heap)
            if is_dominated(path):
                continue
            fronts[path.terminal, path.via_pending].append(path)
            if path.limited and sum(map(len, fronts.values())) > _MOST_ROAD_PATHS:
                raise TooManyArcs
            yield path
            if self._is_delivered(path):
                continue
            cost = path.cost
            if from_origin and not path.lanes:
                cost += self._demurrage(network.gate_opens(path.terminal, path.time.earliest))
            for lane in self._lanes_from(path.terminal):
                arrived = _RoadPath(
                    terminal=network.legs[lane].destination,
                    via_pending=self._still_pending(path.via_pending, lane),
                    lanes=(*path.lanes, lane),
                    cost=cost + self._leg_cost(lane),
                    time=path.time.driven(network, lane),
                    limited=path.limited | (self._limited_lanes & {lane}),
                )
                onward = self._unloaded(arrived)
                if not is_dominated(onward):
                    heapq.heappush(heap, (onward.cost, onward.time.earliest, next(tie_breaker), onward))

    def _unloaded(self, path: _RoadPath) -> _RoadPath:
        """After the lift at the destination, or the two lifts and the time of a transfer."""
        lift = self._lift_cost[path.terminal]
        if self._is_delivered(path):
            return path._replace(cost=path.cost + lift)
        terminal = self._network.terminals[path.terminal]
        hours = terminal.transfer_hours + 2 * terminal.lift_hours * self._cargo.order_containers
        return path._replace(cost=path.cost + 2 * lift, time=path.time.plus(hours))

    def _is_delivered(self, path: _RoadPath) -> bool:
        return path.terminal == self._cargo.destination and not path.via_pending

    def _still_pending(self, pending: bool, leg: int) -> bool:
        if not pending or self._via is None:
            return False
        destination = self._network.legs[leg].destination
        return leg not in self._via.services and destination != self._via.terminal

    def _lanes_from(self, terminal: int) -> list[int]:
        if terminal not in self._lanes:
            offered = self._network.legs.offered_lanes(terminal)
            self._lanes[terminal] = list(filter(self._may_take, offered))
        return self._lanes[terminal]

    def _may_take(self, number: int) -> bool:
        legs = self._network.legs
        modes = self._network.orders[self._cargo.order].modes
        has_mode = modes is None or legs.mode(number) in modes.split()
        return has_mode and (legs[number].takes_dangerous or not self._cargo.dangerous)

    def _leg_cost(self, number: int) -> float:
        leg = self._network.legs[number]
        money = leg.cost + leg.cost_per_teu * self._cargo.teu
        co2_kg = leg.co2_kg + leg.co2_kg_per_teu * self._cargo.teu
        return self._weights.money * money + self._weights.co2_kg * co2_kg

    def _demurrage(self, departure: float) -> float:
        days = started_days(self._cargo.free_until, departure)
        return self._weights.time * self._cargo.demurrage * days
