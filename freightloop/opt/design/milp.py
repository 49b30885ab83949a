"""The crisp network design MILP.

Variables are indexed by the keys of `Horizon`, whose last part is the period t.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo

from freightloop.model.design.case import DesignCase
from freightloop.model.design.result import (
    Amount,
    Capacity,
    Component,
    DesignResult,
    FixedDesign,
    Flow,
    Opening,
    Production,
)
from freightloop.model.fuzzy import Triangle, triangle
from freightloop.model.periods import Key
from freightloop.opt.elastic import ElasticLimits
from freightloop.opt.goals import positive_records, rounded_value, variables

_ADD_CAPACITY = "Add capacity"
_SERVE_LESS = "Serve less"
_LOWER_MINIMUMS = "Lower the minimums"
_LOOSEN_TARGETS = "Loosen the targets"
_BIG_M_MARGIN = 10


class _Term(NamedTuple):
    """A variable or a constant, with its fuzzy cost and impact per unit."""

    amount: Any
    cost: Triangle | str
    impact: Triangle | str


class DesignMilp:
    """The model, with `cost`, `impact` and `social` as expressions to choose an objective from."""

    def __init__(self, case: DesignCase) -> None:
        self.case = case
        self._rows = case.horizon
        self._crisp = case.settings.fuzzy
        m = pyo.ConcreteModel()
        self.model = m
        m.rules = pyo.ConstraintList()
        self.limits = ElasticLimits(m)
        rows = self._rows
        candidates = [site.id for site in case.sites if site.is_candidate]
        sized = [(site.id, t) for site in case.sites if site.is_sized for t in rows.periods]
        processes = [(*row.process, t) for (*_, t), row in rows.conversions.items()]
        self._is_open = variables(m, "is_open", candidates, pyo.Binary)
        self._capacity = variables(m, "capacity", sized)
        self._activity = variables(m, "activity", processes)
        self._output = variables(m, "output", rows.conversions)
        self._flow = variables(m, "flow", rows.links)
        self._stock = variables(m, "stock", rows.stores)
        self._delivered = variables(m, "delivered", rows.demand)

        self._product_balance()
        self._yields()
        self._site_capacity()
        self._capacity_growth()
        self._link_limits()
        self._stock_limits()
        self._demand()
        self._components = self._cost_and_impact()
        self.cost = sum(cost for cost, _ in self._components.values())
        self.impact = sum(impact for _, impact in self._components.values())
        benefits = [(self._crisp.benefit(site.social), self._open(site.id)) for site in case.sites]
        self.social = _total(benefits)
        self._targets()

    def fix(self, layout: FixedDesign) -> None:
        """Fix the open sites, and the capacities that the design gives."""
        for site, is_open in self._is_open.items():
            is_open.fix(int(site in layout.open))
        for key, built in layout.capacity.items():
            # Stated capacities are rounded, and a fixed variable would have no tolerance.
            self._capacity[key].bounds = built, built + 1e-8

    def result(self) -> DesignResult:
        """The solution that the variables hold."""
        production = []
        for (site, used, made, t), row in self._rows.conversions.items():
            activity = rounded_value(self._activity[*row.process, t])
            if activity > 0:
                quantity = rounded_value(self._output[site, used, made, t])
                production.append(
                    Production(site=site, input=used, output=made, period=t, activity=activity, quantity=quantity)
                )
        capacities = [
            Capacity(site, t, rounded_value(capacity))
            for (site, t), capacity in self._capacity.items()
            if rounded_value(self._open(site))
        ]
        components = [
            Component(name, cost=rounded_value(cost), impact=rounded_value(impact))
            for name, (cost, impact) in self._components.items()
        ]
        opened = [site for site, is_open in self._is_open.items() if rounded_value(is_open)]
        return DesignResult(
            case=self.case,
            status="feasible",
            objective=rounded_value(self.cost),
            impact=rounded_value(self.impact),
            social=rounded_value(self.social),
            openings=tuple(map(Opening, opened)),
            capacities=tuple(capacities),
            production=tuple(production),
            flows=positive_records(Flow, self._flow),
            stocks=positive_records(Amount, self._stock),
            deliveries=positive_records(Amount, self._delivered),
            components=tuple(components),
        )

    def _open(self, site: str) -> Any:
        return self._is_open.get(site, 1)

    def _product_balance(self) -> None:
        """What a site has of a product is converted, sent on, delivered or kept."""
        surplus: dict[Key, Any] = defaultdict(int)
        for (site, _, product, t), output in self._output.items():
            surplus[site, product, t] += output
        for (site, product, _, t), activity in self._activity.items():
            if product:
                surplus[site, product, t] -= activity
        for (origin, destination, product, _, t), flow in self._flow.items():
            surplus[origin, product, t] -= flow
            surplus[destination, product, t] += flow
        for (site, product, t), stock in self._stock.items():
            surplus[site, product, t] -= stock
            if t == 1:
                initial = self._crisp.allowance(self._rows.stores[site, product, t].initial)
                surplus[site, product, t] += initial * self._open(site)
            if t < self._rows.periods[-1]:
                surplus[site, product, t + 1] += stock
        for key, delivered in self._delivered.items():
            surplus[key] -= delivered
        for amount in surplus.values():
            self.model.rules.add(amount == 0)

    def _yields(self) -> None:
        for key, row in self._rows.conversions.items():
            t = key[-1]
            output = self._output[key]
            activity = self._activity[*row.process, t]
            low, high = self._crisp.band(row.rate)
            if low == high:
                self.model.rules.add(output == low * activity)
            else:
                self.model.rules.add(output >= low * activity)
            if low < high:
                self.model.rules.add(output <= high * activity)
            if row.limit is not None:
                name = f"the limit on {row.output} at {row.site} in period {t}"
                self.limits.at_most(output, self._crisp.allowance(row.limit), _ADD_CAPACITY, name)

    def _loads(self) -> dict[Key, Any]:
        """By site and period, what arrives and what the site's own sources take."""
        load: dict[Key, Any] = defaultdict(int)
        for (_, destination, _, _, t), flow in self._flow.items():
            load[destination, t] += flow
        for (site, product, _, t), activity in self._activity.items():
            if not product:
                load[site, t] += activity
        return load

    def _site_capacity(self) -> None:
        load = self._loads()
        ample = _ample_capacity(self.case)
        for site in self.case.sites:
            for t in self._rows.periods:
                used = load.get((site.id, t))
                if site.is_sized:
                    capacity = self._capacity[site.id, t]
                    self.model.rules.add(load.get((site.id, t), 0) <= capacity)
                    used = capacity
                if used is not None and site.max_capacity is not None:
                    most = self._crisp.allowance(site.max_capacity)
                    if site.is_candidate:
                        most = min(most, ample)
                    name = f"max_capacity of {site.id}"
                    self.limits.at_most(used, most, _ADD_CAPACITY, name, self._open(site.id))

    def _capacity_growth(self) -> None:
        """Capacity starts at its minimum or more, and is never given up."""
        for site in self.case.sites:
            if not site.is_sized:
                continue
            by_period = [self._capacity[site.id, t] for t in self._rows.periods]
            least = self._crisp.need(site.min_capacity)
            name = f"min_capacity of {site.id}"
            self.limits.at_least(by_period[0], least, _LOWER_MINIMUMS, name, self._open(site.id))
            for before, after in pairwise(by_period):
                growth = after - before
                self.model.rules.add(growth >= 0)
                if site.max_growth is not None:
                    most = self._crisp.allowance(site.max_growth)
                    self.limits.at_most(growth, most, _ADD_CAPACITY, f"max_growth of {site.id}")

    def _link_limits(self) -> None:
        for key, link in self._rows.links.items():
            origin, destination, product, _, t = key
            flow = self._flow[key]
            where = f"of {product} on {origin} > {destination} in period {t}"
            if link.max_flow is not None:
                most = self._crisp.allowance(link.max_flow)
                self.limits.at_most(flow, most, _ADD_CAPACITY, f"max_flow {where}")
            if least := self._crisp.need(link.min_flow):
                both_open = self._open(origin) + self._open(destination) - 1
                self.limits.at_least(flow, least, _LOWER_MINIMUMS, f"min_flow {where}", both_open)

    def _stock_limits(self) -> None:
        for (site, product, t), store in self._rows.stores.items():
            if store.limit is not None:
                most = self._crisp.allowance(store.limit)
                name = f"the limit on stock of {product} at {site} in period {t}"
                self.limits.at_most(self._stock[site, product, t], most, _ADD_CAPACITY, name)

    def _demand(self) -> None:
        for (site, product, t), demand in self._rows.demand.items():
            least = self._crisp.need(demand.quantity)
            name = f"demand for {product} at {site} in period {t}"
            self.limits.at_least(self._delivered[site, product, t], least, _SERVE_LESS, name)

    def _targets(self) -> None:
        design = self.case.settings.design
        if design.max_impact is not None:
            self.limits.at_most(self.impact, design.max_impact, _LOOSEN_TARGETS, "design.max_impact")
        if design.min_social is not None:
            self.limits.at_least(self.social, design.min_social, _LOOSEN_TARGETS, "design.min_social")

    def _terms(self) -> dict[str, list[_Term]]:
        """All that has a cost or an impact, by component."""
        sites = {site.id: site for site in self.case.sites}
        terms: dict[str, list[_Term]] = {"sites": [], "capacity": [], "production": [], "stock": [], "transport": []}
        for site in sites.values():
            terms["sites"].append(_Term(self._open(site.id), site.fixed_cost or "0", site.fixed_impact))
        for (name, _), capacity in self._capacity.items():
            site = sites[name]
            terms["capacity"].append(_Term(capacity, site.capacity_cost, site.capacity_impact))
        for key, conversion in self._rows.conversions.items():
            terms["production"].append(_Term(self._output[key], conversion.cost, conversion.impact))
        for key, store in self._rows.stores.items():
            terms["stock"].append(_Term(self._stock[key], store.cost, store.impact))
        for key, link in self._rows.links.items():
            cost, impact = self.case.link_rates(link)
            terms["transport"].append(_Term(self._flow[key], cost, impact))
        return terms

    def _cost_and_impact(self) -> dict[str, tuple[Any, Any]]:
        """Both expressions, by component."""
        burden = self._crisp.burden
        expressions = {}
        for name, terms in self._terms().items():
            cost = _total((burden(term.cost), term.amount) for term in terms)
            impact = _total((burden(term.impact), term.amount) for term in terms)
            expressions[name] = cost, impact
        return expressions


def _ample_capacity(case: DesignCase) -> float:
    """A big-M: far more than any site can use, even at the most unfavourable rates of all conversions.

    It replaces a larger `max_capacity`: with 999999999 for "no limit", a site that is closed
    to within the solver's tolerance could carry the whole demand.
    """
    rows = case.horizon
    rates: dict[Key, list[float]] = defaultdict(list)
    for row in case.conversions:
        band = case.settings.fuzzy.band(row.rate)
        rates[row.input, row.output] += [rate for rate in band if rate]
    leverage: float = 1
    for ends in filter(None, rates.values()):
        most_input = max(1, 1 / min(ends))  # per unit of output
        most_output = max(1, *ends)  # per unit of input
        leverage *= most_input * most_output
    cells = [
        *(row.quantity for row in rows.demand.values()),
        *(row.min_flow for row in rows.links.values()),
        *(row.initial for row in case.stores),
        *(site.min_capacity for site in case.sites),
    ]
    total_required = sum(triangle(cell).high for cell in cells)
    return float(_BIG_M_MARGIN * len(rates) * leverage * (1 + total_required))


def _total(terms: Iterable[tuple[float, Any]]) -> Any:
    """A plain number if no variable counts, so that nothing is solved for an objective that the case lacks."""
    return sum(rate * amount for rate, amount in terms if rate)
