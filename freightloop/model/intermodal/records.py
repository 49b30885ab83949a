"""The tables of an intermodal result as users get them, in exports and DataFrames.

What is stored comes first, and keeps its place. After it come dates, names, cargo and the user's own columns.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from freightloop.model.clock import to_datetime
from freightloop.model.intermodal.boxes import rows_on_shipments
from freightloop.model.intermodal.cargo import rows_by_order
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.resources import RESOURCE_NAMED
from freightloop.model.intermodal.rows import Order, Service
from freightloop.model.own_columns import joined_cells, own_cells

if TYPE_CHECKING:
    from freightloop.model.intermodal.result import IntermodalResult

_Tables = dict[str, tuple[list[str], list[list[Any]]]]

_MEASURES = {"teu": "size", "tonnes": "weight_t"}  # each resource, and the column of orders that gives it


def for_users(records: _Tables, result: "IntermodalResult") -> _Tables:
    """The stored tables with the columns for users added, and with `legs` first.

    Args:
        records: By name, each table's header and rows. They are changed in place.
        result: The one that they were made from.
    """
    case = result.case
    tables = {name: _Table(header, rows, case) for name, (header, rows) in records.items()}
    for table in tables.values():
        for key in ("depart", "arrive"):
            if key in table.header:
                table.add_dates(key, table.column(key))
        if "sort" in table.header:
            table.move_to_end("sort")  # older exports have their dates in its place
        table.add_terminal_names()
    carried = rows_on_shipments(case.orders, result.shipments)
    _describe_shipments(tables["legs"], tables["shipments"], result, carried)
    _describe_loads(tables["loads"], result, carried)
    for name in ("scores", "unserved", "lateness"):
        _describe_orders(tables[name], case)
    _describe_declined(tables["declined"], case)
    return {"legs": records.pop("legs"), **records}


class _Table:
    """A header and rows, to which columns are added in place."""

    def __init__(self, header: list[str], rows: list[list[Any]], case: IntermodalCase) -> None:
        self.header = header
        self.rows = rows
        self.case = case

    def column(self, name: str) -> list[Any]:
        """The cells under a heading."""
        place = self.header.index(name)
        return [row[place] for row in self.rows]

    def add(self, name: str, cells: Sequence[Any]) -> None:
        """Append a column."""
        self.header.append(name)
        for row, cell in zip(self.rows, cells, strict=True):
            row.append(cell)

    def move_to_end(self, name: str) -> None:
        """Make a column the last one."""
        place = self.header.index(name)
        for row in (self.header, *self.rows):
            row.append(row.pop(place))

    def add_dates(self, name: str, hours: Sequence[float | None]) -> None:
        """Append the column `NAME_at` with these times as dates, if the case has a start date."""
        settings = self.case.settings
        if not settings.start:
            return
        texts: dict[float | None, str] = {}
        for time in set(hours):
            date = None if time is None else to_datetime(time, settings)
            if date:
                texts[time] = date.isoformat()
        self.add(f"{name}_at", [texts.get(time) for time in hours])

    def add_ends(self, journeys: Sequence[Order | Service]) -> None:
        """Append the origin and the destination of each row's order or service, with their names."""
        self.add("origin", [journey.origin for journey in journeys])
        self.add("destination", [journey.destination for journey in journeys])
        self.add_terminal_names()

    def add_terminal_names(self) -> None:
        """Append a column of names for each column of terminals, if any terminal has a name."""
        if any(terminal.name for terminal in self.case.terminals):
            names = {terminal.id: terminal.name or terminal.id for terminal in self.case.terminals}
            for key in ("origin", "destination", "terminal"):
                if key in self.header:
                    codes = self.column(key)
                    self.add(f"{key}_name", [names.get(code) for code in codes])

    def add_measures(self, cargo: Sequence[Sequence[Order]]) -> None:
        """Append the TEU and the tonnes of each row's cargo, where the orders give them."""
        for name, column in _MEASURES.items():
            if any(getattr(row, column) is not None for row in self.case.orders):
                self.add(name, [_total_use(name, rows) for rows in cargo])

    def add_cargo(self, cargo: Sequence[Sequence[Order]]) -> None:
        """Append what each row carries. `cargo` has the rows of orders behind each row of this table."""
        self.add_measures(cargo)
        if any(row.container_no for row in self.case.orders):
            self.add("container_no", [_container_numbers(rows) for rows in cargo])
        self.add_own([joined_cells(rows) for rows in cargo], "order")

    def add_own(self, cells: Sequence[Mapping[str, str]], owner: str) -> None:
        """Append the user's own columns. A title that is taken gets its `owner` in brackets."""
        for title in dict.fromkeys(title for texts in cells for title in texts):
            name = title
            while name.casefold() in map(str.casefold, self.header):
                name += f" ({owner})"
            self.add(name, [texts.get(title) or None for texts in cells])


def _total_use(resource: str, rows: Sequence[Order]) -> float:
    use = RESOURCE_NAMED[resource].use
    return round(sum(row.containers * use(row) for row in rows), 6)


def _container_numbers(rows: Sequence[Order]) -> str:
    return ", ".join(row.container_no for row in rows if row.container_no)


def _describe_shipments(
    legs: _Table, shipments: _Table, result: "IntermodalResult", carried: Mapping[tuple[str, int], list[Order]]
) -> None:
    aboard = [carried.get((leg.order, leg.shipment), []) for leg in result.legs]
    legs.add_cargo(aboard)
    services = {service.id: service for service in result.case.services}
    service_cells = [own_cells(services.get(leg.leg)) for leg in result.legs]
    legs.add_own(service_cells, "service")
    orders = [result.case._whole_orders[row.order] for row in result.shipments]
    shipments.add_ends(orders)
    shipments.add_cargo([carried[row.order, row.shipment] for row in result.shipments])


def _describe_loads(loads: _Table, result: "IntermodalResult", carried: Mapping[tuple[str, int], list[Order]]) -> None:
    aboard: dict[str, list[Order]] = defaultdict(list)
    for leg in result.legs:
        aboard[leg.leg] += carried.get((leg.order, leg.shipment), [])
    by_id = {service.id: service for service in result.case.services}
    services = [by_id[load.service] for load in result.loads]
    loads.add_ends(services)
    loads.add_measures([aboard[service.id] for service in services])
    loads.add_own([own_cells(service) for service in services], "service")


def _describe_declined(table: _Table, case: IntermodalCase) -> None:
    orders = [case._whole_orders[name] for name in table.column("order")]
    table.add_ends(orders)
    table.add_dates("release", [order.release for order in orders])
    table.add("order_containers", [order.containers for order in orders])
    rows = rows_by_order(case.orders)
    table.add_own([joined_cells(rows[order.id]) for order in orders], "order")


def _describe_orders(table: _Table, case: IntermodalCase) -> None:
    orders = [case._whole_orders[name] for name in table.column("order")]
    table.add_ends(orders)
    table.add_dates("release", [order.release for order in orders])
    table.add_dates("due", [order.due for order in orders])
    table.add("containers", [order.containers for order in orders])
    rows = rows_by_order(case.orders)
    table.add_cargo([rows[order.id] for order in orders])
