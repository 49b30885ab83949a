"""Column generation: cover the stops with whole routes, and price new routes against the duals."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.routing.case import MOST_STOPS
from freightloop.model.routing.network import Network, Plan, Route
from freightloop.opt.routing.outcome import Outcome
from freightloop.opt.routing.pricing import LISTABLE, Effort, Pricer
from freightloop.opt.solver import Highs

QUICK = Effort(width=16, reach=12)
THOROUGH = Effort(width=128, reach=25)
EXACT = Effort(width=4_096, reach=MOST_STOPS)
# Each stage runs until it finds nothing. The early ones smooth the duals, which swing widely while the master has few
# columns: they price against a running mean, of which they keep this share.
STAGES = ((QUICK, 0.9), (QUICK, 0.5), (THOROUGH, 0.5), (EXACT, 0.0))
NEW_COLUMNS = 2  # per first stop and round
PRICING_WORK = 3_000_000_000  # without a time limit
MOST_ROUNDS = 200  # likewise
DIVE_ROUNDS = 10  # of pricing, after a route is taken
DIVE_KEPT = 0.8  # of the running mean of the duals, in those rounds
PHASE_SHARE = 0.6  # of the time that is left, for the relaxation and then for the dive
FIRST_PLAN_COST = 1e4  # in the master's unit, so that tolerances mean the same in any unit of cost
HIGHEST_COST = 1e7  # in that unit
INTEGER_COLUMNS = 1_500
INTEGER_NODES = 50


class _Columns(NamedTuple):
    """What one round of pricing found."""

    routes: list[Route]
    least: list[float] | None  # the least reduced cost per type of vehicle, if pricing was exact
    work: int


def generate_columns(network: Network, start: Plan, control: Control) -> Outcome:
    """The best plan from the generated routes, with the Lagrangian bound if pricing was ever exact.

    `start` is a feasible plan, whose routes are the first columns.
    """
    if control.should_stop():
        return Outcome(start)
    master = _Master(network, start, cover=True)
    pricer = Pricer(network)
    types = range(len(network.vehicles))
    master.add(Route(number, (stop,)) for stop in network.stops for number in types)
    first_duals = _shares_of_cost(network, start)
    duals, bound = _solve_relaxation(master, pricer, first_duals, control.share(PHASE_SHARE))
    rounded = _dive(master, pricer, duals, control.share(PHASE_SHARE))
    plan = min(start, rounded, key=network.penalized_cost)
    shortcuts = dict.fromkeys(map(_without_repeats, master.routes))
    promising = sorted(shortcuts, key=lambda route: master.reduced_cost(route, duals))[:INTEGER_COLUMNS]
    plan, _ = _choose(network, plan, promising, control)
    master.taken.clear()
    if bound is None or network.size > LISTABLE:
        return Outcome(plan, bound)
    if not network.unserved(plan) and not control.should_stop():
        # A better plan can only use routes whose reduced cost is below the gap.
        gap = network.cost(plan) - bound + master.noise
        listed = _price(master, pricer, duals, EXACT, gap, None, control)
        if listed.least is not None:
            plan, proven = _choose(network, plan, listed.routes, control)
            bound = max(bound, proven or 0.0)
    return Outcome(plan, bound)


class _Master:
    """The restricted master problem: set covering if `cover`, and else set partitioning.

    It has a row per stop, then one per type of vehicle. The first columns leave a stop unserved, at a high price.
    """

    def __init__(self, network: Network, start: Plan, cover: bool) -> None:
        self.network = network
        self.highs = Highs()
        self.routes: dict[Route, float] = {}
        self.taken: list[int] = []  # the stops of the routes that a dive has fixed
        self.available = np.minimum([vehicle.available for vehicle in network.vehicles], network.size)
        self.highs.add_rows(np.ones(network.size), math.inf if cover else 1)
        self.highs.add_rows(-math.inf, self.available)
        self._unit = network.cost(start) / FIRST_PLAN_COST or 1.0
        self.noise = 1e-6 * self._unit
        identity = sparse.eye_array(self.highs.shape[0], network.size)
        penalty = network.unserved_penalty[1:] / self._unit
        penalty = penalty * min(1, HIGHEST_COST / penalty.max())
        self.highs.add_columns(penalty, matrix=identity)
        self.add(start)

    def add(self, routes: Iterable[Route]) -> int:
        """Add those of the routes that are new and feasible. Returns their number."""
        costs = {route: self.network.route_cost(route) for route in routes if route not in self.routes}
        new = {route: cost for route, cost in costs.items() if cost < math.inf}
        if new:
            scaled_costs = np.array([*new.values()]) / self._unit
            self.highs.add_columns(np.minimum(scaled_costs, HIGHEST_COST), matrix=self._matrix([*new]))
            self.routes |= new
        return len(new)

    def _matrix(self, routes: Sequence[Route]) -> sparse.coo_array:
        """A column per route, with a 1 in each of its rows."""
        entries = [(row, column) for column, route in enumerate(routes) for row in self._rows(route)]
        rows, columns = np.array(entries).T
        shape = (self.highs.shape[0], len(routes))
        return sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=shape)

    def _rows(self, route: Route) -> list[int]:
        stop_rows = [stop - 1 for stop in route.stops]
        return [*stop_rows, self.network.size + route.vehicle]

    def reduced_cost(self, route: Route, duals: Floats) -> float:
        """The route's cost, less the duals of its rows."""
        row_duals = duals[self._rows(route)]
        return self.network.route_cost(route) - float(row_duals.sum())

    def duals(self, control: Control) -> Floats | None:
        """The duals of the linear relaxation, if it is solved in time."""
        solution = self.highs.solve(control)
        return solution.duals * self._unit if solution.status == "optimal" else None

    def take_most_used(self, control: Control) -> Route | None:
        """Fix the route that the relaxation uses most, and bar the others from its stops."""
        chosen = self._most_used(control)
        if chosen is None:
            return None
        self.add([chosen])
        stops = set(chosen.stops)
        columns = []
        fixed_values = []
        for column, route in enumerate(self.routes, start=self.network.size):
            if stops.intersection(route.stops):
                columns.append(column)
                fixed_values.append(route == chosen)
        self.highs.set_column_bounds(columns, fixed_values, fixed_values)
        self.taken += chosen.stops
        return chosen

    def _most_used(self, control: Control) -> Route | None:
        """The most used route that avoids the stops taken, and is feasible once its repeated stops are skipped."""
        taken = set(self.taken)
        values = self.highs.solve(control).values[self.network.size :]
        for minus_value, route in sorted(zip(-values, self.routes, strict=False)):
            if minus_value < -1e-6 and taken.isdisjoint(route.stops):
                shortcut = _without_repeats(route)
                if self.network.route_cost(shortcut) < math.inf:
                    return shortcut
        return None

    def choose(self, start: Plan, control: Control) -> tuple[Plan, float | None]:
        """The best plan from the master's routes, and a bound on all such plans."""
        self.highs.set_integer(np.arange(self.highs.shape[1]))
        if not math.isfinite(control.deadline) and self.network.size > LISTABLE:
            self.highs.set_options(mip_max_nodes=INTEGER_NODES)
        unserved = np.isin(self.network.stops, self.network.unserved(start))
        in_start = [route in start for route in self.routes]
        solution = self.highs.solve(control, start=np.r_[unserved, in_start])
        if not solution.found:
            return start, None
        taken = zip(self.routes, solution.values[self.network.size :], strict=True)
        plan = [route for route, value in taken if value > 0.5]
        return plan, solution.bound and solution.bound * self._unit


def _shares_of_cost(network: Network, plan: Plan) -> Floats:
    """A first guess at the duals: each route's cost, shared among its stops by distance from the depot and load."""
    shares = np.zeros(network.size + 1 + len(network.vehicles))
    for route in plan:
        stops = list(route.stops)
        loads = network.demand[stops] + network.demand.mean()
        weights = network.distance[0, stops] * loads + 1e-9
        shares[stops] = network.route_cost(route) * weights / weights.sum()
    return shares[1:]


def _solve_relaxation(master: _Master, pricer: Pricer, duals: Floats, control: Control) -> tuple[Floats, float | None]:
    """The duals with the best Lagrangian bound, and that bound; the last duals if pricing was never exact."""
    has_deadline = math.isfinite(control.deadline)
    stage = 0
    work = 0
    best_duals = duals
    best_bound = None
    for done in itertools.count():
        is_spent = not has_deadline and (work > PRICING_WORK or done >= MOST_ROUNDS)
        if is_spent or stage == len(STAGES) or control.should_stop():
            break
        latest = master.duals(control)
        if latest is None:
            break
        effort, kept = STAGES[stage]
        duals = kept * duals + (1 - kept) * latest
        found = _price(master, pricer, duals, effort, -master.noise, NEW_COLUMNS, control)
        if found.least is not None:
            bound = _lagrangian_bound(master, duals, found.least)
            if best_bound is None or bound > best_bound:
                best_duals = duals
                best_bound = bound
        if not master.add(found.routes):
            stage += 1
        work += found.work
        control.progress(f"column generation: {len(master.routes):,} routes after {done + 1} rounds")
    return (duals, None) if best_bound is None else (best_duals, best_bound)


def _lagrangian_bound(master: _Master, duals: Floats, least_reduced_costs: list[float]) -> float:
    """The sum of the stops' duals, and for each vehicle its own dual and the least reduced cost of its routes."""
    size = master.network.size
    per_vehicle = duals[size:] + np.minimum(least_reduced_costs, 0)
    return float(duals[:size].sum() + per_vehicle @ master.available)


def _dive(master: _Master, pricer: Pricer, duals: Floats, control: Control) -> Plan:
    """Round the relaxation one route at a time, with new routes for the stops that are left."""
    plan = []
    while not control.should_stop():
        route = master.take_most_used(control)
        if route is None:
            break
        plan.append(route)
        control.progress(f"rounding: {len(master.taken):,} stops have their route")
        for _ in range(DIVE_ROUNDS):
            latest = None if control.should_stop() else master.duals(control)
            if latest is None:
                break
            duals = DIVE_KEPT * duals + (1 - DIVE_KEPT) * latest
            found = _price(master, pricer, duals, QUICK, -master.noise, NEW_COLUMNS, control)
            if not master.add(found.routes):
                break
    return plan


def _without_repeats(route: Route) -> Route:
    return Route(route.vehicle, tuple(dict.fromkeys(route.stops)))


def _price(
    master: _Master, pricer: Pricer, duals: Floats, effort: Effort, below: float, most: int | None, control: Control
) -> _Columns:
    """Routes whose reduced cost is under `below`: at most `most` per first stop and type of vehicle, or all."""
    size = master.network.size
    routes = []
    least = []
    work = 0
    prizes = np.r_[0, duals[:size]]
    prizes[master.taken] = -np.inf
    for number in range(len(master.network.vehicles)):
        vehicle_dual = duals[size + number]
        priced = pricer.price(number, prizes, effort, below + vehicle_dual, most, control.seconds_left())
        routes += [Route(number, tour) for tour in priced.tours]
        if priced.least is not None:
            least.append(priced.least - vehicle_dual)
        work += priced.work
    is_exact = len(least) == len(master.network.vehicles)
    return _Columns(routes, least if is_exact else None, work)


def _choose(network: Network, start: Plan, routes: Sequence[Route], control: Control) -> tuple[Plan, float | None]:
    """The best plan from these routes and those of `start`, and a bound on all such plans."""
    control.progress(f"choosing among {len(routes):,} routes")
    master = _Master(network, start, cover=False)
    master.add(routes)
    plan, bound = master.choose(start, control)
    return min(start, plan, key=network.penalized_cost), bound
