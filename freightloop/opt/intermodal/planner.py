"""The one owner of what both formulations keep between the rounds of a loop: the incumbent plan, and the cuts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.errors import SolverError
from freightloop.model.intermodal.plan import Plan, Route, Shipment, arrival, planned_cost, timetable, used_capacity
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.selection import contracts_in_use, fixed_cost
from freightloop.opt.intermodal.options import Allocation, Combination, ConnectionCut, OnTimeEstimator
from freightloop.opt.intermodal.restrictions import Restrictions
from freightloop.opt.intermodal.routes import Routes

OVERBOOKED = -1e-6  # free capacity below this is no rounding


class Planner(ABC):
    """The incumbent plan and the cuts. Others read them through the properties, and change them through the methods.

    Args:
        routes: The lots, with their costs and use of capacity.
        truck_fallback: Whether an order that is left without a route takes the direct truck, offered or not.
    """

    def __init__(self, routes: Routes, truck_fallback: bool) -> None:
        self.routes = routes
        self.network = routes.network
        self._restrictions = Restrictions(routes, truck_fallback)
        self._allocations: dict[int, Allocation] = {}
        self._bound: float | None = None
        self._proven = False
        self._prices: Floats | None = None
        self._punctuality: OnTimeEstimator | None = None
        self._frozen = False
        self._certain = self.network.certain_contracts

    @abstractmethod
    def solve(self, orders: Collection[int], control: Control) -> None:
        """Plan these orders on the capacity that the others leave free, and make that the incumbent."""

    def competitors(self, orders: Collection[int], control: Control) -> set[int]:
        """Other orders that hold capacity which these could use, and might make room."""
        return set(self._allocations) - set(orders)

    @property
    def allocations(self) -> Mapping[int, Allocation]:
        """The incumbent, by order. An order that is unserved has an empty allocation."""
        return self._allocations

    @property
    def bound(self) -> float | None:
        """A lower bound on the objective, from the last solve of all orders."""
        return self._bound

    @property
    def proven(self) -> bool:
        """Whether the last solve met that bound."""
        return self._proven

    @property
    def prices(self) -> Floats | None:
        """The dual price of each limit, in the last linear relaxation of all orders."""
        return self._prices

    @property
    def frozen(self) -> bool:
        """When replanning: nothing is new, so the plan in force is not to be touched."""
        return self._frozen

    def changed_orders(self) -> list[int]:
        """The orders that do not keep the routes of the plan in force; all, if there is none."""
        prior = self._restrictions.prior
        changed = []
        for order, allocation in sorted(self._allocations.items()):
            shipped = {option.key: count for option, count in allocation}
            if order not in prior or prior[order].containers != shipped:
                changed.append(order)
        return changed

    def plan(self) -> Plan:
        """The incumbent as shipments, departures and contracts. Raises `SolverError` if no timetable connects it."""
        shipments = []
        for _, allocation in sorted(self._allocations.items()):
            shipments += self.routes.shipments(allocation)
        departures = self.timetable()
        if departures is None:
            raise SolverError("the optimizer chose routes that no timetable connects")
        return Plan(tuple(shipments), departures, self._certain | contracts_in_use(self.network, shipments))

    def charges(self, orders: Collection[int]) -> Floats:
        """By contract, what these orders would pay for it: nothing if another order uses it."""
        charges = self.routes.charges.copy()
        if not charges.any():
            return charges
        for order, allocation in self._allocations.items():
            if order in orders:
                continue
            for option, _ in allocation:
                charges[list(self.routes.contracts(option))] = 0
        return charges

    @property
    def base_cost(self) -> float:
        """The weighted cost of contracts in a plan that buys only what is certain. Charges come on top of it."""
        return self.routes.weights.money * fixed_cost(self.network, self._certain)

    def has_last_resorts(self, orders: Iterable[int]) -> bool:
        """Whether any of these orders is unserved, or on a route with a penalty."""
        for order in orders:
            allocation = self._allocations.get(order)
            if not allocation or any(option.is_penalized for option, _ in allocation):
                return True
        return False

    def timetable(self, without: Collection[int] = ()) -> Floats | None:
        """The earliest departures that connect the incumbent and keep each `latest_arrival`.

        Args:
            without: Orders to leave out.

        Returns:
            The departure of every service, or None if the windows allow no such timetable.
        """
        timed: list[Shipment] = []
        for order, allocation in self._allocations.items():
            if order not in without:
                with_windows = [(option, count) for option, count in allocation if option.flexible]
                if with_windows:
                    timed += self.routes.shipments(tuple(with_windows))
        departures = timetable(self.network, timed)
        if departures is None:
            return None
        for shipment in timed:
            limit = self.routes.cargo[shipment.lot].latest_arrival
            is_bound = math.isfinite(limit) and not self.network.lots[shipment.lot].legs
            if is_bound and arrival(self.network, shipment, departures) > limit + MOMENT:
                return None
        return departures

    def free_capacity(self, without: Collection[int] = ()) -> Floats:
        """The capacity by limit that the incumbent leaves free, if the orders `without` are taken off."""
        free = self.routes.capacity.copy()
        for order, allocation in self._allocations.items():
            if order not in without:
                self._take(free, order, allocation)
        return free

    def add_cut(self, order: int, cut: ConnectionCut | Route) -> None:
        """Forbid an order some routes.

        Args:
            order: Its number.
            cut: A connection, or the ending of the routes as `Routes.ending` gives it.
        """
        if isinstance(cut, ConnectionCut):
            self._restrictions.cuts[order].append(cut)
        else:
            self._restrictions.cut_endings[order].add(cut)

    def price_combination(self, order: int, combination: Combination) -> bool:
        """Give a split of an order its true time cost, or forbid it with an infinite one. False if that is known."""
        known = self._restrictions.combinations[order]
        if combination in known:
            return False
        known.append(combination)
        return True

    def reserve_headroom(self, order: int) -> bool:
        """Leave room for the order's `containers_max` from now on. False if there is no more to reserve."""
        row = self.network.orders[order]
        if order in self._restrictions.footprints or (row.containers_max or 0) <= row.containers:
            return False
        self._restrictions.footprints[order] = (row.containers_max or 0) / row.containers
        return True

    def require_service_levels(self, punctuality: OnTimeEstimator) -> None:
        """From now on, prefer the routes that meet their order's service level, and else those that come closest."""
        self._punctuality = punctuality

    def restore(self, allocations: Mapping[int, Allocation]) -> bool:
        """Give orders the allocations that they had. False, and no change, if those no longer fit or connect."""
        before = dict(self._allocations)
        self._allocations.update(allocations)
        # Headroom that was reserved since is no reason to refuse, and legs that have departed need no room.
        still_to_go = []
        for allocation in self._allocations.values():
            for shipment in self.routes.shipments(allocation):
                ahead = self.routes.ahead(shipment.lot, shipment.legs)
                still_to_go.append(shipment._replace(legs=ahead))
        free = self.routes.capacity - used_capacity(self.network, still_to_go).ravel()
        if (free < OVERBOOKED).any() or self.timetable() is None:
            self._allocations = before
            return False
        return True

    def _take(self, free: Floats, order: int, allocation: Allocation, sign: int = 1) -> None:
        """Subtract the capacity that an allocation holds from `free`. A sign of -1 gives it back."""
        footprint = sign * self._restrictions.footprint(order)
        for option, containers in allocation:
            for limit, use in self.routes.usage(option.lot, option.limits):
                free[limit] -= containers * footprint * use

    def _incumbent_cost(self, orders: Collection[int]) -> float:
        """An upper bound on what these orders cost in the incumbent at planned times, penalties included."""
        departures = self.timetable()
        assert departures is not None
        weights = self.network.settings.objective.weights
        cost = self._restrictions.change_cost * len(orders)
        contracts: set[int] = set()
        for order in orders:
            allocation = self._allocations[order]
            if not allocation:
                return math.inf
            if shipments := self.routes.shipments(allocation):
                cost += planned_cost(self.network, shipments, departures).weighted(weights)
            for option, count in allocation:
                # `planned_cost` has all but the penalties, and nothing of declined containers.
                uncounted = option.price - option.unit if option.legs else option.price
                cost += count * uncounted
                contracts |= self.routes.contracts(option)
        return cost + float(self.charges(orders)[list(contracts)].sum())
