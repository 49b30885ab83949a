"""Feasibility and fuel of routes, recomputed from the case's rows alone."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from freightloop.checks.amounts import differs
from freightloop.model.routing.case import RoutingCase, VehicleType
from freightloop.model.routing.result import RouteScore, RoutingResult

EARTH_DIAMETER_KM = 2 * 6371.0
SLACK = 1 + 1e-9


def check(result: RoutingResult) -> list[str]:
    if result.status == "infeasible":
        return ["an infeasible result has routes"] if result.routes else []
    case, stops = result.case, result.stops_by_vehicle()
    broken = [*_coverage(result), *_fleet_size(result)]
    if broken:
        return broken
    roads, types = _Roads(case), {vehicle.id: vehicle for vehicle in case.vehicles}
    for route in result.routes:
        broken += [
            f"vehicle {route.vehicle} {fault}"
            for fault in _route(roads, types[route.type], route, stops[route.vehicle])
        ]
    return [*broken, *_totals(result)]


def _coverage(result: RoutingResult) -> Iterator[str]:
    customers = dict.fromkeys(stop.id for stop in result.case.stops if stop.id != result.case.depot)
    named = Counter([*(visit.stop for visit in result.visits), *(row.stop for row in result.unserved)])
    yield from (f"{stop!r} is not a customer" for stop in named if stop not in customers)
    yield from (f"stop {stop!r} is listed {times} times" for stop, times in named.items() if times > 1)
    yield from (f"stop {stop!r} is on no route" for stop in customers if stop not in named)
    if bool(result.unserved) != (result.status == "partial"):
        yield f"the status is {result.status}, with {len(result.unserved)} stops unserved"
    if sorted(route.vehicle for route in result.routes) != sorted(result.stops_by_vehicle()):
        yield "the routes and the visits name different vehicles"


def _fleet_size(result: RoutingResult) -> Iterator[str]:
    counts = {vehicle.id: vehicle.count for vehicle in result.case.vehicles}
    for name, used in Counter(route.type for route in result.routes).items():
        if (count := counts.get(name, 0)) is not None and used > count:
            yield f"{used} vehicles of type {name!r} are used, but there are {count}"


def _route(roads: "_Roads", vehicle: VehicleType, stated: RouteScore, stops: Sequence[str]) -> Iterator[str]:
    settings = roads.case.settings
    empty = settings.fuel.empty if vehicle.fuel_empty is None else vehicle.fuel_empty
    per_load = settings.fuel.per_load if vehicle.fuel_per_load is None else vehicle.fuel_per_load
    rows, service = [roads.stops[stop] for stop in stops], settings.routing.service_time
    legs = [roads.leg(*pair) for pair in pairwise((roads.case.depot, *stops, roads.case.depot))]
    aboard = [0.0]
    for row in reversed(rows):
        aboard.insert(0, aboard[0] + row.demand)
    duration = sum(time for _, time in legs) + sum(row.service_time if service is None else service for row in rows)
    if vehicle.capacity is not None and aboard[0] > vehicle.capacity * SLACK:
        yield f"carries {aboard[0]:g}, above its capacity of {vehicle.capacity:g}"
    if (limit := settings.routing.limit or vehicle.limit) and duration > limit * SLACK:
        yield f"takes {duration:g}, above its limit of {limit:g}"
    fuel = sum(distance * (empty + per_load * load) for (distance, _), load in zip(legs, aboard, strict=True))
    true = {"load": aboard[0], "distance": sum(distance for distance, _ in legs), "duration": duration, "fuel": fuel}
    for name, value in true.items():
        if differs(getattr(stated, name), value):
            yield f"has a {name} of {value:g}, not {getattr(stated, name):g}"


def _totals(result: RoutingResult) -> Iterator[str]:
    fuel, co2_rate = sum(route.fuel for route in result.routes), result.case.settings.fuel.co2_kg
    if differs(result.objective, fuel):
        yield f"the routes burn {fuel:g}, not {result.objective}"
    if co2_rate is not None and differs(result.co2_kg, fuel * co2_rate):
        yield f"the routes emit {fuel * co2_rate:g} kg, not {result.co2_kg}"
    if result.bound is not None and result.bound > fuel and differs(result.bound, fuel):
        yield f"the bound {result.bound:g} is above the fuel {fuel:g}"
    if result.status == "optimal" and differs(result.bound, fuel):
        yield "the plan is called optimal, but does not meet its bound"


class _Roads:
    def __init__(self, case: RoutingCase) -> None:
        self.case, self.stops = case, {stop.id: stop for stop in case.stops}
        self._given = {(row.origin, row.destination): row for row in case.distances}

    def leg(self, origin: str, destination: str) -> tuple[float, float]:
        """Distance and time."""
        routing = self.case.settings.routing
        row = self._given.get((origin, destination)) or self._given.get((destination, origin))
        distance = row.distance if row else routing.detour * self._straight(origin, destination)
        distance = math.floor(distance + 0.5) if routing.round else distance
        return distance, row.time if row and row.time is not None else distance / routing.speed

    def _straight(self, origin: str, destination: str) -> float:
        one, other = (self.case.position(self.stops[stop]) or (math.nan, math.nan) for stop in (origin, destination))
        if not self.case.geographic:
            return math.dist(one, other)
        return EARTH_DIAMETER_KM * math.asin(min(1, math.dist(_on_unit_sphere(*one), _on_unit_sphere(*other)) / 2))


def _on_unit_sphere(lon: float, lat: float) -> tuple[float, float, float]:
    east, north = math.radians(lon), math.radians(lat)
    return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)
