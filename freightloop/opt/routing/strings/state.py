"""The arrays that the compiled search works on, and what a solution costs."""

from typing import Any, NamedTuple

import numpy as np

from freightloop.jit import inlined, routine
from freightloop.model.arrays import Floats, Ints
from freightloop.model.routing.margins import Margins, forecast, safe_departure
from freightloop.model.routing.segments import TOLERANCE, Haulage, Timing, cost_of, join_haulage, join_timing
from freightloop.opt.random_stream import Random
from freightloop.opt.routing.compiled import store_timing, timing_of

NO_ROUTE = -1
# Any violation counts at least this much, so that the search does not settle for a very small one.
LEAST_VIOLATION = 0.1
SLACK = 1 + TOLERANCE / 2  # on limits; the other half of the tolerance covers sums in another order

TIMING = np.dtype([(name, "f8") for name in Timing._fields])
VISIT = np.dtype(
    [
        ("stop", "u4"),  # an unsigned index spares Numba the test for a negative one
        ("leg", "f8"),  # the distance to the next visit
        ("driven", "f8"),  # from the depot to here
        ("delivered", "f8"),  # here and before
    ],
    align=True,
)
ROUTE = np.dtype(
    [
        ("size", "i8"),
        ("vehicle", "i8"),
        ("changed", "i8"),
        *((name, "f8") for name in (*Haulage._fields, *Timing._fields)),
        ("cost", "f8"),
        ("violation", "f8"),  # of windows and limits, in the problem's units
        ("margin_cost", "f8"),  # of safety margins that are missed, and of leaving early to keep them
    ]
)


class SearchData(NamedTuple):
    """The case, as the kernels read it."""

    distance: Floats
    inbound: Floats  # the transpose, so that both legs of an insertion are read along a row
    travel: Floats
    inbound_travel: Floats
    nearest: Ints  # per stop, for removal
    adjacent: Ints  # per stop, the best to insert it beside; none in a case so small that every position is tried
    stops: Any
    vehicles: Any
    unserved_weight: Floats
    margins: Margins
    is_timed: bool  # whether time is limited or paid for; if not, no timing is computed
    has_windows: bool  # at customers
    has_margins: bool
    only_grows: bool  # whether the cost of a ruined solution is a lower bound on what is rebuilt from it
    # One over a typical demand, leg and time per stop, which puts all violations on one scale.
    load_weight: float
    distance_weight: float
    time_weight: float
    shortfall_price: float


class LinkedRoutes(NamedTuple):
    """A row per route. Places count from the depot at 0 to the depot at `size + 1`."""

    visits: Any
    heads: Any  # the timing from the depot to each place
    tails: Any  # the timing from each place home, counted from the end, so that an insertion does not shift it
    routes: Any
    route_of: Ints
    place_of: Ints


class AcceptanceRules(NamedTuple):
    """What the schedule sets for a batch of steps."""

    temperature: float
    is_relaxed: bool  # whether routes may break windows and limits, at a price
    violation_price: float
    most_routes: int


class Search(NamedTuple):
    """All that a step reads and writes. Routines take it by reference."""

    problem: SearchData
    rules: AcceptanceRules
    candidate: LinkedRoutes
    current: LinkedRoutes
    incumbent: LinkedRoutes
    removed: Ints
    sort_keys: Floats
    path: Ints
    random: Random


class SolutionScore(NamedTuple):
    """Totals of a solution."""

    unserved: float
    cost: float
    violation: float
    routes: int


@routine
def score_of(problem: SearchData, solution: LinkedRoutes) -> SolutionScore:
    """Add up the routes, and the weights of the stops on none."""
    cost = 0.0
    violation = 0.0
    served = 0
    used = 0
    for number in range(len(solution.routes)):
        route = solution.routes[number]
        cost += route.cost + route.margin_cost
        violation += route.violation
        served += route.size
        used += route.size > 0
    unserved = 0.0
    if served < len(problem.stops) - 1:
        for stop in range(1, len(problem.stops)):
            if solution.route_of[stop] == NO_ROUTE:
                unserved += problem.unserved_weight[stop]
    return SolutionScore(unserved=unserved, cost=cost, violation=violation, routes=used)


@inlined
def violation_of(problem: SearchData, vehicle: Any, room: float, distance: float, timing: Any) -> float:
    """How far a route is from fitting its vehicle; 0 if it fits."""
    rounding = (timing.earliest + timing.duration) * (SLACK - 1)
    lateness = max(timing.lateness - rounding, 0.0)
    overtime = max(timing.duration - vehicle.limit * SLACK, 0.0)
    violation: float = (
        problem.load_weight * max(room - vehicle.capacity * SLACK, 0.0)
        + problem.distance_weight * max(distance - vehicle.max_distance * SLACK, 0.0)
        + problem.time_weight * (lateness + overtime)
    )
    return violation + LEAST_VIOLATION if violation else 0.0


@routine
def margin_cost_of(search: Search, vehicle: Any, length: int, timing: Any) -> float:
    """What the safety margins cost on the route in the first `length` places of `search.path`."""
    problem = search.problem
    departure = problem.margins.earliest[0]
    if vehicle.time_cost or vehicle.limit < np.inf:
        departure = safe_departure(problem.margins, search.path, length, timing.earliest)
    home = forecast(problem.margins, search.path, length, departure)
    late_return = home.arrival + home.safety * home.deviation
    overtime = max(late_return - departure - vehicle.limit * SLACK, 0.0)
    cost: float = vehicle.time_cost * (timing.earliest - departure)
    if home.shortfall + overtime > home.arrival * TOLERANCE:
        cost += problem.shortfall_price * (problem.time_weight * (home.shortfall + overtime) + LEAST_VIOLATION)
    return cost


@routine
def evaluate(search: Search, solution: LinkedRoutes, number: int, first: int, last: int) -> None:
    """Bring a route up to date. Its stops before place `first` and after place `last` are as they were."""
    problem = search.problem
    route = solution.routes[number]
    visits = solution.visits[number]
    for place in range(first - 1, last + 1):
        origin = visits[place].stop
        destination = visits[place + 1].stop
        visits[place].leg = problem.distance[origin, destination]
    haulage = Haulage(distance=0.0, load=0.0, room=0.0, haul=0.0)
    for place in range(route.size + 1):
        visit = visits[place + 1]
        haulage = join_haulage(haulage, problem.stops[visit.stop], visits[place].leg)
        visit.driven = haulage.distance
        visit.delivered = haulage.load
        solution.place_of[visit.stop] = place + 1
    route.distance = haulage.distance
    route.load = haulage.load
    route.room = haulage.room
    route.haul = haulage.haul
    if problem.is_timed:
        _update_timings(problem, solution, number, first, last)
    price(search, solution, number)


@routine
def _update_timings(problem: SearchData, solution: LinkedRoutes, number: int, first: int, last: int) -> None:
    visits = solution.visits[number]
    end = solution.routes[number].size + 1
    head = timing_of(solution.heads[number, first - 1])
    for place in range(first, end + 1):
        stop = visits[place].stop
        travel = problem.travel[visits[place - 1].stop, stop]
        head = join_timing(head, problem.stops[stop], travel)
        store_timing(solution.heads[number, place], head)
    store_timing(solution.routes[number], head)
    tail = timing_of(solution.tails[number, end - last - 1])
    for place in range(last, 0, -1):
        stop = visits[place].stop
        travel = problem.travel[stop, visits[place + 1].stop]
        tail = join_timing(problem.stops[stop], tail, travel)
        store_timing(solution.tails[number, end - place], tail)


@routine
def price(search: Search, solution: LinkedRoutes, number: int) -> None:
    """Set the cost and the violation of a route on its present vehicle."""
    problem = search.problem
    route = solution.routes[number]
    vehicle = problem.vehicles[route.vehicle]
    route.cost = cost_of(vehicle, route) if route.size else 0.0
    route.violation = violation_of(problem, vehicle, route.room, route.distance, timing_of(route))
    route.margin_cost = 0.0
    if problem.has_margins and route.size:
        for place in range(route.size + 2):
            search.path[place] = solution.visits[number, place].stop
        route.margin_cost = margin_cost_of(search, vehicle, route.size + 2, timing_of(route))


@routine
def copy_route(source: LinkedRoutes, target: LinkedRoutes, number: int, with_timings: bool) -> None:
    """Copy one route, and mark it as unchanged in both solutions."""
    source.routes[number].changed = False
    target.routes[number] = source.routes[number]
    places = source.routes[number].size + 2
    for place in range(places):
        stop = source.visits[number, place].stop
        target.visits[number, place] = source.visits[number, place]
        target.route_of[stop] = number
        target.place_of[stop] = place
    if with_timings:
        for place in range(places):
            target.heads[number, place] = source.heads[number, place]
            target.tails[number, place] = source.tails[number, place]


@routine
def is_spare(problem: SearchData, solution: LinkedRoutes, vehicle: int) -> bool:
    """Whether a vehicle of this type is still unused."""
    left: float = problem.vehicles[vehicle].available
    if left < len(solution.routes):
        for number in range(len(solution.routes)):
            if solution.routes[number].size and solution.routes[number].vehicle == vehicle:
                left -= 1
    return left > 0
