"""Tiny routing cases, and their optimum by brute force, written without the product's code."""

import math
from collections import Counter
from functools import cache
from itertools import combinations, pairwise, permutations

import numpy as np

import freightloop

FLAVOURS = ("plain", "limit", "mixed", "matrix", "weightless", "windows", "shifts", "money", "matrix windows")


def load(stops, vehicles, distances=None, **settings):
    """Settings are given as `section__key`."""
    tables = {"distances": distances} if distances else {}
    settings = {"kind": "routing"} | {key.replace("__", "."): value for key, value in settings.items()}
    return freightloop.load(settings=settings, stops=stops, vehicles=vehicles, **tables)


def on_a_line(*customers, vehicles=None, **settings):
    """Customers A, B, ... as (x, demand), with the depot at 0."""
    stops = [{"id": chr(65 + index), "x": x, "y": 0, "demand": demand} for index, (x, demand) in enumerate(customers)]
    return load([{"id": "depot", "x": 0, "y": 0}, *stops], vehicles or [{"id": "van", "capacity": 10}], **settings)


def random_case(seed, flavour, size=6, **settings):
    rng = np.random.default_rng(seed)
    stops = [
        {"id": f"s{index}", "x": x, "y": y, "demand": int(rng.integers(1, 8)), "service_time": int(rng.integers(9))}
        for index, (x, y) in enumerate(rng.integers(-30, 30, (size + 1, 2)).tolist())
    ]
    stops[0] |= {"x": 0, "y": 0, "demand": 0}
    vehicles, distances = [{"id": "van", "capacity": 15, "fuel_empty": 2, "fuel_per_load": 0.3}], None
    if flavour == "limit":
        vehicles[0] |= {"capacity": 30, "limit": 100}
    if flavour == "mixed":
        vehicles = [
            {"id": "truck", "count": 1, "capacity": 20, "fuel_empty": 2.5, "fuel_per_load": 0.05, "limit": 130},
            {"id": "hybrid", "count": 1, "capacity": 10, "fuel_empty": 1, "fuel_per_load": 0.1},
            {"id": "van", "capacity": 8, "fuel_empty": 2, "fuel_per_load": 0.3},
        ]
    if flavour.startswith("matrix"):  # asymmetric, and without the triangle inequality
        pairs = permutations([stop["id"] for stop in stops], 2)
        distances = [
            {"origin": a, "destination": b, "distance": int(rng.integers(50)), "time": int(rng.integers(1, 40))}
            for a, b in pairs
        ]
        stops, vehicles[0]["limit"] = [stop | {"x": None, "y": None} for stop in stops], 90
    if flavour == "weightless":  # three stops in one far place, which a subtour would serve for nothing
        stops[1:4] = [stop | {"x": 40, "y": 40, "demand": 0} for stop in stops[1:4]]
    if flavour in ("windows", "shifts", "money", "matrix windows"):
        stops = _with_windows(stops, rng)
    if flavour == "shifts":
        vehicles[0] |= {"capacity": 30, "limit": 125, "max_distance": 105}
    if flavour == "money":
        vehicles = [
            vehicles[0] | {"fixed_cost": 60, "hour_cost": 2, "max_distance": 110},
            vehicles[0] | {"id": "truck", "count": 1, "capacity": 30, "fixed_cost": 150, "hour_cost": 3, "limit": 170},
        ]
        settings = {"fuel__price": 1.5, "units__time": "h"} | settings
    return load(stops, vehicles, distances, **settings)


def _with_windows(stops, rng):
    """Windows that a vehicle of its own can keep, some of them open at one end."""
    timed = [stops[0] | {"earliest": 10, "latest": 260}]
    for stop in stops[1:]:
        earliest = int(rng.integers(150))
        latest = max(earliest, 60) + int(rng.integers(40))
        timed.append(
            stop
            | [{"earliest": earliest}, {"latest": latest}, *[{"earliest": earliest, "latest": latest}] * 4][
                rng.integers(6)
            ]
        )
    return timed


def least_duration(depot, order, times):
    """Leaving later only cuts waiting, so leave at the last moment that keeps every window. Infinite if none does."""
    departure = 1e4 if depot.latest is None else depot.latest
    for stop, onward in zip(order[::-1], times[:0:-1], strict=True):
        departure = min(departure - onward - stop.service_time, math.inf if stop.latest is None else stop.latest)
        if departure < (stop.earliest or 0) - 1e-9:
            return math.inf
    departure -= times[0]
    if departure < (depot.earliest or 0) - 1e-9:
        return math.inf
    clock = departure
    for stop, time in zip(order, times, strict=False):
        clock = max(clock + time, stop.earliest or 0) + stop.service_time
    return clock + times[-1] - departure


def brute_force(case):
    """The least cost of any plan that serves every stop."""
    depot, *customers = case.stops
    given = {(row.origin, row.destination): (row.distance, row.time) for row in case.distances}

    def cost(order, vehicle):
        aboard = sum(stop.demand for stop in order)
        if aboard > vehicle.capacity:
            return math.inf
        path = pairwise((depot, *order, depot))
        legs = [given.get((a.id, b.id)) or (math.dist((a.x, a.y), (b.x, b.y)),) * 2 for a, b in path]
        distances, times = zip(*legs, strict=True)
        duration = least_duration(depot, order, times)
        if duration > (vehicle.limit or 1e9) + 1e-9 or sum(distances) > (vehicle.max_distance or math.inf):
            return math.inf
        fuel = 0
        for distance, stop in zip(distances, (*order, depot), strict=True):
            fuel += distance * (vehicle.fuel_empty + vehicle.fuel_per_load * aboard)
            aboard -= stop.demand
        return (vehicle.fixed_cost or 0) + (case.settings.fuel.price or 1) * fuel + (vehicle.hour_cost or 0) * duration

    @cache
    def best_order(group, vehicle):
        return min(cost(order, vehicle) for order in permutations(group))

    def least(left, used):
        if not left:
            return 0
        groups = [(left[0], *others) for count in range(len(left)) for others in combinations(left[1:], count)]
        options = [(g, v) for g in groups for v in case.vehicles if v.count is None or used[v] < v.count]
        return min(
            (
                best_order(group, vehicle)
                + least([stop for stop in left if stop not in group], used + Counter([vehicle]))
                for group, vehicle in options
                if best_order(group, vehicle) < math.inf
            ),
            default=math.inf,
        )

    return least(customers, Counter())


def routes_of(result):
    return [route["stops"] for route in result.to_dict()["routes"]]
