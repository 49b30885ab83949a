"""An inventory case, and the faults that no single cell shows."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from freightloop.model.case import Case, Flaw
from freightloop.model.columns import table
from freightloop.model.errors import unknown
from freightloop.model.inventory.rows import SUPPLIER, Customer, Demand, Distance, Product, Stock, Supply, Vehicle
from freightloop.model.inventory.settings import InventorySettings


@dataclass(frozen=True, kw_only=True)
class InventoryCase(Case):
    """A supplier, its fleet, and the customers that it keeps in stock."""

    kind: ClassVar[str] = "inventory"
    settings: InventorySettings
    products: tuple[Product, ...] = table(Product, "What is delivered.")
    customers: tuple[Customer, ...] = table(Customer, "Who is kept in stock.", most_rows=2000)
    vehicles: tuple[Vehicle, ...] = table(Vehicle, "Each drives one route a period at most.", most_rows=1000)
    demand: tuple[Demand, ...] = table(Demand, "What customers use; nothing where there is no row.")
    stocks: tuple[Stock, ...] = table(Stock, "Starting stocks and their costs.", required=False)
    supply: tuple[Supply, ...] = table(
        Supply, "What can be shipped. A product with neither rows nor supplier stock has no limit.", required=False
    )
    distances: tuple[Distance, ...] = table(Distance, "Road distances, in place of straight lines.", required=False)

    @property
    def periods(self) -> int:
        """The length of the horizon: as set, or up to the last period with demand."""
        if self.settings.inventory.periods:
            return self.settings.inventory.periods
        return max((row.period or 0 for row in self.demand), default=0)

    def flaws(self) -> Iterator[Flaw]:
        """A missing horizon, starting stocks outside their limits, and places without a distance."""
        if self.demand and not self.periods:
            yield Flaw("set inventory.periods, or give the demand a period")
        yield from self._stock_flaws()
        yield from self._distance_flaws()

    def warnings(self) -> Iterator[str]:
        """Input that is valid but has no effect."""
        periods = self.periods
        later = sum((row.period or 0) > periods for row in self.demand)
        if later:
            yield f"{later} rows of demand lie after period {periods} and are left out"
        is_given = any(product.supplier_stock or product.supplier_holding_cost for product in self.products)
        if is_given and not self.settings.inventory.supplier_stock:
            yield "the supplier's stock and holding cost count only with inventory.supplier_stock = true"

    def _stock_flaws(self) -> Iterator[Flaw]:
        weights = {product.id: product.weight for product in self.products}
        held: dict[str, float] = defaultdict(float)
        for index, stock in enumerate(self.stocks):
            held[stock.customer] += stock.initial * weights.get(stock.product, 0)
            if stock.initial < stock.minimum:
                message = f"{stock.initial:g} is below the minimum of {stock.minimum:g}"
                yield Flaw(message, "stocks", index, "initial")
        for index, customer in enumerate(self.customers):
            if held[customer.id] > customer.capacity * (1 + 1e-9):
                message = f"the starting stock weighs {held[customer.id]:g}, more than {customer.capacity:g}"
                yield Flaw(message, "customers", index, "capacity")

    def _distance_flaws(self) -> Iterator[Flaw]:
        places = dict.fromkeys([SUPPLIER, *(customer.id for customer in self.customers)])
        linked: dict[str, set[str]] = defaultdict(set)
        for index, row in enumerate(self.distances):
            linked[row.origin].add(row.destination)
            linked[row.destination].add(row.origin)
            for side, place in (("origin", row.origin), ("destination", row.destination)):
                if self.customers and place not in places:
                    yield Flaw(unknown("place", place, places), "distances", index, side)
        for index, customer in enumerate(self.customers):
            if customer.id == SUPPLIER:
                yield Flaw(f"{SUPPLIER!r} is the name of the supplier; choose another", "customers", index, "id")
            elif customer.x is None or customer.y is None:
                reached = linked[customer.id] | {customer.id}
                missing = [place for place in places if place not in reached]
                if missing:
                    message = f"give x and y, or distances to every place; the one to {missing[0]!r} is missing"
                    yield Flaw(message, "customers", index, "x" if customer.x is None else "y")
