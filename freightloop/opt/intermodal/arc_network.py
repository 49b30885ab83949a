"""The arcs of the reference MILP: every way for an order to get from one service to the next.

The chapter gives each truck one departure time, like a train. Here a lane has a truck whenever
cargo is ready, so the lanes between two services are part of the arc that joins them.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT
from freightloop.opt.intermodal.options import ORIGIN, Routes

DESTINATION = -3


class Arc(NamedTuple):
    tail: int  # a service, or ORIGIN
    head: int  # a service, or DESTINATION
    lanes: Route
    lag: float  # hours from the tail's departure, or the release, until ready for the head
    cost: float  # weighted, per container: the lanes, the lifts and the head itself


def order_arcs(routes: Routes, order: int) -> list[Arc]:
    """The arcs that lie on some route of the order."""
    network = routes.network
    goal, roads = int(network.order_destination[order]), _RoadPaths(routes, order)
    leaving = defaultdict(list)
    for service in range(network.service_count):
        leaving[int(network.origin[service])].append(service)

    def arcs_from(tail: int) -> Iterator[Arc]:
        if tail == ORIGIN:
            terminal, leaves, cost = routes.start(order)
            hours, handling = 0.0, 0.0
        else:
            terminal, leaves = int(network.destination[tail]), network.depart[tail]
            hours, handling = float(network.hours[tail]), network.handling_hours(terminal, order)
            cost = 2 * float(routes.lift_cost[terminal])
            if terminal == goal:
                yield Arc(tail, DESTINATION, (), hours, cost / 2)
                return
        for end, lanes, road_cost, road_hours in roads.from_terminal(terminal):
            lag = hours + handling + road_hours
            if end == goal:
                yield Arc(tail, DESTINATION, lanes, lag, cost + road_cost)
            for head in () if end == goal else leaving[end]:
                if tail != ORIGIN and not lanes and network.stays_aboard(tail, head):
                    yield Arc(tail, head, (), hours, float(routes.leg_cost[head]))
                elif leaves + lag <= network.depart_latest[head] + MOMENT:
                    yield Arc(tail, head, lanes, lag, cost + road_cost + float(routes.leg_cost[head]))

    arcs, reached = [], [ORIGIN]
    seen = set(reached)
    for tail in reached:  # grows
        for arc in arcs_from(tail):
            arcs.append(arc)
            if arc.head not in seen and arc.head != DESTINATION:
                seen.add(arc.head)
                reached.append(arc.head)
    return _leading_to_destination(arcs)


def _leading_to_destination(arcs: list[Arc]) -> list[Arc]:
    tails = defaultdict(set)
    for arc in arcs:
        tails[arc.head].add(arc.tail)
    useful, pending = {DESTINATION}, [DESTINATION]
    while pending:
        new = tails[pending.pop()] - useful
        useful |= new
        pending += new
    return [arc for arc in arcs if arc.head in useful]


class _RoadPaths:
    """The chains of lanes that no other beats on both cost and time, handling at their end included."""

    def __init__(self, routes: Routes, order: int) -> None:
        network = routes.network
        self._routes, self._order = routes, order
        self._lanes = defaultdict(list)
        for lane in range(network.service_count, network.offered_count):
            self._lanes[int(network.origin[lane])].append(lane)
        self._known: dict[int, list[tuple[int, Route, float, float]]] = {}

    def from_terminal(self, start: int) -> list[tuple[int, Route, float, float]]:
        if start not in self._known:
            self._known[start] = list(self._search(start))
        return self._known[start]

    def _search(self, start: int) -> Iterator[tuple[int, Route, float, float]]:
        routes, network = self._routes, self._routes.network
        goal = network.order_destination[self._order]
        heap: list[tuple[float, float, int, Route]] = [(0.0, 0.0, start, ())]
        quickest: dict[int, float] = {}
        while heap:
            cost, hours, terminal, lanes = heapq.heappop(heap)
            if hours >= quickest.get(terminal, float("inf")):
                continue
            quickest[terminal] = hours
            yield terminal, lanes, cost, hours
            for lane in () if terminal == goal else self._lanes[terminal]:
                end = int(network.destination[lane])
                lifts, handling = (1, 0.0) if end == goal else (2, network.handling_hours(end, self._order))
                step = float(routes.leg_cost[lane] + lifts * routes.lift_cost[end])
                heapq.heappush(heap, (cost + step, hours + float(network.hours[lane]) + handling, end, (*lanes, lane)))
