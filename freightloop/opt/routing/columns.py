"""Column generation: cover the stops with whole routes, and price new routes against the duals."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Plan, Route
from freightloop.opt.routing.outcome import Outcome
from freightloop.opt.routing.pricing import LISTABLE, Pricer
from freightloop.opt.solver import Highs

WIDTHS = (8, 64, 4_096)  # labels kept per stop; a wider search runs when a narrower one finds nothing
NEW_COLUMNS = 100
PRICING_WORK = 5_000_000_000  # without a time limit
MOST_ROUNDS = 300  # likewise
DEAREST = 1e7  # no cost is higher, in ten-thousandths of the first plan's fuel
INTEGER_COLUMNS, INTEGER_NODES = 4_000, 200


def generate_columns(network: Network, start: Plan, control: Control) -> Outcome:
    master, pricer = _Master(network, start, cover=True), Pricer(network)
    master.add(Route(k, (stop,)) for stop in network.stops for k in range(len(network.vehicles)))
    duals, bound = _solve_relaxation(master, pricer, control.share(0.7))
    if duals is None:
        return Outcome(start)
    shortcut = dict.fromkeys(Route(route.vehicle, tuple(dict.fromkeys(route.stops))) for route in master.routes)
    promising = sorted(shortcut, key=lambda route: master.reduced_cost(route, duals))[:INTEGER_COLUMNS]
    plan, _ = _choose(network, start, promising, control)
    if bound is not None and network.size <= LISTABLE and not network.unserved(plan) and not control.should_stop():
        # A better plan can only use routes whose reduced cost is below the gap.
        routes, least, _ = _price(master, pricer, duals, WIDTHS[-1], network.fuel(plan) - bound + master.noise, None)
        if least is not None:
            plan, proven = _choose(network, plan, routes, control)
            bound = max(bound, proven or 0.0)
    return Outcome(plan, bound)


class _Master:
    """A row per stop, then one per type of vehicle. The first columns leave a stop unserved, at a high price."""

    def __init__(self, network: Network, start: Plan, cover: bool) -> None:
        self.network, self.highs = network, Highs()
        self.routes: dict[Route, float] = {}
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


def _solve_relaxation(master: _Master, pricer: Pricer, control: Control) -> tuple[Floats | None, float | None]:
    """The last duals, and the best Lagrangian bound of the rounds whose pricing was exact."""
    size, last, bounds = master.network.size, None, []
    level = rounds = work = 0
    while level < len(WIDTHS) and not control.should_stop() and (duals := master.duals(control)) is not None:
        routes, least, effort = _price(master, pricer, duals, WIDTHS[level], -master.noise, NEW_COLUMNS)
        value = float(duals[:size].sum() + duals[size:] @ master.available)
        if least is not None:
            bounds.append(value + float(np.minimum(least, 0) @ master.available))
        last, rounds, work = duals, rounds + 1, work + effort
        control.progress(f"column generation: {len(master.routes):,} routes, relaxation {value:,.2f}")
        added = master.add(routes)
        if (not added and least is not None) or (
            not math.isfinite(control.deadline) and (work > PRICING_WORK or rounds >= MOST_ROUNDS)
        ):
            break
        level = min(level, 1) if added else level + 1
    return last, max(bounds, default=None)


def _price(
    master: _Master, pricer: Pricer, duals: Floats, width: int, below: float, most: int | None
) -> tuple[list[Route], list[float] | None, int]:
    """Routes whose reduced cost is under `below`; the least per type of vehicle, if proven; the work done."""
    size, routes, least, work = master.network.size, [], [], 0
    for number, vehicle in enumerate(master.network.vehicles):
        rent = duals[size + number]
        priced = pricer.price(vehicle, np.r_[0, duals[:size]], width, below + rent, most)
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
