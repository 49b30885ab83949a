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

QUICK, THOROUGH, EXACT = Effort(16, 12), Effort(128, 25), Effort(4_096, MOST_STOPS)
# Each stage runs until it finds nothing. The early ones price against a running mean of the duals,
# of which they keep this share: the duals of a young master swing wildly.
STAGES = ((QUICK, 0.9), (QUICK, 0.5), (THOROUGH, 0.5), (EXACT, 0.0))
NEW_COLUMNS = 2  # per first stop and round
PRICING_WORK = 3_000_000_000  # without a time limit
MOST_ROUNDS = 200  # likewise
DIVE_ROUNDS, DIVE_KEPT = 10, 0.8  # of pricing, after a route is taken
DEAREST = 1e7  # no cost is higher, in ten-thousandths of the first plan's fuel
INTEGER_COLUMNS, INTEGER_NODES = 1_500, 50


def generate_columns(network: Network, start: Plan, control: Control) -> Outcome:
    if control.should_stop():
        return Outcome(start)
    master, pricer = _Master(network, start, cover=True), Pricer(network)
    master.add(Route(k, (stop,)) for stop in network.stops for k in range(len(network.vehicles)))
    duals, bound = _solve_relaxation(master, pricer, _shares_of_fuel(network, start), control.share(0.6))
    plan = min(start, _dive(master, pricer, duals, control.share(0.6)), key=network.cost)
    shortcuts = dict.fromkeys(map(_without_repeats, master.routes))
    promising = sorted(shortcuts, key=lambda route: master.reduced_cost(route, duals))[:INTEGER_COLUMNS]
    plan, _ = _choose(network, plan, promising, control)
    master.taken.clear()
    if bound is not None and network.size <= LISTABLE and not network.unserved(plan) and not control.should_stop():
        # A better plan can only use routes whose reduced cost is below the gap.
        routes, least, _ = _price(
            master, pricer, duals, EXACT, network.fuel(plan) - bound + master.noise, None, control
        )
        if least is not None:
            plan, proven = _choose(network, plan, routes, control)
            bound = max(bound, proven or 0.0)
    return Outcome(plan, bound)


class _Master:
    """A row per stop, then one per type of vehicle. The first columns leave a stop unserved, at a high price."""

    def __init__(self, network: Network, start: Plan, cover: bool) -> None:
        self.network, self.highs = network, Highs()
        self.routes: dict[Route, float] = {}
        self.taken: list[int] = []  # the stops of the routes that a dive has fixed
        self.available = np.minimum([vehicle.available for vehicle in network.vehicles], network.size)
        self.highs.add_rows(np.ones(network.size), math.inf if cover else 1)
        self.highs.add_rows(-math.inf, self.available)
        self._unit = network.fuel(start) / 1e4 or 1.0  # so that tolerances mean the same in any unit of fuel
        self.noise = 1e-6 * self._unit
        identity = sparse.eye_array(self.highs.shape[0], network.size)
        penalty = network.unserved_penalty[1:] / self._unit
        self.highs.add_columns(penalty * min(1, DEAREST / penalty.max()), matrix=identity)
        self.add(start)

    def add(self, routes: Iterable[Route]) -> int:
        priced = ((route, self.network.route_fuel(route)) for route in routes if route not in self.routes)
        new = {route: fuel for route, fuel in priced if fuel < math.inf}
        if new:
            rows, columns = np.array([(row, place) for place, route in enumerate(new) for row in self._rows(route)]).T
            matrix = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(self.highs.shape[0], len(new)))
            self.highs.add_columns(np.minimum(np.array([*new.values()]) / self._unit, DEAREST), matrix=matrix)
            self.routes |= new
        return len(new)

    def _rows(self, route: Route) -> list[int]:
        return [*(stop - 1 for stop in route.stops), self.network.size + route.vehicle]

    def reduced_cost(self, route: Route, duals: Floats) -> float:
        return self.network.route_fuel(route) - float(duals[self._rows(route)].sum())

    def duals(self, control: Control) -> Floats | None:
        solution = self.highs.solve(control)
        return solution.duals * self._unit if solution.status == "optimal" else None

    def take_most_used(self, control: Control) -> Route | None:
        """Fix the route that the relaxation uses most, and bar the others from its stops."""
        size, taken = self.network.size, set(self.taken)
        values = self.highs.solve(control).values[size:]
        used = [route for value, route in sorted(zip(-values, self.routes, strict=False)) if value < -1e-6]
        choices = (_without_repeats(route) for route in used if taken.isdisjoint(route.stops))
        chosen = next((route for route in choices if self.network.route_fuel(route) < math.inf), None)
        if chosen:
            self.add([chosen])
            stops = set(chosen.stops)
            met = {size + n: route == chosen for n, route in enumerate(self.routes) if stops.intersection(route.stops)}
            self.highs.set_column_bounds([*met], [*met.values()], [*met.values()])
            self.taken += chosen.stops
        return chosen

    def choose(self, start: Plan, control: Control) -> tuple[Plan, float | None]:
        self.highs.set_integer(np.arange(self.highs.shape[1]))
        if not math.isfinite(control.deadline) and self.network.size > LISTABLE:
            self.highs.set_options(mip_max_nodes=INTEGER_NODES)
        unserved = np.isin(self.network.stops, self.network.unserved(start))
        solution = self.highs.solve(control, start=np.r_[unserved, [route in start for route in self.routes]])
        if not solution.found:
            return start, None
        taken = zip(self.routes, solution.values[self.network.size :], strict=True)
        return [route for route, value in taken if value > 0.5], solution.bound and solution.bound * self._unit


def _shares_of_fuel(network: Network, plan: Plan) -> Floats:
    """A first guess at the duals: each route's fuel, shared among its stops by distance from the depot and load."""
    shares = np.zeros(network.size + 1 + len(network.vehicles))
    for route in plan:
        stops = list(route.stops)
        weights = network.distance[0, stops] * (network.demand[stops] + network.demand.mean()) + 1e-9
        shares[stops] = network.route_fuel(route) * weights / weights.sum()
    return shares[1:]


def _solve_relaxation(master: _Master, pricer: Pricer, duals: Floats, control: Control) -> tuple[Floats, float | None]:
    """The duals with the best Lagrangian bound, and that bound; the last duals if pricing was never exact."""
    size, stage, work = master.network.size, 0, 0
    best: tuple[Floats, float] | None = None
    for done in itertools.count():
        spent = not math.isfinite(control.deadline) and (work > PRICING_WORK or done >= MOST_ROUNDS)
        if spent or stage == len(STAGES) or control.should_stop() or (latest := master.duals(control)) is None:
            break
        effort, kept = STAGES[stage]
        duals = kept * duals + (1 - kept) * latest
        routes, least, steps = _price(master, pricer, duals, effort, -master.noise, NEW_COLUMNS, control)
        if least is not None:
            bound = float(duals[:size].sum() + (duals[size:] + np.minimum(least, 0)) @ master.available)
            best = (duals, bound) if best is None or bound > best[1] else best
        stage, work = stage + (not master.add(routes)), work + steps
        control.progress(f"column generation: {len(master.routes):,} routes after {done + 1} rounds")
    return best or (duals, None)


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
    size, routes, least, work = master.network.size, [], [], 0
    prizes = np.r_[0, duals[:size]]
    prizes[master.taken] = -np.inf
    for number, vehicle in enumerate(master.network.vehicles):
        rent = duals[size + number]
        priced = pricer.price(vehicle, prizes, effort, below + rent, most, control.seconds_left())
        routes += [Route(number, tour) for tour in priced.tours]
        least += [] if priced.least is None else [priced.least - rent]
        work += priced.work
    return routes, least if len(least) == len(master.network.vehicles) else None, work


def _choose(network: Network, start: Plan, routes: Sequence[Route], control: Control) -> tuple[Plan, float | None]:
    """The best plan from these routes and those of `start`, and a bound on all such plans."""
    control.progress(f"choosing among {len(routes):,} routes")
    master = _Master(network, start, cover=False)
    master.add(routes)
    plan, bound = master.choose(start, control)
    return min(start, plan, key=network.cost), bound
