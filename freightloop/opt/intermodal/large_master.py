"""The restricted master problem by the method of multipliers, for cases too large for the simplex method."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.control import Control
from freightloop.opt.intermodal.master import RelaxedSolution
from freightloop.opt.intermodal.multipliers import (
    MultiplierProblem,
    penalty_parameters,
    start_on_cheapest,
    sweeps,
    whole_flows,
)
from freightloop.opt.intermodal.options import RouteOption
from freightloop.opt.intermodal.routes import Routes

_SWEEPS_PER_CLOCK_CHECK = 20
_CLOCK_CHECKS = 6  # per solve; the multipliers carry over to the next
# An overload of 100% raises a price by this share of a typical container's cost.
_PENALTY_SHARE = 0.05


class LargeMaster:
    """Has the methods of `SimplexMaster`. Its duals are approximate."""

    def __init__(self, routes: Routes, unserved_penalty: float) -> None:
        self._routes = routes
        self._unserved_penalty = unserved_penalty
        self._use = np.array(routes.use, dtype=float)
        self._options: list[RouteOption] = []
        self._columns_of: dict[int, list[int]] = defaultdict(list)  # by lot
        self._cost = np.empty(0)
        self._flow = np.empty(0)
        self._first_entry = np.zeros(1, np.int64)
        self._limit = np.empty(0, np.int64)
        self._multiplier = np.zeros(routes.capacity.size)

    def add(self, options: Sequence[RouteOption]) -> None:
        """Add a column for each route."""
        for column, option in enumerate(options, start=len(self._options)):
            self._columns_of[option.lot].append(column)
        self._options += options

    def drop(self, options: Iterable[RouteOption]) -> None:
        """Take these routes out of the problem."""
        for option in options:
            columns = self._columns_of[option.lot]
            columns[:] = [column for column in columns if self._options[column] != option]

    def open(self, lots: Sequence[int], demand: Floats, free: Floats) -> None:
        """Plan only these lots from now on. The arguments are those of `SimplexMaster.open`."""
        self._lots = list(lots)
        self._demand = demand
        self._free = free
        self._multiplier[:] = 0
        self._flow[:] = 0

    def solve(self, control: Control) -> RelaxedSolution | None:
        """The duals and flows, or None if time ran out. Flows are rounded, since they are not exact anyway."""
        if control.should_stop():
            return None
        self._store_new_columns()
        own_columns = [self._columns_of[lot] for lot in self._lots]
        columns = np.fromiter(chain.from_iterable(own_columns), np.int64)
        counts = np.fromiter(map(len, own_columns), np.int64, len(own_columns))
        problem = self._problem(columns, counts)
        for _ in range(_CLOCK_CHECKS):
            if not control.should_stop():
                sweeps(problem, _SWEEPS_PER_CLOCK_CHECK)
        self._flow[columns] = problem.flow
        lot_values = np.zeros(len(self._routes.containers))
        lot_values[self._lots] = problem.lot_value.clip(max=self._unserved_penalty)
        flows = {}
        for place, containers in whole_flows(problem.flow):
            flows[self._options[columns[place]]] = containers
        return RelaxedSolution(lot_values=lot_values, prices=self._multiplier.copy(), flows=flows)

    def _store_new_columns(self) -> None:
        new = self._options[self._cost.size :]
        sizes = np.cumsum([len(option.limits) for option in new], dtype=np.int64)
        costs = [self._routes.mean_cost(option) for option in new]
        self._cost = np.append(self._cost, costs)
        self._flow = np.append(self._flow, np.zeros(len(new)))
        self._first_entry = np.append(self._first_entry, self._first_entry[-1] + sizes)
        limits = np.fromiter(chain.from_iterable(option.limits for option in new), np.int64)
        self._limit = np.append(self._limit, limits)

    def _problem(self, columns: Ints, counts: Ints) -> MultiplierProblem:
        """The problem over these columns, which are grouped by lot. `counts` has the number of each lot's."""
        resources = self._routes.resources
        first_column = np.concatenate([[0], np.cumsum(counts)])
        owner = np.repeat(np.arange(counts.size), counts)
        cost = self._cost[columns]
        sizes = self._first_entry[columns + 1] - self._first_entry[columns]
        first_entry = np.concatenate([[0], np.cumsum(sizes)])
        shift = self._first_entry[columns] - first_entry[:-1]  # from an entry's place here to its place among all
        entries = np.repeat(shift, sizes) + np.arange(sizes.sum())
        limit = self._limit[entries]
        lot_of_entry = np.repeat(np.array(self._lots, np.int64)[owner], sizes)
        use = self._use[lot_of_entry, limit % resources]

        flow = self._flow[columns]
        cheapest = start_on_cheapest(flow, cost, counts, self._demand)

        typical_cost = float(np.median(cost[cheapest])) if cheapest.size else 1.0
        typical_use = np.tile(self._use.max(axis=0), self._free.size // resources)
        penalty = penalty_parameters(_PENALTY_SHARE, typical_cost, typical_use, self._free)
        load = np.bincount(limit, use * np.repeat(flow, sizes), self._free.size)
        return MultiplierProblem(
            first_column=first_column,
            cost=cost,
            flow=flow,
            first_entry=first_entry,
            limit=limit,
            use=use,
            free=self._free,
            load=load.astype(float),
            multiplier=self._multiplier,
            penalty=penalty,
            lot_value=np.full(counts.size, np.inf),
        )
