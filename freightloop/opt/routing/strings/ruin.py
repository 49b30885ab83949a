"""Removing strings of nearby stops."""

from freightloop.jit import routine
from freightloop.opt.random_stream import below, uniform
from freightloop.opt.routing.strings.state import NO_ROUTE, Search, SolutionScore, evaluate, is_spare, price

MEAN_REMOVED = 10
LONGEST_STRING = 10
SPLIT_STRING = 0.5  # chance of sparing some stops in the midst of a string
END_OF_SPARED = 0.1  # chance, after each spared stop, that it is the last
EXCHANGE_TAILS = 0.1  # chance that two ruined routes swap what follows their cuts (2-opt*)
OTHER_VEHICLE = 0.2  # chance of handing a ruined route to another type of vehicle
RECALLED = 10  # unserved stops that are tried again in a step, on average


@routine
def ruin(search: Search, before: SolutionScore) -> int:
    """Cut a string from each of a few routes near a random stop. Returns how many stops are in `search.removed`."""
    problem = search.problem
    solution = search.candidate
    size = len(problem.stops) - 1
    count = _recall_unserved(search, before.unserved) if before.unserved else 0
    longest = min(LONGEST_STRING, size / max(before.routes, 1) + 1)
    most_strings = 4 * MEAN_REMOVED / (1 + longest) - 1
    strings = 1 + int(uniform(search.random) * most_strings)
    centre = 1 + below(search.random, size)
    first_route = NO_ROUTE
    first_cut = 0
    last_route = NO_ROUTE
    exchanges_tails = uniform(search.random) < EXCHANGE_TAILS
    for rank in range(problem.nearest.shape[1]):
        stop = problem.nearest[centre, rank]
        number = solution.route_of[stop]
        if number == NO_ROUTE or solution.routes[number].changed:
            continue
        longest_here = min(solution.routes[number].size, longest)
        length = 1 + int(uniform(search.random) * longest_here)
        cut = _cut_string(search, number, stop, length, count)
        count += length
        if first_route == NO_ROUTE:
            first_route = number
            first_cut = cut
        elif exchanges_tails:
            exchanges_tails = not _try_tail_exchange(search, first_route, first_cut, number, cut)
        last_route = number
        strings -= 1
        if strings == 0:
            break
    may_change_vehicle = len(problem.vehicles) > 1 and first_route != NO_ROUTE
    if may_change_vehicle and uniform(search.random) < OTHER_VEHICLE:
        _change_vehicle(search, first_route, last_route)
    return count


@routine
def _recall_unserved(search: Search, unserved: float) -> int:
    """Put a random few of the unserved stops in `search.removed`. Returns their number."""
    count = 0
    for stop in range(1, len(search.problem.stops)):
        is_unserved = search.candidate.route_of[stop] == NO_ROUTE
        if is_unserved and uniform(search.random) * unserved < RECALLED:
            search.removed[count] = stop
            count += 1
    return count


@routine
def _cut_string(search: Search, number: int, around: int, length: int, count: int) -> int:
    """Move `length` stops near one stop of a route to `removed`, from `count` on. Returns the place of the cut."""
    solution = search.candidate
    route = solution.routes[number]
    visits = solution.visits[number]
    spared = 0
    if 1 < length < route.size and uniform(search.random) < SPLIT_STRING:
        spared = 1
        while length + spared < route.size and uniform(search.random) > END_OF_SPARED:
            spared += 1
    at = 1
    while visits[at].stop != around:
        at += 1
    span = length + spared
    lowest = max(1, at - span + 1)
    highest = min(at, route.size - span + 1)
    begin = lowest + below(search.random, highest - lowest + 1)
    first_spared = begin + 1 + below(search.random, length - 1)
    write = begin
    for place in range(begin, route.size + 2):
        if place >= begin + span or first_spared <= place < first_spared + spared:
            visits[write] = visits[place]
            write += 1
        else:
            solution.route_of[visits[place].stop] = NO_ROUTE
            search.removed[count] = visits[place].stop
            count += 1
    route.size -= length
    route.changed = True
    evaluate(search, solution, number, begin, begin + spared - 1)
    return begin


@routine
def _try_tail_exchange(search: Search, one: int, one_cut: int, other: int, other_cut: int) -> bool:
    """Exchange the tails of two routes, unless that breaks a limit. Returns whether it was done."""
    routes = search.candidate.routes
    one_size = routes[one].size
    other_size = routes[other].size
    if one_size == 0 or other_size == 0:
        return False
    longest = max(one_cut + other_size - other_cut, other_cut + one_size - one_cut)
    if longest + 2 > search.candidate.visits.shape[1]:
        return False
    violation = routes[one].violation + routes[other].violation
    _exchange_tails(search, one, one_cut, other, other_cut)
    if routes[one].violation + routes[other].violation <= violation:
        return True
    _exchange_tails(search, one, one_cut, other, other_cut)
    return False


@routine
def _exchange_tails(search: Search, one: int, one_cut: int, other: int, other_cut: int) -> None:
    solution = search.candidate
    one_tail = solution.routes[one].size + 1 - one_cut
    other_tail = solution.routes[other].size + 1 - other_cut
    for offset in range(one_tail):
        search.path[offset] = solution.visits[one, one_cut + offset].stop
    for offset in range(other_tail):
        search.path[one_tail + offset] = solution.visits[other, other_cut + offset].stop
    _write_tail(search, one, one_cut, one_tail, other_tail)
    _write_tail(search, other, other_cut, 0, one_tail)
    evaluate(search, solution, one, one_cut, solution.routes[one].size)
    evaluate(search, solution, other, other_cut, solution.routes[other].size)


@routine
def _write_tail(search: Search, number: int, cut: int, source: int, length: int) -> None:
    """End a route with `length` stops of `search.path`, from `source` on."""
    solution = search.candidate
    for offset in range(length):
        stop = search.path[source + offset]
        solution.visits[number, cut + offset].stop = stop
        solution.route_of[stop] = number
    solution.visits[number, cut + length].stop = 0
    solution.routes[number].size = cut + length - 1


@routine
def _change_vehicle(search: Search, number: int, neighbour: int) -> None:
    """Give a route a random type of vehicle, by an exchange if none is spare."""
    solution = search.candidate
    routes = solution.routes
    vehicle = below(search.random, len(search.problem.vehicles))
    if not routes[number].size:
        return
    if not is_spare(search.problem, solution, vehicle):
        if routes[neighbour].vehicle != vehicle or uniform(search.random) < 0.5:
            neighbour = below(search.random, len(routes))
        while routes[neighbour].vehicle != vehicle or not routes[neighbour].size:
            neighbour = (neighbour + 1) % len(routes)
        routes[neighbour].vehicle = routes[number].vehicle
        routes[neighbour].changed = True
        price(search, solution, neighbour)
    routes[number].vehicle = vehicle
    price(search, solution, number)
