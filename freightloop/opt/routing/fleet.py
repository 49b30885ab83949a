"""From tours to a plan: which vehicle drives each, in which direction, and what becomes of the rest."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from freightloop.model.arrays import Floats, Ints
from freightloop.model.routing.network import Network, Plan, Route, Tour
from freightloop.model.routing.segments import Segment, cost_of, fits


def match_vehicles(network: Network, tours: Sequence[Tour], costs: Floats) -> list[tuple[int, int]]:
    """The cheapest pairs of tour and vehicle type that the fleet allows, given the cost of each pair."""
    available = [vehicle.available for vehicle in network.vehicles]
    if min(available) >= len(tours):
        return [pair for pair in enumerate(costs.argmin(axis=1).tolist()) if costs[pair] < math.inf]
    types = np.repeat(np.arange(len(available)), np.minimum(available, len(tours)).astype(int))
    penalty = np.array([sum(map(network.unserved_penalty.item, tour)) for tour in tours])
    rows, columns = linear_sum_assignment(np.minimum(costs[:, types] - penalty[:, None], 0))
    return [pair for pair in zip(rows.tolist(), types[columns].tolist(), strict=True) if costs[pair] < math.inf]


def to_plan(network: Network, tours: Iterable[Tour]) -> Plan:
    """Each tour on its best vehicle, in its better direction. The stops of tours left over are fitted in."""
    tours = [tour for tour in tours if tour]
    plan = []
    if tours:
        forwards = np.array([network.costs_by_vehicle(network.segment(tour)) for tour in tours])
        backwards = np.array([network.costs_by_vehicle(network.segment(tour[::-1])) for tour in tours])
        for index, vehicle in match_vehicles(network, tours, np.minimum(forwards, backwards)):
            is_reversed = backwards[index, vehicle] < forwards[index, vehicle]
            plan.append(Route(vehicle, tours[index][::-1] if is_reversed else tours[index]))
    gaps: dict[Route, _Gaps] = {}
    for stop in sorted(network.unserved(plan), key=lambda stop: -network.room[stop]):
        _insert_cheapest(network, plan, stop, gaps)
    return plan


class _Gaps(NamedTuple):
    """The positions between consecutive stops, a column each."""

    before: Ints
    after: Ints
    heads: Floats  # the fields of the segment up to the gap
    tails: Floats
    cost: Floats  # of the route as it is


def _gaps_of(network: Network, route: Route) -> _Gaps:
    path = (0, *route.stops, 0)
    tails = [network.single[0]]
    for after, stop in pairwise(path[:0:-1]):
        tails.append(network.link(network.single[stop], stop, after, tails[-1]))
    return _Gaps(
        before=np.array(path[:-1]),
        after=np.array(path[1:]),
        heads=np.transpose(network.heads(route.stops)[:-1]),
        tails=np.transpose(tails[::-1]),
        cost=np.full(len(tails), network.route_cost(route) if route.stops else 0.0),
    )


def _insert_cheapest(network: Network, plan: list[Route], stop: int, known: dict[Route, _Gaps]) -> None:
    used = Counter(route.vehicle for route in plan)
    spare = [Route(number, ()) for number, vehicle in enumerate(network.vehicles) if used[number] < vehicle.available]
    routes = [*plan, *spare]
    known |= {route: _gaps_of(network, route) for route in routes if route not in known}
    gaps = _Gaps(*map(np.hstack, zip(*(known[route] for route in routes), strict=True)))
    longer = network.link_arrays(Segment(*gaps.heads), gaps.before, stop, network.single[stop])
    longer = network.link_arrays(longer, stop, gaps.after, Segment(*gaps.tails))
    owners = np.repeat(np.arange(len(routes)), [len(route.stops) + 1 for route in routes])
    types = np.array([route.vehicle for route in routes])[owners]
    extra = np.full(len(owners), np.inf)
    for number, vehicle in enumerate(network.vehicles):
        np.copyto(extra, cost_of(vehicle, longer) - gaps.cost, where=(types == number) & fits(vehicle, longer))
    best = int(extra.argmin())
    if extra[best] < math.inf:
        index = int(owners[best])
        place = best - int(np.searchsorted(owners, index))
        route = routes[index]
        plan[index : index + 1] = [Route(route.vehicle, (*route.stops[:place], stop, *route.stops[place:]))]


class LargeVehicles:
    """Keeps merging from building more large tours than there are vehicles to carry them."""

    def __init__(self, network: Network) -> None:
        self._levels = np.unique([vehicle.capacity for vehicle in network.vehicles])[:-1]
        larger = [
            sum(vehicle.available for vehicle in network.vehicles if vehicle.capacity > level) for level in self._levels
        ]
        self._left = np.array(larger) - (network.room[1:, None] > self._levels).sum(axis=0)

    def allow(self, first: Floats | float, second: Floats | float) -> np.ndarray:
        """Whether tours that take this much room may be joined."""
        return np.asarray((self._needed(first, second) <= np.maximum(self._left, 0)).all(axis=-1))

    def join(self, first: float, second: float) -> None:
        """Count that they were."""
        self._left = self._left - self._needed(first, second)

    def _needed(self, first: Floats | float, second: Floats | float) -> np.ndarray:
        one = np.asarray(first)[..., None]
        other = np.asarray(second)[..., None]
        return np.asarray((one + other > self._levels).astype(int) - (one > self._levels) - (other > self._levels))
