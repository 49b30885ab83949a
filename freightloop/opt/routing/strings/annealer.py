"""The Python side of the compiled search: its arrays, and plans in and out of them."""

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.routing.network import Network, Plan, Route
from freightloop.model.routing.segments import Segment
from freightloop.opt.random_stream import new_random
from freightloop.opt.routing.compiled import stop_records, vehicle_records
from freightloop.opt.routing.strings.annealing import BatchTotals, anneal
from freightloop.opt.routing.strings.state import (
    NO_ROUTE,
    ROUTE,
    TIMING,
    VISIT,
    AcceptanceRules,
    LinkedRoutes,
    Search,
    SearchData,
)

NEIGHBOURS = 128
ADJACENT = 24  # neighbours beside which a stop is tried
SMALL_CASE = 150  # up to this many stops, every position is tried
WAITING_WEIGHT = 0.2  # of the least wait between two stops, beside the travel time, in ranking neighbours
SPARE_ROUTES = 4  # empty rows, besides one per eight routes; the steps scan every row
SHORTFALL_PRICE = 1e3  # for missing a safety margin by the time of a stop, in costs of the most expensive return trip
FORBIDDEN_LINK = 1.5  # what a link that no vehicle can drive counts as, in multiples of the limit that it breaks


class Annealer:
    """A current solution and the best feasible one so far, the incumbent."""

    def __init__(self, network: Network, start: Plan, seed: int) -> None:
        self._network = network
        self._places = network.most_stops() + 3  # the depot twice, and one stop too many for a relaxed route
        self._random = new_random(seed)
        closing = network.latest[0]
        longest_time = max(min(vehicle.limit, closing) for vehicle in network.vehicles)
        longest_distance = max(vehicle.max_distance for vehicle in network.vehicles)
        forbidden = (network.travel > longest_time) | (network.distance > longest_distance)
        self.has_forbidden_links = bool(forbidden.any())
        distance = network.distance
        travel = network.travel
        if self.has_forbidden_links:
            # A stand-in such as 99999 would dwarf every other cost and violation of a relaxed route.
            distance = _capped(distance, forbidden, longest_distance)
            travel = _capped(travel, forbidden, longest_time)
        self._problem = _problem(network, distance, travel)
        self._load(start, start)

    def restart(self, plan: Plan) -> None:
        """Make a plan the current solution."""
        self._load(plan, self.incumbent())

    def advance(self, steps: int, rules: AcceptanceRules) -> BatchTotals:
        """Take steps of ruin and recreate, and then resize the arrays if they have too few or too many spare rows."""
        batch = anneal(self._search._replace(rules=rules), steps)
        used = max(batch.current.routes, batch.incumbent.routes)
        rows = len(self._search.current.routes)
        if not used + SPARE_ROUTES / 2 <= rows <= _rows_for(used) + SPARE_ROUTES:
            self._load(self.current(), self.incumbent())
        return batch

    def current(self) -> Plan:
        """The current solution, which may be infeasible."""
        return _plan(self._search.current)

    def incumbent(self) -> Plan:
        """The best plan so far."""
        return _plan(self._search.incumbent)

    def _load(self, current: Plan, incumbent: Plan) -> None:
        rows = _rows_for(max(len(current), len(incumbent)))
        size = self._network.size
        self._search = Search(
            problem=self._problem,
            rules=AcceptanceRules(temperature=0.0, is_relaxed=False, violation_price=0.0, most_routes=0),
            candidate=self._solution(current, rows),
            current=self._solution(current, rows),
            incumbent=self._solution(incumbent, rows),
            removed=np.zeros(size, dtype=np.int64),
            sort_keys=np.zeros(size),
            path=np.zeros(size + 3, dtype=np.int64),
            random=self._random,
        )

    def _solution(self, plan: Plan, rows: int) -> LinkedRoutes:
        solution = LinkedRoutes(
            visits=np.zeros((rows, self._places), dtype=VISIT),
            heads=np.zeros((rows, self._places), dtype=TIMING),
            tails=np.zeros((rows, self._places), dtype=TIMING),
            routes=np.zeros(rows, dtype=ROUTE),
            route_of=np.full(self._network.size + 1, NO_ROUTE),
            place_of=np.zeros(self._network.size + 1, dtype=np.int64),
        )
        for number, route in enumerate(plan):
            size = len(route.stops)
            solution.visits["stop"][number, 1 : size + 1] = route.stops
            solution.routes["size"][number] = size
            solution.routes["vehicle"][number] = route.vehicle
            solution.route_of[list(route.stops)] = number
        return solution


def _rows_for(routes: int) -> int:
    return routes + SPARE_ROUTES + routes // 8


def _plan(solution: LinkedRoutes) -> Plan:
    sizes = solution.routes["size"]
    vehicles = solution.routes["vehicle"]
    stops = solution.visits["stop"]
    plan = []
    for number in np.flatnonzero(sizes):
        tour = stops[number, 1 : sizes[number] + 1].tolist()
        plan.append(Route(int(vehicles[number]), tuple(tour)))
    return plan


def _capped(matrix: Floats, forbidden: np.ndarray, limit: float) -> Floats:
    """The matrix with forbidden links that are only a little longer than the limit, or than any other link."""
    longest = limit if np.isfinite(limit) else matrix[~forbidden].max()
    return np.minimum(matrix, FORBIDDEN_LINK * longest or 1.0)


def _transposed(matrix: Floats) -> Floats:
    return matrix if np.array_equal(matrix, matrix.T) else np.ascontiguousarray(matrix.T)


def _problem(network: Network, distance: Floats, travel: Floats) -> SearchData:
    vehicles = network.vehicles
    inbound = _transposed(distance)
    is_same = np.array_equal(distance, travel)  # one matrix is less to keep in the cache
    nearest = network.nearest(NEIGHBOURS)
    typical_distance = _mean_short_leg(distance, nearest)
    typical_time = float(_mean_short_leg(travel, nearest) + network.service[1:].mean())
    has_opening = network.earliest[1:].any()
    has_closing = np.isfinite(network.latest[1:]).any()
    has_windows = bool(has_opening or has_closing)
    time_matters = any(vehicle.time_cost or np.isfinite(vehicle.limit) for vehicle in vehicles)
    is_timed = network.has_windows or time_matters
    may_reverse = any(vehicle.per_load for vehicle in vehicles) and not has_windows
    return SearchData(
        distance=distance,
        inbound=inbound,
        travel=distance if is_same else travel,
        inbound_travel=inbound if is_same else _transposed(travel),
        nearest=nearest,
        adjacent=_adjacent(network, nearest, has_windows),
        stops=stop_records(network),
        vehicles=vehicle_records(network),
        unserved_weight=network.unserved_weight,
        margins=network.margins,
        is_timed=is_timed,
        has_windows=has_windows,
        has_margins=is_timed and bool(network.safety.any() or network.return_safety.any()),
        only_grows=network.is_metric and len(vehicles) == 1 and not may_reverse,
        load_weight=1 / (float(network.room[1:].mean()) or 1.0),
        distance_weight=1 / (typical_distance or 1.0),
        time_weight=1 / (typical_time or 1.0),
        shortfall_price=SHORTFALL_PRICE * _cost_of_far_trip(network),
    )


def _mean_short_leg(matrix: Floats, nearest: Ints) -> float:
    """The mean of a matrix over the legs from each place to its three nearest neighbours."""
    origins = np.arange(len(nearest))[:, None]
    has_neighbours = nearest.shape[1] > 1
    neighbours = nearest[:, 1:4] if has_neighbours else nearest
    return float(matrix[origins, neighbours].mean())


def _adjacent(network: Network, nearest: Ints, has_windows: bool) -> Ints:
    """Per stop, the others that suit it best just before or just after it."""
    if network.size <= SMALL_CASE:
        return np.zeros((len(nearest), 0), dtype=np.int64)
    if not has_windows:
        return np.ascontiguousarray(nearest[:, 1 : ADJACENT + 1])
    adjacent = np.zeros((len(nearest), ADJACENT), dtype=np.int64)
    everyone = slice(None)
    for stop in network.stops:
        before = network.link_arrays(network.singles, everyone, stop, network.single[stop])
        after = network.link_arrays(network.single[stop], stop, everyone, network.singles)
        as_predecessor = _remoteness(before, network.travel[:, stop])
        as_successor = _remoteness(after, network.travel[stop])
        apart = np.minimum(as_predecessor, as_successor)
        apart[[0, stop]] = np.nan  # which sorts last
        best = np.argpartition(apart, ADJACENT)[:ADJACENT]
        adjacent[stop] = best[np.argsort(apart[best], kind="stable")]
    return adjacent


def _remoteness(pairs: Segment, travel: Floats) -> Floats:
    return np.where(pairs.lateness > 0, np.inf, travel + WAITING_WEIGHT * pairs.waiting)


def _cost_of_far_trip(network: Network) -> float:
    """The most that a stop costs on a route of its own, among the stops that can have one."""
    stops = np.arange(len(network.ids))
    costs = network.least_cost(network.closed(network.singles, stops, stops))
    return float(costs[np.isfinite(costs)].max()) or 1.0
