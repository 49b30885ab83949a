"""The connection network of some vehicles and deliveries, on which routes are priced and branched."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.fleet.case import TOLERANCE_HOURS
from freightloop.opt.fleet.labels import Graph, Rules
from freightloop.opt.fleet.problem import Fleet, Plan, Route


class Column(NamedTuple):
    group: int
    stops: tuple[int, ...]  # places among the network's deliveries


class Profile(NamedTuple):
    """Groups that differ only in where and when they start, so that one pass prices them all."""

    groups: Flags
    costs: Floats  # per delivery
    max_hours: float
    max_deliveries: float


class Network:
    """Nodes are the deliveries, then the end, then each group of interchangeable vehicles."""

    def __init__(self, fleet: Fleet, vehicles: Sequence[int], deliveries: Sequence[int]) -> None:
        self.fleet, self.deliveries = fleet, sorted(deliveries)
        self.end = len(self.deliveries)
        self._place = {delivery: place for place, delivery in enumerate(self.deliveries)}
        self.groups, self.profiles = self._alike(vehicles)
        self._group_of = {vehicle: group for group, members in enumerate(self.groups) for vehicle in members}
        arcs = sorted(self._arcs())
        self.head, self.tail = (np.array([arc[side] for arc in arcs], dtype=np.int64) for side in (0, 1))
        self.turn_cost = np.array([arc[2] for arc in arcs], dtype=float)
        self._arc = {(tail, head): arc for arc, (head, tail, _) in enumerate(arcs)}
        self.graph = Graph(np.searchsorted(self.head, np.arange(self.end + 2)), self.tail)

    def _alike(self, vehicles: Sequence[int]) -> tuple[list[list[int]], list[Profile]]:
        fleet, groups = self.fleet, defaultdict(list)
        for vehicle in vehicles:
            owns = vehicle if vehicle in fleet.owner.values() else None
            profile = fleet.limits[vehicle], tuple(sorted(fleet.vehicle_costs[vehicle].items())), owns
            groups[profile, tuple(fleet.openings(vehicle)[:1])].append(vehicle)
        profiles = []
        for profile, (vehicle, *_) in {key[0]: members for key, members in groups.items()}.items():
            costs = np.array([fleet.vehicle_cost(vehicle, delivery) for delivery in self.deliveries])
            profiles.append(Profile(np.array([key[0] == profile for key in groups]), costs, *fleet.limits[vehicle]))
        return list(groups.values()), profiles

    def _arcs(self) -> list[tuple[int, int, float]]:
        """Head, tail and cost."""
        fleet, place = self.fleet, self._place
        ties = fleet.linked_after, fleet.linked_before
        usable = {each for each in place if all(tie.get(each, each) in place for tie in ties)}
        arcs = [(self.end, place[last], 0.0) for last in usable if last not in fleet.must_follow]
        for group, (vehicle, *_) in enumerate(self.groups):
            openings = usable.intersection(fleet.openings(vehicle)).difference(fleet.must_precede)
            arcs += [(place[first], self.end + 1 + group, fleet.fixed) for first in openings]
        for first in usable:
            turns = ((then, fleet.turn_cost(first, then)) for then in usable.intersection(fleet.onward(first)))
            arcs += [(place[then], place[first], cost) for then, cost in turns if math.isfinite(cost)]
        return arcs

    def rules(self, profile: Profile, with_costs: bool) -> Rules:
        fleet, chosen = self.fleet, self.deliveries
        workload = fleet.workload[chosen] * with_costs
        onward = np.zeros(self.end + 1)
        for first, then in zip(self.tail[::-1].tolist(), self.head[::-1].tolist(), strict=True):
            if first < then < self.end:
                onward[first] = max(onward[first], onward[then] + workload[then])
        before, after = (
            np.array([self._place.get(tie.get(delivery, -1), -1) for delivery in chosen], dtype=np.int64)
            for tie in (fleet.linked_before, fleet.linked_after)
        )
        # A resource that has no limit is not counted, so that it does not keep labels apart.
        hours = fleet.hours[chosen] * math.isfinite(profile.max_hours)
        counts = np.full(self.end, float(math.isfinite(profile.max_deliveries)))
        limits = float(profile.max_hours + TOLERANCE_HOURS), float(profile.max_deliveries)
        keys = np.random.default_rng(0).integers(1, 2**62, self.end)
        return Rules(hours, counts, *limits, workload, fleet.average * with_costs, onward, before, after, keys)

    def arcs_of(self, column: Column) -> list[int]:
        return [self._arc[step] for step in pairwise((self.end + 1 + column.group, *column.stops, self.end))]

    def rivals(self, arcs: Ints) -> Flags:
        """The arcs that no plan with these arcs can have."""
        heads, tails = self.head[arcs], self.tail[arcs]
        barred = np.isin(self.head, heads[heads < self.end]) | np.isin(self.tail, tails[tails < self.end])
        barred[arcs] = False
        return barred

    def route(self, column: Column) -> Route:
        return tuple(self.deliveries[stop] for stop in column.stops)

    def columns(self, plan: Plan) -> list[Column]:
        return [Column(self._group_of[v], tuple(map(self._place.__getitem__, route))) for v, route in plan.items()]

    def plan(self, columns: Sequence[Column]) -> Plan:
        """The plan of those columns, in order, that still find their deliveries and a vehicle free."""
        free, taken, plan = [members[::-1] for members in self.groups], set[int](), {}
        for column in columns:
            if free[column.group] and taken.isdisjoint(column.stops):
                plan[free[column.group].pop()] = self.route(column)
                taken.update(column.stops)
        return plan
