"""Tiny routing cases, and their optimum by brute force, written without the product's code."""

import math
from collections import Counter
from functools import cache
from itertools import combinations, pairwise, permutations

import numpy as np

import freightloop

FLAVOURS = ("plain", "limit", "mixed", "matrix", "weightless")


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
    if flavour == "matrix":  # asymmetric, and without the triangle inequality
        pairs = permutations([stop["id"] for stop in stops], 2)
        distances = [
            {"origin": a, "destination": b, "distance": int(rng.integers(50)), "time": int(rng.integers(1, 40))}
            for a, b in pairs
        ]
        stops, vehicles[0]["limit"] = [stop | {"x": None, "y": None} for stop in stops], 90
    if flavour == "weightless":  # three stops in one far place, which a subtour would serve for nothing
        stops[1:4] = [stop | {"x": 40, "y": 40, "demand": 0} for stop in stops[1:4]]
    return load(stops, vehicles, distances, **settings)


def brute_force(case):
    """The least fuel of any plan that serves every stop."""
    depot, *customers = case.stops
    given = {(row.origin, row.destination): (row.distance, row.time) for row in case.distances}

    def fuel(order, vehicle):
        aboard, burnt, time = sum(stop.demand for stop in order), 0, sum(stop.service_time for stop in order)
        if aboard > vehicle.capacity:
            return math.inf
        for a, b in pairwise((depot, *order, depot)):
            distance, hours = given.get((a.id, b.id)) or (math.dist((a.x, a.y), (b.x, b.y)),) * 2
            burnt += distance * (vehicle.fuel_empty + vehicle.fuel_per_load * aboard)
            aboard, time = aboard - b.demand, time + hours
        return burnt if time <= (vehicle.limit or math.inf) else math.inf

    @cache
    def best_order(group, vehicle):
        return min(fuel(order, vehicle) for order in permutations(group))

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
