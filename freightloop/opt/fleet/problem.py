"""A fleet case as the optimizers see it. Deliveries are numbered in order of departure."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from freightloop.model.fleet.case import TOLERANCE_HOURS, FleetCase

Route = tuple[int, ...]
Plan = dict[int, Route]  # by vehicle; an idle one is left out

_COST_SIGNS = {"must_not": math.inf, "should_not": 1.0, "should": -1.0}


class PlanValue(NamedTuple):
    """The two objectives, compared lexicographically. Lower is better."""

    missed: float  # the priority of the unserved deliveries
    cost: float


class BoundedPlan(NamedTuple):
    """A plan with a proven bound on each objective."""

    plan: Plan
    least_missed: float  # no plan misses less priority
    bound: float  # no plan that misses as little as this one has a lower objective


class FleetProblem:
    """The timetable, costs and rules by number.

    Args:
        case: The case.
        turn_charges: Further costs on pairs of consecutive deliveries, by their ids.
    """

    def __init__(self, case: FleetCase, turn_charges: Mapping[tuple[str, str], float] | None = None) -> None:
        rules = case.settings.fleet
        self.case = case
        self.deliveries = sorted(case.deliveries, key=lambda delivery: (delivery.depart, delivery.id))
        self.number = {delivery.id: index for index, delivery in enumerate(self.deliveries)}
        self.depart = np.array([delivery.depart for delivery in self.deliveries])
        self.hours = np.array([delivery.hours for delivery in self.deliveries])
        ready = [delivery.arrive + rules.turn_hours + delivery.buffer for delivery in self.deliveries]
        self.ready = np.array(ready)  # when its vehicle can leave again
        self.limits = [case.limits(vehicle) for vehicle in case.vehicles]
        self._leaving: dict[str, list[int]] = defaultdict(list)
        for index, delivery in enumerate(self.deliveries):
            self._leaving[delivery.origin].append(index)
        self._times = {station: self.depart[indices] for station, indices in self._leaving.items()}

        # A route costs `fixed + (workload - average)^2`; without balance, workloads and their average are 0.
        self.balanced = rules.balance != "none"
        if rules.balance == "hours":
            self.workload = self.hours
        else:
            self.workload = np.full(self.hours.size, float(self.balanced))
        self.average = float(self.workload.sum()) / len(case.vehicles)
        self.fixed = 0.0 if self.balanced else 1.0

        self.turn_costs: dict[int, dict[int, float]] = defaultdict(dict)  # infinite where forbidden
        self.vehicle_costs: list[dict[int, float]] = [{} for _ in case.vehicles]
        self.must_follow: dict[int, int] = {}
        self.owner: dict[int, int] = {}  # by delivery, the vehicle that must carry it out
        self.constant = 0.0  # every `should` is paid for here, and refunded where it is met
        self._read_preferences()
        for (first_id, then_id), charge in (turn_charges or {}).items():
            costs = self.turn_costs[self.number[first_id]]
            then = self.number[then_id]
            costs[then] = costs.get(then, 0) + charge
        self.must_precede = {then: first for first, then in self.must_follow.items()}
        self.linked_after = self._link_chains()
        self.linked_before = {then: first for first, then in self.linked_after.items()}
        self.priority = np.ones(self.hours.size)  # a delivery tied to a vehicle outweighs all that are not
        self.priority[list(self.owner)] = self.hours.size + 1

    def _read_preferences(self) -> None:
        vehicles = {vehicle.id: index for index, vehicle in enumerate(self.case.vehicles)}
        for preference in self.case.preferences:
            delivery = self.number[preference.delivery]
            weight = preference.weight if preference.rule.startswith("should") else 1
            cost = _COST_SIGNS.get(preference.rule, 0) * weight
            self.constant -= min(cost, 0)
            if preference.next is not None:
                then = self.number[preference.next]
                if preference.rule == "must":
                    self.must_follow[delivery] = then
                else:
                    self.turn_costs[delivery][then] = cost
            elif preference.vehicle is not None:
                vehicle = vehicles[preference.vehicle]
                self.vehicle_costs[vehicle][delivery] = cost
                if preference.rule == "must":
                    self.owner[delivery] = vehicle

    def finite_costs(self) -> Iterator[float]:
        """The costs of all preferences and charges, without the prohibitions."""
        for costs in (*self.turn_costs.values(), *self.vehicle_costs):
            yield from filter(math.isfinite, costs.values())

    def _link_chains(self) -> dict[int, int]:
        """For each linked delivery but the last of its group, the next one of that group."""
        pairs = [(self.number[link.delivery], self.number[link.linked]) for link in self.case.links]
        groups = DisjointSet(delivery for pair in pairs for delivery in pair)
        for pair in pairs:
            groups.merge(*pair)
        return dict(pair for group in groups.subsets() for pair in pairwise(sorted(group)))

    @property
    def is_flow(self) -> bool:
        """Whether the minimum-cost flow is exact: no rule or cost depends on a vehicle or its earlier deliveries."""
        limited = np.isfinite(self.limits).any()
        return not (limited or self.balanced or self.linked_after or any(self.vehicle_costs))

    @property
    def has_integer_costs(self) -> bool:
        """Whether every plan has an integer cost, so that bounds may be rounded up."""
        if self.balanced:
            return False
        return all(float(cost).is_integer() for cost in self.finite_costs())

    def departures(self, station: str, earliest: float) -> list[int]:
        """The deliveries that leave a station at or after a time, in order."""
        first = np.searchsorted(self._times.get(station, ()), earliest - TOLERANCE_HOURS)
        return self._leaving.get(station, [])[int(first) :]

    def first_deliveries(self, vehicle: int) -> list[int]:
        """The deliveries that the timetable lets a vehicle begin with."""
        row = self.case.vehicles[vehicle]
        return self.departures(row.start, row.available)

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
        """The cost of one delivery directly after another; infinite if that is forbidden."""
        if self.must_follow.get(first, then) != then:
            return math.inf
        if self.must_precede.get(then, first) != first:
            return math.inf
        return self.turn_costs.get(first, {}).get(then, 0.0)

    def vehicle_cost(self, vehicle: int, delivery: int) -> float:
        """The cost of a delivery on a vehicle; infinite if that is forbidden."""
        allowed = self.owner.get(delivery, vehicle) == vehicle
        return self.vehicle_costs[vehicle].get(delivery, 0.0) if allowed else math.inf

    def route_cost(self, vehicle: int, route: Route) -> float:
        """What the route costs more than an idle vehicle."""
        preferences = sum(self.vehicle_cost(vehicle, delivery) for delivery in route)
        preferences += sum(self.turn_cost(first, then) for first, then in pairwise(route))
        workload = float(self.workload[list(route)].sum())
        return self.fixed + preferences + workload * (workload - 2 * self.average)

    def allows(self, vehicle: int, route: Route) -> bool:
        """Whether a route that fits the timetable keeps every other rule."""
        max_hours, max_deliveries = self.limits[vehicle]
        if len(route) > max_deliveries:
            return False
        if self.hours[list(route)].sum() > max_hours + TOLERANCE_HOURS:
            return False
        for partner_of in (self.linked_after, self.linked_before, self.must_follow, self.must_precede):
            if any(partner_of.get(delivery, delivery) not in route for delivery in route):
                return False
        return math.isfinite(self.route_cost(vehicle, route))

    @property
    def idle_cost(self) -> float:
        """The objective of the plan that does nothing."""
        return self.constant + len(self.limits) * self.average**2

    def value(self, plan: Plan, deliveries: Sequence[int] | None = None) -> PlanValue:
        """The value of a plan for all deliveries, or for the given ones. Its cost leaves out `idle_cost`."""
        wanted = self.priority if deliveries is None else self.priority[list(deliveries)]
        served = [delivery for route in plan.values() for delivery in route]
        missed = float(wanted.sum() - self.priority[served].sum())
        cost = math.fsum(self.route_cost(vehicle, route) for vehicle, route in plan.items())
        return PlanValue(missed, cost)
