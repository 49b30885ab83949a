"""The rows of an inventory case. Quantities are in units of a product; capacities are weights."""

from dataclasses import dataclass
from typing import Any

from freightloop.model.columns import Cell, column
from freightloop.model.inventory.settings import MOST_PERIODS

SUPPLIER = "supplier"  # its name in the table of distances


def _period() -> Any:
    doc = "From 1. If empty: every period that has no row of its own."
    return column(Cell.INTEGER, doc, default=None, key=True, positive=True, high=MOST_PERIODS)


@dataclass(frozen=True, slots=True, kw_only=True)
class Product:
    id: str = column(Cell.TEXT, "The code that other tables use.", key=True, aliases=("product",))
    weight: float = column(Cell.NUMBER, "Weight of one unit.", default=1.0, low=1e-6, high=1e6)
    supplier_stock: float = column(Cell.NUMBER, "The supplier's stock at the start.", default=0.0)
    supplier_holding_cost: float = column(Cell.NUMBER, "Per unit that the supplier keeps for a period.", default=0.0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Customer:
    id: str = column(Cell.TEXT, "The code that other tables use.", key=True, aliases=("customer",))
    x: float | None = column(Cell.NUMBER, "Position in km.", default=None, low=-1e6, high=1e6)
    y: float | None = column(Cell.NUMBER, "Position in km.", default=None, low=-1e6, high=1e6)
    capacity: float = column(Cell.NUMBER, "Weight that it can store, over all products.", aliases=("storage",))


@dataclass(frozen=True, slots=True, kw_only=True)
class Vehicle:
    id: str = column(Cell.TEXT, "Its name in plans.", key=True, aliases=("vehicle",))
    capacity: float = column(Cell.NUMBER, "Weight that it can carry.", positive=True)
    fuel_empty: float = column(Cell.NUMBER, "Fuel per km when empty.", positive=True, high=1e6)
    fuel_per_load: float = column(Cell.NUMBER, "Further fuel per km and unit of weight.", default=0.0, high=1e6)


@dataclass(frozen=True, slots=True, kw_only=True)
class Stock:
    customer: str = column(Cell.TEXT, "Who holds it.", key=True, refers="customers")
    product: str = column(Cell.TEXT, "What is held.", key=True, refers="products")
    initial: float = column(Cell.NUMBER, "Units at the start.", default=0.0)
    minimum: float = column(Cell.NUMBER, "A reserve that is never drawn on.", default=0.0)
    holding_cost: float = column(Cell.NUMBER, "Mean cost per unit left at the end of a period.", default=0.0)
    shortage_cost: float | None = column(
        Cell.NUMBER, "Per unit of demand lost; if empty, by `inventory.shortage_trips`.", default=None, positive=True
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class Demand:
    customer: str = column(Cell.TEXT, "Who uses it.", key=True, refers="customers")
    product: str = column(Cell.TEXT, "What is used.", key=True, refers="products")
    period: int | None = _period()
    quantity: float = column(Cell.NUMBER, "Mean units used.", aliases=("demand", "mean"))


@dataclass(frozen=True, slots=True, kw_only=True)
class Supply:
    product: str = column(Cell.TEXT, "What is supplied.", key=True, refers="products")
    period: int | None = _period()
    quantity: float = column(Cell.NUMBER, "Units that become ready to ship.", aliases=("supply", "production"))


@dataclass(frozen=True, slots=True, kw_only=True)
class Distance:
    origin: str = column(Cell.TEXT, f"A customer, or `{SUPPLIER}`.", key=True, aliases=("from",))
    destination: str = column(Cell.TEXT, f"A customer, or `{SUPPLIER}`.", key=True, aliases=("to",))
    km: float = column(Cell.NUMBER, "Also holds for the way back, unless that has a row.", high=1e6)
