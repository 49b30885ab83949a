"""One scenario's block of the design relaxation's master problem."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.opt.intermodal.column_generation import ColumnPool, Duals
from freightloop.opt.intermodal.multipliers import whole_flows
from freightloop.opt.intermodal.options import RouteOption, Toll
from freightloop.opt.intermodal.routes import Routes

_NO_LOT = -1  # of a capacity row
_NOTABLE_FLOW = 0.03  # containers


class MasterBlock:
    """The rows and columns of one scenario's lots, with their flows and multipliers.

    A row is a limit's capacity, or the linking inequality of one lot on a leg.

    Args:
        routes: The scenario's lots, with their costs and use of capacity.
        pool: Their known routes.
        lots: Those to plan.
        free: The capacity for them by limit, if every contract is bought.
        charges: By contract, the cost of buying it; 0 for those that are paid for anyway.
    """

    def __init__(self, routes: Routes, pool: ColumnPool, lots: Sequence[int], free: Floats, charges: Floats) -> None:
        self.routes = routes
        self.pool = pool
        self.lots = list(lots)
        self.free = free
        self.demand = np.array([routes.containers[lot] for lot in lots], dtype=float)
        is_charged = routes.by_limit(charges, 0) > 0
        #: By limit, the contract that is to be decided, or -1.
        self.contract_of: Ints = np.where(is_charged, routes.contract_of, -1)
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
        shape = len(owners), row_count
        new = sparse.csr_array((uses, rows.astype(np.int64), starts), shape=shape)
        self.matrix = sparse.vstack([self.matrix, new], format="csr")
        self.owner = np.append(self.owner, np.array(owners, np.int64))
        costs = [self.routes.mean_cost(option) for option in self.options[first:]]
        self.cost = np.append(self.cost, costs)
        self.flow = np.append(self.flow, np.zeros(len(owners)))
        new_rows = row_count - self.multiplier.size
        self.multiplier = np.append(self.multiplier, np.zeros(new_rows))
        limits_and_lots = np.array(list(self._row_of), np.int64).reshape(-1, 2)
        self.row_limit, self.row_lot = limits_and_lots.T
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
        ones = np.ones(columns.size)
        shape = len(self.lots), columns.size
        return sparse.csr_array((ones, (self.owner, columns)), shape=shape)

    def count_by_lot(self, columns: Ints) -> Ints:
        """How many of these columns each lot has."""
        return np.bincount(self.owner[columns], minlength=len(self.lots))

    def free_without(self, refused: Flags) -> Floats:
        """Capacity by limit, with none on the refused contracts."""
        return np.where(np.append(refused, False)[self.contract_of], 0.0, self.free)

    def usable(self, refused: Flags) -> Flags:
        """Whether each column has room."""
        is_closed = self.free_without(refused)[self.row_limit] <= 0
        return np.asarray(self.matrix @ is_closed == 0)

    def slots(self, contracts: int) -> Floats:
        """For each of so many contracts, the slots of all its legs."""
        resources = self.routes.resources
        contract_of_leg = self.contract_of[::resources]
        slots = self.free[::resources]
        is_charged = contract_of_leg >= 0
        return np.bincount(contract_of_leg[is_charged], slots[is_charged], contracts).astype(float)

    def duals(self, slot_prices: Floats, refused: Flags) -> Duals:
        """The multipliers as prices and tolls, and each lot's value.

        Args:
            slot_prices: By contract, what to add to the price of each of its slots.
            refused: By contract. Routes on those count for no lot's value.
        """
        resources = self.routes.resources
        is_capacity = self.row_lot == _NO_LOT
        prices = np.zeros(self.free.size)
        contract_of_leg = self.contract_of[::resources]
        prices[::resources] = np.append(slot_prices, 0)[contract_of_leg]  # -1 reads the last entry
        prices[self.row_limit[is_capacity]] += self.multiplier[is_capacity]
        row_prices = np.where(is_capacity, prices[self.row_limit], self.multiplier)
        reduced = self.cost + self.matrix @ row_prices
        values = np.full(len(self.lots), np.inf)
        usable = self.usable(refused)
        np.minimum.at(values, self.owner[usable], reduced[usable])
        flows = {self.options[column]: containers for column, containers in whole_flows(self.flow)}
        return Duals(lots=values, prices=prices, flows=flows, bound=None, tolls=self._tolls())

    def _tolls(self) -> dict[int, list[Toll]]:
        """By lot, the positive multipliers of its linking inequalities."""
        paying = (self.row_lot != _NO_LOT) & (self.multiplier > 0)
        lots = self.row_lot[paying].tolist()
        legs = (self.row_limit[paying] // self.routes.resources).tolist()
        amounts = self.multiplier[paying].tolist()
        tolls = defaultdict(list)
        for lot, leg, amount in zip(lots, legs, amounts, strict=True):
            tolls[lot].append(Toll(leg, amount))
        return dict(tolls)

    def needed(self, contracts: int) -> Flags:
        """For each of so many contracts: whether it carries a lot that has no route without capacity."""
        has_fallback = np.zeros(len(self.lots), dtype=bool)
        is_fallback = [not (option.limits or option.is_penalized) for option in self.options]
        has_fallback[self.owner[np.array(is_fallback, dtype=bool)]] = True
        load = (self.flow * ~has_fallback[self.owner]) @ self.matrix
        return np.isin(np.arange(contracts), self.row_contract[load > _NOTABLE_FLOW])
