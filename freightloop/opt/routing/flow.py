"""The flow MILP: arcs per type of vehicle, with the load that rides each.

Loads only fall along a route, which rules out tours that miss the depot. More flows are added where needed: the clock
for windows, elapsed time and distance for limits, and stops to go where some stops have no demand.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo

from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Plan, Route
from freightloop.model.routing.segments import fits
from freightloop.opt.model_size import can_build
from freightloop.opt.routing.outcome import Outcome
from freightloop.opt.solver import solve_model

MOST_ARCS = 12_000  # beyond this, only arcs between near stops are offered, and the solver proves nothing
TREE_WORK = 500_000  # without a time limit: branch-and-bound nodes times arcs
LEAST_DEMAND = 1e-4  # as a share of a full load; less is lost in the solver's tolerance
_FLOWS = 3  # variables per arc, on average
_WINDOW_FLOWS = 2  # and so many more with windows
_UNLIMITED_NODES = 2**31 - 1


class Arc(NamedTuple):
    """A leg on a type of vehicle."""

    vehicle: int
    origin: int
    destination: int


def solve_flow(network: Network, start: Plan, control: Control, solver: str) -> Outcome:
    """The MILP's plan and bound, or `start` if that is better.

    Args:
        start: A feasible plan. Its arcs are always in the model, and it is the warm start if it serves every stop.
        solver: A name that `solve_model` knows.
    """
    complete = len(network.vehicles) * network.size**2 <= MOST_ARCS
    notes = () if complete else ("The case is too large for all arcs: the MILP chose among those between near stops.",)
    flows = _FlowModel(network, _arcs(network, start, complete))
    if not flows.reaches_every_stop():
        return Outcome(start, notes=notes)
    variables_per_arc = _FLOWS + _WINDOW_FLOWS * network.has_windows
    if not can_build(variables_per_arc * len(flows.arcs), control):
        note = "There was no time to build the MILP. These routes come from the savings method."
        return Outcome(start, notes=(note,))
    model = flows.build()
    serves_all = not network.unserved(start)
    if serves_all:
        flows.suggest(start)
    control.progress(f"solving a MILP of {len(flows.arcs):,} arcs")
    nodes = _UNLIMITED_NODES
    if not math.isfinite(control.deadline):
        nodes = max(1, TREE_WORK // len(flows.arcs))
    solution = solve_model(model, control, solver, warm_start=serves_all, mip_max_nodes=nodes)
    if solution.status == "infeasible" and complete and not serves_all:
        return Outcome(start, notes=("The MILP proves that this fleet cannot serve every stop.",))
    # The solver's tolerances are wider than ours, so its plan is priced afresh.
    plan = min(start, flows.plan(), key=network.penalized_cost) if solution.found else start
    return Outcome(plan, solution.bound if complete else None, notes)


def _arcs(network: Network, start: Plan, complete: bool) -> list[Arc]:
    """The arcs of `start`, and those of the candidate pairs that fit their vehicle."""
    arcs = set()
    for route in start:
        for i, j in pairwise((0, *route.stops, 0)):
            arcs.add(Arc(route.vehicle, i, j))
    for i, j in _candidate_pairs(network, complete):
        both = network.link(network.single[i], i, j, network.single[j])
        for number, vehicle in enumerate(network.vehicles):
            if fits(vehicle, both):
                arcs.add(Arc(number, i, j))
    return sorted(arcs)


def _candidate_pairs(network: Network, complete: bool) -> set[tuple[int, int]]:
    """Each stop with the depot, and with all other stops or only the near ones, in both directions."""
    count = network.size
    if not complete:
        count = max(3, MOST_ARCS // (4 * network.size * len(network.vehicles)))
    pairs = {(0, stop) for stop in network.stops}
    for i, near in enumerate(network.nearest(count).tolist()):
        pairs.update((i, j) for j in near if i != j)
    return pairs | {(j, i) for i, j in pairs}


def _total(variable: Any, arcs: list[Arc]) -> Any:
    return pyo.quicksum(variable[arc] for arc in arcs)


class _FlowModel:
    """The model, with a method per family of constraints. Each flow is 0 on an arc that is not driven."""

    def __init__(self, network: Network, arcs: list[Arc]) -> None:
        self.network = network
        self.arcs = arcs
        self.model = pyo.ConcreteModel()
        self.into: dict[int, list[Arc]] = defaultdict(list)
        self.out_of: dict[int, list[Arc]] = defaultdict(list)
        for arc in arcs:
            self.out_of[arc.origin].append(arc)
            self.into[arc.destination].append(arc)
        # Loads are shares of the most that can ride, so that tolerances mean the same in any unit.
        total = network.demand.sum() or 1.0
        self.unit = min(max(vehicle.capacity for vehicle in network.vehicles), total)
        self.capacity = [min(vehicle.capacity, total) / self.unit for vehicle in network.vehicles]
        self.demand = (network.demand / self.unit).tolist()

    def reaches_every_stop(self) -> bool:
        """Whether each stop has an arc in and an arc out."""
        places = (0, *self.network.stops)
        return all(self.into[place] and self.out_of[place] for place in places)

    def build(self) -> Any:
        """The Pyomo model."""
        model = self.model
        vehicles = self.network.vehicles
        model.drives = pyo.Var(self.arcs, domain=pyo.Binary)
        model.aboard = self._flow()
        model.rules = pyo.ConstraintList()
        families = [self._one_visit, self._same_vehicle_leaves, self._delivery, self._capacity, self._fleet_size]
        if self.network.has_windows:
            model.waiting = self._flow()
            families.append(self._windows)
        if any(math.isfinite(vehicle.limit) for vehicle in vehicles):
            families.append(self._duration_limit)
        if any(math.isfinite(vehicle.max_distance) for vehicle in vehicles):
            families.append(self._distance_limit)
        if min(self.demand[1:]) < LEAST_DEMAND:
            families.append(self._connection)
        model.cost = pyo.Objective(expr=pyo.quicksum(map(self._cost, self.arcs)))
        for family in families:
            for rule in family():
                model.rules.add(rule)
        return model

    def _flow(self) -> Any:
        return pyo.Var(self.arcs, domain=pyo.NonNegativeReals)

    def _busy_time(self, arc: Arc) -> float:
        """Driving the arc, and serving its destination."""
        travel = self.network.travel[arc.origin, arc.destination]
        return float(travel + self.network.service[arc.destination])

    def _time(self, arc: Arc) -> Any:
        """From leaving the arc's origin to leaving its destination."""
        busy = self._busy_time(arc) * self.model.drives[arc]
        return busy + self.model.waiting[arc] if self.network.has_windows else busy

    def _length(self, arc: Arc) -> float:
        return self.network.distance.item(arc.origin, arc.destination)

    def _distance(self, arc: Arc) -> Any:
        """The arc's length, if it is driven."""
        return self._length(arc) * self.model.drives[arc]

    def _cost(self, arc: Arc) -> Any:
        vehicle = self.network.vehicles[arc.vehicle]
        haul = self._length(arc) * self.unit * self.model.aboard[arc]
        fuel = vehicle.empty * self._distance(arc) + vehicle.per_load * haul
        cost = vehicle.fuel_price * fuel
        if vehicle.time_cost:
            cost += vehicle.time_cost * self._time(arc)
        if arc.origin == 0:
            cost += vehicle.fixed_cost * self.model.drives[arc]
        return cost

    def _visits(self) -> Iterator[tuple[int, list[Arc], list[Arc]]]:
        """Per stop and type of vehicle: the stop, and the arcs into and out of it."""
        for stop in self.network.stops:
            touching = self.into[stop] + self.out_of[stop]
            for vehicle in sorted({arc.vehicle for arc in touching}):
                into = [arc for arc in self.into[stop] if arc.vehicle == vehicle]
                out_of = [arc for arc in self.out_of[stop] if arc.vehicle == vehicle]
                yield stop, into, out_of

    def _one_visit(self) -> Any:
        for stop in self.network.stops:
            yield _total(self.model.drives, self.into[stop]) == 1

    def _same_vehicle_leaves(self) -> Any:
        for _, into, out_of in self._visits():
            yield _total(self.model.drives, into) == _total(self.model.drives, out_of)

    def _delivery(self) -> Any:
        aboard = self.model.aboard
        for stop, into, out_of in self._visits():
            delivered = _total(aboard, into) - _total(aboard, out_of)
            yield delivered == self.demand[stop] * _total(self.model.drives, into)

    def _capacity(self) -> Any:
        """An arc carries at least what its end needs, at most what fitted before its start, and nothing home."""
        for arc in self.arcs:
            least = self.demand[arc.destination]
            room_left = self.capacity[arc.vehicle] - self.demand[arc.origin]
            most = max(room_left, least) if arc.destination else 0
            yield self.model.aboard[arc] <= most * self.model.drives[arc]
            yield self.model.aboard[arc] >= least * self.model.drives[arc]

    def _fleet_size(self) -> Any:
        fewest_routes = max(1, math.ceil(sum(self.demand) - 1e-6))
        yield _total(self.model.drives, self.out_of[0]) >= fewest_routes
        for number, vehicle in enumerate(self.network.vehicles):
            leaving = [arc for arc in self.out_of[0] if arc.vehicle == number]
            if vehicle.available < len(leaving):
                yield _total(self.model.drives, leaving) <= vehicle.available

    def _accumulation(self, flow: Any, step: Callable[[Arc], Any]) -> Any:
        """A flow that grows by `step` on each arc, and is at least that."""
        for _, into, out_of in self._visits():
            growth = pyo.quicksum(map(step, out_of))
            yield _total(flow, out_of) == _total(flow, into) + growth
        for arc in self.arcs:
            yield flow[arc] >= step(arc)

    def _most_on_route(self, amount: Callable[[Arc], float]) -> float:
        """A bound on the sum of an amount over a route's arcs."""
        return sum(max(map(amount, arcs)) for arcs in self.into.values() if arcs)

    def _horizon(self) -> float:
        """A time by which every route can have ended. It serves as a big M."""
        return float(self.network.earliest.max()) + self._most_on_route(self._busy_time)

    def _windows(self) -> Any:
        """`clock` is the time at which the arc's destination is left."""
        network = self.network
        self.model.clock = clock = self._flow()
        horizon = min(self._horizon(), network.latest.item(0))
        opening = network.earliest.item(0)
        yield from self._accumulation(clock, self._time)
        for arc in self.arcs:
            drives = self.model.drives[arc]
            service = network.service.item(arc.destination)
            first_end = network.earliest.item(arc.destination) + service
            last_end = min(network.latest.item(arc.destination) + service, horizon)
            yield clock[arc] >= first_end * drives
            yield clock[arc] <= last_end * drives
            if arc.origin == 0:
                yield clock[arc] >= opening * drives + self._time(arc)

    def _duration_limit(self) -> Any:
        """`elapsed` is the time from the departure until the arc's destination is left."""
        self.model.elapsed = elapsed = self._flow()
        horizon = self._horizon()
        yield from self._accumulation(elapsed, self._time)
        for arc in self.arcs:
            limit = min(self.network.vehicles[arc.vehicle].limit, horizon)
            yield elapsed[arc] <= limit * self.model.drives[arc]

    def _distance_limit(self) -> Any:
        """`driven` is the distance from the depot to the arc's destination."""
        self.model.driven = driven = self._flow()
        longest = self._most_on_route(self._length)
        yield from self._accumulation(driven, self._distance)
        for arc in self.arcs:
            limit = min(self.network.vehicles[arc.vehicle].max_distance, longest)
            yield driven[arc] <= limit * self.model.drives[arc]

    def _connection(self) -> Any:
        """`to_go` counts the stops still to visit. It rules out subtours among stops without demand."""
        self.model.to_go = to_go = self._flow()
        for stop in self.network.stops:
            before = _total(to_go, self.into[stop])
            after = _total(to_go, self.out_of[stop])
            yield before - after == 1
        for arc in self.arcs:
            yield to_go[arc] <= self.network.size * self.model.drives[arc]

    def suggest(self, plan: Plan) -> None:
        """Give the variables the values of a plan."""
        values = {arc: flows for route in plan for arc, flows in self._flows_along(route)}
        for variable in self.model.component_objects(pyo.Var):
            on_plan = {arc: flows[variable.name] for arc, flows in values.items()}
            variable.set_values({arc: on_plan.get(arc, 0) for arc in self.arcs})

    def _flows_along(self, route: Route) -> Iterator[tuple[Arc, dict[str, float]]]:
        departure = self.network.segment(route.stops).earliest
        heads = self.network.heads(route.stops, departure)
        legs = pairwise((0, *route.stops, 0))
        for place, (origin, destination) in enumerate(legs):
            reached = heads[place + 1]
            flows = {
                "drives": 1,
                "aboard": sum(self.demand[stop] for stop in route.stops[place:]),
                "waiting": max(reached.waiting - heads[place].waiting, 0.0),
                "clock": departure + reached.duration,
                "elapsed": reached.duration,
                "driven": reached.distance,
                "to_go": len(route.stops) - place,
            }
            yield Arc(route.vehicle, origin, destination), flows

    def plan(self) -> Plan:
        """The routes that the variables describe."""
        driven = [arc for arc in self.arcs if self.model.drives[arc].value]
        successor = {arc.origin: arc.destination for arc in driven}
        routes = []
        for first in (arc for arc in driven if arc.origin == 0):
            stops = [first.destination]
            while successor[stops[-1]]:
                stops.append(successor[stops[-1]])
            routes.append(Route(first.vehicle, tuple(stops)))
        return routes
