"""Rows as the files gave them, beside what events have made of them.

A file is compared with the published rows, so that an unchanged file never undoes an event.
"""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from freightloop.model.intermodal.cargo import rows_by_order
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order, Service
from freightloop.model.network_state import all_cells, cells

_DECIMALS = 6  # times that were moved to another start differ beyond this


def rounded(row: Any) -> tuple[Any, ...]:
    return tuple(round(float(cell), _DECIMALS) + 0.0 if isinstance(cell, int | float) else cell for cell in cells(row))


def is_same(one: Any, other: Any) -> bool:
    return one is other or cells(one) == cells(other) or rounded(one) == rounded(other)


def fingerprint(rows: Iterable[Any]) -> str:
    """The order of the rows plays no part."""
    return hashlib.sha256(repr(sorted(repr(rounded(row)) for row in rows)).encode()).hexdigest()[:16]


def are_same(rows: Iterable[Any], others: Iterable[Any]) -> bool:
    return all_cells(rows) == all_cells(others) or fingerprint(rows) == fingerprint(others)


def window_end(service: Service) -> float:
    return service.depart if service.depart_latest is None else max(service.depart, service.depart_latest)


def clock_of(case: IntermodalCase) -> float:
    now = case.settings.replan.now
    return -math.inf if now is None else now


def published_services(case: IntermodalCase) -> dict[str, Service]:
    return {row.id: row for row in (*case.services, *case.published_services)}


def published_orders(case: IntermodalCase) -> dict[str, list[Order]]:
    """Those on hold and those that were withdrawn too."""
    return rows_by_order((*case.orders, *case.held_orders)) | rows_by_order(case.published_orders)


def with_services(
    case: IntermodalCase, running: Iterable[Service], published: Mapping[str, Service] | None = None
) -> IntermodalCase:
    """The case with these services. What is published stays, unless it is given."""
    published = published_services(case) if published is None else published
    services = tuple(running)
    differing = tuple(published[row.id] for row in services if not is_same(published.get(row.id, row), row))
    return replace(case, services=services, published_services=differing)


def with_root(case: IntermodalCase, root: IntermodalCase) -> IntermodalCase:
    """A case that the first release replanned kept no published rows. Those of its first plan stand in."""
    cancelled = {event.target for event in case.events if event.event == "cancel"}
    services = (
        replace(row, status="cancelled") if row.id in cancelled and row.capacity == 0 else row for row in case.services
    )
    orders = rows_by_order(case.orders)
    changed = (rows for name, rows in rows_by_order(root.orders).items() if rows != orders.get(name))
    case = with_services(case, services, published_services(root))
    return replace(case, published_orders=tuple(row for rows in changed for row in rows))
