"""A fleet case by numbers. Deliveries are numbered in order of departure."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from freightloop.model.fleet.case import TOLERANCE_HOURS, FleetCase

Route = tuple[int, ...]
Plan = dict[int, Route]  # by vehicle; an idle one is left out

_SIGNS = {"must_not": math.inf, "should_not": 1.0, "should": -1.0}


class Value(NamedTuple):
    """Lower is better, the first figure before the second."""

    missed: float
    cost: float


class Solved(NamedTuple):
    plan: Plan
    least_missed: float  # no plan misses less worth
    bound: float  # no plan that misses as little as this one has a lower objective


class Fleet:
    def __init__(self, case: FleetCase, turn_charges: Mapping[tuple[str, str], float] | None = None) -> None:
        self.case, rules = case, case.settings.fleet
        self.deliveries = sorted(case.deliveries, key=lambda delivery: (delivery.depart, delivery.id))
        self.number = {delivery.id: place for place, delivery in enumerate(self.deliveries)}
        self.depart = np.array([delivery.depart for delivery in self.deliveries])
        self.hours = np.array([delivery.hours for delivery in self.deliveries])
        self.ready = np.array([each.arrive + rules.turn_hours + each.buffer for each in self.deliveries])
        self.limits = [case.limits(vehicle) for vehicle in case.vehicles]
        self._leaving: dict[str, list[int]] = defaultdict(list)
        for place, delivery in enumerate(self.deliveries):
            self._leaving[delivery.origin].append(place)
        self._times = {station: self.depart[places] for station, places in self._leaving.items()}

        # A route costs `fixed + (workload - average)^2`; without balance, workloads and their average are 0.
        self.balanced = rules.balance != "none"
        self.workload = self.hours if rules.balance == "hours" else np.full(self.hours.size, float(self.balanced))
        self.average = float(self.workload.sum()) / len(case.vehicles)
        self.fixed = 0.0 if self.balanced else 1.0

        self.turn_costs: dict[int, dict[int, float]] = defaultdict(dict)  # infinite where forbidden
        self.vehicle_costs: list[dict[int, float]] = [{} for _ in case.vehicles]
        self.must_follow: dict[int, int] = {}
        self.owner: dict[int, int] = {}
        self.constant = 0.0  # every `should` is paid for here, and refunded where it is met
        self._read_preferences()
        for (first, then), charge in (turn_charges or {}).items():
            costs = self.turn_costs[self.number[first]]
            costs[self.number[then]] = costs.get(self.number[then], 0) + charge
        self.must_precede = {then: first for first, then in self.must_follow.items()}
        self.linked_after = self._link_chains()
        self.linked_before = {then: first for first, then in self.linked_after.items()}
        self.worth = np.ones(self.hours.size)  # a delivery tied to a vehicle outweighs all that are not
        self.worth[list(self.owner)] = self.hours.size + 1

    def _read_preferences(self) -> None:
        vehicles = {vehicle.id: place for place, vehicle in enumerate(self.case.vehicles)}
        for wish in self.case.preferences:
            delivery = self.number[wish.delivery]
            cost = _SIGNS.get(wish.rule, 0) * (wish.weight if wish.rule.startswith("should") else 1)
            self.constant -= min(cost, 0)
            if wish.next is not None and wish.rule == "must":
                self.must_follow[delivery] = self.number[wish.next]
            elif wish.next is not None:
                self.turn_costs[delivery][self.number[wish.next]] = cost
            elif wish.vehicle is not None:
                self.vehicle_costs[vehicles[wish.vehicle]][delivery] = cost
                if wish.rule == "must":
                    self.owner[delivery] = vehicles[wish.vehicle]

    def _link_chains(self) -> dict[int, int]:
        """For each linked delivery, the next one of its group."""
        pairs = [(self.number[link.delivery], self.number[link.linked]) for link in self.case.links]
        groups = DisjointSet(delivery for pair in pairs for delivery in pair)
        for pair in pairs:
            groups.merge(*pair)
        return dict(pair for group in groups.subsets() for pair in pairwise(sorted(group)))

    @property
    def is_flow(self) -> bool:
        """Whether it never matters which vehicle has done what before."""
        limited = np.isfinite(self.limits).any()
        return not (limited or self.balanced or self.linked_after or any(self.vehicle_costs))

    @property
    def has_whole_costs(self) -> bool:
        costs = (cost for each in (*self.turn_costs.values(), *self.vehicle_costs) for cost in each.values())
        return not self.balanced and all(math.isinf(cost) or float(cost).is_integer() for cost in costs)

    def departures(self, station: str, earliest: float) -> list[int]:
        first = np.searchsorted(self._times.get(station, ()), earliest - TOLERANCE_HOURS)
        return self._leaving.get(station, [])[int(first) :]

    def openings(self, vehicle: int) -> list[int]:
        """The deliveries that the timetable lets a vehicle begin with."""
        return self.departures(self.case.vehicles[vehicle].start, self.case.vehicles[vehicle].available)

    def onward(self, delivery: int) -> list[int]:
        """The deliveries that the timetable lets follow one."""
        return self.departures(self.deliveries[delivery].destination, self.ready[delivery])

    def reachable(self) -> set[int]:
        """The deliveries that some vehicle could get to, if it had nothing else to do."""
        earliest: dict[str, float] = defaultdict(lambda: math.inf)
        for vehicle in self.case.vehicles:
            earliest[vehicle.start] = min(earliest[vehicle.start], vehicle.available)
        reached = set()
        for number, delivery in enumerate(self.deliveries):
            if earliest[delivery.origin] <= delivery.depart + TOLERANCE_HOURS:
                reached.add(number)
                earliest[delivery.destination] = min(earliest[delivery.destination], self.ready[number])
        return reached

    def turn_cost(self, first: int, then: int) -> float:
        if self.must_follow.get(first, then) != then or self.must_precede.get(then, first) != first:
            return math.inf
        return self.turn_costs.get(first, {}).get(then, 0.0)

    def vehicle_cost(self, vehicle: int, delivery: int) -> float:
        allowed = self.owner.get(delivery, vehicle) == vehicle
        return self.vehicle_costs[vehicle].get(delivery, 0.0) if allowed else math.inf

    def route_cost(self, vehicle: int, route: Route) -> float:
        """What the route costs more than an idle vehicle."""
        wishes = sum(self.vehicle_cost(vehicle, delivery) for delivery in route)
        wishes += sum(self.turn_cost(*turn) for turn in pairwise(route))
        workload = float(self.workload[list(route)].sum())
        return self.fixed + wishes + workload * (workload - 2 * self.average)

    def allows(self, vehicle: int, route: Route) -> bool:
        """Whether a route that fits the timetable keeps every other rule."""
        hours, count = self.limits[vehicle]
        ties = self.linked_after, self.linked_before, self.must_follow, self.must_precede
        return (
            len(route) <= count
            and self.hours[list(route)].sum() <= hours + TOLERANCE_HOURS
            and all(tie.get(delivery, delivery) in route for tie in ties for delivery in route)
            and math.isfinite(self.route_cost(vehicle, route))
        )

    @property
    def idle_cost(self) -> float:
        """The objective of the plan that does nothing."""
        return self.constant + len(self.limits) * self.average**2

    def value(self, plan: Plan, deliveries: Sequence[int] | None = None) -> Value:
        """Of a plan for all deliveries, or for some; its cost is counted from `idle_cost`."""
        wanted = self.worth.sum() if deliveries is None else self.worth[list(deliveries)].sum()
        served = self.worth[[delivery for route in plan.values() for delivery in route]].sum()
        return Value(float(wanted - served), math.fsum(self.route_cost(*each) for each in plan.items()))
