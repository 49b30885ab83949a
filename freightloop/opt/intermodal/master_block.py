"""One scenario's block of the design relaxation's master problem."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.opt.intermodal.column_generation import ColumnPool, Duals
from freightloop.opt.intermodal.options import RouteOption, Toll
from freightloop.opt.intermodal.routes import Routes

_NO_LOT = -1  # of a capacity row
_NOTABLE_FLOW = 0.03  # containers


class MasterBlock:
    """The rows and columns of one scenario's lots, with their flows and multipliers.

    A row is a limit's capacity, or the linking inequality of one lot on a leg. `charges` are by contract, and 0 for
    those that are paid for anyway.
    """

    def __init__(self, routes: Routes, pool: ColumnPool, lots: Sequence[int], free: Floats, charges: Floats) -> None:
        self.routes = routes
        self.pool = pool
        self.lots = list(lots)
        self.free = free
        self.demand = np.array([routes.containers[lot] for lot in lots], dtype=float)
        #: By limit, the contract that is to be decided, or -1.
        self.contract_of: Ints = np.where(routes.by_limit(charges, 0) > 0, routes.contract_of, -1)
        self._is_charged: list[bool] = (self.contract_of >= 0).tolist()
        self._free: list[float] = free.tolist()
        self._row_of: dict[tuple[int, int], int] = {}  # by limit and lot
        self._capacities: list[float] = []
        self._known: list[set[RouteOption]] = [set() for _ in lots]
        self.options: list[RouteOption] = []
        self.owner: Ints = np.empty(0, np.int64)  # per column, the place of its lot
        self.cost: Floats = np.empty(0)
        self.flow: Floats = np.empty(0)
        self.matrix = sparse.csr_array((0, 0))  # columns by rows
        self.multiplier: Floats = np.empty(0)
        self.add_new_routes()

    def add_new_routes(self) -> None:
        """Add a column for each route of the pool that has none, and the rows that those need."""
        first = len(self.options)
        owners = []
        entries: list[tuple[int, float]] = []
        starts = [0]
        for place, lot in enumerate(self.lots):
            for option in self.pool.options(lot):
                if option not in self._known[place]:
                    self._known[place].add(option)
                    self.options.append(option)
                    owners.append(place)
                    entries += self._entries(option)
                    starts.append(len(entries))
        rows, uses = np.array(entries).reshape(-1, 2).T
        row_count = len(self._capacities)
        self.matrix.resize(first, row_count)
        new = sparse.csr_array((uses, rows.astype(np.int64), starts), shape=(len(owners), row_count))
        self.matrix = sparse.vstack([self.matrix, new], format="csr")
        self.owner = np.append(self.owner, np.array(owners, np.int64))
        self.cost = np.append(self.cost, list(map(self.routes.mean_cost, self.options[first:])))
        self.flow = np.append(self.flow, np.zeros(len(owners)))
        self.multiplier = np.append(self.multiplier, np.zeros(row_count - self.multiplier.size))
        self.row_limit, self.row_lot = np.array(list(self._row_of), np.int64).reshape(-1, 2).T
        self.row_capacity = np.array(self._capacities)
        self.row_contract = self.contract_of[self.row_limit]

    def _entries(self, option: RouteOption) -> list[tuple[int, float]]:
        containers = self.routes.containers[option.lot]
        entries = []
        for limit, use in self.routes.usage(option.lot, option.limits):
            entries.append((self._row(limit, _NO_LOT, self._free[limit]), use))
            is_slots = limit % self.routes.resources == 0
            # For a lot that fills the leg, the capacity row implies the linking inequality.
            if self._is_charged[limit] and is_slots and containers < self._free[limit]:
                entries.append((self._row(limit, option.lot, containers), 1.0))
        return entries

    def _row(self, limit: int, lot: int, capacity: float) -> int:
        row = self._row_of.setdefault((limit, lot), len(self._capacities))
        if row == len(self._capacities):
            self._capacities.append(capacity)
        return row

    def columns_by_lot(self) -> sparse.csr_array:
        """The matrix of the demand constraints: a 1 where a column belongs to a lot."""
        columns = np.arange(self.owner.size)
        return sparse.csr_array((np.ones(columns.size), (self.owner, columns)), shape=(len(self.lots), columns.size))

    def free_without(self, refused: Flags) -> Floats:
        """Capacity by limit, with none on the refused contracts."""
        return np.where(np.append(refused, False)[self.contract_of], 0.0, self.free)

    def usable(self, refused: Flags) -> Flags:
        """Whether each column has room."""
        is_closed = self.free_without(refused)[self.row_limit] <= 0
        return np.asarray(self.matrix @ is_closed == 0)

    def slots(self, contracts: int) -> Floats:
        """By contract, the slots of all its legs."""
        slots = slice(None, None, self.routes.resources)
        is_charged = self.contract_of[slots] >= 0
        return np.bincount(self.contract_of[slots][is_charged], self.free[slots][is_charged], contracts).astype(float)

    def duals(self, slot_prices: Floats, refused: Flags) -> Duals:
        """The multipliers as prices and tolls, and each lot's value. `slot_prices` are by contract, and add to them."""
        resources = self.routes.resources
        is_capacity = self.row_lot == _NO_LOT
        prices = np.zeros(self.free.size)
        prices[::resources] = np.append(slot_prices, 0)[self.contract_of[::resources]]
        prices[self.row_limit[is_capacity]] += self.multiplier[is_capacity]
        tolls = defaultdict(list)
        paying = ~is_capacity & (self.multiplier > 0)
        paying_lots = self.row_lot[paying].tolist()
        paid_legs = (self.row_limit[paying] // resources).tolist()
        for lot, leg, amount in zip(paying_lots, paid_legs, self.multiplier[paying].tolist(), strict=True):
            tolls[lot].append(Toll(leg, amount))
        reduced = self.cost + self.matrix @ np.where(is_capacity, prices[self.row_limit], self.multiplier)
        values = np.full(len(self.lots), np.inf)
        usable = self.usable(refused)
        np.minimum.at(values, self.owner[usable], reduced[usable])
        whole = np.rint(self.flow)
        flows = {self.options[column]: float(whole[column]) for column in np.flatnonzero(whole).tolist()}
        return Duals(lots=values, prices=prices, flows=flows, bound=None, tolls=dict(tolls))

    def needed(self, contracts: int) -> Flags:
        """By contract: whether it carries a lot that has no way without capacity."""
        has_fallback = np.zeros(len(self.lots), dtype=bool)
        is_fallback = np.array([not (option.limits or option.is_penalized) for option in self.options], dtype=bool)
        has_fallback[self.owner[is_fallback]] = True
        load = (self.flow * ~has_fallback[self.owner]) @ self.matrix
        return np.isin(np.arange(contracts), self.row_contract[load > _NOTABLE_FLOW])
