"""The two benchmark formats of inventory routing: Coelho and Laporte's `mmirp`, and DIMACS."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from freightloop.files.cases import RawCase
from freightloop.files.limits import refusal
from freightloop.files.unread import Unread
from freightloop.model.errors import InputError, Problem

# For four types of vehicle, fuel per km when empty, and per km and unit of load. The rates are Kopfer and Kopfer's,
# as the book's chapter on inventory routing uses them.
_FUEL_RATES = ((26, 0.36), (20, 0.76), (15, 1.54), (8, 3.31))
_MOST_VEHICLES = 1000
# How many numbers the first two lines have.
_MMIRP_WIDTHS = [5, 2]
_DIMACS_WIDTHS = [4, 6]
_DIMACS_CUSTOMER_WIDTH = 8
_PEEKED_CHARACTERS = 4096

_Rows = list[dict[str, Any]]


class _Line(NamedTuple):
    number: int
    values: list[float]


def read_benchmark(path: Path) -> RawCase | None:
    """The case in the file, or None if its first two lines fit neither format."""
    try:
        with path.open(encoding="utf-8-sig") as file:
            first_lines = file.read(_PEEKED_CHARACTERS).splitlines()[:2]
        head = list(map(_numbers, first_lines))
    except (OSError, ValueError):
        return None
    widths = [len(line) for line in head]
    if widths not in (_MMIRP_WIDTHS, _DIMACS_WIDTHS):
        return None
    counts, supplier = head
    if not all(value.is_integer() and value > 0 for value in counts[:2]):
        return None
    if widths == _MMIRP_WIDTHS:
        return _mmirp(path, list(_lines(path)))
    supplier_id = supplier[0]
    if supplier_id not in (0, 1):
        return None
    return _dimacs(path, list(_lines(path)))


def _numbers(line: str) -> list[float]:
    return [float(word) for word in line.split()]


def _lines(path: Path) -> Iterator[_Line]:
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    for number, line in enumerate(text.splitlines(), start=1):
        try:
            values = _numbers(line)
        except ValueError:
            raise refusal("holds something that is not a number", path.name, number) from None
        if values:
            yield _Line(number, values)


def _count(path: Path, value: float, what: str, most: int = 100_000) -> int:
    if not (value.is_integer() and 1 <= value <= most):
        raise refusal(f"the number of {what} must be a whole number from 1 to {most:,}", path.name, row=1)
    return int(value)


def _require(path: Path, lines: list[_Line], widths: list[int]) -> None:
    """Raise InputError unless there is a line for each of the widths, with that many numbers."""
    problems = []
    for (number, values), width in zip(lines, widths, strict=False):
        if len(values) != width:
            message = f"has {len(values)} numbers where {width} are needed"
            problems.append(Problem(message, path.name, number))
    if len(lines) != len(widths):
        message = f"has {len(lines)} lines where its first line calls for {len(widths)}"
        problems.append(Problem(message, path.name))
    if problems:
        raise InputError(problems)


def _mmirp(path: Path, lines: list[_Line]) -> RawCase:
    """A line of counts, the supplier's coordinates, its stock and supply, and then a line for each customer."""
    stated_customers, stated_products, stated_vehicles, stated_periods, capacity = lines[0].values
    customers = _count(path, stated_customers, "customers")
    products = _count(path, stated_products, "products")
    vehicles = _count(path, stated_vehicles, "vehicles", _MOST_VEHICLES)
    periods = _count(path, stated_periods, "periods")
    block = products * (periods + 2)  # per product: a stock, a quantity for each period, and a holding cost
    customer_width = block + 4  # with its id, x, y and capacity
    _require(path, lines, [*_MMIRP_WIDTHS, block] + [customer_width] * customers)
    _, location, supply, *customer_lines = lines
    names = [str(number) for number in range(1, products + 1)]
    slots = [(name, period) for name in names for period in range(1, periods + 1)]

    def by_period(values: Iterator[float], **owner: str) -> _Rows:
        return [dict(owner, product=name, period=period, quantity=next(values)) for name, period in slots]

    tables: dict[str, _Rows] = {"customers": [], "stocks": [], "demand": []}
    # In the book's model the supplier keeps no stock, so the file's stock and its cost are not read.
    tables["supply"] = by_period(iter(supply.values[products:]))
    for line in customer_lines:
        values = iter(line.values)
        customer = f"{next(values):g}"
        x, y = islice(values, 2)
        initial = list(islice(values, products))
        tables["demand"] += by_period(values, customer=customer)
        storage = next(values)
        tables["customers"].append({"id": customer, "x": x, "y": y, "capacity": storage})
        tables["stocks"] += [
            {"customer": customer, "product": name, "initial": stock, "holding_cost": cost}
            for name, stock, cost in zip(names, initial, values, strict=True)
        ]
    # Vehicles beyond the four types are further ones of the first.
    further = vehicles - len(_FUEL_RATES)
    rates = [_FUEL_RATES[0]] * further + list(_FUEL_RATES[:vehicles])
    tables["products"] = [{"id": name} for name in names]
    tables["vehicles"] = [
        {"id": str(number), "capacity": capacity, "fuel_empty": empty, "fuel_per_load": per_load}
        for number, (empty, per_load) in enumerate(rates, 1)
    ]
    x, y = location.values
    unread = tuple(Unread(f"supplier.{name}", (name,)) for name in ("stock", "holding_cost"))
    return RawCase({"supplier": {"x": x, "y": y}}, tables, unread=unread)


def _dimacs(path: Path, lines: list[_Line]) -> RawCase:
    """A line of counts, a line for the supplier, and then a line for each customer. There is one product."""
    stated_nodes, stated_periods, capacity, stated_vehicles = lines[0].values
    nodes = _count(path, stated_nodes, "nodes")
    periods = _count(path, stated_periods, "periods")
    vehicles = _count(path, stated_vehicles, "vehicles", _MOST_VEHICLES)
    customers = nodes - 1
    _require(path, lines, _DIMACS_WIDTHS + [_DIMACS_CUSTOMER_WIDTH] * customers)
    _, supplier_line, *customer_lines = lines
    _, supplier_x, supplier_y, stock, production, supplier_holding = supplier_line.values
    tables: dict[str, _Rows] = {"customers": [], "stocks": [], "demand": []}
    tables["products"] = [{"id": "1", "supplier_stock": stock, "supplier_holding_cost": supplier_holding}]
    tables["supply"] = [{"product": "1", "quantity": production}]
    vehicle_ids = map(str, range(1, vehicles + 1))
    tables["vehicles"] = [{"id": name, "capacity": capacity, "fuel_empty": 1} for name in vehicle_ids]
    for line in customer_lines:
        number, x, y, initial, most, least, demand, holding = line.values
        customer = f"{number:g}"
        owner = {"customer": customer, "product": "1"}
        tables["customers"].append({"id": customer, "x": x, "y": y, "capacity": most})
        tables["stocks"].append(owner | {"initial": initial, "minimum": least, "holding_cost": holding})
        tables["demand"].append(owner | {"quantity": demand})
    rules = {"periods": periods, "storage_limit": "after_delivery", "supplier_stock": True, "round": True}
    supplier = {"x": supplier_x, "y": supplier_y}
    certain = {"demand_spread": 0, "holding_cv": 0}
    return RawCase({"inventory": rules, "supplier": supplier, "uncertainty": certain}, tables)
