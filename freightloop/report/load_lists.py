"""A network's status as tables, for the terminal and the carrier."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from freightloop.model.clock import to_datetime
from freightloop.model.network_status import LoadLine, ServiceStatus, Status

Records = tuple[list[str], list[list[Any]]]  # a header and rows

_LOAD = ("Order", "Container", "Containers", "Feet", "TEU", "Tonnes", "Reefer", "Dangerous", "Comes by", "Goes on by")


def load_table(lines: Sequence[LoadLine]) -> Records:
    """A load list, with the users' own columns."""
    own = _own_headers(line.own_columns for line in lines)
    rows = [
        [
            line.order,
            line.container_no,
            line.containers,
            line.size,
            line.teu,
            line.tonnes,
            "yes" if line.reefer else None,
            "yes" if line.dangerous else None,
            line.arrives_by,
            line.goes_on_by,
            line.destination,
            *(line.own_columns.get(header) for header in own),
            line.remark or None,
        ]
        for line in lines
    ]
    return [*_LOAD, "Bound for", *own, "Remark"], rows


def sheets(status: Status) -> dict[str, Records]:
    """The sheets of a status workbook, by name.

    All load lists stand on one sheet, so that a filter gives those of one service, terminal or day.
    """
    return {
        "load lists": _load_lists(status),
        "services": _services(status),
        "orders": _orders(status),
        "problems": (["Problem"], [[problem] for problem in status.problems]),
    }


def _time(hours: float | None, status: Status) -> Any:
    """A time as a cell: local and without a zone, as spreadsheets have it; or in hours if the case has no dates."""
    moment = None if hours is None else to_datetime(hours, status.settings)
    return hours if moment is None else moment.replace(tzinfo=None)


def _load_lists(status: Status) -> Records:
    lines = [line for service in status.services for line in service.load]
    service_of_line = [service for service in status.services for _ in service.load]
    header, loads = load_table(lines)
    rows = []
    for service, load in zip(service_of_line, loads, strict=True):
        leaves = _time(service.depart, status)
        rows.append([service.id, service.origin, service.destination, leaves, *load])
    return ["Service", "From", "To", "Leaves", *header], rows


def _services(status: Status) -> Records:
    limits = [limit for service in status.services for limit in (service.slots, *service.limits)]
    all_units = list(dict.fromkeys(limit.units for limit in limits))
    header = ["Service", "Mode", "From", "To", "Cut-off", "Leaves", "Arrives", "State"]
    for units in all_units:
        header += [f"Booked {units}", f"Free {units}"]
    rows = []
    for service in status.services:
        row: list[Any] = [service.id, service.mode, service.origin, service.destination]
        row += [_time(time, status) for time in (service.cutoff, service.depart, service.arrive)]
        row.append(_state(service))
        row += _booked_and_free(service, all_units)
        rows.append(row)
    return header, rows


def _state(service: ServiceStatus) -> str:
    if service.cancelled:
        return "cancelled"
    return "left" if service.departed else "coming"


def _booked_and_free(service: ServiceStatus, all_units: Sequence[str]) -> list[float | None]:
    """Two cells for each unit. Both are empty where the service does not count in it."""
    limits = {limit.units: limit for limit in (service.slots, *service.limits)}
    cells: list[float | None] = []
    for units in all_units:
        limit = limits.get(units)
        if limit is None:
            cells += [None, None]
        else:
            cells += [limit.booked, None if service.cancelled else limit.free]
    return cells


def _orders(status: Status) -> Records:
    own = _own_headers(order.own_columns for order in status.orders)
    header = ["Order", "State", "From", "To", "Containers", "Where", "Route", "Arrival", "Due", "Run", *own]
    rows = [
        [
            order.name,
            order.state,
            order.origin,
            order.destination,
            order.containers,
            order.where,
            order.route,
            _time(order.arrival, status),
            _time(order.due, status),
            order.run,
            *(order.own_columns.get(name) for name in own),
        ]
        for order in status.orders
    ]
    return header, rows


def _own_headers(rows: Iterable[Mapping[str, str]]) -> list[str]:
    return list(dict.fromkeys(header for row in rows for header in row))
