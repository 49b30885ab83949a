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
from freightloop.model.intermodal.settings import IntermodalSettings
from freightloop.model.network_state import all_cells, cells

_DECIMALS = 6  # times that were moved to another start differ beyond this


def rounded(row: Any) -> tuple[Any, ...]:
    """The row's cells with its numbers rounded, for comparing. Adding 0.0 turns -0.0 into 0.0."""
    return tuple(round(float(cell), _DECIMALS) + 0.0 if isinstance(cell, int | float) else cell for cell in cells(row))


def is_same(one: Any, other: Any) -> bool:
    """Whether two rows are equal, apart from rounding."""
    return one is other or cells(one) == cells(other) or rounded(one) == rounded(other)


def fingerprint(rows: Iterable[Any]) -> str:
    """A short hash of the rows, in which their order plays no part."""
    return hashlib.sha256(repr(sorted(repr(rounded(row)) for row in rows)).encode()).hexdigest()[:16]


def are_same(rows: Iterable[Any], others: Iterable[Any]) -> bool:
    """Whether two lists have the same rows, apart from rounding and order."""
    return all_cells(rows) == all_cells(others) or fingerprint(rows) == fingerprint(others)


def window_end(service: Service) -> float:
    """The latest departure of a service."""
    return service.depart if service.depart_latest is None else max(service.depart, service.depart_latest)


def clock_of(case: IntermodalCase) -> float:
    """The time of the case's last replan, or minus infinity."""
    now = case.settings.replan.now
    return -math.inf if now is None else now


def with_replan(settings: IntermodalSettings, **values: Any) -> IntermodalSettings:
    """The settings with these values in their `[replan]` section."""
    return settings.model_copy(update={"replan": settings.replan.model_copy(update=values)})


def published_services(case: IntermodalCase) -> dict[str, Service]:
    """By id, each service as the files last gave it."""
    return {row.id: row for row in (*case.services, *case.published_services)}


def published_orders(case: IntermodalCase) -> dict[str, list[Order]]:
    """By id, each order's rows as the files last gave them. Those on hold or withdrawn are included."""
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
    """A case that the first release replanned kept no published rows. This takes those of its first plan."""
    cancelled = {event.target for event in case.events if event.event == "cancel"}
    services = (
        replace(row, status="cancelled") if row.id in cancelled and row.capacity == 0 else row for row in case.services
    )
    orders = rows_by_order(case.orders)
    changed = (rows for name, rows in rows_by_order(root.orders).items() if rows != orders.get(name))
    case = with_services(case, services, published_services(root))
    return replace(case, published_orders=tuple(row for rows in changed for row in rows))
