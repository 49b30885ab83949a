"""A routing case as arrays, and the one route evaluator that all methods share.

Stops are numbered from 1; 0 is the depot. A tour is a sequence of stops without the depot.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.distances import great_circle_km
from freightloop.model.routing.case import RoutingCase, Stop, VehicleType

Tour = tuple[int, ...]
# Sums of decimals are not exact, so a route may pass its capacity and limit by this share.
TOLERANCE = 1e-10


class Usage(NamedTuple):
    """What a tour takes of any vehicle. Each field is a number, or an array for many tours."""

    distance: Any
    haul: Any  # load times the distance over which it is carried
    room: Any
    duration: Any


class Vehicle(NamedTuple):
    """A type of vehicle. Whatever is unlimited is infinite."""

    id: str
    available: float
    capacity: float
    limit: float
    empty: float
    per_load: float

    def fuel(self, usage: Usage) -> Any:
        return self.empty * usage.distance + self.per_load * usage.haul

    def fits(self, usage: Usage) -> Any:
        return (usage.room <= self.capacity * (1 + TOLERANCE)) & (usage.duration <= self.limit * (1 + TOLERANCE))


class Route(NamedTuple):
    vehicle: int  # a position in `Network.vehicles`
    stops: Tour


Plan = Sequence[Route]


@dataclass(frozen=True)
class Network:
    ids: tuple[str, ...]
    vehicles: tuple[Vehicle, ...]
    distance: Floats
    travel: Floats  # driving time
    service: Floats
    demand: Floats
    room: Floats  # the capacity that a stop takes: its demand, and any buffer against a higher one
    spread: Floats
    travel_cv: float
    points: Floats | None  # on a plane, if every stop has coordinates

    @property
    def size(self) -> int:
        """The number of stops, without the depot."""
        return len(self.ids) - 1

    @property
    def stops(self) -> range:
        return range(1, len(self.ids))

    @property
    def is_random(self) -> bool:
        return bool(self.travel_cv or (self.spread * self.demand).any())

    @cached_property
    def is_symmetric(self) -> bool:
        return np.array_equal(self.distance, self.distance.T)

    @cached_property
    def unserved_penalty(self) -> Floats:
        """Prices that rank plans by stops served, then by load delivered, and only then by fuel."""
        dearest = max(vehicle.empty + vehicle.per_load * self.demand.sum() for vehicle in self.vehicles)
        above_any_fuel = 2 * self.size * self.distance.max() * dearest or 1.0
        return np.asarray(2 * above_any_fuel * (1 + self.demand / (2 * self.demand.sum() or 1.0)))

    def usage(self, tour: Iterable[int]) -> Usage:
        driven = haul = room = duration = 0.0
        here = 0
        for stop in (*tour, 0):
            driven += self.distance.item(here, stop)
            haul += driven * self.demand.item(stop)
            room += self.room.item(stop)
            duration += self.travel.item(here, stop) + self.service.item(stop)
            here = stop
        return Usage(driven, haul, room, duration)

    def usage_of_prefixes(self, stops: Ints) -> Usage:
        """The usage of a tour's first stop, of its first two, and so on."""
        before = np.r_[0, stops[:-1]]
        driven = np.cumsum(self.distance[before, stops])
        elapsed = np.cumsum(self.travel[before, stops] + self.service[stops])
        haul, room = np.cumsum(driven * self.demand[stops]), np.cumsum(self.room[stops])
        return Usage(driven + self.distance[stops, 0], haul, room, elapsed + self.travel[stops, 0])

    def least_fuel(self, usage: Usage) -> Any:
        """On the best type of vehicle; infinite if it fits none."""
        return np.min([np.where(v.fits(usage), v.fuel(usage), np.inf) for v in self.vehicles], axis=0)

    def route_fuel(self, route: Route) -> float:
        """Infinite if the tour does not fit the vehicle."""
        vehicle, usage = self.vehicles[route.vehicle], self.usage(route.stops)
        return float(vehicle.fuel(usage)) if vehicle.fits(usage) else math.inf

    def fuel(self, plan: Plan) -> float:
        return math.fsum(map(self.route_fuel, plan))

    def unserved(self, plan: Plan) -> list[int]:
        return sorted(set(self.stops).difference(*(route.stops for route in plan)))

    def cost(self, plan: Plan) -> float:
        """What every method minimizes: fuel, once every stop is served."""
        return self.fuel(plan) + float(self.unserved_penalty[self.unserved(plan)].sum())

    def nearest(self, count: int) -> Any:
        """Per stop, itself and then the other stops by distance there and back: `count` at most."""
        count = min(count, self.size)
        nearest = np.empty((len(self.ids), count), dtype=np.int64)
        if not count:
            return nearest
        inbound = self.distance if self.is_symmetric else self.distance.T
        for stop in range(len(self.ids)):
            apart = self.distance[stop, 1:] + inbound[stop, 1:]
            if stop:
                apart[stop - 1] = -1
            # Sorting whole rows would take seconds. Ties go to the lower number.
            near = np.flatnonzero(apart <= np.partition(apart, count - 1)[count - 1])
            nearest[stop] = near[np.argsort(apart[near], kind="stable")[:count]] + 1
        return nearest


def build_network(case: RoutingCase) -> Network:
    settings = case.settings
    stops = sorted(case.stops, key=lambda stop: stop.id != case.depot)
    positions = np.array([case.position(stop) or (np.nan, np.nan) for stop in stops])
    distance, travel = _matrices(case, stops, positions)
    service = np.array([_stated(settings.routing.service_time, stop.service_time) for stop in stops])
    service[0] = 0
    demand = np.array([stop.demand for stop in stops], dtype=float)
    spread = np.array([_stated(stop.demand_spread, settings.uncertainty.demand_spread) for stop in stops])
    vehicles = tuple(_vehicle(case, row) for row in case.vehicles if row.count != 0)
    ids = tuple(stop.id for stop in stops)
    travel_cv, flat = settings.uncertainty.travel_cv, _flat(positions, case.geographic)
    return Network(ids, vehicles, distance, travel, service, demand, demand, spread, travel_cv, flat)


def _stated(*choices: float | None) -> float:
    return float(next((choice for choice in choices if choice is not None), math.inf))


def _vehicle(case: RoutingCase, row: VehicleType) -> Vehicle:
    fuel, limit = case.settings.fuel, _stated(case.settings.routing.limit, row.limit)
    rates = _stated(row.fuel_empty, fuel.empty), _stated(row.fuel_per_load, fuel.per_load)
    return Vehicle(row.id, _stated(row.count), _stated(row.capacity), limit, *rates)


def _matrices(case: RoutingCase, stops: Sequence[Stop], positions: Floats) -> tuple[Floats, Floats]:
    """Distances and driving times. A matrix can take 200 MB, so they are worked on in place."""
    routing = case.settings.routing
    distance = _straight_distances(positions, case.geographic)
    distance *= routing.detour
    stated_time = None
    if case.distances:
        number = {stop.id: index for index, stop in enumerate(stops)}
        origin, destination = np.array([(number[row.origin], number[row.destination]) for row in case.distances]).T
        given = np.array([(row.distance, row.time) for row in case.distances], dtype=float).T
        stated_time = np.full_like(distance, np.nan)
        for pairs in ((destination, origin), (origin, destination)):  # a pair's own row wins over the way back
            distance[pairs], stated_time[pairs] = given
    if routing.round:
        distance += 0.5
        np.floor(distance, out=distance)
    time = distance / routing.speed
    if stated_time is not None:
        np.copyto(time, stated_time, where=~np.isnan(stated_time))
    np.fill_diagonal(distance, 0)
    np.fill_diagonal(time, 0)
    return distance, time


def _straight_distances(positions: Floats, geographic: bool) -> Floats:
    east, north = np.ascontiguousarray(positions.T)
    distance = np.empty((len(positions), len(positions)))
    for stop, (x, y) in enumerate(positions):
        distance[stop] = great_circle_km(y, x, north, east) if geographic else np.hypot(x - east, y - north)
    return distance


def _flat(positions: Floats, geographic: bool) -> Floats | None:
    if np.isnan(positions).any():
        return None
    return positions * (math.cos(math.radians(positions[0, 1])) if geographic else 1, 1)
