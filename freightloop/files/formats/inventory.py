"""The two benchmark formats of inventory routing: Coelho and Laporte's `mmirp`, and DIMACS."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from freightloop.files.cases import RawCase
from freightloop.files.unread import Unread
from freightloop.model.errors import InputError, Problem

# Fuel per km when empty, and per km and unit of load (Kopfer and Kopfer, as the chapter uses them).
_FUEL_RATES = ((26, 0.36), (20, 0.76), (15, 1.54), (8, 3.31))
_MOST_VEHICLES = 1000

Line = tuple[int, list[float]]  # its number in the file, and its values


def read_benchmark(path: Path) -> RawCase | None:
    """The case in the file, or None if its first two lines fit neither format."""
    try:
        with path.open(encoding="utf-8-sig") as file:
            head = [[float(word) for word in line.split()] for line in file.read(4096).splitlines()[:2]]
    except (OSError, ValueError):
        return None
    widths = [len(line) for line in head]
    if widths not in ([5, 2], [4, 6]) or not all(value.is_integer() and value > 0 for value in head[0][:2]):
        return None
    if widths == [4, 6] and head[1][0] not in (0, 1):
        return None
    lines = list(_lines(path))
    return _mmirp(path, lines) if widths == [5, 2] else _dimacs(path, lines)


def _lines(path: Path) -> Iterator[Line]:
    for number, line in enumerate(path.read_text(encoding="utf-8-sig", errors="replace").splitlines(), 1):
        try:
            if values := [float(word) for word in line.split()]:
                yield number, values
        except ValueError:
            raise InputError([Problem("holds something that is not a number", path.name, number)]) from None


def _count(path: Path, value: float, what: str, most: int = 100_000) -> int:
    if not (value.is_integer() and 1 <= value <= most):
        raise InputError([Problem(f"the number of {what} must be a whole number from 1 to {most:,}", path.name, 1)])
    return int(value)


def _require(path: Path, lines: list[Line], widths: list[int]) -> None:
    problems = [
        Problem(f"has {len(values)} numbers where {width} are needed", path.name, number)
        for (number, values), width in zip(lines, widths, strict=False)
        if len(values) != width
    ]
    if len(lines) != len(widths):
        problems.append(Problem(f"has {len(lines)} lines where its first line calls for {len(widths)}", path.name))
    if problems:
        raise InputError(problems)


def _mmirp(path: Path, lines: list[Line]) -> RawCase:
    first = lines[0][1]
    customers, products = _count(path, first[0], "customers"), _count(path, first[1], "products")
    vehicles, periods = _count(path, first[2], "vehicles", _MOST_VEHICLES), _count(path, first[3], "periods")
    block = products * (periods + 2)
    _require(path, lines, [5, 2, block, *[block + 4] * customers])
    names = [str(m + 1) for m in range(products)]
    slots = [(name, t + 1) for name in names for t in range(periods)]

    def by_period(values: Iterator[float], **owner: str) -> list[dict[str, Any]]:
        return [owner | {"product": name, "period": t, "quantity": next(values)} for name, t in slots]

    # The chapter's supplier keeps no stock, so the file's stock and its cost are not read.
    tables: dict[str, list[dict[str, Any]]] = {"customers": [], "stocks": [], "demand": []}
    tables["supply"] = by_period(iter(lines[2][1][products:]))
    for _, line in lines[3:]:
        values = iter(line)
        customer, x, y = f"{next(values):g}", next(values), next(values)
        initial = list(islice(values, products))
        tables["demand"] += by_period(values, customer=customer)
        tables["customers"].append({"id": customer, "x": x, "y": y, "capacity": next(values)})
        tables["stocks"] += [
            {"customer": customer, "product": name, "initial": stock, "holding_cost": cost}
            for name, stock, cost in zip(names, initial, values, strict=True)
        ]
    # Vehicles beyond the four types are further ones of the first.
    rates = [_FUEL_RATES[0]] * (vehicles - len(_FUEL_RATES)) + list(_FUEL_RATES[:vehicles])
    tables["products"] = [{"id": name} for name in names]
    tables["vehicles"] = [
        {"id": str(k), "capacity": first[4], "fuel_empty": empty, "fuel_per_load": per_load}
        for k, (empty, per_load) in enumerate(rates, 1)
    ]
    x, y = lines[1][1]
    unread = tuple(Unread(f"supplier.{name}", (name,)) for name in ("stock", "holding_cost"))
    return RawCase({"supplier": {"x": x, "y": y}}, tables, unread=unread)


def _dimacs(path: Path, lines: list[Line]) -> RawCase:
    first = lines[0][1]
    nodes, periods = _count(path, first[0], "nodes"), _count(path, first[1], "periods")
    vehicles = _count(path, first[3], "vehicles", _MOST_VEHICLES)
    _require(path, lines, [4, 6, *[8] * (nodes - 1)])
    _, supplier_x, supplier_y, stock, production, keeping = lines[1][1]
    tables: dict[str, list[dict[str, Any]]] = {"customers": [], "stocks": [], "demand": []}
    tables["products"] = [{"id": "1", "supplier_stock": stock, "supplier_holding_cost": keeping}]
    tables["supply"] = [{"product": "1", "quantity": production}]
    tables["vehicles"] = [{"id": str(k + 1), "capacity": first[2], "fuel_empty": 1} for k in range(vehicles)]
    for _, (number, x, y, initial, most, least, demand, holding) in lines[2:]:
        owner = {"customer": f"{number:g}", "product": "1"}
        tables["customers"].append({"id": owner["customer"], "x": x, "y": y, "capacity": most})
        tables["stocks"].append(owner | {"initial": initial, "minimum": least, "holding_cost": holding})
        tables["demand"].append(owner | {"quantity": demand})
    rules = {"periods": periods, "storage_limit": "after_delivery", "supplier_stock": True, "round": True}
    supplier, certain = {"x": supplier_x, "y": supplier_y}, {"demand_spread": 0, "holding_cv": 0}
    return RawCase({"inventory": rules, "supplier": supplier, "uncertainty": certain}, tables)
