"""The restricted master problem by the method of multipliers, for cases too large for the simplex method.

Each limit j has a price max(0, multiplier[j] + penalty[j] * (load[j] - free[j])). A sweep moves each lot's containers
towards its cheapest route by a Newton step, as gradient projection does in traffic assignment, and then makes the
prices the new multipliers. The prices are only close to optimal, but the Lagrangian bound holds for any.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from freightloop.jit import kernel
from freightloop.jit_reference import reference, routine
from freightloop.model.arrays import Floats, Ints
from freightloop.model.control import Control
from freightloop.opt.intermodal.master import Relaxation
from freightloop.opt.intermodal.options import Option
from freightloop.opt.intermodal.routes import Routes

_SWEEPS = 20  # between looks at the clock
_LOOKS = 6  # per solve; the multipliers carry over to the next
# An overload of 100% raises a price by this share of a typical container's cost.
_STIFFNESS = 0.05


class _Problem(NamedTuple):
    first_column: Ints  # per open lot
    cost: Floats  # per column, as are the next two
    flow: Floats
    first_entry: Ints
    limit: Ints  # per entry, as is the next
    use: Floats
    free: Floats  # per limit, as are the next three
    load: Floats
    multiplier: Floats
    penalty: Floats
    lot_value: Floats  # per open lot


class LargeMaster:
    def __init__(self, routes: Routes, unserved_penalty: float) -> None:
        self._routes = routes
        self._unserved_penalty = unserved_penalty
        self._use = np.array(routes.use, dtype=float)
        self._options: list[Option] = []
        self._columns_of: dict[int, list[int]] = defaultdict(list)  # by lot
        self._cost = np.empty(0)
        self._flow = np.empty(0)
        self._first_entry = np.zeros(1, np.int64)
        self._limit = np.empty(0, np.int64)
        self._multiplier = np.zeros(routes.capacity.size)

    def add(self, options: Sequence[Option]) -> None:
        for column, option in enumerate(options, start=len(self._options)):
            self._columns_of[option.lot].append(column)
        self._options += options

    def drop(self, options: Iterable[Option]) -> None:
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

    def solve(self, control: Control) -> Relaxation | None:
        """None if time ran out. Flows are rounded to whole containers, since they are not exact anyway."""
        if control.should_stop():
            return None
        self._store_new_columns()
        own_columns = [self._columns_of[lot] for lot in self._lots]
        columns = np.fromiter(chain.from_iterable(own_columns), np.int64)
        counts = np.fromiter(map(len, own_columns), np.int64, len(own_columns))
        problem = self._problem(columns, counts)
        for _ in range(_LOOKS):
            if not control.should_stop():
                _sweeps(problem, _SWEEPS)
        self._flow[columns] = problem.flow
        lot_values = np.zeros(len(self._routes.containers))
        lot_values[self._lots] = problem.lot_value.clip(max=self._unserved_penalty)
        whole = np.rint(problem.flow)
        flows = {self._options[columns[place]]: float(whole[place]) for place in np.flatnonzero(whole).tolist()}
        return Relaxation(lot_values, self._multiplier.copy(), flows)

    def _store_new_columns(self) -> None:
        new = self._options[self._cost.size :]
        sizes = np.cumsum([len(option.limits) for option in new], dtype=np.int64)
        self._cost = np.append(self._cost, list(map(self._routes.mean_cost, new)))
        self._flow = np.append(self._flow, np.zeros(len(new)))
        self._first_entry = np.append(self._first_entry, self._first_entry[-1] + sizes)
        self._limit = np.append(self._limit, np.fromiter(chain.from_iterable(o.limits for o in new), np.int64))

    def _problem(self, columns: Ints, counts: Ints) -> _Problem:
        resources = self._routes.resources
        first_column = np.concatenate([[0], np.cumsum(counts)])
        owner = np.repeat(np.arange(counts.size), counts)
        cost = self._cost[columns]
        sizes = self._first_entry[columns + 1] - self._first_entry[columns]
        first_entry = np.concatenate([[0], np.cumsum(sizes)])
        limit = self._limit[np.repeat(self._first_entry[columns] - first_entry[:-1], sizes) + np.arange(sizes.sum())]
        use = self._use[np.repeat(np.array(self._lots, np.int64)[owner], sizes), limit % resources]

        # Containers that have no route yet start on their lot's cheapest.
        flow = self._flow[columns]
        cheapest = np.lexsort((cost, owner))[first_column[:-1][counts > 0]]
        flow[cheapest] += (self._demand - np.bincount(owner, flow, counts.size))[counts > 0].clip(0)

        typical_cost = float(np.median(cost[cheapest])) if cheapest.size else 1.0
        typical_use = np.tile(self._use.max(axis=0), self._free.size // resources)
        penalty = _STIFFNESS * max(typical_cost, 1e-6) / (typical_use * np.maximum(self._free, typical_use))
        return _Problem(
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


@kernel
def _sweeps(data: _Problem, count: int) -> None:
    problem = reference(data)
    for _ in range(count):
        for lot in range(data.lot_value.size):
            _equilibrate(problem, lot)
        for limit in range(data.free.size):
            data.multiplier[limit] = _price(problem, limit) if data.free[limit] < np.inf else 0.0
    for lot in range(data.lot_value.size):
        data.lot_value[lot] = np.inf
        for column in range(data.first_column[lot], data.first_column[lot + 1]):
            cost = data.cost[column]
            for entry in range(data.first_entry[column], data.first_entry[column + 1]):
                cost += data.use[entry] * data.multiplier[data.limit[entry]]
            data.lot_value[lot] = min(data.lot_value[lot], cost)


@routine
def _price(problem: _Problem, limit: int) -> float:
    overload = problem.load[limit] - problem.free[limit]
    return float(max(0.0, problem.multiplier[limit] + problem.penalty[limit] * overload))


@routine
def _column_cost(problem: _Problem, column: int) -> float:
    cost = problem.cost[column]
    for entry in range(problem.first_entry[column], problem.first_entry[column + 1]):
        cost += problem.use[entry] * _price(problem, problem.limit[entry])
    return float(cost)


@routine
def _equilibrate(problem: _Problem, lot: int) -> None:
    best = -1
    least = np.inf
    for column in range(problem.first_column[lot], problem.first_column[lot + 1]):
        if problem.cost[column] < least:  # prices only add to that
            cost = _column_cost(problem, column)
            if cost < least:
                best = column
                least = cost
    for column in range(problem.first_column[lot], problem.first_column[lot + 1]):
        if column != best and problem.flow[column] > 0:
            saving = _column_cost(problem, column) - _column_cost(problem, best)
            curvature = _curvature(problem, column, best) + _curvature(problem, best, column)
            if saving > 0:
                step = min(problem.flow[column], saving / curvature) if curvature else problem.flow[column]
                _add_flow(problem, column, -step)
                _add_flow(problem, best, step)


@routine
def _curvature(problem: _Problem, column: int, other: int) -> float:
    """At most how fast a column's cost rises with its flow, over the limits that the other does not share."""
    total = 0.0
    for entry in range(problem.first_entry[column], problem.first_entry[column + 1]):
        shared = False
        for theirs in range(problem.first_entry[other], problem.first_entry[other + 1]):
            shared |= problem.limit[theirs] == problem.limit[entry]
        if not shared:
            total += problem.penalty[problem.limit[entry]] * problem.use[entry] ** 2
    return total


@routine
def _add_flow(problem: _Problem, column: int, containers: float) -> None:
    problem.flow[column] += containers
    for entry in range(problem.first_entry[column], problem.first_entry[column + 1]):
        problem.load[problem.limit[entry]] += containers * problem.use[entry]
