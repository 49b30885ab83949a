"""Putting each removed stop back where it costs least."""

import math
from typing import Any, NamedTuple

from freightloop.jit import inlined, routine
from freightloop.model.routing.segments import cost_of, join, join_timing
from freightloop.opt.random_stream import below, uniform
from freightloop.opt.routing.compiled import timing_of
from freightloop.opt.routing.strings.state import (
    NO_ROUTE,
    SLACK,
    Search,
    evaluate,
    is_spare,
    margin_cost_of,
    price,
    score_of,
    violation_of,
)

BLINK = 0.01  # chance of overlooking a position, so that equal ruins are not always rebuilt alike
FULL_SCAN = 0.03  # chance of trying every position in a large case
FRESH_ROUTE = 0.02  # chance of opening a route by force: one may pay only from its second stop on
ANY_VEHICLE = 0.5  # chance of opening it on any type that will do: the cheapest for one stop may be too small for more
REVERSE_WITH_WINDOWS = 0.1  # chance of trying a route backwards, which windows seldom allow

# The orders of insertion. Each is drawn for the numbers from the one before it up to its own.
AT_RANDOM = 4
LARGEST_FIRST = 8
FARTHEST_FIRST = 10
NEAREST_FIRST = 11
NARROWEST_FIRST = 13
OPENING_FIRST = 14
CLOSING_LAST = 15


class Insertion(NamedTuple):
    """A position for a stop, and what it adds to the cost."""

    cost: float
    route: int
    place: int  # the stop goes after this one


@routine
def sort_removed(search: Search, count: int) -> None:
    """Put the removed stops in one of the orders of insertion."""
    order = below(search.random, CLOSING_LAST if search.problem.has_windows else NEAREST_FIRST)
    for index in range(count):
        stop = search.removed[index]
        key = _sort_key(search, stop, order)
        place = index
        while place and search.sort_keys[place - 1] > key:
            search.removed[place] = search.removed[place - 1]
            search.sort_keys[place] = search.sort_keys[place - 1]
            place -= 1
        search.removed[place] = stop
        search.sort_keys[place] = key


@routine
def _sort_key(search: Search, stop: int, order: int) -> Any:
    single = search.problem.stops[stop]
    tie_break = 1e-9 * uniform(search.random)
    if order < AT_RANDOM:
        return tie_break
    if order < LARGEST_FIRST:
        return tie_break - single.room
    if order < FARTHEST_FIRST:
        return -search.problem.distance[0, stop]
    if order < NEAREST_FIRST:
        return search.problem.distance[0, stop]
    if order < NARROWEST_FIRST:
        return tie_break + single.latest - single.earliest
    if order < OPENING_FIRST:
        return tie_break + single.earliest
    return tie_break - single.latest


@routine
def recreate(search: Search, count: int, threshold: float) -> bool:
    """Insert the removed stops.

    A finite `threshold` is the cost above which the result would be rejected, and says that it must serve every stop.
    Returns False as soon as it is clear that it cannot pass.
    """
    solution = search.candidate
    must_serve_all = threshold < math.inf
    allowance = math.inf
    if must_serve_all and search.problem.only_grows:
        allowance = threshold
        for number in range(len(solution.routes)):
            allowance -= solution.routes[number].cost
    forces_route = uniform(search.random) < FRESH_ROUTE
    for index in range(count):
        stop = search.removed[index]
        best = _cheapest_insertion(search, stop)
        cost_to_beat = math.inf if forces_route and index == 0 else best.cost
        opened = _open_route(search, stop, cost_to_beat)
        if opened != NO_ROUTE:
            allowance -= _insert(search, stop, opened, 0)
        elif best.route != NO_ROUTE:
            allowance -= _insert(search, stop, best.route, best.place)
        elif must_serve_all:
            return False
        if allowance < 0:
            return False
    for number in range(len(solution.routes)):
        if solution.routes[number].changed and solution.routes[number].size:
            _choose_direction(search, number)
            _choose_vehicle(search, number)
    return True


@routine
def _cheapest_insertion(search: Search, stop: int) -> Insertion:
    """The best position in a route that is in use.

    In a large case, most steps try only the changed routes, and the positions beside the stop's best neighbours.
    """
    solution = search.candidate
    adjacent = search.problem.adjacent[stop]
    best = Insertion(cost=math.inf, route=NO_ROUTE, place=0)
    if len(adjacent) and uniform(search.random) > FULL_SCAN:
        best = _scan_routes(search, stop, True, best)
        for rank in range(len(adjacent)):
            number = solution.route_of[adjacent[rank]]
            if number != NO_ROUTE and not solution.routes[number].changed:
                place = solution.place_of[adjacent[rank]]
                best = _scan_places(search, stop, number, place - 1, place, best)
        if best.cost < math.inf:
            return best
    return _scan_routes(search, stop, False, best)


@routine
def _scan_routes(search: Search, stop: int, changed_only: bool, best: Insertion) -> Insertion:
    routes = search.candidate.routes
    for number in range(len(routes)):
        if (routes[number].changed or not changed_only) and routes[number].size:
            best = _scan_places(search, stop, number, 0, routes[number].size, best)
    return best


@inlined
def _scan_places(search: Search, stop: int, number: int, first: int, last: int, best: Insertion) -> Insertion:
    """The better of `best` and the positions after the places `first` to `last` of a route.

    The extra fuel takes constant time: the stop's own load rides as far as the stop, and whatever is still aboard
    after it rides the detour. Only a position that passes on fuel is tested for the rest.
    """
    problem = search.problem
    solution = search.candidate
    route = solution.routes[number]
    vehicle = problem.vehicles[route.vehicle]
    single = problem.stops[stop]
    is_strict = not search.rules.is_relaxed
    overload = route.room + single.room - vehicle.capacity * SLACK
    if overload > 0 and is_strict:
        return best
    if route.size + 2 >= solution.visits.shape[1]:  # the row is full
        return best
    # No position can save more than the route's penalties, nor avoid that of the overload.
    least_violation = max(overload, 0.0) * problem.load_weight
    least_penalty = search.rules.violation_price * (least_violation - route.violation) - route.margin_cost
    if least_penalty >= best.cost and overload > 0:
        return best
    empty = vehicle.fuel_price * vehicle.empty
    per_load = vehicle.fuel_price * vehicle.per_load
    visits = solution.visits[number]
    inbound = problem.inbound[stop]
    outbound = problem.distance[stop]
    skips_by_window = problem.has_windows and is_strict
    for place in range(first, last + 1):
        if skips_by_window:
            tail = solution.tails[number, route.size - place]
            if tail.latest * SLACK < single.earliest:
                continue
            head = solution.heads[number, place]
            if head.earliest + head.duration > single.latest * SLACK:
                break
        visit = visits[place]
        reach = inbound[visit.stop]
        detour = reach + outbound[visits[place + 1].stop] - visit.leg
        aboard = route.load - visit.delivered
        haul = aboard * detour + single.load * (visit.driven + reach)
        cost = empty * detour + per_load * haul
        if cost + least_penalty < best.cost:
            cost += _cost_beyond_fuel(search, stop, number, place, detour, best.cost - cost)
            if cost < best.cost and uniform(search.random) > BLINK:
                best = Insertion(cost=cost, route=number, place=place)
    return best


@inlined
def _cost_beyond_fuel(search: Search, stop: int, number: int, place: int, detour: float, enough: float) -> float:
    """What an insertion adds in time and penalties. It may be understated once it is above `enough`."""
    problem = search.problem
    solution = search.candidate
    route = solution.routes[number]
    visits = solution.visits[number]
    vehicle = problem.vehicles[route.vehicle]
    single = problem.stops[stop]
    timing = timing_of(route)
    if problem.is_timed:
        head = solution.heads[number, place]
        tail = solution.tails[number, route.size - place]
        before = visits[place].stop
        after = visits[place + 1].stop
        timing = join_timing(head, single, problem.inbound_travel[stop, before])
        timing = join_timing(timing, tail, problem.travel[stop, after])
    violation = violation_of(problem, vehicle, route.room + single.room, route.distance + detour, timing)
    if violation and not search.rules.is_relaxed:
        return math.inf
    cost: float = vehicle.time_cost * (timing.duration - route.duration) - route.margin_cost
    cost += search.rules.violation_price * (violation - route.violation)
    if problem.has_margins and cost < enough:
        for other in range(route.size + 2):
            search.path[other + (other > place)] = visits[other].stop
        search.path[place + 1] = stop
        cost += margin_cost_of(search, vehicle, route.size + 3, timing)
    return float(cost)


@routine
def _open_route(search: Search, stop: int, least: float) -> int:
    """An empty route whose vehicle serves the stop for less than `least`, if there is one."""
    problem = search.problem
    solution = search.candidate
    depot = problem.stops[0]
    leg = (stop, 0)
    outward = join(depot, problem.stops[stop], problem.inbound[leg], problem.inbound_travel[leg])
    alone = join(outward, depot, problem.distance[leg], problem.travel[leg])
    types = len(problem.vehicles)
    offset = below(search.random, types)
    chosen = NO_ROUTE
    for turn in range(types):
        number = offset + turn - types * (offset + turn >= types)  # modulo `types`, without a division
        cost = cost_of(problem.vehicles[number], alone)
        if cost >= least:
            continue
        cost += _penalty_alone(search, stop, problem.vehicles[number], alone)
        if cost < least and is_spare(problem, solution, number):
            chosen = number
            least = cost
            if uniform(search.random) < ANY_VEHICLE and not problem.has_margins:
                break
    if chosen == NO_ROUTE or score_of(problem, solution).routes >= search.rules.most_routes:
        return NO_ROUTE
    for number in range(len(solution.routes)):
        if solution.routes[number].size == 0:
            solution.routes[number].vehicle = chosen
            return number
    return NO_ROUTE


@routine
def _penalty_alone(search: Search, stop: int, vehicle: Any, alone: Any) -> float:
    violation = violation_of(search.problem, vehicle, alone.room, alone.distance, timing_of(alone))
    if violation and not search.rules.is_relaxed:
        return math.inf
    penalty = search.rules.violation_price * violation
    if search.problem.has_margins:
        search.path[0] = 0
        search.path[1] = stop
        search.path[2] = 0
        penalty += margin_cost_of(search, vehicle, 3, timing_of(alone))
    return penalty


@routine
def _insert(search: Search, stop: int, number: int, place: int) -> float:
    """Put a stop after a place. Returns what that adds to the route's cost, without penalties."""
    solution = search.candidate
    route = solution.routes[number]
    visits = solution.visits[number]
    cost_before: float = route.cost
    for later in range(route.size + 1, place, -1):
        visits[later + 1] = visits[later]
    visits[place + 1].stop = stop
    solution.route_of[stop] = number
    route.size += 1
    route.changed = True
    evaluate(search, solution, number, place + 1, place + 1)
    cost_after: float = route.cost
    return cost_after - cost_before


@routine
def _penalized_cost(search: Search, route: Any) -> float:
    if route.violation and not search.rules.is_relaxed:
        return math.inf
    cost: float = route.cost + route.margin_cost + search.rules.violation_price * route.violation
    return cost


@routine
def _choose_direction(search: Search, number: int) -> None:
    route = search.candidate.routes[number]
    # Where distances are symmetric, the hauls of the two directions add up to load times distance.
    haul_saved = 2 * route.haul - route.load * route.distance
    if search.problem.vehicles[route.vehicle].per_load * haul_saved <= 0:
        return
    if search.problem.has_windows and uniform(search.random) > REVERSE_WITH_WINDOWS:
        return
    forwards = _penalized_cost(search, route)
    _reverse(search, number)
    if _penalized_cost(search, route) > forwards:
        _reverse(search, number)


@routine
def _reverse(search: Search, number: int) -> None:
    visits = search.candidate.visits[number]
    size = search.candidate.routes[number].size
    for place in range(1, size // 2 + 1):
        stop = visits[place].stop
        visits[place].stop = visits[size + 1 - place].stop
        visits[size + 1 - place].stop = stop
    evaluate(search, search.candidate, number, 1, size)


@routine
def _choose_vehicle(search: Search, number: int) -> None:
    """Give a route the best spare vehicle."""
    problem = search.problem
    route = search.candidate.routes[number]
    for vehicle in range(len(problem.vehicles)):
        own = route.vehicle
        cost = _penalized_cost(search, route)
        if vehicle == own or cost_of(problem.vehicles[vehicle], route) >= cost:
            continue
        if is_spare(problem, search.candidate, vehicle):
            route.vehicle = vehicle
            price(search, search.candidate, number)
            if _penalized_cost(search, route) >= cost:
                route.vehicle = own
                price(search, search.candidate, number)
