"""The crisp network design MILP.

Variables are indexed by the keys of `Horizon`, whose last part is the period t.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.environ as pyo

from freightloop.model.design.case import DesignCase
from freightloop.model.design.result import (
    Amount,
    Capacity,
    Component,
    DesignResult,
    Flow,
    Layout,
    Opening,
    Production,
)
from freightloop.model.fuzzy import triangle
from freightloop.model.periods import Key
from freightloop.opt.elastic import Limits
from freightloop.opt.goals import tidy, variables

_MORE_ROOM, _LESS_DEMAND = "Add capacity", "Serve less"
_LOWER_MINIMUMS, _OTHER_TARGETS = "Lower the minimums", "Loosen the targets"


class Network:
    """The model, with `cost`, `impact` and `social` as expressions to choose an objective from."""

    def __init__(self, case: DesignCase) -> None:
        self.case, self._rows, self._crisp = case, case.horizon, case.settings.fuzzy
        self.model = m = pyo.ConcreteModel()
        m.rules = pyo.ConstraintList()
        self.limits = Limits(m)
        rows = self._rows
        self._chosen = variables(m, "chosen", (site.id for site in case.sites if site.is_candidate), pyo.Binary)
        self._capacity = variables(m, "capacity", ((s.id, t) for s in case.sites if s.is_sized for t in rows.periods))
        self._activity = variables(m, "activity", ((*row.process, key[-1]) for key, row in rows.conversions.items()))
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
        self.social = _total((self._crisp.benefit(site.social), self._open(site.id)) for site in case.sites)
        self._targets()

    def fix(self, layout: Layout) -> None:
        for site, chosen in self._chosen.items():
            chosen.fix(int(site in layout.open))
        for key, built in layout.capacity.items():
            # Stated capacities are rounded, and a fixed variable would have no tolerance.
            self._capacity[key].bounds = built, built + 1e-8

    def result(self) -> DesignResult:
        """The solution that the variables hold."""
        production = (
            Production(*key, tidy(self._activity[*row.process, key[-1]]), tidy(self._output[key]))  # type: ignore[call-arg]
            for key, row in self._rows.conversions.items()
        )
        return DesignResult(
            case=self.case,
            status="feasible",
            objective=tidy(self.cost),
            impact=tidy(self.impact),
            social=tidy(self.social),
            openings=tuple(Opening(site) for site, chosen in self._chosen.items() if tidy(chosen)),
            capacities=tuple(Capacity(i, t, tidy(c)) for (i, t), c in self._capacity.items() if tidy(self._open(i))),
            production=tuple(row for row in production if row.activity > 0),
            flows=_records(Flow, self._flow),
            stocks=_records(Amount, self._stock),
            deliveries=_records(Amount, self._delivered),
            components=tuple(Component(name, tidy(c), tidy(i)) for name, (c, i) in self._components.items()),
        )

    def _open(self, site: str) -> Any:
        return self._chosen.get(site, 1)

    def _product_balance(self) -> None:
        """What a site has of a product is converted, sent on, delivered or kept."""
        left: dict[Key, Any] = defaultdict(int)
        for (site, _, product, t), output in self._output.items():
            left[site, product, t] += output
        for (site, product, _, t), activity in self._activity.items():
            if product:
                left[site, product, t] -= activity
        for (origin, destination, product, _, t), flow in self._flow.items():
            left[origin, product, t] -= flow
            left[destination, product, t] += flow
        for (site, product, t), stock in self._stock.items():
            left[site, product, t] -= stock
            if t == 1:
                left[site, product, t] += self._crisp.allowance(
                    self._rows.stores[site, product, t].initial
                ) * self._open(site)
            if t < self._rows.periods[-1]:
                left[site, product, t + 1] += stock
        for key, delivered in self._delivered.items():
            left[key] -= delivered
        for amount in left.values():
            self.model.rules.add(amount == 0)

    def _yields(self) -> None:
        for key, row in self._rows.conversions.items():
            output, activity = self._output[key], self._activity[*row.process, key[-1]]
            low, high = self._crisp.band(row.rate)
            self.model.rules.add(output == low * activity if low == high else output >= low * activity)
            if low < high:
                self.model.rules.add(output <= high * activity)
            if row.limit is not None:
                name = f"the limit on {row.output} at {row.site} in period {key[-1]}"
                self.limits.at_most(output, self._crisp.allowance(row.limit), _MORE_ROOM, name)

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
        load, ample = self._loads(), _ample_capacity(self.case)
        for site in self.case.sites:
            for t in self._rows.periods:
                used = load.get((site.id, t))
                if site.is_sized:
                    self.model.rules.add((0 if used is None else used) <= self._capacity[site.id, t])
                    used = self._capacity[site.id, t]
                if used is not None and site.max_capacity is not None:
                    most, name = self._crisp.allowance(site.max_capacity), f"max_capacity of {site.id}"
                    most = min(most, ample) if site.is_candidate else most
                    self.limits.at_most(used, most, _MORE_ROOM, name, self._open(site.id))

    def _capacity_growth(self) -> None:
        """Capacity starts at its minimum or more, and is never given up."""
        for site in (site for site in self.case.sites if site.is_sized):
            least, name = self._crisp.need(site.min_capacity), f"min_capacity of {site.id}"
            self.limits.at_least(self._capacity[site.id, 1], least, _LOWER_MINIMUMS, name, self._open(site.id))
            for t in self._rows.periods[1:]:
                growth = self._capacity[site.id, t] - self._capacity[site.id, t - 1]
                self.model.rules.add(growth >= 0)
                if site.max_growth is not None:
                    self.limits.at_most(
                        growth, self._crisp.allowance(site.max_growth), _MORE_ROOM, f"max_growth of {site.id}"
                    )

    def _link_limits(self) -> None:
        for key, link in self._rows.links.items():
            where = f"of {link.product} on {link.origin} > {link.destination} in period {key[-1]}"
            if link.max_flow is not None:
                self.limits.at_most(
                    self._flow[key], self._crisp.allowance(link.max_flow), _MORE_ROOM, f"max_flow {where}"
                )
            if least := self._crisp.need(link.min_flow):
                both_open = self._open(link.origin) + self._open(link.destination) - 1
                self.limits.at_least(self._flow[key], least, _LOWER_MINIMUMS, f"min_flow {where}", both_open)

    def _stock_limits(self) -> None:
        for key, store in self._rows.stores.items():
            if store.limit is not None:
                name = f"the limit on stock of {store.product} at {store.site} in period {key[-1]}"
                self.limits.at_most(self._stock[key], self._crisp.allowance(store.limit), _MORE_ROOM, name)

    def _demand(self) -> None:
        for key, demand in self._rows.demand.items():
            name = f"demand for {demand.product} at {demand.site} in period {key[-1]}"
            self.limits.at_least(self._delivered[key], self._crisp.need(demand.quantity), _LESS_DEMAND, name)

    def _targets(self) -> None:
        design = self.case.settings.design
        if design.max_impact is not None:
            self.limits.at_most(self.impact, design.max_impact, _OTHER_TARGETS, "design.max_impact")
        if design.min_social is not None:
            self.limits.at_least(self.social, design.min_social, _OTHER_TARGETS, "design.min_social")

    def _cost_and_impact(self) -> dict[str, tuple[Any, Any]]:
        rows, sites = self._rows, {site.id: site for site in self.case.sites}
        terms: dict[str, list[tuple[Any, Any, Any]]] = {
            "sites": [(self._open(i), site.fixed_cost or "0", site.fixed_impact) for i, site in sites.items()],
            "capacity": [(c, sites[i].capacity_cost, sites[i].capacity_impact) for (i, _), c in self._capacity.items()],
            "production": [(self._output[key], row.cost, row.impact) for key, row in rows.conversions.items()],
            "stock": [(self._stock[key], row.cost, row.impact) for key, row in rows.stores.items()],
            "transport": [(self._flow[key], *self.case.link_rates(row)) for key, row in rows.links.items()],
        }
        burden = self._crisp.burden
        return {
            name: (_total((burden(c), x) for x, c, _ in own), _total((burden(i), x) for x, _, i in own))
            for name, own in terms.items()
        }


def _ample_capacity(case: DesignCase) -> float:
    """Far more than any site can put to use, even if every conversion works against it.

    It stands in for a larger `max_capacity`: with 999999999 for "no limit", a site that is closed
    to within the solver's tolerance could carry the whole demand.
    """
    rows = case.horizon
    rates: dict[Key, list[float]] = defaultdict(list)
    for row in case.conversions:
        rates[row.input, row.output] += [rate for rate in case.settings.fuzzy.band(row.rate) if rate]
    leverage = math.prod(max(1, 1 / min(own)) * max(1, *own) for own in rates.values() if own)
    cells = [
        *(row.quantity for row in rows.demand.values()),
        *(row.min_flow for row in rows.links.values()),
        *(row.initial for row in case.stores),
        *(site.min_capacity for site in case.sites),
    ]
    return float(10 * len(rates) * leverage * (1 + sum(triangle(cell).high for cell in cells)))


def _total(terms: Iterable[tuple[float, Any]]) -> Any:
    """A plain number if no variable counts, so that nothing is solved for an objective that the case lacks."""
    return sum(rate * amount for rate, amount in terms if rate)


def _records(row_type: Any, amounts: Mapping[Key, Any]) -> tuple[Any, ...]:
    return tuple(row_type(*key, amount) for key, variable in amounts.items() if (amount := tidy(variable)) > 0)
