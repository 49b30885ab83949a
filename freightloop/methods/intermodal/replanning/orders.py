"""The orders as events have left them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.state import Event, NewOrder


class OrderBook:
    def __init__(self, case: IntermodalCase, arriving: Iterable[NewOrder]) -> None:
        self._withdrawn = {event.target for event in case.events if _empties(event)}
        self.rows = {order.id: order for order in case.orders}
        self.new = {o.id: o for o in arriving if o.id not in self.rows and o.id not in self._withdrawn}
        self.rows |= {name: order.as_order() for name, order in self.new.items()}
        self.resizes: dict[str, list[tuple[float, int]]] = defaultdict(list)  # (at, containers)

    def apply(self, event: Event) -> str | None:
        """Why the event has no effect, if it has none."""
        if event.target in self._withdrawn:
            return "it was withdrawn"
        self.resizes[event.target].append((event.at, int(event.value or 0)))
        if _empties(event):
            self._withdrawn.add(event.target)
        return None

    def size_at(self, order: str, time: float) -> int:
        sizes = [size for at, size in self.resizes.get(order, ()) if at <= time]
        return sizes[-1] if sizes else self.rows[order].containers

    def settle(self, left: Mapping[str, int]) -> tuple[tuple[Order, ...], list[str]]:
        """The orders to plan, given the containers of each that have left; and what could not be done."""
        orders, notes = [], []
        for name, order in self.rows.items():
            gone = left.get(name, 0)
            wanted = self.resizes[name][-1][1] if name in self.resizes else order.containers
            size = gone if gone and not order.splittable else max(wanted, gone)
            if size > wanted:
                notes.append(f"Order {name} keeps the {size} containers that had already left.")
            elif size < wanted:
                notes.append(f"Order {name} cannot be split and had left with {size} containers; add the rest anew.")
            is_uncertain = order.containers_min is not None or order.containers_max is not None
            if size and (size != order.containers or (is_uncertain and (gone or name in self.resizes))):
                orders.append(replace(order, containers=size, containers_min=None, containers_max=None))
            elif size:
                orders.append(order)
        return tuple(orders), notes


def _empties(event: Event) -> bool:
    return event.event in ("withdraw", "resize") and not event.value
