"""The orders as events have left them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from freightloop.model.intermodal.cargo import rows_by_order, whole_order
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.state import Event, NewOrder


class OrderBook:
    """`rows` has each order as one row, and `new` the first row of each that has just arrived."""

    def __init__(self, case: IntermodalCase, arriving: Iterable[NewOrder]) -> None:
        self._withdrawn = {event.target for event in case.events if _empties(event)}
        self._listed = rows_by_order(case.orders)
        fresh = [row for row in arriving if row.id not in self._listed and row.id not in self._withdrawn]
        self.new = {row.id: row for row in reversed(fresh)}
        self._listed |= rows_by_order([row.as_order() for row in fresh])
        self.rows = {name: whole_order(rows) for name, rows in self._listed.items()}
        self.resizes: dict[str, list[tuple[float, int]]] = defaultdict(list)  # (at, containers)

    def has_several_sorts(self, order: str) -> bool:
        return len({row.sort for row in self._listed[order]}) > 1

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

    def settle(self, left: Mapping[str, Mapping[str, int]]) -> tuple[tuple[Order, ...], list[str]]:
        """The rows to plan, given the containers that have left by order and sort; and what could not be done."""
        rows: list[Order] = []
        notes = []
        for name, order in self.rows.items():
            gone = sum(left.get(name, {}).values())
            wanted = self.resizes[name][-1][1] if name in self.resizes else order.containers
            size = gone if gone and not order.splittable else max(wanted, gone)
            if size > wanted:
                notes.append(f"Order {name} keeps the {size} containers that had already left.")
            elif size < wanted:
                notes.append(f"Order {name} cannot be split and had left with {size} containers; add the rest anew.")
            is_known_now = gone or name in self.resizes
            rows += _resized(self._listed[name], size, left.get(name, {})) if is_known_now else self._listed[name]
        return tuple(rows), notes


def _resized(rows: Sequence[Order], size: int, gone: Mapping[str, int]) -> list[Order]:
    """Containers that have left stay. Further ones are like the last row's, and missing ones come off the last rows."""
    counts = []
    to_keep = Counter(gone)
    for row in rows:
        counts.append(min(row.containers, to_keep[row.sort]))
        to_keep[row.sort] -= counts[-1]
    for place, row in reversed(list(enumerate(rows))):  # more may have left than the rows had
        counts[place] += to_keep.pop(row.sort, 0)
    for place, row in enumerate(rows):
        counts[place] += max(0, min(row.containers - counts[place], size - sum(counts)))
    counts[-1] += size - sum(counts)
    return [
        replace(row, containers=count, containers_min=None, containers_max=None)
        for row, count in zip(rows, counts, strict=True)
        if count
    ]


def _empties(event: Event) -> bool:
    return event.event in ("withdraw", "resize") and not event.value
