"""Which rows of an order travel in which of its shipments, so that a plan can name container numbers."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from freightloop.model.intermodal.rows import Order

if TYPE_CHECKING:
    from freightloop.model.intermodal.result import ShipmentRow


def rows_on_shipments(
    orders: Sequence[Order], shipments: Iterable["ShipmentRow"]
) -> dict[tuple[str, int], list[Order]]:
    """By order and shipment, the rows that it carries, each with as many containers as it takes of them.

    Containers of one sort are alike to the plan. Those listed first leave first, as replanning also assumes.

    Args:
        orders: The rows of the orders table.
        shipments: Those of a result.
    """
    waiting: dict[tuple[str, str], deque[Order]] = defaultdict(deque)
    for row in orders:
        waiting[row.id, row.sort].append(row)
    carried: dict[tuple[str, int], list[Order]] = {}
    for shipment in sorted(shipments, key=lambda shipment: (shipment.depart, shipment.arrive, shipment.route)):
        queue = waiting[shipment.order, shipment.sort]
        carried[shipment.order, shipment.shipment] = _take(queue, shipment.containers)
    return carried


def _take(queue: deque[Order], wanted: int) -> list[Order]:
    """Take so many containers off the front of a queue of rows. A row may be split."""
    taken = []
    while wanted and queue:
        row = queue.popleft()
        if row.containers > wanted:
            queue.appendleft(replace(row, containers=row.containers - wanted))
            row = replace(row, containers=wanted)
        taken.append(row)
        wanted -= row.containers
    return taken
