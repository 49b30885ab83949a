"""Column generation: cover the stops with whole routes, and price new routes against the duals."""

import itertools
import math
from collections.abc import Iterable, Sequence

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
# Each stage runs until it finds nothing. The early ones price against a running mean of the duals,
# of which they keep this share: the duals of a young master swing wildly.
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


def generate_columns(network: Network, start: Plan, control: Control) -> Outcome:
    """The best plan from the generated routes, with the Lagrangian bound if pricing was ever exact."""
    if control.should_stop():
        return Outcome(start)
    master = _Master(network, start, cover=True)
    pricer = Pricer(network)
    master.add(Route(number, (stop,)) for stop in network.stops for number in range(len(network.vehicles)))
    duals, bound = _solve_relaxation(master, pricer, _shares_of_cost(network, start), control.share(PHASE_SHARE))
    plan = min(start, _dive(master, pricer, duals, control.share(PHASE_SHARE)), key=network.penalized_cost)
    shortcuts = dict.fromkeys(map(_without_repeats, master.routes))
    promising = sorted(shortcuts, key=lambda route: master.reduced_cost(route, duals))[:INTEGER_COLUMNS]
    plan, _ = _choose(network, plan, promising, control)
    master.taken.clear()
    if bound is not None and network.size <= LISTABLE and not network.unserved(plan) and not control.should_stop():
        # A better plan can only use routes whose reduced cost is below the gap.
        gap = network.cost(plan) - bound + master.noise
        routes, least, _ = _price(master, pricer, duals, EXACT, gap, None, control)
        if least is not None:
            plan, proven = _choose(network, plan, routes, control)
            bound = max(bound, proven or 0.0)
    return Outcome(plan, bound)


class _Master:
    """A row per stop, then one per type of vehicle. The first columns leave a stop unserved, at a high price."""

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
        self.highs.add_columns(penalty * min(1, HIGHEST_COST / penalty.max()), matrix=identity)
        self.add(start)

    def add(self, routes: Iterable[Route]) -> int:
        """Add those of the routes that are new and feasible. Returns their number."""
        priced = ((route, self.network.route_cost(route)) for route in routes if route not in self.routes)
        new = {route: cost for route, cost in priced if cost < math.inf}
        if new:
            rows, columns = np.array([(row, place) for place, route in enumerate(new) for row in self._rows(route)]).T
            matrix = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(self.highs.shape[0], len(new)))
            self.highs.add_columns(np.minimum(np.array([*new.values()]) / self._unit, HIGHEST_COST), matrix=matrix)
            self.routes |= new
        return len(new)

    def _rows(self, route: Route) -> list[int]:
        return [*(stop - 1 for stop in route.stops), self.network.size + route.vehicle]

    def reduced_cost(self, route: Route, duals: Floats) -> float:
        """The route's cost, less the duals of its rows."""
        return self.network.route_cost(route) - float(duals[self._rows(route)].sum())

    def duals(self, control: Control) -> Floats | None:
        """Those of the relaxation, if it is solved in time."""
        solution = self.highs.solve(control)
        return solution.duals * self._unit if solution.status == "optimal" else None

    def take_most_used(self, control: Control) -> Route | None:
        """Fix the route that the relaxation uses most, and bar the others from its stops."""
        size = self.network.size
        taken = set(self.taken)
        values = self.highs.solve(control).values[size:]
        used = [route for value, route in sorted(zip(-values, self.routes, strict=False)) if value < -1e-6]
        choices = (_without_repeats(route) for route in used if taken.isdisjoint(route.stops))
        chosen = next((route for route in choices if self.network.route_cost(route) < math.inf), None)
        if chosen:
            self.add([chosen])
            stops = set(chosen.stops)
            met = {size + n: route == chosen for n, route in enumerate(self.routes) if stops.intersection(route.stops)}
            self.highs.set_column_bounds([*met], [*met.values()], [*met.values()])
            self.taken += chosen.stops
        return chosen

    def choose(self, start: Plan, control: Control) -> tuple[Plan, float | None]:
        """The best plan from the master's routes, and a bound on all such plans."""
        self.highs.set_integer(np.arange(self.highs.shape[1]))
        if not math.isfinite(control.deadline) and self.network.size > LISTABLE:
            self.highs.set_options(mip_max_nodes=INTEGER_NODES)
        unserved = np.isin(self.network.stops, self.network.unserved(start))
        solution = self.highs.solve(control, start=np.r_[unserved, [route in start for route in self.routes]])
        if not solution.found:
            return start, None
        taken = zip(self.routes, solution.values[self.network.size :], strict=True)
        return [route for route, value in taken if value > 0.5], solution.bound and solution.bound * self._unit


def _shares_of_cost(network: Network, plan: Plan) -> Floats:
    """A first guess at the duals: each route's cost, shared among its stops by distance from the depot and load."""
    shares = np.zeros(network.size + 1 + len(network.vehicles))
    for route in plan:
        stops = list(route.stops)
        weights = network.distance[0, stops] * (network.demand[stops] + network.demand.mean()) + 1e-9
        shares[stops] = network.route_cost(route) * weights / weights.sum()
    return shares[1:]


def _solve_relaxation(master: _Master, pricer: Pricer, duals: Floats, control: Control) -> tuple[Floats, float | None]:
    """The duals with the best Lagrangian bound, and that bound; the last duals if pricing was never exact."""
    size = master.network.size
    stage = 0
    work = 0
    best_duals = duals
    best_bound = None
    for done in itertools.count():
        spent = not math.isfinite(control.deadline) and (work > PRICING_WORK or done >= MOST_ROUNDS)
        if spent or stage == len(STAGES) or control.should_stop() or (latest := master.duals(control)) is None:
            break
        effort, kept = STAGES[stage]
        duals = kept * duals + (1 - kept) * latest
        routes, least, steps = _price(master, pricer, duals, effort, -master.noise, NEW_COLUMNS, control)
        if least is not None:
            bound = float(duals[:size].sum() + (duals[size:] + np.minimum(least, 0)) @ master.available)
            if best_bound is None or bound > best_bound:
                best_duals = duals
                best_bound = bound
        if not master.add(routes):
            stage += 1
        work += steps
        control.progress(f"column generation: {len(master.routes):,} routes after {done + 1} rounds")
    return (duals, None) if best_bound is None else (best_duals, best_bound)


def _dive(master: _Master, pricer: Pricer, duals: Floats, control: Control) -> Plan:
    """Round the relaxation one route at a time, with new routes for the stops that are left."""
    plan = []
    while not control.should_stop() and (route := master.take_most_used(control)):
        plan.append(route)
        control.progress(f"rounding: {len(master.taken):,} stops have their route")
        for _ in range(DIVE_ROUNDS):
            if control.should_stop() or (latest := master.duals(control)) is None:
                break
            duals = DIVE_KEPT * duals + (1 - DIVE_KEPT) * latest
            if not master.add(_price(master, pricer, duals, QUICK, -master.noise, NEW_COLUMNS, control)[0]):
                break
    return plan


def _without_repeats(route: Route) -> Route:
    return Route(route.vehicle, tuple(dict.fromkeys(route.stops)))


def _price(
    master: _Master, pricer: Pricer, duals: Floats, effort: Effort, below: float, most: int | None, control: Control
) -> tuple[list[Route], list[float] | None, int]:
    """Routes whose reduced cost is under `below`; the least per type of vehicle, if proven; the work done."""
    size = master.network.size
    routes = []
    least = []
    work = 0
    prizes = np.r_[0, duals[:size]]
    prizes[master.taken] = -np.inf
    for number in range(len(master.network.vehicles)):
        rent = duals[size + number]
        priced = pricer.price(number, prizes, effort, below + rent, most, control.seconds_left())
        routes += [Route(number, tour) for tour in priced.tours]
        if priced.least is not None:
            least.append(priced.least - rent)
        work += priced.work
    return routes, least if len(least) == len(master.network.vehicles) else None, work


def _choose(network: Network, start: Plan, routes: Sequence[Route], control: Control) -> tuple[Plan, float | None]:
    """The best plan from these routes and those of `start`, and a bound on all such plans."""
    control.progress(f"choosing among {len(routes):,} routes")
    master = _Master(network, start, cover=False)
    master.add(routes)
    plan, bound = master.choose(start, control)
    return min(start, plan, key=network.penalized_cost), bound
