"""From tours to a plan: which vehicle drives each, in which direction, and what becomes of the rest."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from freightloop.model.arrays import Floats
from freightloop.model.routing.network import Network, Plan, Route, Tour


def fuel_by_vehicle(network: Network, tour: Tour) -> list[float]:
    """Infinite for the types that the tour does not fit."""
    usage = network.usage(tour)
    return [vehicle.fuel(usage) if vehicle.fits(usage) else math.inf for vehicle in network.vehicles]


def match_vehicles(network: Network, tours: Sequence[Tour], fuel: Floats) -> list[tuple[int, int]]:
    """The cheapest pairs of tour and vehicle type that the fleet allows, given `fuel` for each pair."""
    available = [vehicle.available for vehicle in network.vehicles]
    if min(available) >= len(tours):
        return [pair for pair in enumerate(fuel.argmin(axis=1).tolist()) if fuel[pair] < math.inf]
    types = np.repeat(np.arange(len(available)), np.minimum(available, len(tours)).astype(int))
    penalty = np.array([sum(map(network.unserved_penalty.item, tour)) for tour in tours])
    rows, columns = linear_sum_assignment(np.minimum(fuel[:, types] - penalty[:, None], 0))
    return [pair for pair in zip(rows.tolist(), types[columns].tolist(), strict=True) if fuel[pair] < math.inf]


def to_plan(network: Network, tours: Iterable[Tour]) -> Plan:
    """Each tour on its best vehicle, in its better direction. The stops of tours left over are fitted in."""
    tours = [tour for tour in tours if tour]
    both = np.array([[fuel_by_vehicle(network, way) for way in (tour, tour[::-1])] for tour in tours])
    pairs = match_vehicles(network, tours, both.min(axis=1)) if tours else []
    plan = [Route(v, tours[t][::-1] if both[t, 1, v] < both[t, 0, v] else tours[t]) for t, v in pairs]
    for stop in sorted(network.unserved(plan), key=lambda stop: -network.room[stop]):
        _insert_cheapest(network, plan, stop)
    return plan


def _insert_cheapest(network: Network, plan: list[Route], stop: int) -> None:
    used = Counter(route.vehicle for route in plan)
    spare = [Route(number, ()) for number, vehicle in enumerate(network.vehicles) if used[number] < vehicle.available]
    least, choice = math.inf, None
    for index, route in enumerate([*plan, *spare]):
        vehicle, usage = network.vehicles[route.vehicle], network.usage(route.stops)
        if not vehicle.fits(usage._replace(room=usage.room + network.room[stop])):
            continue
        before, after = [0, *route.stops], [*route.stops, 0]
        detour = network.distance[before, stop] + network.distance[stop, after] - network.distance[before, after]
        for place in np.argsort(detour, kind="stable")[:5].tolist():
            longer = Route(route.vehicle, (*route.stops[:place], stop, *route.stops[place:]))
            if (extra := network.route_fuel(longer) - vehicle.fuel(usage)) < least:
                least, choice = extra, (index, longer)
    if choice:
        plan[choice[0] : choice[0] + 1] = [choice[1]]


class LargeVehicles:
    """Keeps merging from building more large tours than there are vehicles to carry them."""

    def __init__(self, network: Network) -> None:
        self._levels = np.unique([vehicle.capacity for vehicle in network.vehicles])[:-1]
        larger = [sum(v.available for v in network.vehicles if v.capacity > level) for level in self._levels]
        self._left = np.array(larger) - (network.room[1:, None] > self._levels).sum(axis=0)

    def allow(self, first: Floats | float, second: Floats | float) -> np.ndarray:
        """Whether tours that take this much room may be joined."""
        return np.asarray((self._needed(first, second) <= np.maximum(self._left, 0)).all(axis=-1))

    def join(self, first: float, second: float) -> None:
        self._left = self._left - self._needed(first, second)

    def _needed(self, first: Floats | float, second: Floats | float) -> np.ndarray:
        one, other = np.asarray(first)[..., None], np.asarray(second)[..., None]
        return np.asarray((one + other > self._levels).astype(int) - (one > self._levels) - (other > self._levels))
