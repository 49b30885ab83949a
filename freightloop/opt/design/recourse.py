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
        self._sites_in_use = layout.sites_in_use(case)
        self._open = {site.id for site in self._sites_in_use}
        self._columns: list[tuple[Any, Any, Any]] = []  # cost, impact, upper bound
        self._rows: list[tuple[_Terms, Any, Any]] = []  # terms, lower side, upper side
        self._balance: dict[Key, _Terms] = defaultdict(list)  # by site, product and period
        self._load: dict[Key, _Terms] = defaultdict(list)  # by site and period
        self._slacks: list[int] = []  # minimum flows not kept, and initial stock without a place
        self._conversions()
        self._links()
        self._stores()
        self._short, self._wanted = self._demand()
        for balance in self._balance.values():
            self._row(balance, lower=0, upper=0)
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
        """Solve one sample, by its index in the batch.

        Returns:
            Its totals; and by site, product and period, the quantity wanted and the quantity short.

        Raises:
            SolverError: If the numbers differ too much in size for the LP solver.
        """
        values = self._solve(index)
        short = values[self._short]
        wanted = self._wanted[index]
        is_short = short > _SHORTAGE_TOLERANCE * (1 + wanted)
        fill_rate = 1.0
        if is_short.any():
            fill_rate = float(1 - short[is_short].sum() / wanted.sum())
        replay = Replay(
            cost=float(self._cost[index] @ values + self._fixed_cost[index]),
            impact=float(self._impact[index] @ values + self._fixed_impact[index]),
            demand_met=not is_short.any(),
            fill_rate=fill_rate,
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

        violation_row = sparse.csr_array(violation[None, :])
        highs.add_rows(-np.inf, least_violation * (1 + 1e-9), violation_row)
        highs.set_costs(np.arange(violation.size), self._cost[index])
        cheapest = highs.solve(Control())
        if not cheapest.found:
            raise SolverError("a sample of the design could not be solved; use units that make the numbers more alike")
        return cheapest.values

    def _stack(self, numbers: Any) -> Floats:
        """A row per sample."""
        columns = [np.broadcast_to(number, self._sample.size) for number in numbers]
        return np.column_stack(columns).astype(float)

    def _variable(self, cost: Any = 0, impact: Any = 0, upper: Any = np.inf) -> int:
        self._columns.append((cost, impact, upper))
        return len(self._columns) - 1

    def _row(self, terms: _Terms, lower: Any, upper: Any) -> None:
        self._rows.append((terms, lower, upper))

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
            made_from_activity = (activities[row.process, t], sample(row, "rate"))
            self._row([made_from_activity, (output, -1)], lower=0, upper=0)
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
                least = sample(link, "min_flow")
                if least.any():
                    lacking = self._slack(least)
                    self._row([(flow, 1), (lacking, 1)], lower=least, upper=np.inf)

    def _stores(self) -> None:
        sample = self._sample
        for (site, product, t), store in self._case.horizon.stores.items():
            if site not in self._open:
                continue
            stock = self._variable(sample(store, "cost"), sample(store, "impact"), sample(store, "limit"))
            self._balance[site, product, t].append((stock, -1))
            if t < self._case.horizon.periods[-1]:
                self._balance[site, product, t + 1].append((stock, 1))
            if t == 1:
                self._initial_stock(site, product, sample(store, "initial"))

    def _initial_stock(self, site: str, product: str, initial: Floats) -> None:
        if initial.any():
            taken = self._variable()
            without_place = self._slack(initial)
            self._row([(taken, 1), (without_place, 1)], lower=initial, upper=initial)
            self._balance[site, product, 1].append((taken, 1))

    def _demand(self) -> tuple[list[int], Floats]:
        shortages = []
        quantities = []
        for key, demand in self._case.horizon.demand.items():
            wanted = self._sample(demand, "quantity")
            delivered = self._variable()
            short = self._variable(upper=wanted)
            self._balance[key].append((delivered, -1))
            self._row([(delivered, 1), (short, 1)], lower=wanted, upper=np.inf)
            shortages.append(short)
            quantities.append(wanted)
        return shortages, self._stack(quantities)

    def _sites(self) -> tuple[Floats, Floats]:
        """Limit each open site's load; return the cost and impact that do not depend on the flows."""
        sample = self._sample
        cost = np.zeros(sample.size)
        impact = np.zeros(sample.size)
        periods = self._case.horizon.periods
        for site in self._sites_in_use:
            built = [self._layout.capacity.get((site.id, t), np.inf) for t in periods]
            paid = sum(built) if site.is_sized else 0
            cost += sample(site, "fixed_cost", 0) + paid * sample(site, "capacity_cost")
            impact += sample(site, "fixed_impact") + paid * sample(site, "capacity_impact")
            for t, capacity in enumerate(built, start=1):
                if terms := self._load.get((site.id, t)):
                    most = np.minimum(capacity, sample(site, "max_capacity"))
                    self._row(terms, lower=-np.inf, upper=most)
        return cost, impact
