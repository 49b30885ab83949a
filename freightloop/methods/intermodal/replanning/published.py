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
    """The row's cells with its numbers rounded, for comparing."""
    values = []
    for cell in cells(row):
        if isinstance(cell, int | float):
            cell = round(float(cell), _DECIMALS) + 0.0  # adding 0.0 turns -0.0 into 0.0
        values.append(cell)
    return tuple(values)


def is_same(one: Any, other: Any) -> bool:
    """Whether two rows are equal, apart from rounding."""
    if one is other or cells(one) == cells(other):
        return True
    return rounded(one) == rounded(other)


def fingerprint(rows: Iterable[Any]) -> str:
    """A short hash of the rows, in which their order plays no part."""
    texts = [repr(rounded(row)) for row in rows]
    return short_hash(sorted(texts))


def short_hash(value: object) -> str:
    """Sixteen hexadecimal digits of the hash of a value's `repr`. They are stored, so must never change."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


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


def order_rows(case: IntermodalCase) -> tuple[Order, ...]:
    """The rows of all open orders, those on hold included."""
    return *case.orders, *case.held_orders


def published_orders(case: IntermodalCase) -> dict[str, list[Order]]:
    """By id, each order's rows as the files last gave them. Those on hold or withdrawn are included."""
    return rows_by_order(order_rows(case)) | rows_by_order(case.published_orders)


def with_services(
    case: IntermodalCase, running: Iterable[Service], published: Mapping[str, Service] | None = None
) -> IntermodalCase:
    """The case with other services.

    Args:
        case: The case to change.
        running: The services as they run after events.
        published: By id, the same as the files gave them. None keeps what the case has.
    """
    if published is None:
        published = published_services(case)
    services = tuple(running)
    differing = []
    for row in services:
        original = published.get(row.id, row)
        if not is_same(original, row):
            differing.append(original)
    return replace(case, services=services, published_services=tuple(differing))


def with_root(case: IntermodalCase, root: IntermodalCase) -> IntermodalCase:
    """The case with its published rows, which freightloop's first version did not keep when it replanned.

    Args:
        case: A case that it replanned.
        root: That of the first plan, whose rows count as the published ones.
    """
    cancelled = {event.target for event in case.events if event.event == "cancel"}
    services = []
    for row in case.services:
        is_cancelled = row.id in cancelled and row.capacity == 0
        services.append(replace(row, status="cancelled") if is_cancelled else row)
    orders = rows_by_order(case.orders)
    changed: list[Order] = []
    for name, rows in rows_by_order(root.orders).items():
        if rows != orders.get(name):
            changed += rows
    case = with_services(case, services, published_services(root))
    return replace(case, published_orders=tuple(changed))
