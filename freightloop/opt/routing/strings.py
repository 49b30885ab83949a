"""The compiled core of the search: remove strings of nearby stops, put each back where it burns least.

The scheme is Christiaens and Vanden Berghe's slack induction by string removals.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from freightloop.jit import inner, jit
from freightloop.model.arrays import Floats

MEAN_REMOVED = 10
LONGEST_STRING = 10
BLINK = 0.01  # chance of overlooking a position, so that equal ruins are not always rebuilt alike
FRESH_ROUTE = 0.02  # chance of opening a route by force: one may pay only from its second stop on
OTHER_VEHICLE = 0.2  # chance of handing a ruined route to another type of vehicle
RECALLED = 10  # unserved stops that are tried again in a step, on average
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


@jit
def anneal(
    problem: Problem, work: State, kept: State, best: State, loose: Any, keys: Floats, heat: Floats, seed: int
) -> None:
    """A step per temperature in `heat`. `work` is changed, and then copied to `kept` or restored from it."""
    np.random.seed(seed)
    for r in range(len(work.routes)):
        _measure(problem, work, r)
        _copy_route(work, kept, r)
        _measure(problem, best, r)
    cost, least = _cost(problem, kept), _cost(problem, best)
    for temperature in heat:
        count = _ruin(problem, work, loose)
        _sort(problem, loose, keys, count)
        _recreate(problem, work, loose, count)
        new = _cost(problem, work)
        source, target = kept, work
        if new < cost - temperature * math.log(1 - np.random.random()):
            source, target, cost = work, kept, new
        for r in range(len(work.routes)):
            if work.routes[r].changed:
                _copy_route(source, target, r)
        for index in range(count):
            target.route_of[loose[index]] = source.route_of[loose[index]]
        if cost < least:
            least = cost
            for r in range(len(work.routes)):
                _copy_route(kept, best, r)
            for stop in range(len(kept.route_of)):
                best.route_of[stop] = kept.route_of[stop]


@inner
def _below(count: float) -> int:
    return int(np.random.random() * count)


@inner
def _fuel(route: Any, vehicle: Any) -> float:
    if route.room > vehicle.capacity or route.duration > vehicle.limit:
        return math.inf
    fuel: float = vehicle.empty * route.distance + vehicle.per_load * route.haul
    return fuel


@inner
def _cost(problem: Problem, state: State) -> float:
    cost, served = 0.0, 0
    for r in range(len(state.routes)):
        cost += _fuel(state.routes[r], problem.vehicles[state.routes[r].vehicle])
        served += state.routes[r].size
    if served < len(problem.stops) - 1:
        for stop in range(1, len(problem.stops)):
            if state.route_of[stop] == UNSERVED:
                cost += problem.stops[stop].penalty
    return cost


@inner
def _measure(problem: Problem, state: State, r: int) -> None:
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
def _copy_route(source: State, target: State, r: int) -> None:
    source.routes[r].changed = 0
    target.routes[r] = source.routes[r]
    for place in range(source.routes[r].size + 2):
        target.visits[r, place] = source.visits[r, place]


@inner
def _is_spare(problem: Problem, state: State, vehicle: int) -> bool:
    left: float = problem.vehicles[vehicle].available
    if left < len(state.routes):
        for r in range(len(state.routes)):
            if state.routes[r].size and state.routes[r].vehicle == vehicle:
                left -= 1
    return left > 0


@inner
def _ruin(problem: Problem, state: State, loose: Any) -> int:
    """Cut a string from each of a few routes near a random stop. Returns how many stops are now in `loose`."""
    size, used, served, count = len(problem.stops) - 1, 0, 0, 0
    for r in range(len(state.routes)):
        used += state.routes[r].size > 0
        served += state.routes[r].size
    if served < size:
        for stop in range(1, size + 1):
            if state.route_of[stop] == UNSERVED and _below(size - served) < RECALLED:
                loose[count] = stop
                count += 1
    longest = min(LONGEST_STRING, served / max(used, 1) + 1)
    strings, centre = 1 + _below(4 * MEAN_REMOVED / (1 + longest) - 1), 1 + _below(size)
    first = last = UNSERVED
    for rank in range(problem.nearest.shape[1]):
        stop = problem.nearest[centre, rank]
        r = state.route_of[stop]
        if r != UNSERVED and not state.routes[r].changed:
            count = _cut_string(state, r, stop, 1 + _below(min(state.routes[r].size, longest)), loose, count)
            _measure(problem, state, r)
            first, last = r if first == UNSERVED else first, r
            strings -= 1
            if strings == 0:
                break
    if len(problem.vehicles) > 1 and first != UNSERVED and np.random.random() < OTHER_VEHICLE:
        _change_vehicle(problem, state, first, last)
    return count


@inner
def _cut_string(state: State, r: int, around: int, length: int, loose: Any, count: int) -> int:
    """Remove `length` stops in a row; half of the time, some in their midst are spared."""
    route, spared, at = state.routes[r], 0, 1
    if 1 < length < route.size and np.random.random() < 0.5:
        spared = 1
        while length + spared < route.size and np.random.random() > 0.1:
            spared += 1
    while state.visits[r, at].stop != around:
        at += 1
    span = length + spared
    earliest = max(1, at - span + 1)
    begin = earliest + _below(min(at, route.size - span + 1) - earliest + 1)
    gap, write = begin + 1 + _below(length - 1), begin
    for place in range(begin, route.size + 2):
        stop = state.visits[r, place].stop
        if place >= begin + span or gap <= place < gap + spared:
            state.visits[r, write].stop = stop
            write += 1
        else:
            state.route_of[stop] = UNSERVED
            loose[count] = stop
            count += 1
    route.size -= length
    route.changed = 1
    return count


@inner
def _change_vehicle(problem: Problem, state: State, r: int, neighbour: int) -> None:
    """Give a route a random type of vehicle, by an exchange if none is spare."""
    route, vehicle = state.routes[r], _below(len(problem.vehicles))
    if not _is_spare(problem, state, vehicle):
        if state.routes[neighbour].vehicle != vehicle or np.random.random() < 0.5:
            neighbour = _below(len(state.routes))
        while state.routes[neighbour].vehicle != vehicle or not state.routes[neighbour].size:
            neighbour = (neighbour + 1) % len(state.routes)
        if not route.size:
            return
        state.routes[neighbour].vehicle, state.routes[neighbour].changed = route.vehicle, 1
    route.vehicle = vehicle


@inner
def _sort(problem: Problem, loose: Any, keys: Floats, count: int) -> None:
    """At random, largest first, farthest first or nearest first, with odds of 4 : 4 : 2 : 1."""
    rule = _below(11)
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
def _recreate(problem: Problem, state: State, loose: Any, count: int) -> None:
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
    chosen, offset, any_will_do = UNSERVED, _below(len(problem.vehicles)), np.random.random() < 0.5
    for turn in range(len(problem.vehicles)):
        number = (offset + turn) % len(problem.vehicles)
        vehicle = problem.vehicles[number]
        fuel = vehicle.empty * (out + back) + vehicle.per_load * new.demand * out
        fits = fuel < least and new.room <= vehicle.capacity and _delay(problem, 0, stop, 0) <= vehicle.limit
        if fits and _is_spare(problem, state, number):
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
    _measure(problem, state, r)
    fuel = _fuel(route, problem.vehicles[route.vehicle])
    # Where distances are symmetric, the hauls of the two directions add up to load times distance.
    if problem.vehicles[route.vehicle].per_load * (2 * route.haul - route.load * route.distance) > 0:
        for _ in range(2):  # and back again, if they are not and it did not pay
            for place in range(1, route.size // 2 + 1):
                one, other = state.visits[r, place], state.visits[r, route.size + 1 - place]
                one.stop, other.stop = other.stop, one.stop
            _measure(problem, state, r)
            if _fuel(route, problem.vehicles[route.vehicle]) <= fuel:
                break
    for vehicle in range(len(problem.vehicles)):
        saves = _fuel(route, problem.vehicles[vehicle]) < _fuel(route, problem.vehicles[route.vehicle])
        if saves and _is_spare(problem, state, vehicle):
            route.vehicle = vehicle
