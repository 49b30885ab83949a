"""Putting each loose stop back where it burns least."""

import math
from typing import Any

import numpy as np

from freightloop.jit import inner
from freightloop.model.arrays import Floats
from freightloop.opt.routing.strings.state import (
    UNSERVED,
    Problem,
    State,
    below,
    fuel_of,
    is_spare,
    measure,
)

BLINK = 0.01  # chance of overlooking a position, so that equal ruins are not always rebuilt alike
FRESH_ROUTE = 0.02  # chance of opening a route by force: one may pay only from its second stop on


@inner
def sort_loose(problem: Problem, loose: Any, keys: Floats, count: int) -> None:
    """At random, largest first, farthest first or nearest first, with odds of 4 : 4 : 2 : 1."""
    rule = below(11)
    for index in range(count):
        stop, key = loose[index], np.random.random()
        if rule >= 8:
            key = problem.distance[0, stop] * (1 if rule == 10 else -1)
        elif rule >= 4:
            key = key * 1e-9 - problem.stops[stop].room
        place = index
        while place and keys[place - 1] > key:
            loose[place], keys[place] = loose[place - 1], keys[place - 1]
            place -= 1
        loose[place], keys[place] = stop, key


@inner
def recreate(problem: Problem, state: State, loose: Any, count: int) -> None:
    fresh = np.random.random() < FRESH_ROUTE
    for index in range(count):
        stop = loose[index]
        extra, r, place = _cheapest_position(problem, state, stop)
        opened = _open_route(problem, state, stop, math.inf if fresh and index == 0 else extra)
        if opened != UNSERVED:
            r, place = opened, 0
        if r != UNSERVED:
            _insert(problem, state, stop, r, place)
    for r in range(len(state.routes)):
        if state.routes[r].changed:
            _settle(problem, state, r)


@inner
def _delay(problem: Problem, before: int, stop: int, after: int) -> float:
    detour: float = problem.travel[before, stop] + problem.travel[stop, after] - problem.travel[before, after]
    service: float = problem.stops[stop].service
    return detour + service


@inner
def _cheapest_position(problem: Problem, state: State, stop: int) -> tuple[float, int, int]:
    """The least extra fuel, with its route and place.

    A position takes constant time: the stop's own load rides as far as the stop, and whatever is
    still aboard after it rides the detour.
    """
    least, best_route, best_place = math.inf, UNSERVED, 0
    new = problem.stops[stop]
    for r in range(len(state.routes)):
        route = state.routes[r]
        vehicle = problem.vehicles[route.vehicle]
        if route.size == 0 or route.room + new.room > vehicle.capacity:
            continue
        driven, aboard, before = 0.0, route.load, 0
        for place in range(route.size + 1):
            after, leg = state.visits[r, place + 1].stop, state.visits[r, place].leg
            reach = problem.inbound[stop, before]
            detour = reach + problem.distance[stop, after] - leg
            extra = vehicle.empty * detour + vehicle.per_load * (aboard * detour + new.demand * (driven + reach))
            in_time = extra < least and route.duration + _delay(problem, before, stop, after) <= vehicle.limit
            if in_time and np.random.random() > BLINK:
                least, best_route, best_place = extra, r, place
            driven += leg
            aboard -= problem.stops[after].demand
            before = after
    return least, best_route, best_place


@inner
def _open_route(problem: Problem, state: State, stop: int, least: float) -> int:
    """An empty route whose vehicle serves the stop for less than `least`, if there is one."""
    new, out, back = problem.stops[stop], problem.inbound[stop, 0], problem.distance[stop, 0]
    chosen, offset, any_will_do = UNSERVED, below(len(problem.vehicles)), np.random.random() < 0.5
    for turn in range(len(problem.vehicles)):
        number = (offset + turn) % len(problem.vehicles)
        vehicle = problem.vehicles[number]
        fuel = vehicle.empty * (out + back) + vehicle.per_load * new.demand * out
        fits = fuel < least and new.room <= vehicle.capacity and _delay(problem, 0, stop, 0) <= vehicle.limit
        if fits and is_spare(problem, state, number):
            chosen, least = number, -1.0 if any_will_do else fuel  # the cheapest for one stop may be too small for more
    if chosen != UNSERVED:
        for r in range(len(state.routes)):
            if state.routes[r].size == 0:
                state.routes[r].vehicle = chosen
                return r
    return UNSERVED


@inner
def _insert(problem: Problem, state: State, stop: int, r: int, place: int) -> None:
    route, before, after = state.routes[r], state.visits[r, place].stop, state.visits[r, place + 1].stop
    for later in range(route.size + 1, place, -1):
        state.visits[r, later + 1] = state.visits[r, later]
    state.visits[r, place].leg = problem.inbound[stop, before]
    state.visits[r, place + 1].stop, state.visits[r, place + 1].leg = stop, problem.distance[stop, after]
    state.route_of[stop] = r
    route.duration += _delay(problem, before, stop, after)
    route.load += problem.stops[stop].demand
    route.room += problem.stops[stop].room
    route.size += 1
    route.changed = 1


@inner
def _settle(problem: Problem, state: State, r: int) -> None:
    """Measure a changed route, and give it its better direction and the best spare vehicle."""
    route = state.routes[r]
    measure(problem, state, r)
    fuel = fuel_of(route, problem.vehicles[route.vehicle])
    # Where distances are symmetric, the hauls of the two directions add up to load times distance.
    if problem.vehicles[route.vehicle].per_load * (2 * route.haul - route.load * route.distance) > 0:
        for _ in range(2):  # and back again, if they are not and it did not pay
            for place in range(1, route.size // 2 + 1):
                one, other = state.visits[r, place], state.visits[r, route.size + 1 - place]
                one.stop, other.stop = other.stop, one.stop
            measure(problem, state, r)
            if fuel_of(route, problem.vehicles[route.vehicle]) <= fuel:
                break
    for vehicle in range(len(problem.vehicles)):
        saves = fuel_of(route, problem.vehicles[vehicle]) < fuel_of(route, problem.vehicles[route.vehicle])
        if saves and is_spare(problem, state, vehicle):
            route.vehicle = vehicle
