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
    case = result.case
    customers = dict.fromkeys(stop.id for stop in case.stops if stop.id != case.depot)
    named = Counter(visit.stop for visit in result.visits)
    named.update(row.stop for row in result.unserved)
    for stop in named:
        if stop not in customers:
            yield f"{stop!r} is not a customer"
    for stop, times in named.items():
        if times > 1:
            yield f"stop {stop!r} is listed {times} times"
    for stop in customers:
        if stop not in named:
            yield f"stop {stop!r} is on no route"
    if bool(result.unserved) != (result.status == "partial"):
        yield f"the status is {result.status}, with {len(result.unserved)} stops unserved"
    if sorted(route.vehicle for route in result.routes) != sorted(result.stops_by_vehicle()):
        yield "the routes and the visits name different vehicles"


def _fleet_size(result: RoutingResult) -> Iterator[str]:
    counts = {vehicle.id: vehicle.count for vehicle in result.case.vehicles}
    for name, used in Counter(route.type for route in result.routes).items():
        count = counts.get(name, 0)
        if count is not None and used > count:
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
    stops = [visit.stop for visit in visits]
    legs = [roads.leg(*pair) for pair in pairwise((case.depot, *stops, case.depot))]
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
    fuel = _fuel(case, vehicle, legs, aboard)
    true = {"load": aboard[0], "distance": distance, "duration": duration, "waiting": schedule.waiting, "fuel": fuel}
    if case.is_priced:
        true["cost"] = _cost(case, vehicle, fuel, duration)
    for name, value in true.items():
        claimed = getattr(stated, name)
        if differs(claimed, value):
            yield f"has a {name} of {value:g}, not {claimed or 0:g}"


def _fuel(case: RoutingCase, vehicle: VehicleType, legs: Sequence[_Leg], aboard: Sequence[float]) -> float:
    defaults = case.settings.fuel
    empty = defaults.empty if vehicle.fuel_empty is None else vehicle.fuel_empty
    per_load = defaults.per_load if vehicle.fuel_per_load is None else vehicle.fuel_per_load
    rates = [empty + per_load * load for load in aboard]
    return sum(leg.distance * rate for leg, rate in zip(legs, rates, strict=True))


def _cost(case: RoutingCase, vehicle: VehicleType, fuel: float, duration: float) -> float:
    settings = case.settings
    price = 1 if settings.fuel.price is None else settings.fuel.price
    hours = duration / (settings._times_per_hour() or 1)
    time_cost = (vehicle.hour_cost or 0) * hours
    return (vehicle.fixed_cost or 0) + price * fuel + time_cost


def _schedule(roads: "_Roads", departure: float, visits: Sequence[Visit], legs: Sequence[_Leg]) -> _Schedule:
    arrivals = [departure + legs[0].time]
    starts = []
    waiting = 0.0
    for visit, onward in zip(visits, legs[1:], strict=True):
        stop = roads.stops[visit.stop]
        start = max(arrivals[-1], stop.earliest or 0.0)
        starts.append(start)
        waiting += start - arrivals[-1]
        arrivals.append(start + roads.case.service_time(stop) + onward.time)
    return _Schedule(arrivals, starts, waiting)


def _windows(roads: "_Roads", departure: float, visits: Sequence[Visit], schedule: _Schedule) -> Iterator[str]:
    def shown(time: float) -> str:
        return in_case_time(time, roads.case.settings)

    depot = roads.stops[roads.case.depot]
    home = schedule.arrivals[-1]
    rounding = home * (SLACK - 1)
    opening = depot.earliest or 0.0
    if departure < opening - rounding:
        yield f"leaves at {shown(departure)}, before the depot opens at {shown(opening)}"
    for visit, arrival, start in zip(visits, schedule.arrivals, schedule.starts, strict=False):
        latest = roads.stops[visit.stop].latest
        if latest is not None and start > latest + rounding:
            yield f"reaches {visit.stop!r} at {shown(start)}, after its window closes at {shown(latest)}"
        has_wrong_start = visit.start is not None and differs(visit.start, start)
        if differs(visit.arrival, arrival) or has_wrong_start:
            yield f"arrives at {visit.stop!r} at {arrival:g} and starts at {start:g}, not as stated"
    if depot.latest is not None and home > depot.latest + rounding:
        yield f"returns at {shown(home)}, after the depot closes at {shown(depot.latest)}"


def _totals(result: RoutingResult) -> Iterator[str]:
    fuel = sum(route.fuel for route in result.routes)
    name = "cost" if result.case.is_priced else "fuel"
    objective = sum(getattr(route, name) or 0.0 for route in result.routes)
    co2_rate = result.case.settings.fuel.co2_kg
    if differs(result.objective, objective):
        verb = "cost" if result.case.is_priced else "burn"
        yield f"the routes {verb} {objective:g}, not {result.objective}"
    if co2_rate is not None and differs(result.co2_kg, fuel * co2_rate):
        yield f"the routes emit {fuel * co2_rate:g} kg, not {result.co2_kg}"
    if result.bound is not None and result.bound > objective and differs(result.bound, objective):
        yield f"the bound {result.bound:g} is above the {name} {objective:g}"
    if result.status == "optimal" and differs(result.bound, objective):
        yield "the plan is called optimal, but does not meet its bound"


class _Roads:
    """Distances and travel times, worked out one pair at a time."""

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
        if row and row.time is not None:
            return _Leg(distance, row.time)
        return _Leg(distance, distance / routing.speed)

    def _straight(self, origin: str, destination: str) -> float:
        one = self._position(origin)
        other = self._position(destination)
        if not self.case.geographic:
            return math.dist(one, other)
        chord = math.dist(_on_unit_sphere(*one), _on_unit_sphere(*other))
        return EARTH_DIAMETER_KM * math.asin(min(1, chord / 2))

    def _position(self, stop: str) -> tuple[float, float]:
        return self.case.position(self.stops[stop]) or (math.nan, math.nan)


def _on_unit_sphere(lon: float, lat: float) -> tuple[float, float, float]:
    east = math.radians(lon)
    north = math.radians(lat)
    radius = math.cos(north)  # of the circle of latitude
    return radius * math.cos(east), radius * math.sin(east), math.sin(north)
