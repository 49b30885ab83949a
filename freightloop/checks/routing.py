"""Feasibility, times and cost of routes, recomputed from the case's rows alone."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from freightloop.checks.amounts import differs
from freightloop.model.clock import in_case_time
from freightloop.model.routing.case import RoutingCase, VehicleType
from freightloop.model.routing.result import RouteScore, RoutingResult, Visit

EARTH_DIAMETER_KM = 2 * 6371.0
SLACK = 1 + 1e-9


def check(result: RoutingResult) -> list[str]:
    """The rules that a result breaks, and the figures that it misstates."""
    if result.status == "infeasible":
        return ["an infeasible result has routes"] if result.routes else []
    broken = [*_coverage(result), *_fleet_size(result)]
    if broken:
        return broken
    roads = _Roads(result.case)
    types = {vehicle.id: vehicle for vehicle in result.case.vehicles}
    visits = defaultdict(list)
    for visit in result.visits:
        visits[visit.vehicle].append(visit)
    for route in result.routes:
        faults = _route(roads, types[route.type], route, visits[route.vehicle])
        broken += [f"vehicle {route.vehicle} {fault}" for fault in faults]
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


class _Leg(NamedTuple):
    distance: float
    time: float


class _Schedule(NamedTuple):
    arrivals: list[float]  # at each stop, and then at the depot
    starts: list[float]
    waiting: float


def _route(roads: "_Roads", vehicle: VehicleType, stated: RouteScore, visits: Sequence[Visit]) -> Iterator[str]:
    case = roads.case
    settings = case.settings
    legs = [roads.leg(*pair) for pair in pairwise((case.depot, *(visit.stop for visit in visits), case.depot))]
    aboard = [0.0]
    for visit in reversed(visits):
        aboard.insert(0, aboard[0] + roads.stops[visit.stop].demand)
    schedule = _schedule(roads, stated.departure, visits, legs)
    distance = sum(leg.distance for leg in legs)
    duration = schedule.arrivals[-1] - stated.departure
    if vehicle.capacity is not None and aboard[0] > vehicle.capacity * SLACK:
        yield f"carries {aboard[0]:g}, above its capacity of {vehicle.capacity:g}"
    limit = settings.routing.limit or vehicle.limit
    if limit and schedule.arrivals[-1] > (stated.departure + limit) * SLACK:
        yield f"takes {duration:g}, above its limit of {limit:g}"
    if vehicle.max_distance and distance > vehicle.max_distance * SLACK:
        yield f"drives {distance:g}, above its max_distance of {vehicle.max_distance:g}"
    yield from _windows(roads, stated.departure, visits, schedule)
    empty = settings.fuel.empty if vehicle.fuel_empty is None else vehicle.fuel_empty
    per_load = settings.fuel.per_load if vehicle.fuel_per_load is None else vehicle.fuel_per_load
    fuel = sum(leg.distance * (empty + per_load * load) for leg, load in zip(legs, aboard, strict=True))
    true = {"load": aboard[0], "distance": distance, "duration": duration, "waiting": schedule.waiting, "fuel": fuel}
    if case.is_priced:
        price = 1 if settings.fuel.price is None else settings.fuel.price
        hours = duration / (settings._times_per_hour() or 1)
        true["cost"] = (vehicle.fixed_cost or 0) + price * fuel + (vehicle.hour_cost or 0) * hours
    for name, value in true.items():
        if differs(getattr(stated, name), value):
            yield f"has a {name} of {value:g}, not {getattr(stated, name) or 0:g}"


def _schedule(roads: "_Roads", departure: float, visits: Sequence[Visit], legs: Sequence[_Leg]) -> _Schedule:
    arrivals = [departure + legs[0].time]
    starts = []
    waiting = 0.0
    for visit, onward in zip(visits, legs[1:], strict=True):
        stop = roads.stops[visit.stop]
        starts.append(max(arrivals[-1], stop.earliest or 0.0))
        waiting += starts[-1] - arrivals[-1]
        arrivals.append(starts[-1] + roads.case.service_time(stop) + onward.time)
    return _Schedule(arrivals, starts, waiting)


def _windows(roads: "_Roads", departure: float, visits: Sequence[Visit], schedule: _Schedule) -> Iterator[str]:
    def shown(time: float) -> str:
        return in_case_time(time, roads.case.settings)

    depot = roads.stops[roads.case.depot]
    home = schedule.arrivals[-1]
    rounding = home * (SLACK - 1)
    if departure < (depot.earliest or 0.0) - rounding:
        yield f"leaves at {shown(departure)}, before the depot opens at {shown(depot.earliest or 0.0)}"
    for visit, arrival, start in zip(visits, schedule.arrivals, schedule.starts, strict=False):
        latest = roads.stops[visit.stop].latest
        if latest is not None and start > latest + rounding:
            yield f"reaches {visit.stop!r} at {shown(start)}, after its window closes at {shown(latest)}"
        if differs(visit.arrival, arrival) or (visit.start is not None and differs(visit.start, start)):
            yield f"arrives at {visit.stop!r} at {arrival:g} and starts at {start:g}, not as stated"
    if depot.latest is not None and home > depot.latest + rounding:
        yield f"returns at {shown(home)}, after the depot closes at {shown(depot.latest)}"


def _totals(result: RoutingResult) -> Iterator[str]:
    fuel = sum(route.fuel for route in result.routes)
    name = "cost" if result.case.is_priced else "fuel"
    objective = sum(getattr(route, name) or 0.0 for route in result.routes)
    co2_rate = result.case.settings.fuel.co2_kg
    if differs(result.objective, objective):
        yield f"the routes {'cost' if result.case.is_priced else 'burn'} {objective:g}, not {result.objective}"
    if co2_rate is not None and differs(result.co2_kg, fuel * co2_rate):
        yield f"the routes emit {fuel * co2_rate:g} kg, not {result.co2_kg}"
    if result.bound is not None and result.bound > objective and differs(result.bound, objective):
        yield f"the bound {result.bound:g} is above the {name} {objective:g}"
    if result.status == "optimal" and differs(result.bound, objective):
        yield "the plan is called optimal, but does not meet its bound"


class _Roads:
    def __init__(self, case: RoutingCase) -> None:
        self.case = case
        self.stops = {stop.id: stop for stop in case.stops}
        self._given = {(row.origin, row.destination): row for row in case.distances}

    def leg(self, origin: str, destination: str) -> _Leg:
        """The distance and time between two places: as listed in either direction, or from their coordinates."""
        routing = self.case.settings.routing
        row = self._given.get((origin, destination)) or self._given.get((destination, origin))
        distance = row.distance if row else routing.detour * self._straight(origin, destination)
        if routing.round:
            distance = math.floor(distance + 0.5)
        if routing.truncate:
            distance = math.floor(10 * distance + 1e-9) / 10
        return _Leg(distance, row.time if row and row.time is not None else distance / routing.speed)

    def _straight(self, origin: str, destination: str) -> float:
        one, other = (self.case.position(self.stops[stop]) or (math.nan, math.nan) for stop in (origin, destination))
        if not self.case.geographic:
            return math.dist(one, other)
        return EARTH_DIAMETER_KM * math.asin(min(1, math.dist(_on_unit_sphere(*one), _on_unit_sphere(*other)) / 2))


def _on_unit_sphere(lon: float, lat: float) -> tuple[float, float, float]:
    east = math.radians(lon)
    north = math.radians(lat)
    return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)
