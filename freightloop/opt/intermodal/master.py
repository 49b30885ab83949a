"""The restricted master problem of the column generation. It stays in the solver from round to round.

    minimize    sum over routes r of (unit cost + time cost / containers of the order) x[r]
    subject to  sum of x[r] over a lot's routes                 = its containers
                sum of use[r] x[r] over the routes on a service <= what is free, for each resource

An order pays the time cost of its last shipment, which is at least this mean over its containers.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.opt.intermodal.options import RouteOption
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.solver import Highs

SMALLEST_FLOW = 1e-6


class RelaxedSolution(NamedTuple):
    """The duals and flows of the restricted master problem."""

    lot_values: Floats  # the dual of each lot: what one more container of it would cost
    prices: Floats  # the dual of each limit
    flows: dict[RouteOption, float]


class SimplexMaster:
    """The restricted master problem in HiGHS.

    The rows are the lots and then the limits. The first columns are artificial: they leave containers unserved, at
    `unserved_penalty` each.
    """

    def __init__(self, routes: Routes, unserved_penalty: float) -> None:
        self._routes = routes
        self._lots = len(routes.containers)
        self._options: list[RouteOption] = []
        self._columns: dict[RouteOption, int] = {}
        self._highs = Highs()
        rows = self._lots + routes.capacity.size
        self._highs.add_rows(np.zeros(rows), 0)
        artificial = sparse.eye_array(rows, self._lots)
        self._highs.add_columns(np.full(self._lots, unserved_penalty), matrix=artificial)

    def add(self, options: Sequence[RouteOption]) -> None:
        """Add a column for each route that has none."""
        options = [option for option in options if option not in self._columns]
        rows = []
        values = []
        for option in options:
            rows.append(option.lot)
            values.append(1.0)
            for limit, use in self._routes.usage(option.lot, option.limits):
                rows.append(self._lots + limit)
                values.append(use)
        sizes = [1 + len(option.limits) for option in options]
        starts = np.cumsum([0, *sizes])
        row_count = self._highs.shape[0]
        matrix = sparse.csc_array((values, rows, starts), shape=(row_count, len(options)))
        self._highs.add_columns([self._routes.mean_cost(option) for option in options], matrix=matrix)
        for column, option in enumerate(options, start=self._lots + len(self._options)):
            self._columns[option] = column
        self._options += options

    def drop(self, options: Iterable[RouteOption]) -> None:
        """Fix the columns of these routes at 0."""
        columns = [self._columns.pop(option) for option in options if option in self._columns]
        self._highs.set_column_bounds(sorted(columns), 0, 0)

    def open(self, lots: Sequence[int], demand: Floats, free: Floats) -> None:
        """Plan only these lots from now on.

        Args:
            lots: Their numbers.
            demand: The containers of each.
            free: The capacity for them, by limit.
        """
        containers = np.zeros(self._lots)
        containers[lots] = demand
        lower = np.concatenate([containers, np.full(free.size, -np.inf)])
        upper = np.concatenate([containers, free])
        self._highs.set_row_bounds(np.arange(lower.size), lower, upper)

    def solve(self, control: Control) -> RelaxedSolution | None:
        """The optimal duals and flows, or None if time ran out."""
        solution = self._highs.solve(control)
        if solution.status != "optimal":
            return None
        flows = solution.values[self._lots :]
        columns = np.flatnonzero(flows > SMALLEST_FLOW)
        used = {self._options[column]: float(flows[column]) for column in columns}
        prices = np.maximum(0, -solution.duals[self._lots :])
        return RelaxedSolution(lot_values=solution.duals[: self._lots], prices=prices, flows=used)
