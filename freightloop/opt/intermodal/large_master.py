"""The restricted master problem by the method of multipliers, for cases too large for the simplex method."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.control import Control
from freightloop.opt.intermodal.master import RelaxedSolution
from freightloop.opt.intermodal.multipliers import MultiplierProblem, start_on_cheapest, sweeps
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
        """Only these lots are to be planned, on the capacity that is `free`."""
        self._lots = list(lots)
        self._demand = demand
        self._free = free
        self._multiplier[:] = 0
        self._flow[:] = 0

    def solve(self, control: Control) -> RelaxedSolution | None:
        """None if time ran out. Flows are rounded to whole containers, since they are not exact anyway."""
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
        whole = np.rint(problem.flow)
        flows = {self._options[columns[place]]: float(whole[place]) for place in np.flatnonzero(whole).tolist()}
        return RelaxedSolution(lot_values=lot_values, prices=self._multiplier.copy(), flows=flows)

    def _store_new_columns(self) -> None:
        new = self._options[self._cost.size :]
        sizes = np.cumsum([len(option.limits) for option in new], dtype=np.int64)
        self._cost = np.append(self._cost, list(map(self._routes.mean_cost, new)))
        self._flow = np.append(self._flow, np.zeros(len(new)))
        self._first_entry = np.append(self._first_entry, self._first_entry[-1] + sizes)
        limits = np.fromiter(chain.from_iterable(option.limits for option in new), np.int64)
        self._limit = np.append(self._limit, limits)

    def _problem(self, columns: Ints, counts: Ints) -> MultiplierProblem:
        resources = self._routes.resources
        first_column = np.concatenate([[0], np.cumsum(counts)])
        owner = np.repeat(np.arange(counts.size), counts)
        cost = self._cost[columns]
        sizes = self._first_entry[columns + 1] - self._first_entry[columns]
        first_entry = np.concatenate([[0], np.cumsum(sizes)])
        entries = np.repeat(self._first_entry[columns] - first_entry[:-1], sizes) + np.arange(sizes.sum())
        limit = self._limit[entries]
        lot_of_entry = np.repeat(np.array(self._lots, np.int64)[owner], sizes)
        use = self._use[lot_of_entry, limit % resources]

        flow = self._flow[columns]
        cheapest = start_on_cheapest(flow, cost, counts, self._demand)

        typical_cost = float(np.median(cost[cheapest])) if cheapest.size else 1.0
        typical_use = np.tile(self._use.max(axis=0), self._free.size // resources)
        penalty = _PENALTY_SHARE * max(typical_cost, 1e-6) / (typical_use * np.maximum(self._free, typical_use))
        return MultiplierProblem(
            first_column=first_column,
            cost=cost,
            flow=flow,
            first_entry=first_entry,
            limit=limit,
            use=use,
            free=self._free,
            load=np.bincount(limit, use * np.repeat(flow, sizes), self._free.size).astype(float),
            multiplier=self._multiplier,
            penalty=penalty,
            lot_value=np.full(counts.size, np.inf),
        )
