"""The bilevel problem as one MILP: the carriers' LP is replaced by its KKT conditions.

The duals are a `potential` at each node, a `toll` on each full link and a `rent` on each sold-out outlet.
Complementary slackness is linearized with big-M constraints: a binary says which side of each pair may be
above zero. A link's reduction is `spare * full + removed`.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pyomo.environ as pyo

from freightloop.model.control import Control
from freightloop.model.regulation.case import CarrierMarket, RegulationCase, RoadLink
from freightloop.opt.elastic import ElasticLimits
from freightloop.opt.goals import minimize, minimize_until_feasible, upper_bounds
from freightloop.opt.regulation.dual_bounds import TIE_TOLERANCE, dual_bounds
from freightloop.opt.solver import Solution


class RegulatorMilp:
    """The MILP for a budget of `units`. In the indices, k is a carrier, a a link and i a node."""

    def __init__(self, case: RegulationCase, units: int) -> None:
        self._case = case
        self._units = units
        self._solver = case.settings.solver.name
        self._duals = {k: dual_bounds(carrier, case.links) for k, carrier in case.carriers.items()}
        self._links = {}  # those that some carrier can use without a loss
        self._max_toll = {}
        for link in case.links:
            tolls = [duals.toll[link.id] for duals in self._duals.values() if link.id in duals.toll]
            if tolls:
                self._links[link.id] = link
                self._max_toll[link.id] = max(tolls)
        self._outlets = self._profitable_outlets()
        self._demand = {k: self._demand_of(k) for k in self._duals}
        # Capacity beyond all demand must go before a link can fill. Set apart, it leaves far tighter bounds.
        total_demand = sum(self._demand.values())
        self._spare: dict[str, int] = {}
        self._room: dict[str, float] = {}
        for a, link in self._links.items():
            spare = max(0, math.floor(link.capacity - total_demand))
            self._spare[a] = spare
            self._room[a] = link.capacity - spare

        self._model = self._variables()
        self._add_kkt_conditions()
        self._pollution = self._over_all_trucks(lambda link: link.pollution)
        self._total_reduction = sum(map(self._reduction, self._links))
        self._limits = self._regulator_limits()

    def _add_kkt_conditions(self) -> None:
        """Primal and dual feasibility, complementary slackness, and two families of valid inequalities."""
        self._model.rules = pyo.ConstraintList()
        for family in (
            self._flow_balance,
            self._link_capacity,
            self._tolls_only_where_full,
            self._only_cheapest_routes,
            self._only_profitable_sales,
            self._duality_cut,
            self._one_direction,
        ):
            for rule in family():
                if rule is not True:
                    self._model.rules.add(rule)

    def _profitable_outlets(self) -> dict[tuple[str, str], CarrierMarket]:
        outlets = {}
        for k, carrier in self._case.carriers.items():
            potential = self._duals[k].potential
            for i, outlet in carrier.outlets.items():
                if i in potential and outlet.price >= potential[i].low - TIE_TOLERANCE:
                    outlets[k, i] = outlet
        return outlets

    def _demand_of(self, carrier: str) -> float:
        return sum(outlet.demand for (k, _), outlet in self._outlets.items() if k == carrier)

    def least_pollution(
        self, start: Mapping[str, int] | None, control: Control, overall: Control | None = None, **options: Any
    ) -> Solution:
        """Minimize the pollution.

        Args:
            start: The reductions of a feasible regulation, if one is known.
            control: Stops the search.
            overall: Without a start, the search may use this time to find a first regulation.
            **options: Those of `solve_model`.
        """
        model = self._model
        if start is None:
            return minimize_until_feasible(model, self._pollution, control, self._solver, overall=overall, **options)
        self._set_start(start)
        return minimize(model, self._pollution, control, self._solver, warm_start=True, **options)

    def least_removal(self, start: Mapping[str, int], pollution: float, control: Control, **options: Any) -> Solution:
        """The fewest units that bring the pollution down to the given level.

        Args:
            start: The reductions of a regulation that reaches it.
            pollution: The level not to exceed.
            **options: Those of `solve_model`.
        """
        self._set_start(start)
        with upper_bounds(self._model, [(self._pollution, pollution)]):
            return minimize(self._model, self._total_reduction, control, self._solver, warm_start=True, **options)

    def reductions(self) -> dict[str, int]:
        """The units removed by link, in the last solution."""
        units = {a: round(pyo.value(self._reduction(a))) for a in self._links}
        return {a: removed for a, removed in units.items() if removed}

    def explain(self, control: Control) -> list[str]:
        """If the MILP is infeasible, how much of the demand can be served."""
        return self._limits.explain(control, self._solver)

    def _set_start(self, reductions: Mapping[str, int]) -> None:
        """Give the variables a start of which only the reductions are known. The solver completes it."""
        for variable in self._model.component_data_objects(pyo.Var):
            if not variable.fixed:
                variable.set_value(None)
        for a, spare in self._spare.items():
            units = reductions.get(a, 0)
            self._model.removed[a].set_value(max(0, units - spare))
            if spare:
                self._model.full[a].set_value(int(units >= spare))

    def _variables(self) -> Any:
        m = pyo.ConcreteModel()
        duals = self._duals
        links = list(self._links)
        outlets = list(self._outlets)
        carrier_links = [(k, a) for k in duals for a in duals[k].toll]
        carrier_nodes = [(k, i) for k in duals for i in duals[k].potential]

        m.removed = pyo.Var(links, domain=pyo.Integers, bounds=lambda _, a: (0, self._max_removed(a)))
        m.flow = pyo.Var(carrier_links, bounds=lambda _, k, a: (0, self._max_flow(k, a)))
        m.sold = pyo.Var(outlets, bounds=lambda _, k, i: (0, self._outlets[k, i].demand))
        m.potential = pyo.Var(carrier_nodes, bounds=lambda _, k, i: tuple(duals[k].potential[i]))
        m.toll = pyo.Var(links, bounds=lambda _, a: (0, self._max_toll[a]))
        m.rent = pyo.Var(outlets, domain=pyo.NonNegativeReals)
        m.toll_forgone = pyo.Var(links, domain=pyo.NonNegativeReals)  # toll times removed, or more
        m.full = pyo.Var(links, domain=pyo.Binary)
        m.used = pyo.Var(carrier_links, domain=pyo.Binary)
        m.selling = pyo.Var(outlets, domain=pyo.Binary)
        m.sold_out = pyo.Var(outlets, domain=pyo.Binary)
        return m

    def _max_removed(self, a: str) -> int:
        """The most units that can be removed beyond the spare capacity."""
        affordable = self._units - self._spare[a]
        return max(0, min(math.floor(self._room[a]), affordable))

    def _max_flow(self, k: str, a: str) -> float:
        return min(self._links[a].capacity, self._demand[k])

    def _reduction(self, a: str) -> Any:
        m = self._model
        return self._spare[a] * m.full[a] + m.removed[a]

    def _trucks(self, a: str) -> Any:
        users = [k for k, duals in self._duals.items() if a in duals.toll]
        return sum(self._model.flow[k, a] for k in users)

    def _over_all_trucks(self, per_truck: Callable[[RoadLink], float]) -> Any:
        """The sum of an amount per truck over all flows."""
        return sum(per_truck(self._links[a]) * flow for (_, a), flow in self._model.flow.items())

    def _flow_balance(self) -> Iterator[Any]:
        m = self._model
        surplus: dict[tuple[str, str], Any] = defaultdict(int)
        for (k, a), flow in m.flow.items():
            surplus[k, self._links[a].destination] += flow
            surplus[k, self._links[a].origin] -= flow
        for key, sold in m.sold.items():
            surplus[key] -= sold
        for (k, i), amount in surplus.items():
            if i in self._case.carriers[k].sources:
                yield amount <= 0
            else:
                yield amount == 0

    def _link_capacity(self) -> Iterator[Any]:
        for a, room in self._room.items():
            yield self._trucks(a) + self._model.removed[a] <= room

    def _tolls_only_where_full(self) -> Iterator[Any]:
        """A reduction that leaves room on its link changes nothing, so it too needs a full link."""
        m = self._model
        for a, room in self._room.items():
            full = m.full[a]
            removed = m.removed[a]
            yield self._trucks(a) + removed >= room * full
            yield m.toll[a] <= self._max_toll[a] * full
            yield removed <= removed.ub * full

    def _only_cheapest_routes(self) -> Iterator[Any]:
        m = self._model
        for (k, a), flow in m.flow.items():
            link = self._links[a]
            before = m.potential[k, link.origin]
            after = m.potential[k, link.destination]
            reduced_cost = link.cost + m.toll[a] + before - after
            # A sole carrier's toll is just what closes the gap, so it adds nothing to the reduced cost.
            others = self._max_toll[a] if len(self._duals) > 1 else 0
            big_m = max(0, link.cost + others + before.ub - after.lb)
            used = m.used[k, a]
            yield reduced_cost >= 0
            yield reduced_cost <= big_m * (1 - used)
            yield flow <= flow.ub * used

    def _only_profitable_sales(self) -> Iterator[Any]:
        m = self._model
        for key, outlet in self._outlets.items():
            value = m.potential[key]
            sold = m.sold[key]
            rent = m.rent[key]
            reduced_cost = value + rent - outlet.price
            max_reduced_cost = max(0, value.ub - outlet.price)
            max_rent = max(0, outlet.price - value.lb)
            yield reduced_cost >= 0
            yield reduced_cost <= max_reduced_cost * (1 - m.selling[key])
            yield sold <= outlet.demand * m.selling[key]
            yield rent <= max_rent * m.sold_out[key]
            yield sold >= outlet.demand * m.sold_out[key]

    def _duality_cut(self) -> Iterator[Any]:
        """Strong duality, with the McCormick relaxation of toll * removed. It lifts the LP bound above 0."""
        m = self._model
        for a in self._links:
            forgone = m.toll_forgone[a]
            removed = m.removed[a]
            yield forgone <= self._max_toll[a] * removed
            yield forgone <= removed.ub * m.toll[a]
        outlets = self._outlets.items()
        revenue = sum(outlet.price * m.sold[key] for key, outlet in outlets)
        cost = self._over_all_trucks(lambda link: link.cost)
        tolls = sum(map(self._toll_income, self._links))
        rents = sum(outlet.demand * m.rent[key] for key, outlet in outlets)
        yield revenue - cost >= tolls + rents

    def _toll_income(self, a: str) -> Any:
        """The link's term in the dual objective: its toll times the capacity that is left."""
        m = self._model
        return self._room[a] * m.toll[a] - m.toll_forgone[a]

    def _one_direction(self) -> Iterator[Any]:
        """No carrier pays to drive a road both ways."""
        m = self._model
        costly = [link for link in self._links.values() if link.cost > 0]
        by_ends = {(link.origin, link.destination): link.id for link in costly}
        for (i, j), a in by_ends.items():
            back = by_ends.get((j, i))
            if i >= j or back is None:
                continue
            for k in self._duals:
                if (k, a) in m.used and (k, back) in m.used:
                    yield m.used[k, a] + m.used[k, back] <= 1

    def _regulator_limits(self) -> ElasticLimits:
        m = self._model
        case = self._case
        if self._links:
            m.budget = pyo.Constraint(expr=self._total_reduction <= self._units)
        limits = ElasticLimits(m)
        required = case.settings.regulation.min_served
        if required and case.total_demand:
            served = sum(m.sold.values()) / case.total_demand
            limits.at_least(served, required, "Ask for less", "regulation.min_served")
        return limits
