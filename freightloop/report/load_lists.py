"""A network's status as tables, for the terminal and the carrier."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from freightloop.model.clock import to_datetime
from freightloop.model.network_status import LoadLine, Status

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
    """All load lists stand on one sheet, so that a filter gives those of one service, terminal or day."""
    return {
        "load lists": _load_lists(status),
        "services": _services(status),
        "orders": _orders(status),
        "problems": (["Problem"], [[problem] for problem in status.problems]),
    }


def _time(hours: float | None, status: Status) -> Any:
    """A spreadsheet's dates are in local time, without a zone."""
    moment = None if hours is None else to_datetime(hours, status.settings)
    return hours if moment is None else moment.replace(tzinfo=None)


def _load_lists(status: Status) -> Records:
    header, rows = load_table([line for service in status.services for line in service.load])
    services = [service for service in status.services for _ in service.load]
    heads = ([row.id, row.origin, row.destination, _time(row.depart, status)] for row in services)
    return ["Service", "From", "To", "Leaves", *header], [[*head, *row] for head, row in zip(heads, rows, strict=True)]


def _services(status: Status) -> Records:
    units = list(dict.fromkeys(limit.units for row in status.services for limit in (row.slots, *row.limits)))
    header = ["Service", "Mode", "From", "To", "Cut-off", "Leaves", "Arrives", "State"]
    rows = []
    for row in status.services:
        state = "cancelled" if row.cancelled else "left" if row.departed else "coming"
        times = [_time(time, status) for time in (row.cutoff, row.depart, row.arrive)]
        limits = {
            limit.units: (limit.booked, None if row.cancelled else limit.free) for limit in (row.slots, *row.limits)
        }
        amounts = [amount for name in units for amount in limits.get(name, (None, None))]
        rows.append([row.id, row.mode, row.origin, row.destination, *times, state, *amounts])
    return [*header, *(f"{word} {name}" for name in units for word in ("Booked", "Free"))], rows


def _orders(status: Status) -> Records:
    own = _own_headers(order.own_columns for order in status.orders)
    header = ["Order", "State", "From", "To", "Containers", "Where", "Route", "Arrival", "Due", "Run", *own]
    rows = [
        [
            *(row.name, row.state, row.origin, row.destination, row.containers, row.where, row.route),
            *(_time(row.arrival, status), _time(row.due, status), row.run),
            *(row.own_columns.get(name) for name in own),
        ]
        for row in status.orders
    ]
    return header, rows


def _own_headers(rows: Iterable[Mapping[str, str]]) -> list[str]:
    return list(dict.fromkeys(header for row in rows for header in row))
