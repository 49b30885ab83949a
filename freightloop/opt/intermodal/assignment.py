"""The MILP that puts whole containers on known routes, with exact time costs and shared departures."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.intermodal.plan import Route
from freightloop.opt.intermodal.options import Allocation, Combination, RouteOption
from freightloop.opt.intermodal.restrictions import Restrictions
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.windows import RouteUse, Terms, Windows
from freightloop.opt.program import Program

_LONGEST_ROW = 12  # terms; a longer sum gets a variable of its own


class _RouteFlow(NamedTuple):
    """A route's variable. It counts containers, or whole lots if the order may not be split."""

    option: RouteOption
    variable: int
    size: int  # containers per unit
    most: int  # units


def _containers_on(flows: Iterable[_RouteFlow]) -> Terms:
    """The terms that add up to the containers on these routes."""
    return [(flow.variable, flow.size) for flow in flows]


def design_variables(program: Program, charges: Floats) -> dict[int, int]:
    """Add a binary for each contract that has a charge: whether it is bought.

    Args:
        program: Receives the variables.
        charges: By contract, the cost of buying it.

    Returns:
        The number of each variable, by contract.
    """
    charged = np.flatnonzero(charges).tolist()
    return {contract: program.binary(charges.item(contract)) for contract in charged}


class AssignmentMilp:
    """Writes the MILP into a program. Add the orders, then call `close`; `allocations` reads a solution.

    Args:
        program: Several scenarios may share one.
        bought: By contract, its design variable in that program.
        routes: The lots, with their costs and use of capacity.
        restrictions: Penalties, combinations and the plan in force.
        serve_all: Forbids unserved orders, which keeps their large penalty out of the objective.
    """

    def __init__(
        self, program: Program, bought: Mapping[int, int], routes: Routes, restrictions: Restrictions, serve_all: bool
    ) -> None:
        self.program = program
        self._bought = bought
        self._routes = routes
        self._network = routes.network
        self._restrictions = restrictions
        self._serve_all = serve_all
        self._flows: dict[int, list[_RouteFlow]] = {}
        self._unserved: dict[int, int] = {}
        self._loads: dict[int, Terms] = defaultdict(list)
        self._windows = Windows(routes, self.program)

    def add_order(self, order: int, options: Sequence[RouteOption], free: Floats) -> None:
        """Add an order's variables and its own constraints.

        Args:
            order: Its number.
            options: The routes of its lots. Each that has room gets a variable.
            free: Capacity by limit.
        """
        routes = self._routes
        footprint = self._restrictions.footprint(order)
        flows = self._flows[order] = []
        for option in options:
            containers = routes.containers[option.lot]
            size = 1 if routes.cargo[option.lot].splittable else containers
            fitting = routes.fitting(option.lot, option.limits, free, footprint)
            most = min(containers, fitting) // size
            if not most:
                continue
            variable = self.program.variable(size * option.price, 0, most, integer=True)
            flows.append(_RouteFlow(option=option, variable=variable, size=size, most=most))
            for limit, use in routes.usage(option.lot, option.limits):
                self._loads[limit].append((variable, size * footprint * use))
        self._demand(order)
        if self._bought:
            self._strong_linking(flows)
        time = self._time_levels(order)
        for flow in flows:
            if flow.option.flexible:
                used = RouteUse(indicator=self._indicator(flow), units=flow.variable, size=flow.size, most=flow.most)
                self._windows.add_route(flow.option, used, time)
        for combination in self._restrictions.combinations.get(order, ()):
            self._combination(order, combination, time)
        if order in self._restrictions.prior:
            self._change(order, self._restrictions.prior[order])

    def add_settled(self, allocation: Allocation) -> None:
        """Add an order that keeps its routes, but whose services with windows may still move."""
        least_time_cost = max(option.time for option, _ in allocation)
        time_cost = self.program.variable(1, least_time_cost)
        time = [(time_cost, 1.0)]
        for option, containers in allocation:
            if option.flexible:
                always = self.program.variable(0, 1, 1)
                used = RouteUse(indicator=always, units=always, size=containers, most=1)
                self._windows.add_route(option, used, time)

    def close(self, free: Floats) -> None:
        """Add the constraints that join the orders: capacity, and the order of each vehicle's departures."""
        self._service_capacity(free)
        self._windows.close()

    def allocations(self, values: Floats) -> dict[int, Allocation]:
        """By order, the containers per route in a solution."""
        counts = np.rint(values).astype(int).tolist()
        allocations = {}
        for order, flows in self._flows.items():
            allocation = []
            for flow in flows:
                if units := counts[flow.variable]:
                    allocation.append((flow.option, flow.size * units))
            allocations[order] = tuple(allocation)
        return allocations

    def start(self, allocations: Mapping[int, Allocation]) -> Floats:
        """A warm start with the flows of known allocations. The solver completes the rest."""
        values = np.full(len(self.program.cost), np.nan)
        for order, flows in self._flows.items():
            shipped = dict(allocations.get(order, ()))
            values[self._unserved[order]] = not shipped
            for flow in flows:
                values[flow.variable] = shipped.get(flow.option, 0) / flow.size
        return values

    def _demand(self, order: int) -> None:
        """Every lot is shipped whole, or none of the order is."""
        penalty = self._restrictions.unserved_penalty * self._network.orders[order].containers
        unserved = self.program.variable(upper=0) if self._serve_all else self.program.binary(penalty)
        self._unserved[order] = unserved
        for lot in self._routes.lots_of[order]:
            containers = self._routes.containers[lot]
            own = (flow for flow in self._flows[order] if flow.option.lot == lot)
            self.program.row([*_containers_on(own), (unserved, containers)], containers, containers)

    def _strong_linking(self, flows: Sequence[_RouteFlow]) -> None:
        """A lot has containers on a contract only if that is bought. Capacity rows say so far more weakly."""
        carried: dict[tuple[int, int], Terms] = defaultdict(list)
        for flow in flows:
            for contract in self._routes.contracts(flow.option) & self._bought.keys():
                carried[flow.option.lot, contract].append((flow.variable, flow.size))
        for (lot, contract), terms in carried.items():
            containers = self._routes.containers[lot]
            self.program.row([*terms, (self._bought[contract], -containers)], upper=0)

    def _time_levels(self, order: int) -> Terms:
        """The order's time cost, as a step for each level that its last shipment reaches."""
        program = self.program
        containers = self._network.orders[order].containers
        ranked = sorted(self._flows[order], key=lambda flow: -flow.option.time)
        by_time = groupby(ranked, key=lambda flow: flow.option.time)
        levels = [(time, list(flows)) for time, flows in by_time]
        next_lower = [time for time, _ in levels[1:]] + [0.0]
        terms: Terms = []
        later: Terms = []  # the containers at this level or above
        for (time, flows), lower in zip(levels, next_lower, strict=False):
            reached = program.binary(time - lower)
            if terms:
                higher_reached, _ = terms[-1]
                program.row([(higher_reached, 1), (reached, -1)], upper=0)
            later += _containers_on(flows)
            if len(later) > _LONGEST_ROW:
                total = program.variable()
                program.row([*later, (total, -1)], 0, 0)
                later = [(total, 1)]
            program.row([*later, (reached, -containers)], upper=0)
            for flow in flows:
                if flow.most * flow.size < containers:
                    program.row([(flow.variable, 1), (reached, -flow.most)], upper=0)
            terms.append((reached, time - lower))
        if order in self._restrictions.combinations or any(flow.option.flexible for flow in ranked):
            terms.append((program.variable(1), 1))  # what windows or combinations add
        return terms

    def _indicator(self, flow: _RouteFlow, least: int = 1) -> int:
        """A binary that is 1 whenever the flow is at `least` or above."""
        if flow.most == 1:
            return flow.variable
        used = self.program.binary()
        below = least - 1
        self.program.row([(flow.variable, 1), (used, below - flow.most)], upper=below)
        return used

    def _flows_by_route(self, order: int) -> dict[tuple[int, Route], _RouteFlow]:
        return {(flow.option.lot, flow.option.legs): flow for flow in self._flows[order]}

    def _combination(self, order: int, combination: Combination, time: Terms) -> None:
        """If the order is shipped by the combination, its time cost holds. An infinite one is a no-good cut."""
        flows = self._flows_by_route(order)
        needs = []
        for route, count in combination.containers.items():
            flow = flows.get(route)
            if flow is None or flow.most * flow.size < count:
                return  # the order cannot be shipped so
            needs.append((flow, math.ceil(count / flow.size)))
        held = [self._indicator(flow, units) for flow, units in needs]
        if math.isinf(combination.time):
            parts_held: Terms = [(part, 1) for part in held]
            self.program.row(parts_held, upper=len(held) - 1)
        else:
            cost = combination.time
            parts_held = [(part, -cost) for part in held]
            self.program.row([*time, *parts_held], lower=cost * (1 - len(held)))

    def _change(self, order: int, prior: Combination) -> None:
        """Charge the cost of a change, and refund it if the order keeps the routes of the plan in force."""
        flows = self._flows_by_route(order)
        self.program.offset += self._restrictions.change_cost
        if all(route in flows for route in prior.containers):
            kept = self.program.binary(-self._restrictions.change_cost)
            for route, count in prior.containers.items():
                flow = flows[route]
                self.program.row([(flow.variable, flow.size), (kept, -count)], lower=0)

    def _service_capacity(self, free: Floats) -> None:
        for limit, load in self._loads.items():
            bought = self._bought.get(self._routes.contract_of.item(limit))
            if bought is None:
                self.program.row(load, upper=free[limit])
            else:
                self.program.row([*load, (bought, -free[limit])], upper=0)
