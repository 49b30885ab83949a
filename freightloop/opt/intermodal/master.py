"""The linear master of the column generation. It stays in the solver from round to round.

    minimize    sum over routes r of (unit cost + time cost / containers of the order) x[r]
    subject to  sum of x[r] over a lot's routes          = its containers
                sum of x[r] over the routes on a service <= its free slots

An order pays the time cost of its last shipment, which is at least this mean over its containers.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.opt.intermodal.options import Option
from freightloop.opt.solver import Highs


class Relaxation(NamedTuple):
    objective: float
    lot_values: Floats  # the dual of each lot: what one more container of it would cost
    slot_prices: Floats  # the dual of each service
    flows: dict[Option, float]


class Master:
    def __init__(self, network: Network, unserved_penalty: float) -> None:
        self._lots = len(network.lots)
        self._containers = [network.orders[lot.order].containers for lot in network.lots]
        self._options: list[Option] = []
        self._columns: dict[Option, int] = {}
        self._highs = Highs()
        self._highs.add_rows(np.zeros(self._lots + network.service_count), 0)
        unserved = sparse.eye_array(self._lots + network.service_count, self._lots)
        self._highs.add_columns(np.full(self._lots, unserved_penalty), matrix=unserved)

    def cost(self, option: Option) -> float:
        return option.unit + option.penalty + option.time / self._containers[option.lot]

    def add(self, options: Sequence[Option]) -> None:
        options = [option for option in options if option not in self._columns]
        rows = [row for option in options for row in (option.lot, *(self._lots + s for s in option.slots))]
        starts = np.cumsum([0, *(1 + len(option.slots) for option in options)])
        matrix = sparse.csc_array((np.ones(len(rows)), rows, starts), shape=(self._highs.shape[0], len(options)))
        self._highs.add_columns([self.cost(option) for option in options], matrix=matrix)
        self._columns.update((option, self._lots + len(self._options) + i) for i, option in enumerate(options))
        self._options += options

    def drop(self, options: Iterable[Option]) -> None:
        self._highs.set_column_bounds(sorted(self._columns[o] for o in options if o in self._columns), 0, 0)

    def open(self, lots: Sequence[int], slots: Floats, free: Floats) -> None:
        """Only these lots are to be planned; they need `slots` and may use what is `free`."""
        demand = np.zeros(self._lots)
        demand[lots] = slots
        lower = np.concatenate([demand, np.full(free.size, -np.inf)])
        self._highs.set_row_bounds(np.arange(lower.size), lower, np.concatenate([demand, free]))

    def solve(self, control: Control) -> Relaxation | None:
        """None if time ran out."""
        solution = self._highs.solve(control)
        if solution.status != "optimal" or solution.objective is None:
            return None
        flows = solution.values[self._lots :]
        used = {self._options[column]: float(flows[column]) for column in np.flatnonzero(flows > 1e-6)}
        prices = np.maximum(0, -solution.duals[self._lots :])
        return Relaxation(solution.objective, solution.duals[: self._lots], prices, used)
