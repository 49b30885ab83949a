"""The flow MILP: arcs per type of vehicle, with the load that rides each.

Loads only fall along a route, which rules out tours that miss the depot. Two more flows are added
where needed: elapsed time for duration limits, and stops to go where some stops have no demand.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Plan, Route, Usage
from freightloop.opt.model_size import can_build
from freightloop.opt.routing.outcome import Outcome
from freightloop.opt.solver import solve_model

MOST_ARCS = 12_000  # beyond this, only arcs between near stops are offered, and the solver proves nothing
TREE_WORK = 500_000  # without a time limit: branch-and-bound nodes times arcs
_FLOWS = 3  # variables per arc, on average

Arc = tuple[int, int, int]  # type of vehicle, from, to


def solve_flow(network: Network, start: Plan, control: Control, solver: str) -> Outcome:
    complete = len(network.vehicles) * network.size**2 <= MOST_ARCS
    notes = () if complete else ("The case is too large for all arcs: the MILP chose among those between near stops.",)
    flows = _FlowModel(network, _arcs(network, start, complete))
    if not flows.reaches_every_stop():
        return Outcome(start, notes=notes)
    if not can_build(_FLOWS * len(flows.arcs), control):
        return Outcome(
            start, notes=("There was no time to build the MILP. These routes come from the savings method.",)
        )
    model = flows.build()
    served = not network.unserved(start)
    if served:
        flows.suggest(start)
    control.progress(f"solving a MILP of {len(flows.arcs):,} arcs")
    nodes = 2**31 - 1 if math.isfinite(control.deadline) else max(1, TREE_WORK // len(flows.arcs))
    solution = solve_model(model, control, solver, warm_start=served, mip_max_nodes=nodes)
    if solution.status == "infeasible" and complete and not served:
        return Outcome(start, notes=("The MILP proves that this fleet cannot serve every stop.",))
    # The solver's tolerances are wider than ours, so its plan is priced afresh.
    plan = min(start, flows.plan(), key=network.cost) if solution.found else start
    return Outcome(plan, solution.bound if complete else None, notes)


def _arcs(network: Network, start: Plan, complete: bool) -> list[Arc]:
    count = network.size if complete else max(3, MOST_ARCS // (4 * network.size * len(network.vehicles)))
    pairs = {(i, j) for i, near in enumerate(network.nearest(count).tolist()) for j in near if i != j}
    pairs |= {(j, i) for i, j in pairs} | {pair for stop in network.stops for pair in ((0, stop), (stop, 0))}
    arcs = {
        (k, i, j)
        for k, vehicle in enumerate(network.vehicles)
        for i, j in pairs
        if vehicle.fits(Usage(0, 0, network.room[i] + network.room[j], network.travel[i, j]))
    }
    return sorted(arcs | {(route.vehicle, i, j) for route in start for i, j in pairwise((0, *route.stops, 0))})


def _total(variable: Any, arcs: list[Arc]) -> Any:
    return pyo.quicksum(variable[arc] for arc in arcs)


class _FlowModel:
    def __init__(self, network: Network, arcs: list[Arc]) -> None:
        self.network, self.arcs, self.model = network, arcs, pyo.ConcreteModel()
        self.into: dict[int, list[Arc]] = defaultdict(list)
        self.out_of: dict[int, list[Arc]] = defaultdict(list)
        for arc in arcs:
            self.out_of[arc[1]].append(arc)
            self.into[arc[2]].append(arc)
        # Loads are shares of the most that can ride, so that tolerances mean the same in any unit.
        total = network.demand.sum() or 1.0
        self.unit = min(max(vehicle.capacity for vehicle in network.vehicles), total)
        self.capacity = [min(vehicle.capacity, total) / self.unit for vehicle in network.vehicles]
        self.demand = (network.demand / self.unit).tolist()
        self.step = network.travel + network.service

    def reaches_every_stop(self) -> bool:
        return all(self.into[stop] and self.out_of[stop] for stop in (0, *self.network.stops))

    def build(self) -> Any:
        model, network = self.model, self.network
        model.drives = pyo.Var(self.arcs, domain=pyo.Binary)
        model.aboard = pyo.Var(self.arcs, domain=pyo.NonNegativeReals)
        model.rules = pyo.ConstraintList()
        model.fuel = pyo.Objective(expr=pyo.quicksum(map(self._fuel, self.arcs)))
        families = [self._one_visit, self._same_vehicle_leaves, self._delivery, self._capacity, self._fleet_size]
        if any(math.isfinite(vehicle.limit) for vehicle in network.vehicles):
            families.append(self._duration_limit)
        if min(self.demand[1:]) < 1e-4:
            families.append(self._connection)
        for family in families:
            for rule in family():
                model.rules.add(rule)
        return model

    def _fuel(self, arc: Arc) -> Any:
        vehicle, distance = self.network.vehicles[arc[0]], self.network.distance.item(arc[1:])
        return distance * (
            vehicle.empty * self.model.drives[arc] + vehicle.per_load * self.unit * self.model.aboard[arc]
        )

    def _visits(self) -> Iterator[tuple[int, list[Arc], list[Arc]]]:
        """Per stop and type of vehicle: the stop, and the arcs into and out of it."""
        for stop in self.network.stops:
            sides = self.into[stop], self.out_of[stop]
            for vehicle in sorted({arc[0] for side in sides for arc in side}):
                into, out_of = ([arc for arc in side if arc[0] == vehicle] for side in sides)
                yield stop, into, out_of

    def _one_visit(self) -> Any:
        for stop in self.network.stops:
            yield _total(self.model.drives, self.into[stop]) == 1

    def _same_vehicle_leaves(self) -> Any:
        for _, into, out_of in self._visits():
            yield _total(self.model.drives, into) == _total(self.model.drives, out_of)

    def _delivery(self) -> Any:
        aboard, drives = self.model.aboard, self.model.drives
        for stop, into, out_of in self._visits():
            yield _total(aboard, into) - _total(aboard, out_of) == self.demand[stop] * _total(drives, into)

    def _capacity(self) -> Any:
        """An arc carries at least what its end needs, at most what fitted before its start, and nothing home."""
        for arc in self.arcs:
            vehicle, i, j = arc
            aboard, drives = self.model.aboard[arc], self.model.drives[arc]
            yield aboard <= (max(self.capacity[vehicle] - self.demand[i], self.demand[j]) if j else 0) * drives
            yield aboard >= self.demand[j] * drives

    def _fleet_size(self) -> Any:
        leaving = [(arc[0], self.model.drives[arc]) for arc in self.out_of[0]]
        yield pyo.quicksum(drives for _, drives in leaving) >= max(1, math.ceil(sum(self.demand) - 1e-6))
        for number, vehicle in enumerate(self.network.vehicles):
            own = [drives for k, drives in leaving if k == number]
            if vehicle.available < len(own):
                yield pyo.quicksum(own) <= vehicle.available

    def _duration_limit(self) -> Any:
        """`elapsed` is the time at which the arc's end is left."""
        drives, elapsed = self.model.drives, pyo.Var(self.arcs, domain=pyo.NonNegativeReals)
        self.model.elapsed, longest = elapsed, self.step.max(axis=0).sum()
        for _, into, out_of in self._visits():
            onward = pyo.quicksum(self.step.item(arc[1:]) * drives[arc] for arc in out_of)
            yield _total(elapsed, out_of) == _total(elapsed, into) + onward
        for arc in self.arcs:
            yield elapsed[arc] <= min(self.network.vehicles[arc[0]].limit, longest) * drives[arc]
            yield elapsed[arc] >= self.step.item(arc[1:]) * drives[arc]

    def _connection(self) -> Any:
        self.model.to_go = pyo.Var(self.arcs, domain=pyo.NonNegativeReals)
        for stop in self.network.stops:
            yield _total(self.model.to_go, self.into[stop]) - _total(self.model.to_go, self.out_of[stop]) == 1
        for arc in self.arcs:
            yield self.model.to_go[arc] <= self.network.size * self.model.drives[arc]

    def suggest(self, plan: Plan) -> None:
        """Give the variables the values of a plan."""
        values: dict[str, dict[Arc, float]] = {"drives": {}, "aboard": {}, "elapsed": {}, "to_go": {}}
        for vehicle, stops in plan:
            path = (0, *stops, 0)
            elapsed = np.cumsum(self.step[path[:-1], path[1:]]).tolist()
            for place, pair in enumerate(pairwise(path)):
                aboard = sum(self.demand[stop] for stop in stops[place:])
                for flow, value in zip(values.values(), (1, aboard, elapsed[place], len(stops) - place), strict=True):
                    flow[vehicle, *pair] = value
        for variable in self.model.component_objects(pyo.Var):
            variable.set_values(dict.fromkeys(self.arcs, 0) | values[variable.name])

    def plan(self) -> Plan:
        driven = [arc for arc in self.arcs if self.model.drives[arc].value]
        successor, routes = {i: j for _, i, j in driven}, []
        for vehicle, _, first in (arc for arc in driven if arc[1] == 0):
            stops = [first]
            while successor[stops[-1]]:
                stops.append(successor[stops[-1]])
            routes.append(Route(vehicle, tuple(stops)))
        return routes
