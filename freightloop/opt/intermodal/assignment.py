"""The MILP that puts whole containers on known routes, with exact time costs and shared departures."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.opt.intermodal.options import ORIGIN, Allocation, Combination, Option, Routes, Walk
from freightloop.opt.program import Program

Terms = list[tuple[int, float]]


@dataclass
class Costs:
    """What an order pays besides its routes."""

    unserved: float  # per container
    change: float = 0.0  # for leaving the allocation in `prior`
    prior: dict[int, Combination] = field(default_factory=dict)
    combinations: dict[int, list[Combination]] = field(default_factory=lambda: defaultdict(list))
    footprints: dict[int, float] = field(default_factory=dict)  # slots held per container, where not 1


class Assignment:
    """Add orders, then `close`; `program` is the MILP and `allocations` reads a solution."""

    def __init__(self, routes: Routes, costs: Costs, serve_all: bool) -> None:
        self._serve_all = serve_all  # where that is known to be possible, the large penalty stays out
        self.program = Program()
        self._routes, self._network, self._costs = routes, routes.network, costs
        self._flows: dict[int, list[tuple[Option, int, int]]] = {}  # option, variable, containers per unit
        self._unserved: dict[int, int] = {}
        self._loads: dict[int, Terms] = defaultdict(list)
        self._departures: dict[int, int] = {}

    def add_order(self, order: int, options: Sequence[Option], free: Floats) -> None:
        network, program = self._network, self.program
        footprint = self._costs.footprints.get(order, 1.0)
        splittable = network.orders[order].splittable
        flows = self._flows[order] = []
        most: dict[int, float] = {}
        for option in options:
            containers = network.lots[option.lot].containers
            fits = min([containers, *(int(free[service] / footprint + 1e-9) for service in option.slots)])
            size = 1 if splittable else containers
            if fits >= size:
                variable = program.variable(size * (option.unit + option.penalty), 0, fits // size, integer=True)
                flows.append((option, variable, size))
                most[variable] = fits // size
                for service in option.slots:
                    self._loads[service].append((variable, size * footprint))
        self._demand(order)
        time = self._time_levels(order, most)
        for option, variable, _ in flows:
            if option.flexible:
                self._windows(option, self._indicator(variable, most[variable]), time)
        for combination in self._costs.combinations.get(order, ()):
            self._combination(order, combination, most, time)
        if order in self._costs.prior:
            self._change(order, self._costs.prior[order])

    def add_settled(self, allocation: Allocation) -> None:
        """An order that keeps its routes, but whose services with windows may still move."""
        time = [(self.program.variable(1, max(option.time for option, _ in allocation)), 1.0)]
        for option, _ in allocation:
            if option.flexible:
                self._windows(option, None, time)

    def close(self, free: Floats) -> None:
        self._service_capacity(free)
        self._vehicle_order()

    def allocations(self, values: Floats) -> dict[int, Allocation]:
        counts = np.rint(values).astype(int).tolist()
        return {
            order: tuple((option, size * counts[variable]) for option, variable, size in flows if counts[variable])
            for order, flows in self._flows.items()
        }

    def start(self, allocations: Mapping[int, Allocation]) -> Floats:
        """The flows of known allocations; the solver completes the rest."""
        values = np.full(len(self.program.cost), np.nan)
        for order, flows in self._flows.items():
            shipped = dict(allocations.get(order, ()))
            values[self._unserved[order]] = not shipped
            for option, variable, size in flows:
                values[variable] = shipped.get(option, 0) / size
        return values

    def _demand(self, order: int) -> None:
        """Every lot is shipped whole, or none of the order is."""
        network = self._network
        penalty = self._costs.unserved * network.orders[order].containers
        unserved = self._unserved[order] = (
            self.program.variable(upper=0) if self._serve_all else self.program.binary(penalty)
        )
        for lot in self._routes.lots_of[order]:
            containers = network.lots[lot].containers
            shipped = [(variable, size) for option, variable, size in self._flows[order] if option.lot == lot]
            self.program.row([*shipped, (unserved, containers)], containers, containers)

    def _time_levels(self, order: int, most: Mapping[int, float]) -> Terms:
        """The order's time cost, as a step for each level that its last shipment reaches."""
        program, containers = self.program, self._network.orders[order].containers
        ranked = sorted(self._flows[order], key=lambda flow: -flow[0].time)
        levels = [(time, list(flows)) for time, flows in groupby(ranked, key=lambda flow: flow[0].time)]
        steps = [time - lower for (time, _), (lower, _) in zip(levels, [*levels[1:], (0.0, [])], strict=False)]
        terms: Terms = []
        later: Terms = []  # the containers at this level or above
        for (_, flows), step in zip(levels, steps, strict=True):
            reached = program.binary(step)
            if terms:
                program.row([(terms[-1][0], 1), (reached, -1)], upper=0)
            later += [(variable, size) for _, variable, size in flows]
            if len(later) > 12:  # keep the rows short
                total = program.variable()
                program.row([*later, (total, -1)], 0, 0)
                later = [(total, 1)]
            program.row([*later, (reached, -containers)], upper=0)
            for _, variable, size in flows:
                if most[variable] * size < containers:
                    program.row([(variable, 1), (reached, -most[variable])], upper=0)
            terms.append((reached, step))
        if order in self._costs.combinations or any(option.flexible for option, _, _ in ranked):
            terms.append((program.variable(1), 1))  # what windows or combinations add
        return terms

    def _indicator(self, variable: int, most: float, least: int = 1) -> int:
        """A binary that is 1 whenever the variable is at `least` or above."""
        if most == 1:
            return variable
        used = self.program.binary()
        self.program.row([(variable, 1), (used, least - 1 - most)], upper=least - 1)
        return used

    def _departure(self, service: int) -> int:
        if service not in self._departures:
            window = self._network.depart[service], self._network.depart_latest[service]
            self._departures[service] = self.program.variable(0, *window)
        return self._departures[service]

    def _at_least(self, terms: Terms, needed: float, anyway: float, used: int | None) -> None:
        """The terms reach `needed` if the route is used; they reach `anyway` in any case."""
        if needed > anyway + 1e-9:
            if used is None:
                self.program.row(terms, lower=needed)
            else:
                self.program.row([*terms, (used, anyway - needed)], lower=anyway)

    def _windows(self, option: Option, used: int | None, time: Terms) -> None:
        walk = self._routes.walk(option.lot, option.legs)
        assert walk is not None
        self._connection_time(walk, used)
        if self._network.flexible[walk.last]:
            self._arrival_time(option, walk, used, time)

    def _connection_time(self, walk: Walk, used: int | None) -> None:
        earliest, latest = self._network.depart, self._network.depart_latest
        for after, before, lag, ready in walk.links:
            if self._network.flexible[before]:
                self._at_least([(self._departure(before), 1)], min(ready, latest[before]), earliest[before], used)
            if after != ORIGIN and self._network.flexible[after] and not self._network.stays_aboard(after, before):
                gap = [(self._departure(before), 1.0), (self._departure(after), -1.0)]
                self._at_least(gap, lag - 1e-7, earliest[before] - latest[after], used)

    def _arrival_time(self, option: Option, walk: Walk, used: int | None, time: Terms) -> None:
        """The time cost follows the departure of the last service, by holding and by lateness."""
        network, weight = self._network, self._routes.time_weight
        order = network.lots[option.lot].order
        row, latest = network.orders[order], network.depart_latest[walk.last]
        premium = option.time - self._routes.time_cost(order, walk.arrival)  # of risk
        holding = weight * row.holding_cost
        pieces = [(holding, holding * (walk.lag - row.release))]
        if row.due is not None and latest + walk.lag > row.due:
            lateness = weight * row.late_penalty
            pieces.append((holding + lateness, pieces[0][1] + lateness * (walk.lag - row.due)))
        for slope, constant in pieces:
            if slope > 0:
                self._at_least([*time, (self._departure(walk.last), -slope)], constant + premium, -slope * latest, used)

    def _combination(self, order: int, combination: Combination, most: Mapping[int, float], time: Terms) -> None:
        flows = {(option.lot, option.legs): (variable, size) for option, variable, size in self._flows[order]}
        needs = [(*flows[route], count) for route, count in combination.containers.items() if route in flows]
        if len(needs) < len(combination.containers) or any(most[v] * size < count for v, size, count in needs):
            return
        held = [self._indicator(variable, most[variable], math.ceil(count / size)) for variable, size, count in needs]
        if math.isinf(combination.time):
            self.program.row([(part, 1) for part in held], upper=len(held) - 1)
        else:
            cost = combination.time
            self.program.row([*time, *((part, -cost) for part in held)], lower=cost * (1 - len(held)))

    def _change(self, order: int, prior: Combination) -> None:
        flows = {(option.lot, option.legs): (variable, size) for option, variable, size in self._flows[order]}
        self.program.offset += self._costs.change
        if all(route in flows for route in prior.containers):
            kept = self.program.binary(-self._costs.change)
            for route, count in prior.containers.items():
                self.program.row([flows[route], (kept, -count)], lower=0)

    def _service_capacity(self, free: Floats) -> None:
        for service, load in self._loads.items():
            self.program.row(load, upper=free[service])

    def _vehicle_order(self) -> None:
        """A leg leaves after its vehicle has arrived, loaded or not."""
        network, pending = self._network, sorted(self._departures)
        for service in pending:  # grows as the legs in between are added
            following = int(network.next_leg[service])
            if following >= 0 and network.depart_latest[service] + network.hours[service] > network.depart[following]:
                if following not in self._departures:
                    pending.append(following)
                gap = [(self._departure(following), 1.0), (self._departure(service), -1.0)]
                self.program.row(gap, lower=network.hours[service] - 1e-7)
