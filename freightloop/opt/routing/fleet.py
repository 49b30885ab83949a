"""From tours to a plan: which vehicle drives each, in which direction, and what becomes of the rest."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from freightloop.model.arrays import Floats, Ints
from freightloop.model.routing.network import Network, Plan, Route, Tour
from freightloop.model.routing.segments import Segment, cost_of, fits


def match_vehicles(network: Network, tours: Sequence[Tour], costs: Floats) -> list[tuple[int, int]]:
    """The cheapest pairs of tour and vehicle type that the fleet allows, as an assignment problem.

    Args:
        tours: The tours to drive. One that gets no vehicle costs the penalties of its unserved stops.
        costs: By tour and type of vehicle; infinite where the tour does not fit.

    Returns:
        Pairs of a position in `tours` and one in `network.vehicles`.
    """
    available = [vehicle.available for vehicle in network.vehicles]
    pairs: Iterable[tuple[int, int]]
    if min(available) >= len(tours):
        pairs = enumerate(costs.argmin(axis=1).tolist())
    else:
        counts = np.minimum(available, len(tours)).astype(int)
        types = np.repeat(np.arange(len(available)), counts)  # a column per vehicle
        penalty = np.array([sum(map(network.unserved_penalty.item, tour)) for tour in tours])
        net_costs = np.minimum(costs[:, types] - penalty[:, None], 0)
        rows, columns = linear_sum_assignment(net_costs)
        pairs = zip(rows.tolist(), types[columns].tolist(), strict=True)
    return [pair for pair in pairs if costs[pair] < math.inf]


def to_plan(network: Network, tours: Iterable[Tour]) -> Plan:
    """Each tour on its best vehicle, in its better direction. The stops of tours left over are fitted in."""
    tours = [tour for tour in tours if tour]
    plan = []
    if tours:
        reversed_tours = [tour[::-1] for tour in tours]
        forwards = _cost_matrix(network, tours)
        backwards = _cost_matrix(network, reversed_tours)
        for index, vehicle in match_vehicles(network, tours, np.minimum(forwards, backwards)):
            is_reversed = backwards[index, vehicle] < forwards[index, vehicle]
            stops = reversed_tours[index] if is_reversed else tours[index]
            plan.append(Route(vehicle, stops))
    gaps: dict[Route, _Gaps] = {}
    for stop in sorted(network.unserved(plan), key=lambda stop: -network.room[stop]):
        _insert_cheapest(network, plan, stop, gaps)
    return plan


def _cost_matrix(network: Network, tours: Iterable[Tour]) -> Floats:
    """By tour and type of vehicle."""
    return np.array([network.costs_by_vehicle(network.segment(tour)) for tour in tours])


class _Gaps(NamedTuple):
    """The positions between consecutive stops, a column each."""

    before: Ints
    after: Ints
    heads: Floats  # the fields of the segment up to the gap
    tails: Floats
    cost: Floats  # of the route as it is


def _gaps_of(network: Network, route: Route) -> _Gaps:
    path = (0, *route.stops, 0)
    tail = network.single[0]
    tails = [tail]
    for after, stop in pairwise(path[:0:-1]):
        tail = network.link(network.single[stop], stop, after, tail)
        tails.append(tail)
    return _Gaps(
        before=np.array(path[:-1]),
        after=np.array(path[1:]),
        heads=np.transpose(network.heads(route.stops)[:-1]),
        tails=np.transpose(tails[::-1]),
        cost=np.full(len(tails), network.route_cost(route) if route.stops else 0.0),
    )


def _empty_routes(network: Network, plan: Plan) -> Iterator[Route]:
    """A route without stops for each type of which a vehicle is spare."""
    used = Counter(route.vehicle for route in plan)
    for number, vehicle in enumerate(network.vehicles):
        if used[number] < vehicle.available:
            yield Route(number, ())


def _insert_cheapest(network: Network, plan: list[Route], stop: int, known: dict[Route, _Gaps]) -> None:
    """Put a stop where it adds least cost, if it fits anywhere. `known` is a cache of the gaps of routes."""
    routes = [*plan, *_empty_routes(network, plan)]
    known |= {route: _gaps_of(network, route) for route in routes if route not in known}
    fields = zip(*(known[route] for route in routes), strict=True)
    gaps = _Gaps(*map(np.hstack, fields))
    to_stop = network.link_arrays(Segment(*gaps.heads), gaps.before, stop, network.single[stop])
    longer = network.link_arrays(to_stop, stop, gaps.after, Segment(*gaps.tails))
    gap_counts = [len(route.stops) + 1 for route in routes]
    owners = np.repeat(np.arange(len(routes)), gap_counts)
    types = np.array([route.vehicle for route in routes])[owners]
    extra = np.full(len(owners), np.inf)
    for number, vehicle in enumerate(network.vehicles):
        is_feasible = (types == number) & fits(vehicle, longer)
        np.copyto(extra, cost_of(vehicle, longer) - gaps.cost, where=is_feasible)
    best = int(extra.argmin())
    if extra[best] < math.inf:
        index = int(owners[best])
        place = best - int(np.searchsorted(owners, index))
        route = routes[index]
        stops = (*route.stops[:place], stop, *route.stops[place:])
        plan[index : index + 1] = [Route(route.vehicle, stops)]  # which appends a route that was empty


class LargeVehicles:
    """Keeps merging from building more large tours than there are vehicles to carry them."""

    def __init__(self, network: Network) -> None:
        vehicles = network.vehicles
        capacities = np.unique([vehicle.capacity for vehicle in vehicles])
        self._levels = capacities[:-1]
        # Per level: the vehicles that are larger, less the tours that need one of them.
        larger = [sum(vehicle.available for vehicle in vehicles if vehicle.capacity > level) for level in self._levels]
        is_above = network.room[1:, None] > self._levels
        self._left = np.array(larger) - is_above.sum(axis=0)

    def allow(self, first: Floats | float, second: Floats | float) -> np.ndarray:
        """Whether tours that take this much room may be joined."""
        is_covered = self._needed(first, second) <= np.maximum(self._left, 0)
        return np.asarray(is_covered.all(axis=-1))

    def join(self, first: float, second: float) -> None:
        """Record that two tours that take this much room were joined."""
        self._left = self._left - self._needed(first, second)

    def _needed(self, first: Floats | float, second: Floats | float) -> np.ndarray:
        """Per level, how many more tours lie above it after the join than before."""
        one = np.asarray(first)[..., None]
        other = np.asarray(second)[..., None]
        levels = self._levels
        joined_above = (one + other > levels).astype(int)
        return np.asarray(joined_above - (one > levels) - (other > levels))
