"""The cheapest way on for stranded cargo, judged at planned times and by the objective's weights."""

import heapq
import math
from bisect import bisect_left
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT
from freightloop.sim.intermodal.layout import Layout


class _Way(NamedTuple):
    cost: float
    legs: Route


class Rebooker:
    """Searches as if every service had room, and again without those that turn out to have none.

    So the same few searches recur from run to run, and are remembered.
    """

    def __init__(self, layout: Layout) -> None:
        self._network = network = layout.network
        self._roads = layout.roads
        self._weights = money, _, co2 = network.settings.objective.weights
        per_kg = co2 * network.settings.objective.co2_price / 1000
        markup = np.where(
            np.arange(network.cost.size) < network.service_count, 1, 1 + network.settings.recourse.surcharge
        )
        self._leg_cost = money * markup * network.cost + per_kg * network.co2_kg
        self._lift_cost = (money * network.lift_cost + per_kg * network.lift_co2_kg).tolist()
        self._departs = layout.departures.tolist()
        self._leaving: list[list[int]] = [[] for _ in network.terminals]
        for service in np.argsort(layout.departures, kind="stable").tolist():
            if network.capacity[service] > 0:
                self._leaving[network.origin[service]].append(service)
        self._by_services = lru_cache(maxsize=50_000)(self._search)
        self._truck = lru_cache(maxsize=50_000)(self._truck_from)

    def way_on(
        self, order: int, terminal: int, ready: float, containers: int, has_room: Callable[[int], bool]
    ) -> Route | None:
        """Services with room, a truck, or services and then a truck; None if there is no way."""
        truck = self._by_truck(order, terminal, ready, containers)
        first = self._first_after(terminal, ready)
        full: frozenset[int] = frozenset()
        while (way := self._by_services(order, terminal, first, containers, full)).cost < truck.cost:
            taken = [leg for leg in way.legs if self._network.is_service(leg) and not has_room(leg)]
            if not taken:
                return way.legs
            full = full.union(taken)
        return truck.legs if truck.cost < math.inf else None

    def _first_after(self, terminal: int, ready: float) -> int:
        return bisect_left(self._leaving[terminal], ready - MOMENT, key=self._departs.__getitem__)

    def _truck_from(self, terminal: int, order: int) -> tuple[Route, float, float] | None:
        """The lanes, their cost per container with the lifts between them, and their hours."""
        network = self._network
        if (lanes := self._roads.route(terminal, int(network.order_destination[order]))) is None:
            return None
        stops = [int(network.origin[lane]) for lane in lanes[1:]]
        cost = sum(self._leg_cost[lane] for lane in lanes) + sum(2 * self._lift_cost[stop] for stop in stops)
        hours = sum(network.hours[lane] for lane in lanes) + sum(network.handling_hours(stop, order) for stop in stops)
        return lanes, float(cost), float(hours)

    def _by_truck(self, order: int, terminal: int, ready: float, containers: int) -> _Way:
        if (truck := self._truck(terminal, order)) is None:
            return _Way(math.inf, ())
        lanes, cost, hours = truck
        return _Way(containers * cost + self._time_cost(order, ready + hours), lanes)

    def _time_cost(self, order: int, arrival: float) -> float:
        return self._weights[1] * self._network.time_cost(order, arrival)

    def _search(self, order: int, terminal: int, first: int, containers: int, full: frozenset[int]) -> _Way:
        """The cheapest way that begins with one of the terminal's departures from the `first` on."""
        network, goal = self._network, self._network.order_destination[order]
        best, seen = _Way(math.inf, ()), set(full)
        frontier: list[tuple[float, float, Route]] = []

        def offer(service: int, paid: float, legs: Route) -> None:
            paid += containers * float(self._leg_cost[service])
            so_far = paid + self._time_cost(order, self._departs[service] + float(network.hours[service]))
            if service not in seen and so_far < best.cost:
                heapq.heappush(frontier, (so_far, paid, (*legs, service)))

        for service in self._leaving[terminal][first:]:
            offer(service, 0.0, ())
        while frontier and frontier[0][0] < best.cost:
            so_far, paid, legs = heapq.heappop(frontier)
            if (service := legs[-1]) in seen:
                continue
            seen.add(service)
            if (at := int(network.destination[service])) == goal:
                return _Way(so_far, legs)
            ready = self._departs[service] + float(network.hours[service]) + network.handling_hours(at, order)
            transferred = paid + 2 * containers * self._lift_cost[at]
            truck = self._by_truck(order, at, ready, containers)
            best = min(best, _Way(transferred + truck.cost, legs + truck.legs))
            if (onward := int(network.next_leg[service])) >= 0 and network.origin[onward] == at:
                offer(onward, paid, legs)
            for onward in self._leaving[at][self._first_after(at, ready) :]:
                offer(onward, transferred, legs)
        return best
