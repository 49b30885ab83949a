"""The connection network of some vehicles and deliveries, on which routes are priced and branched."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.fleet.case import TOLERANCE_HOURS
from freightloop.opt.fleet.labels import IncomingArcs, PathResources
from freightloop.opt.fleet.problem import FleetProblem, Plan, Route


class RouteColumn(NamedTuple):
    """A route for any vehicle of a group."""

    group: int
    stops: tuple[int, ...]  # positions among the network's deliveries


class VehicleProfile(NamedTuple):
    """Groups that differ only in where and when they start, so that one pass prices them all."""

    groups: Flags
    costs: Floats  # per delivery
    max_hours: float
    max_deliveries: float


class ConnectionNetwork:
    """The nodes are the deliveries, then the end, then each group of interchangeable vehicles.

    Args:
        fleet: The whole problem.
        vehicles: The numbers of the vehicles to plan.
        deliveries: The numbers of the deliveries that they may take.
    """

    def __init__(self, fleet: FleetProblem, vehicles: Sequence[int], deliveries: Sequence[int]) -> None:
        self.fleet = fleet
        self.deliveries = sorted(deliveries)
        self.end = len(self.deliveries)
        self._position = {delivery: position for position, delivery in enumerate(self.deliveries)}
        self.groups, self.profiles = self._group_vehicles(vehicles)
        self._group_of = {vehicle: group for group, members in enumerate(self.groups) for vehicle in members}
        arcs = sorted(self._arcs())
        self.head = np.array([head for head, _, _ in arcs], dtype=np.int64)
        self.tail = np.array([tail for _, tail, _ in arcs], dtype=np.int64)
        self.turn_cost = np.array([cost for _, _, cost in arcs], dtype=float)
        self._arc_between = {(tail, head): number for number, (head, tail, _) in enumerate(arcs)}
        first_arc = np.searchsorted(self.head, np.arange(self.end + 2))
        self.graph = IncomingArcs(first_arc, self.tail)

    def _group_vehicles(self, vehicles: Sequence[int]) -> tuple[list[list[int]], list[VehicleProfile]]:
        """A group is the vehicles of one profile that can start with the same deliveries."""
        fleet = self.fleet
        groups = defaultdict(list)
        for vehicle in vehicles:
            preferences = tuple(sorted(fleet.vehicle_costs[vehicle].items()))
            identity = vehicle if vehicle in fleet.owner.values() else None  # an owner is like no other vehicle
            traits = fleet.limits[vehicle], preferences, identity
            start = tuple(fleet.first_deliveries(vehicle)[:1])
            groups[traits, start].append(vehicle)
        representatives = {traits: members[0] for (traits, _), members in groups.items()}
        profiles = []
        for traits, vehicle in representatives.items():
            max_hours, max_deliveries = fleet.limits[vehicle]
            profile = VehicleProfile(
                groups=np.array([group_traits == traits for group_traits, _ in groups]),
                costs=np.array([fleet.vehicle_cost(vehicle, delivery) for delivery in self.deliveries]),
                max_hours=max_hours,
                max_deliveries=max_deliveries,
            )
            profiles.append(profile)
        return list(groups.values()), profiles

    def _start_node(self, group: int) -> int:
        return self.end + 1 + group

    def _has_partners(self, delivery: int) -> bool:
        """Whether the deliveries linked directly before and after this one are in the network."""
        before = self.fleet.linked_before.get(delivery, delivery)
        after = self.fleet.linked_after.get(delivery, delivery)
        return before in self._position and after in self._position

    def _arcs(self) -> list[tuple[int, int, float]]:
        """The head, tail and cost of each. There are very many, so they are plain tuples."""
        fleet = self.fleet
        position = self._position
        usable = set(filter(self._has_partners, position))
        arcs = [(self.end, position[last], 0.0) for last in usable if last not in fleet.must_follow]
        for group, members in enumerate(self.groups):
            firsts = usable.intersection(fleet.first_deliveries(members[0])).difference(fleet.must_precede)
            start = self._start_node(group)
            arcs += [(position[first], start, fleet.fixed) for first in firsts]
        for first in usable:
            for then in usable.intersection(fleet.onward(first)):
                cost = fleet.turn_cost(first, then)
                if math.isfinite(cost):
                    arcs.append((position[then], position[first], cost))
        return arcs

    def resources(self, profile: VehicleProfile, with_costs: bool) -> PathResources:
        """The input of pricing for one profile. Workload counts only `with_costs`."""
        fleet = self.fleet
        workload = fleet.workload[self.deliveries] * with_costs
        return PathResources(
            # A resource that has no limit is not counted, so that it does not weaken dominance.
            hours=fleet.hours[self.deliveries] * math.isfinite(profile.max_hours),
            counts=np.full(self.end, float(math.isfinite(profile.max_deliveries))),
            max_hours=float(profile.max_hours + TOLERANCE_HOURS),
            max_count=float(profile.max_deliveries),
            workload=workload,
            average=fleet.average * with_costs,
            max_later_workload=self._max_later_workload(workload),
            linked_before=self._partner_positions(fleet.linked_before),
            linked_after=self._partner_positions(fleet.linked_after),
            link_keys=np.random.default_rng(0).integers(1, 2**62, self.end),
        )

    def _max_later_workload(self, workload: Floats) -> Floats:
        """The longest path from each delivery, by a backward pass."""
        longest = np.zeros(self.end + 1)
        tails = reversed(self.tail.tolist())
        heads = reversed(self.head.tolist())
        for first, then in zip(tails, heads, strict=True):
            if first < then < self.end:
                longest[first] = max(longest[first], longest[then] + workload[then])
        return longest

    def _partner_positions(self, partner_of: dict[int, int]) -> Ints:
        partners = [partner_of.get(delivery, -1) for delivery in self.deliveries]
        positions = [self._position.get(partner, -1) for partner in partners]
        return np.array(positions, dtype=np.int64)

    def arcs_of(self, column: RouteColumn) -> list[int]:
        """The arcs of a route, from its group to the end."""
        nodes = (self._start_node(column.group), *column.stops, self.end)
        return [self._arc_between[step] for step in pairwise(nodes)]

    def conflicting_arcs(self, arcs: Ints) -> Flags:
        """The other arcs that enter or leave the same deliveries. No plan with `arcs` can have them."""
        heads = self.head[arcs]
        tails = self.tail[arcs]
        same_head = np.isin(self.head, heads[heads < self.end])
        same_tail = np.isin(self.tail, tails[tails < self.end])
        conflicting = same_head | same_tail
        conflicting[arcs] = False
        return conflicting

    def route(self, column: RouteColumn) -> Route:
        """The column's deliveries, by their numbers in the whole problem."""
        return tuple(self.deliveries[stop] for stop in column.stops)

    def columns(self, plan: Plan) -> list[RouteColumn]:
        """The routes of a plan, as columns of the master problem."""
        columns = []
        for vehicle, route in plan.items():
            stops = tuple(self._position[delivery] for delivery in route)
            columns.append(RouteColumn(self._group_of[vehicle], stops))
        return columns

    def plan(self, columns: Sequence[RouteColumn]) -> Plan:
        """A greedy plan: take each column in turn if its deliveries and a vehicle of its group are still free."""
        free_vehicles = [members[::-1] for members in self.groups]
        taken: set[int] = set()
        plan = {}
        for column in columns:
            if free_vehicles[column.group] and taken.isdisjoint(column.stops):
                vehicle = free_vehicles[column.group].pop()
                plan[vehicle] = self.route(column)
                taken.update(column.stops)
        return plan
