"""A case as arrays, for the optimizer and the replay.

Every quantity here is a weight, and every unit cost is per weight, so that products add up.
Indices are i (customer), m (product), t (period, from 0), k (vehicle) and s (scenario).
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.rows import SUPPLIER, Customer, Demand, Product, Supply, Vehicle

NEGLIGIBLE_WEIGHT = 1e-6  # a shortage below this is rounding
_MUST_SERVE_PENALTY = 1e5  # times `unit_scale`


class PeriodRoute(NamedTuple):
    """The customers that one vehicle visits in one period, in order."""

    period: int
    vehicle: int
    stops: tuple[int, ...]


Plan = tuple[PeriodRoute, ...]


class DemandScenarios(NamedTuple):
    """Equally likely scenarios of demand and holding costs."""

    demand: Floats  # [s, i, m, t]
    holding: Floats  # [s, i, m]

    @property
    def size(self) -> int:
        """The number of scenarios."""
        return len(self.demand)

    def part(self, first: int, count: int) -> "DemandScenarios":
        """`count` scenarios, from number `first`."""
        chosen = slice(first, first + count)
        return DemandScenarios(self.demand[chosen], self.holding[chosen])


@dataclass(frozen=True, kw_only=True)
class Instance:
    """The data of the model, in weights."""

    km: Floats  # between customers; the supplier is last
    weight: Floats  # [m] of one unit
    capacity: Floats  # [k]
    empty_cost: Floats  # [k] money per km
    load_cost: Floats  # [k] money per km and weight
    reserve: Floats  # [i, m] the minimum stock, which `initial` and `storage` leave out
    initial: Floats  # [i, m]
    storage: Floats  # [i]
    limit_after_delivery: bool
    demand: Floats  # [i, m, t] the mean
    holding: Floats  # [i, m] the mean
    shortage: Floats  # [i, m]
    supply: Floats  # [m, t] what may be shipped in t, or up to t where supply keeps; may be infinite
    supply_keeps: bool
    supplier_holding: Floats  # [m]
    must_serve: bool = False  # no shortage is allowed, and `shortage` is only a penalty

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of customers, products and periods."""
        customers, products, periods = self.demand.shape
        return customers, products, periods

    @property
    def depot(self) -> int:
        """The supplier's index in `km`, which is also the number of customers."""
        return len(self.km) - 1

    @property
    def mean(self) -> DemandScenarios:
        """The one scenario in which everything has its mean value."""
        return DemandScenarios(self.demand[None], self.holding[None])

    @cached_property
    def fleets(self) -> list[list[int]]:
        """The vehicles, in groups of identical ones."""
        groups: dict[tuple[float, ...], list[int]] = {}
        for k, features in enumerate(zip(self.capacity, self.empty_cost, self.load_cost, strict=True)):
            groups.setdefault(features, []).append(k)
        return list(groups.values())

    @cached_property
    def fleet_of(self) -> Ints:
        """[k] the index in `fleets` of each vehicle's group."""
        fleet_of = np.zeros(len(self.capacity), np.int64)
        for fleet, vehicles in enumerate(self.fleets):
            fleet_of[vehicles] = fleet
        return fleet_of

    @cached_property
    def unit_scale(self) -> float:
        """Roughly what it costs to deliver one unit of weight, on a trip of its own."""
        km = self.km[self.depot, :-1].mean()
        drop = self.demand.sum(axis=1).mean() or 1.0
        per_km = self.empty_cost.mean() / drop + self.load_cost.min()
        return float(km * per_km + self.holding.mean()) or 1.0

    @property
    def unshipped_cost(self) -> float:
        """The supplier's holding cost if it shipped nothing."""
        stock = np.where(np.isfinite(self.supply), self.supply, 0)
        return float(stock.sum(axis=1) @ self.supplier_holding)

    @property
    def supplier_saving(self) -> Floats:
        """[m, t] the supplier's holding cost that shipping a unit saves."""
        _, _, periods = self.shape
        periods_left = np.arange(periods, 0, -1)
        return np.outer(self.supplier_holding, periods_left)

    def serving_all(self) -> "Instance":
        """The same instance where all demand must be met."""
        penalty = _MUST_SERVE_PENALTY * self.unit_scale
        return replace(self, must_serve=True, shortage=np.full_like(self.shortage, penalty))

    def distances_along(self, stops: tuple[int, ...]) -> Floats:
        """The km from the supplier to each stop, and last to the end of the route."""
        origins = (self.depot, *stops)
        destinations = (*stops, self.depot)
        return np.cumsum(self.km[origins, destinations])

    def plan_of(self, routes: Iterable[tuple[int, int, tuple[int, ...]]]) -> Plan:
        """Routes given as (period, fleet, stops), in one fixed form, so that equal plans compare equal."""
        plan = []
        used: Counter[tuple[int, int]] = Counter()
        for t, fleet, stops in sorted(routes):
            if stops:
                vehicle = self.fleets[fleet][used[t, fleet]]
                used[t, fleet] += 1
                plan.append(PeriodRoute(t, vehicle, stops))
        return tuple(sorted(plan))


def build_instance(case: InventoryCase) -> Instance:
    """Convert a valid case from rows and units to arrays and weights."""
    rules = case.settings.inventory
    price = case.settings.fuel.price
    weight = np.array([product.weight for product in case.products], dtype=float)
    km = _distances(case)
    demand = _demand(case)
    empty_cost = price * np.array([vehicle.fuel_empty for vehicle in case.vehicles], dtype=float)
    reserve = _by_stock(case, "minimum") * weight
    storage = np.array([customer.capacity for customer in case.customers])
    supply = _supply(case) * weight[:, None]
    supplier_holding = np.array([product.supplier_holding_cost for product in case.products]) / weight
    is_kept = rules.supplier_stock & np.isfinite(supply[:, 0])  # [m] whether the supplier holds stock of it
    return Instance(
        km=km,
        weight=weight,
        capacity=np.array([vehicle.capacity for vehicle in case.vehicles], dtype=float),
        empty_cost=empty_cost,
        load_cost=price * np.array([vehicle.fuel_per_load for vehicle in case.vehicles], dtype=float),
        reserve=reserve,
        initial=_by_stock(case, "initial") * weight - reserve,
        storage=np.maximum(storage - reserve.sum(axis=1), 0.0),
        limit_after_delivery=rules.storage_limit == "after_delivery",
        demand=demand * weight[:, None],
        holding=_by_stock(case, "holding_cost") / weight,
        shortage=_shortage_costs(case, km, demand, empty_cost) / weight,
        supply=supply,
        supply_keeps=rules.supplier_stock,
        supplier_holding=np.where(is_kept, supplier_holding, 0.0),
    )


def indices(rows: Iterable[Customer | Product | Vehicle]) -> dict[str, int]:
    """The index in the arrays of each row, by its id."""
    return {row.id: index for index, row in enumerate(rows)}


def _shortage_costs(case: InventoryCase, km: Floats, demand: Floats, empty_cost: Floats) -> Floats:
    """[i, m] the cost of a unit of lost demand: as given, or by `inventory.shortage_trips`. `demand` is in units."""
    per_period = demand.sum(axis=1).mean(axis=1)
    per_period[~demand.any(axis=(1, 2))] = 1.0  # a customer without demand is never short, so any divisor will do
    outward = km[-1, :-1]
    back = km[:-1, -1]
    default = case.settings.inventory.shortage_trips * empty_cost.max() * (outward + back) / per_period
    given = _by_stock(case, "shortage_cost")
    return np.where(given > 0, given, default[:, None])


def _distances(case: InventoryCase) -> Floats:
    supplier = case.settings.supplier
    customers = [(row.x, row.y) for row in case.customers]
    points = np.array([*customers, (supplier.x, supplier.y)], dtype=float)
    km: Floats = np.linalg.norm(points[:, None] - points[None], axis=2)
    if case.settings.inventory.round:
        km = np.floor(km + 0.5)
    place = indices(case.customers) | {SUPPLIER: len(case.customers)}
    for row in case.distances:  # the way back first, so that a row of its own overwrites it
        km[place[row.destination], place[row.origin]] = row.km
    for row in case.distances:
        km[place[row.origin], place[row.destination]] = row.km
    np.fill_diagonal(km, 0)
    return km


def _by_stock(case: InventoryCase, name: str) -> Floats:
    """[i, m] the column of `stocks` with this name, and 0 where it is empty."""
    customer = indices(case.customers)
    product = indices(case.products)
    values = np.zeros((len(customer), len(product)))
    for row in case.stocks:
        values[customer[row.customer], product[row.product]] = getattr(row, name) or 0.0
    return values


def _periods_of(row: Demand | Supply) -> slice:
    """A row without a period stands for all. Such rows are applied first, so that the others overwrite them."""
    if row.period is None:
        return slice(None)
    return slice(row.period - 1, row.period)


def _demand(case: InventoryCase) -> Floats:
    customer = indices(case.customers)
    product = indices(case.products)
    demand = np.zeros((len(customer), len(product), case.periods))
    for row in sorted(case.demand, key=lambda row: row.period or 0):
        demand[customer[row.customer], product[row.product], _periods_of(row)] = row.quantity
    return demand


def _supply(case: InventoryCase) -> Floats:
    product = indices(case.products)
    supply = np.zeros((len(product), case.periods))
    for row in sorted(case.supply, key=lambda row: row.period or 0):
        supply[product[row.product], _periods_of(row)] = row.quantity
    limited = {row.product for row in case.supply}
    if case.settings.inventory.supplier_stock:
        starting_stock = np.array([[row.supplier_stock] for row in case.products])
        supply = supply.cumsum(axis=1) + starting_stock
        limited |= {row.id for row in case.products if row.supplier_stock}
    supply[[name not in limited for name in product]] = np.inf
    return supply
