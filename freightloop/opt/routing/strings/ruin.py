"""Removing strings of nearby stops."""

from typing import Any

import numpy as np

from freightloop.jit import inner
from freightloop.opt.routing.strings.state import UNSERVED, Problem, State, below, is_spare, measure

MEAN_REMOVED = 10
LONGEST_STRING = 10
OTHER_VEHICLE = 0.2  # chance of handing a ruined route to another type of vehicle
RECALLED = 10  # unserved stops that are tried again in a step, on average


@inner
def ruin(problem: Problem, state: State, loose: Any) -> int:
    """Cut a string from each of a few routes near a random stop. Returns how many stops are now in `loose`."""
    size, used, served, count = len(problem.stops) - 1, 0, 0, 0
    for r in range(len(state.routes)):
        used += state.routes[r].size > 0
        served += state.routes[r].size
    if served < size:
        for stop in range(1, size + 1):
            if state.route_of[stop] == UNSERVED and below(size - served) < RECALLED:
                loose[count] = stop
                count += 1
    longest = min(LONGEST_STRING, served / max(used, 1) + 1)
    strings, centre = 1 + below(4 * MEAN_REMOVED / (1 + longest) - 1), 1 + below(size)
    first = last = UNSERVED
    for rank in range(problem.nearest.shape[1]):
        stop = problem.nearest[centre, rank]
        r = state.route_of[stop]
        if r != UNSERVED and not state.routes[r].changed:
            count = _cut_string(state, r, stop, 1 + below(min(state.routes[r].size, longest)), loose, count)
            measure(problem, state, r)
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
    begin = earliest + below(min(at, route.size - span + 1) - earliest + 1)
    gap, write = begin + 1 + below(length - 1), begin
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
    route, vehicle = state.routes[r], below(len(problem.vehicles))
    if not is_spare(problem, state, vehicle):
        if state.routes[neighbour].vehicle != vehicle or np.random.random() < 0.5:
            neighbour = below(len(state.routes))
        while state.routes[neighbour].vehicle != vehicle or not state.routes[neighbour].size:
            neighbour = (neighbour + 1) % len(state.routes)
        if not route.size:
            return
        state.routes[neighbour].vehicle, state.routes[neighbour].changed = route.vehicle, 1
    route.vehicle = vehicle
