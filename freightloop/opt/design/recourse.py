"""The second stage of a fixed design, once the fuzzy numbers are known: the least shortage, then the least cost.

A sample knows all of its periods, so this is a wait-and-see solution. One LP is solved per sample, so it is
built as arrays in which each number has a value per sample.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.design.case import DesignCase
from freightloop.model.design.result import FixedDesign, Replay
from freightloop.model.errors import SolverError
from freightloop.model.periods import Key
from freightloop.opt.solver import Highs
from freightloop.scenarios.design.sampling import Samples

_Terms = list[tuple[int, Any]]  # a column and its coefficient
_SHORTAGE_TOLERANCE = 1e-6  # relative


class RecourseLp:
    """The LPs of a batch of samples. They share their columns and rows, and differ in their numbers."""

    def __init__(self, case: DesignCase, layout: FixedDesign, sample: Samples) -> None:
        self._case = case
        self._layout = layout
        self._sample = sample
        self._open = {site.id for site in case.sites if not site.is_candidate or site.id in layout.open}
        self._columns: list[tuple[Any, Any, Any]] = []  # cost, impact, upper bound
        self._rows: list[tuple[_Terms, Any, Any]] = []  # terms, lower side, upper side
        self._balance: dict[Key, _Terms] = defaultdict(list)  # by site, product and period
        self._load: dict[Key, _Terms] = defaultdict(list)  # by site and period
        self._slacks: list[int] = []  # minimum flows not kept, and initial stock without a place
        self._conversions()
        self._links()
        self._stores()
        self._short, self._wanted = self._demand()
        self._rows += [(terms, 0, 0) for terms in self._balance.values()]
        self._fixed_cost, self._fixed_impact = self._sites()

        costs, impacts, column_upper = zip(*self._columns, strict=True)
        self._cost = self._stack(costs)
        self._impact = self._stack(impacts)
        self._column_upper = self._stack(column_upper)
        terms, lower, upper = zip(*self._rows, strict=True)
        self._lower = self._stack(lower)
        self._upper = self._stack(upper)
        self._data = self._stack([coefficient for row in terms for _, coefficient in row])
        self._indices = np.array([column for row in terms for column, _ in row])
        self._row_starts = np.cumsum([0, *map(len, terms)])

    def run(self, index: int) -> tuple[Replay, dict[Key, tuple[float, float]]]:
        """One sample's totals, and of each demand the quantity wanted and the quantity short."""
        values = self._solve(index)
        short = values[self._short]
        wanted = self._wanted[index]
        is_short = short > _SHORTAGE_TOLERANCE * (1 + wanted)
        replay = Replay(
            cost=float(self._cost[index] @ values + self._fixed_cost[index]),
            impact=float(self._impact[index] @ values + self._fixed_impact[index]),
            demand_met=not is_short.any(),
            fill_rate=float(1 - short[is_short].sum() / wanted.sum()) if is_short.any() else 1.0,
        )
        quantities = zip(wanted.tolist(), (short * is_short).tolist(), strict=True)
        return replay, dict(zip(self._case.horizon.demand, quantities, strict=True))

    def _solve(self, index: int) -> Floats:
        violation = np.zeros(len(self._columns))
        violation[self._short + self._slacks] = 1
        entries = self._data[index], self._indices, self._row_starts
        matrix = sparse.csr_array(entries, shape=(len(self._rows), violation.size), copy=True)
        highs = Highs(presolve="off")
        highs.add_columns(violation, 0, self._column_upper[index])
        highs.add_rows(self._lower[index], self._upper[index], matrix)
        least_violation = highs.solve(Control()).objective or 0.0

        highs.add_rows(-np.inf, least_violation * (1 + 1e-9), sparse.csr_array(violation[None, :]))
        highs.set_costs(np.arange(violation.size), self._cost[index])
        cheapest = highs.solve(Control())
        if not cheapest.found:
            raise SolverError("a sample of the design could not be solved; use units that make the numbers more alike")
        return cheapest.values

    def _stack(self, numbers: Any) -> Floats:
        """A row per sample."""
        return np.column_stack([np.broadcast_to(number, self._sample.size) for number in numbers]).astype(float)

    def _variable(self, cost: Any = 0, impact: Any = 0, upper: Any = np.inf) -> int:
        self._columns.append((cost, impact, upper))
        return len(self._columns) - 1

    def _slack(self, upper: Floats) -> int:
        self._slacks.append(self._variable(upper=upper))
        return self._slacks[-1]

    def _conversions(self) -> None:
        sample = self._sample
        activities = {}
        for (site, used, made, t), row in self._case.horizon.conversions.items():
            if site not in self._open:
                continue
            if (row.process, t) not in activities:
                activities[row.process, t] = activity = self._variable()
                if used:
                    self._balance[site, used, t].append((activity, -1))
                else:
                    self._load[site, t].append((activity, 1))
            output = self._variable(sample(row, "cost"), sample(row, "impact"), sample(row, "limit"))
            self._rows.append(([(activities[row.process, t], sample(row, "rate")), (output, -1)], 0, 0))
            self._balance[site, made, t].append((output, 1))

    def _links(self) -> None:
        sample = self._sample
        for (origin, destination, product, _, t), link in self._case.horizon.links.items():
            if origin in self._open and destination in self._open:
                mode = self._case.mode_by_id[link.mode]
                km = sample(link, "km")
                cost = sample(link, "cost") + km * sample(mode, "cost_per_km")
                impact = sample(link, "impact") + km * sample(mode, "impact_per_km")
                flow = self._variable(cost, impact, sample(link, "max_flow"))
                self._balance[origin, product, t].append((flow, -1))
                self._balance[destination, product, t].append((flow, 1))
                self._load[destination, t].append((flow, 1))
                if (least := sample(link, "min_flow")).any():
                    self._rows.append(([(flow, 1), (self._slack(least), 1)], least, np.inf))

    def _stores(self) -> None:
        sample = self._sample
        for (site, product, t), store in self._case.horizon.stores.items():
            if site not in self._open:
                continue
            stock = self._variable(sample(store, "cost"), sample(store, "impact"), sample(store, "limit"))
            self._balance[site, product, t].append((stock, -1))
            if t < self._case.horizon.periods[-1]:
                self._balance[site, product, t + 1].append((stock, 1))
            if t == 1 and (initial := sample(store, "initial")).any():
                taken = self._variable()
                self._rows.append(([(taken, 1), (self._slack(initial), 1)], initial, initial))
                self._balance[site, product, t].append((taken, 1))

    def _demand(self) -> tuple[list[int], Floats]:
        shortages = []
        quantities = []
        for key, demand in self._case.horizon.demand.items():
            wanted = self._sample(demand, "quantity")
            delivered = self._variable()
            short = self._variable(upper=wanted)
            self._balance[key].append((delivered, -1))
            self._rows.append(([(delivered, 1), (short, 1)], wanted, np.inf))
            shortages.append(short)
            quantities.append(wanted)
        return shortages, self._stack(quantities)

    def _sites(self) -> tuple[Floats, Floats]:
        """Limit each open site's load; return the cost and impact that do not depend on the flows."""
        sample = self._sample
        cost = np.zeros(sample.size)
        impact = np.zeros(sample.size)
        for site in (site for site in self._case.sites if site.id in self._open):
            built = [self._layout.capacity.get((site.id, t), np.inf) for t in self._case.horizon.periods]
            paid = sum(built) if site.is_sized else 0
            cost += sample(site, "fixed_cost", 0) + paid * sample(site, "capacity_cost")
            impact += sample(site, "fixed_impact") + paid * sample(site, "capacity_impact")
            for t, capacity in enumerate(built, start=1):
                if terms := self._load.get((site.id, t)):
                    self._rows.append((terms, -np.inf, np.minimum(capacity, sample(site, "max_capacity"))))
        return cost, impact
