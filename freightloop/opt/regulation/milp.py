"""The regulator's problem as one MILP: the carriers' problem is replaced by its optimality conditions.

The duals are a `worth` per truckload at each node, a `toll` on each full link and a `rent` on each
sold-out outlet. Binaries say which side of each complementary pair may be above zero.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo

from freightloop.model.control import Control
from freightloop.model.regulation.case import RegulationCase
from freightloop.opt.elastic import Limits
from freightloop.opt.goals import holding, minimize, minimize_or_settle
from freightloop.opt.regulation.margins import margins
from freightloop.opt.solver import Solution


class Regulator:
    """The MILP for a budget of `units`. In the indices, k is a carrier, a a link and i a node."""

    def __init__(self, case: RegulationCase, units: int) -> None:
        self._case, self._units, self._solver = case, units, case.settings.solver.name
        self._margins = {k: margins(carrier, case.links) for k, carrier in case.carriers.items()}
        self._links = {a.id: a for a in case.links if any(a.id in own.toll for own in self._margins.values())}
        self._most_toll = {a: max(own.toll.get(a, 0) for own in self._margins.values()) for a in self._links}
        self._outlets = {
            (k, i): outlet
            for k, carrier in case.carriers.items()
            for i, outlet in carrier.outlets.items()
            if i in self._margins[k].value and outlet.price >= self._margins[k].value[i][0] - 1e-9
        }
        self._demand = {k: sum(o.demand for (j, _), o in self._outlets.items() if j == k) for k in self._margins}
        # Capacity beyond all demand must go before a link can fill. Set apart, it leaves far tighter bounds.
        self._spare = {
            a: max(0, math.floor(link.capacity - sum(self._demand.values()))) for a, link in self._links.items()
        }
        self._room = {a: link.capacity - self._spare[a] for a, link in self._links.items()}
        self._model = model = self._variables()
        model.rules = pyo.ConstraintList()
        for family in (
            self._flow_balance,
            self._link_capacity,
            self._tolls_only_where_full,
            self._only_cheapest_routes,
            self._only_paying_sales,
            self._duality_cut,
            self._one_direction,
        ):
            for rule in family():
                if rule is not True:
                    model.rules.add(rule)
        self._pollution = sum(self._links[a].pollution * model.flow[k, a] for k, a in model.flow)
        self._removed = sum(map(self._reduction, self._links))
        self._limits = self._regulator_limits()

    def least_pollution(
        self, start: Mapping[str, int] | None, control: Control, overall: Control | None = None, **options: Any
    ) -> Solution:
        """Without a regulation to `start` from, the search goes on to a first one, as `minimize_or_settle` says."""
        if start is None:
            return minimize_or_settle(self._model, self._pollution, control, self._solver, overall=overall, **options)
        self._offer(start)
        return minimize(self._model, self._pollution, control, self._solver, warm_start=True, **options)

    def least_removal(self, start: Mapping[str, int], pollution: float, control: Control, **options: Any) -> Solution:
        """The fewest units that bring the pollution down to the given level."""
        self._offer(start)
        with holding(self._model, [(self._pollution, pollution)]):
            return minimize(self._model, self._removed, control, self._solver, warm_start=True, **options)

    def reductions(self) -> dict[str, int]:
        return {a: units for a in self._links if (units := round(pyo.value(self._reduction(a))))}

    def explain(self, control: Control) -> list[str]:
        return self._limits.explain(control, self._solver)

    def _offer(self, reductions: Mapping[str, int]) -> None:
        """The solver completes a start of which only the reductions are known."""
        for variable in self._model.component_data_objects(pyo.Var):
            if not variable.fixed:
                variable.set_value(None)
        for a, spare in self._spare.items():
            units = reductions.get(a, 0)
            self._model.cut[a].set_value(max(0, units - spare))
            if spare:
                self._model.full[a].set_value(int(units >= spare))

    def _variables(self) -> Any:
        m, links, own = pyo.ConcreteModel(), self._links, self._margins
        most_cut = {a: max(0, min(math.floor(self._room[a]), self._units - self._spare[a])) for a in links}
        routes = [(k, a) for k in own for a in own[k].toll]
        m.cut = pyo.Var(list(links), domain=pyo.Integers, bounds=lambda _, a: (0, most_cut[a]))  # beyond the spare
        m.flow = pyo.Var(routes, bounds=lambda _, k, a: (0, min(links[a].capacity, self._demand[k])))
        m.sold = pyo.Var(list(self._outlets), bounds=lambda _, k, i: (0, self._outlets[k, i].demand))
        m.worth = pyo.Var([(k, i) for k in own for i in own[k].value], bounds=lambda _, k, i: own[k].value[i])
        m.toll = pyo.Var(list(links), bounds=lambda _, a: (0, self._most_toll[a]))
        m.rent = pyo.Var(list(self._outlets), domain=pyo.NonNegativeReals)
        m.toll_forgone = pyo.Var(list(links), domain=pyo.NonNegativeReals)  # toll times cut, or more
        m.full = pyo.Var(list(links), domain=pyo.Binary)
        m.used = pyo.Var(routes, domain=pyo.Binary)
        m.selling = pyo.Var(list(self._outlets), domain=pyo.Binary)
        m.sold_out = pyo.Var(list(self._outlets), domain=pyo.Binary)
        return m

    def _reduction(self, a: str) -> Any:
        return self._spare[a] * self._model.full[a] + self._model.cut[a]

    def _trucks(self, a: str) -> Any:
        return sum(self._model.flow[k, a] for k, own in self._margins.items() if a in own.toll)

    def _flow_balance(self) -> Iterator[Any]:
        m = self._model
        kept: dict[tuple[str, str], Any] = defaultdict(int)
        for (k, a), flow in m.flow.items():
            kept[k, self._links[a].destination] += flow
            kept[k, self._links[a].origin] -= flow
        for place, sold in m.sold.items():
            kept[place] -= sold
        for (k, i), amount in kept.items():
            yield amount <= 0 if i in self._case.carriers[k].sources else amount == 0

    def _link_capacity(self) -> Iterator[Any]:
        for a, room in self._room.items():
            yield self._trucks(a) + self._model.cut[a] <= room

    def _tolls_only_where_full(self) -> Iterator[Any]:
        """A reduction that leaves room on its link changes nothing, so it too needs a full link."""
        m = self._model
        for a, room in self._room.items():
            yield self._trucks(a) + m.cut[a] >= room * m.full[a]
            yield m.toll[a] <= self._most_toll[a] * m.full[a]
            yield m.cut[a] <= m.cut[a].ub * m.full[a]

    def _only_cheapest_routes(self) -> Iterator[Any]:
        m = self._model
        for (k, a), flow in m.flow.items():
            link = self._links[a]
            before, after = m.worth[k, link.origin], m.worth[k, link.destination]
            loss = link.cost + m.toll[a] + before - after
            # A sole carrier's toll is just what closes the gap, so it adds nothing to the loss.
            others = self._most_toll[a] if len(self._margins) > 1 else 0
            yield loss >= 0
            yield loss <= max(0, link.cost + others + before.ub - after.lb) * (1 - m.used[k, a])
            yield flow <= flow.ub * m.used[k, a]

    def _only_paying_sales(self) -> Iterator[Any]:
        m = self._model
        for place, outlet in self._outlets.items():
            value, sold, rent = m.worth[place], m.sold[place], m.rent[place]
            loss = value + rent - outlet.price
            yield loss >= 0
            yield loss <= max(0, value.ub - outlet.price) * (1 - m.selling[place])
            yield sold <= outlet.demand * m.selling[place]
            yield rent <= max(0, outlet.price - value.lb) * m.sold_out[place]
            yield sold >= outlet.demand * m.sold_out[place]

    def _duality_cut(self) -> Iterator[Any]:
        """Profit equals the dual objective. Relaxed where that is bilinear, this lifts the bound above 0."""
        m = self._model
        for a in self._links:
            yield m.toll_forgone[a] <= self._most_toll[a] * m.cut[a]
            yield m.toll_forgone[a] <= m.cut[a].ub * m.toll[a]
        revenue = sum(outlet.price * m.sold[place] for place, outlet in self._outlets.items())
        cost = sum(self._links[a].cost * flow for (_, a), flow in m.flow.items())
        tolls = sum(room * m.toll[a] - m.toll_forgone[a] for a, room in self._room.items())
        rents = sum(outlet.demand * m.rent[place] for place, outlet in self._outlets.items())
        yield revenue - cost >= tolls + rents

    def _one_direction(self) -> Iterator[Any]:
        """No carrier pays to drive a road both ways."""
        m = self._model
        by_ends = {(link.origin, link.destination): a for a, link in self._links.items() if link.cost > 0}
        for (i, j), a in by_ends.items():
            back = by_ends.get((j, i))
            for k in self._margins:
                if i < j and (k, a) in m.used and (k, back) in m.used:
                    yield m.used[k, a] + m.used[k, back] <= 1

    def _regulator_limits(self) -> Limits:
        m, case = self._model, self._case
        if self._links:
            m.budget = pyo.Constraint(expr=self._removed <= self._units)
        limits = Limits(m)
        if (required := case.settings.regulation.min_served) and case.total_demand:
            served = sum(m.sold.values()) / case.total_demand
            limits.at_least(served, required, "Ask for less", "regulation.min_served")
        return limits
