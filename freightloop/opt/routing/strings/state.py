"""The arrays that the compiled search works on, and what a state costs."""

import math
from typing import Any, NamedTuple

import numpy as np

from freightloop.jit import inner
from freightloop.model.arrays import Floats

UNSERVED = -1

STOP = np.dtype([(name, "f8") for name in ("demand", "room", "service", "penalty")])
VEHICLE = np.dtype([(name, "f8") for name in ("available", "capacity", "limit", "empty", "per_load")])
# `leg` is the distance to the next visit. An unsigned index spares Numba the test for a negative one.
VISIT = np.dtype([("stop", "u4"), ("leg", "f8")], align=True)
ROUTE = np.dtype(
    [(name, "i8") for name in ("size", "vehicle", "changed")]
    + [(name, "f8") for name in ("load", "room", "duration", "distance", "haul")]
)


class Problem(NamedTuple):
    distance: Floats
    inbound: Floats  # the transpose, so that both legs of an insertion are read along a row
    travel: Floats
    nearest: Any
    stops: Any
    vehicles: Any


class State(NamedTuple):
    visits: Any  # a row per route: the depot, its stops, the depot
    routes: Any
    route_of: Any


@inner
def below(count: float) -> int:
    return int(np.random.random() * count)


@inner
def fuel_of(route: Any, vehicle: Any) -> float:
    if route.room > vehicle.capacity or route.duration > vehicle.limit:
        return math.inf
    fuel: float = vehicle.empty * route.distance + vehicle.per_load * route.haul
    return fuel


@inner
def cost_of(problem: Problem, state: State) -> float:
    cost, served = 0.0, 0
    for r in range(len(state.routes)):
        cost += fuel_of(state.routes[r], problem.vehicles[state.routes[r].vehicle])
        served += state.routes[r].size
    if served < len(problem.stops) - 1:
        for stop in range(1, len(problem.stops)):
            if state.route_of[stop] == UNSERVED:
                cost += problem.stops[stop].penalty
    return cost


@inner
def measure(problem: Problem, state: State, r: int) -> None:
    route = state.routes[r]
    load = room = duration = driven = haul = 0.0
    for place in range(route.size + 1):
        here, there = state.visits[r, place].stop, state.visits[r, place + 1].stop
        stop = problem.stops[there]
        state.visits[r, place].leg = problem.distance[here, there]
        driven += problem.distance[here, there]
        duration += problem.travel[here, there] + stop.service
        haul += driven * stop.demand
        load += stop.demand
        room += stop.room
    route.load, route.room, route.duration, route.distance, route.haul = load, room, duration, driven, haul


@inner
def copy_route(source: State, target: State, r: int) -> None:
    source.routes[r].changed = 0
    target.routes[r] = source.routes[r]
    for place in range(source.routes[r].size + 2):
        target.visits[r, place] = source.visits[r, place]


@inner
def is_spare(problem: Problem, state: State, vehicle: int) -> bool:
    left: float = problem.vehicles[vehicle].available
    if left < len(state.routes):
        for r in range(len(state.routes)):
            if state.routes[r].size and state.routes[r].vehicle == vehicle:
                left -= 1
    return left > 0
