"""The rules of an inventory plan, recomputed from the rows of its case.

Under uncertainty a result holds means over scenarios. Every rule and the fuel are linear, so the
means must keep the rules too; only the holding cost, a product of two draws, is checked loosely.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

from freightloop.checks.amounts import differs, exceeds
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.result import InventoryResult
from freightloop.model.inventory.rows import SUPPLIER, Stock

_DEVIATIONS = 3  # by which the mean of the sampled holding costs may differ from the case's


def check(result: InventoryResult) -> list[str]:
    """Each rule that the result breaks, in words; empty if it is right."""
    if result.status == "infeasible":
        return []
    lookup = _CaseLookup(result.case)
    rules = _routes, _stocks, _storage, _supply, _totals
    return [message for rule in rules for message in rule(result, lookup)]


class _CaseLookup:
    """The case's figures by id, with their defaults."""

    def __init__(self, case: InventoryCase) -> None:
        self.case = case
        self.periods = range(1, case.periods + 1)
        self.weight = {row.id: row.weight for row in case.products}
        self.vehicles = {row.id: row for row in case.vehicles}
        self._points = {row.id: (row.x or 0.0, row.y or 0.0) for row in case.customers}
        self._points[SUPPLIER] = case.settings.supplier.x, case.settings.supplier.y
        self._roads = {(row.origin, row.destination): row.km for row in case.distances}
        self._stocks = {(row.customer, row.product): row for row in case.stocks}
        self._demand = {(row.customer, row.product, row.period): row.quantity for row in case.demand}

    def km(self, origin: str, destination: str) -> float:
        """The road's length in this direction, or else in the other, or else the straight line."""
        straight = math.dist(self._points[origin], self._points[destination])
        if self.case.settings.inventory.round:
            straight = math.floor(straight + 0.5)
        way_back = self._roads.get((destination, origin), straight)
        return self._roads.get((origin, destination), way_back)

    def stock(self, customer: str, product: str) -> Stock:
        """The row of `stocks`, or its defaults."""
        return self._stocks.get((customer, product)) or Stock(customer=customer, product=product)

    def demand(self, customer: str, product: str, period: int) -> float:
        """The mean units, from the period's own row or else from that for all periods."""
        every_period = self._demand.get((customer, product, None), 0.0)
        return self._demand.get((customer, product, period), every_period)

    def total_weight(self, units: list[float]) -> float:
        """The weight of a quantity of each product."""
        return sum(count * weight for count, weight in zip(units, self.weight.values(), strict=True))

    def shortage_price(self, customer: str, product: str) -> float:
        """The cost of a unit of lost demand: as given, or by `inventory.shortage_trips`."""
        if given := self.stock(customer, product).shortage_cost:
            return given
        highest_consumption = max(row.fuel_empty for row in self.case.vehicles)
        cost_per_km = self.case.settings.fuel.price * highest_consumption
        trip = cost_per_km * (self.km(SUPPLIER, customer) + self.km(customer, SUPPLIER))
        demand = sum(self.demand(customer, name, period) for name in self.weight for period in self.periods)
        return self.case.settings.inventory.shortage_trips * trip * len(self.periods) / demand


def _routes(result: InventoryResult, lookup: _CaseLookup) -> Iterator[str]:
    # A stop has one delivery per product.
    stops = dict.fromkeys((row.period, row.vehicle, row.stop, row.customer) for row in result.deliveries)
    visits = Counter((period, customer) for period, _, _, customer in stops)
    for (period, customer), count in visits.items():
        if count > 1:
            yield f"customer {customer} is visited {count} times in period {period}"
    tours = Counter((tour.period, tour.vehicle) for tour in result.routes)
    for (period, vehicle), count in tours.items():
        if count > 1 or period not in lookup.periods:
            yield f"vehicle {vehicle} cannot drive {count} routes in period {period}"
    loads: dict[tuple[int, str], float] = defaultdict(float)
    for row in result.deliveries:
        loads[row.period, row.vehicle] += row.quantity * lookup.weight[row.product]
        if row.quantity < 0:
            yield f"customer {row.customer} gets a negative quantity in period {row.period}"
    for (period, vehicle), load in loads.items():
        if exceeds(load, lookup.vehicles[vehicle].capacity):
            yield f"vehicle {vehicle} carries {load:g} in period {period}, above its capacity"


def _stocks(result: InventoryResult, lookup: _CaseLookup) -> Iterator[str]:
    delivered = {(row.customer, row.product, row.period): row.quantity for row in result.deliveries}
    closing = {(row.customer, row.product, row.period): row.stock for row in result.levels}
    cells = len(result.case.customers) * len(lookup.weight) * len(lookup.periods)
    if len(closing) != cells:
        yield "some stocks are missing"
    spread = result.case.settings.uncertainty.demand_spread if result.scenarios else 0
    for row in result.levels:
        cell = (row.customer, row.product, row.period)
        stock = lookup.stock(row.customer, row.product)
        place = f"customer {row.customer}, product {row.product}, period {row.period}"
        opening = closing.get((row.customer, row.product, row.period - 1), stock.initial)
        mean_demand = lookup.demand(*cell)
        if exceeds(abs(row.demand - mean_demand), spread * mean_demand):
            yield f"{place}: the demand is not that of the case"
        available = opening + delivered.get(cell, 0.0)
        if differs(available + row.short, row.demand + row.stock):
            yield f"{place}: the stock does not follow from deliveries and demand"
        if exceeds(stock.minimum, row.stock):
            yield f"{place}: the stock is below the minimum"
        if row.short > 0 and not result.scenarios and result.status != "partial":
            yield f"{place}: demand is not met"


def _storage(result: InventoryResult, lookup: _CaseLookup) -> Iterator[str]:
    after_delivery = result.case.settings.inventory.storage_limit == "after_delivery"
    held: dict[tuple[str, int], float] = defaultdict(float)
    for row in result.levels:
        units = row.stock + (row.demand - row.short if after_delivery else 0)
        held[row.customer, row.period] += units * lookup.weight[row.product]
    for customer in result.case.customers:
        for period in lookup.periods:
            if exceeds(held[customer.id, period], customer.capacity):
                yield f"customer {customer.id} holds more than its capacity in period {period}"


def _supplier_stocks(result: InventoryResult, lookup: _CaseLookup) -> Iterator[tuple[str, int, float, float]]:
    """For each limited product and period: what was ready to ship, and what was shipped."""
    case = result.case
    keeps = case.settings.inventory.supplier_stock
    for product in case.products:
        supply = {row.period: row.quantity for row in case.supply if row.product == product.id}
        left = product.supplier_stock if keeps else 0.0
        if not (supply or left):
            continue
        deliveries = [row for row in result.deliveries if row.product == product.id]
        for period in lookup.periods:
            ready = left + supply.get(period, supply.get(None, 0.0))
            shipped = sum(row.quantity for row in deliveries if row.period == period)
            yield product.id, period, ready, shipped
            left = ready - shipped if keeps else 0.0


def _supply(result: InventoryResult, lookup: _CaseLookup) -> Iterator[str]:
    for product, period, ready, shipped in _supplier_stocks(result, lookup):
        if exceeds(shipped, ready):
            yield f"{shipped:g} of product {product} are shipped in period {period}, but only {ready:g} are ready"


def _fuel(result: InventoryResult, lookup: _CaseLookup) -> float:
    total = 0.0
    for (_, name), stops in result.stops().items():
        vehicle = lookup.vehicles[name]
        drops = [lookup.total_weight(units) for units in stops.values()]
        for leg, (origin, destination) in enumerate(pairwise([SUPPLIER, *stops, SUPPLIER])):
            aboard = sum(drops[leg:])
            per_km = vehicle.fuel_empty + vehicle.fuel_per_load * aboard
            total += lookup.km(origin, destination) * per_km
    return total


def _holding_cost(result: InventoryResult, lookup: _CaseLookup) -> float:
    """At the mean rates: the customers' closing stocks, and the supplier's if it keeps any."""
    by_level = []
    for row in result.levels:
        by_level.append(row.stock * lookup.stock(row.customer, row.product).holding_cost)
    total = sum(by_level)
    if result.case.settings.inventory.supplier_stock:
        rate = {row.id: row.supplier_holding_cost for row in result.case.products}
        supplier = _supplier_stocks(result, lookup)
        total += sum(rate[product] * (ready - shipped) for product, _, ready, shipped in supplier)
    return total


def _totals(result: InventoryResult, lookup: _CaseLookup) -> Iterator[str]:
    settings = result.case.settings
    holding = _holding_cost(result, lookup)
    shortages = [row for row in result.levels if row.short]
    shortage = sum(row.short * lookup.shortage_price(row.customer, row.product) for row in shortages)
    fuel = _fuel(result, lookup)
    stated_holding = result.holding_cost or 0.0
    leeway = _DEVIATIONS * settings.uncertainty.holding_cv * holding if result.scenarios else 0.0
    nearest_holding = min(max(stated_holding, holding - leeway), holding + leeway)
    for name, stated, found in (
        ("fuel", result.fuel, fuel),
        ("CO2e", result.co2_kg, fuel * settings.fuel.co2_kg),
        ("holding cost", stated_holding, nearest_holding),
        ("shortage cost", result.shortage_cost, shortage),
        ("objective", result.objective, fuel * settings.fuel.price + stated_holding + shortage),
    ):
        if stated is None or differs(stated, found):
            yield f"the {name} is stated as {stated}, but is {found}"
