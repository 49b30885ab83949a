"""The orders as events and changed files have left them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from freightloop.methods.intermodal.replanning.published import are_same, published_orders
from freightloop.model.intermodal.cargo import resized, rows_by_order, whole_order
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import Event, NewOrder

_OF_CONTAINERS = ("containers", "size", "weight_t", "reefer", "dangerous", "container_no")


class OrderBook:
    """Each order as one row: in `rows` as it was, and in `wanted` as the files now have it.

    `new` has the first row of each order that has just arrived.
    """

    def __init__(self, case: IntermodalCase, arriving: Iterable[NewOrder], revised: Sequence[Order] = ()) -> None:
        self.withdrawn = {event.target for event in case.events if _empties(event)}
        self._listed = rows_by_order(case.orders)
        fresh = [row for row in arriving if row.id not in self._listed and row.id not in self.withdrawn]
        self.new = {row.id: row for row in reversed(fresh)}
        added = rows_by_order([row.as_order() for row in fresh])
        self._listed |= added
        self._published = published_orders(case) | added
        self.revised = {
            name: self._revise(rows) for name, rows in rows_by_order(revised).items() if name in self._listed
        }
        self._published |= rows_by_order(revised)
        self.rows = {name: whole_order(rows) for name, rows in self._listed.items()}
        self.wanted = self.rows | {name: whole_order(rows) for name, rows in self.revised.items()}
        self.resizes: dict[str, list[tuple[float, int]]] = defaultdict(list)  # (at, containers)
        self._holds: dict[str, list[tuple[float, bool]]] = defaultdict(list)  # (at, whether it is held from then on)
        for event in case.events:
            if event.event in ("hold", "resume"):
                self.apply(event)
        self._were_held = [name for name in self._holds if self.is_held(name)]

    def _revise(self, rows: list[Order]) -> list[Order]:
        """A file that keeps an order's size does not undo a resize."""
        name = rows[0].id
        if _total(rows) == _total(self._published[name]) != _total(self._listed[name]):
            return resized(rows, _total(self._listed[name]), {})
        return rows

    def listed(self, order: str) -> list[Order]:
        """The order's rows before the updates."""
        return self._listed[order]

    def resumed(self) -> list[Order]:
        """The orders whose hold the new events have ended."""
        return [self.rows[name] for name in self._were_held if name in self.rows and not self.is_held(name)]

    def has_several_sorts(self, order: str) -> bool:
        """Whether the order's containers differ in size, weight or kind."""
        return len({row.sort for row in self._listed[order]}) > 1

    def apply(self, event: Event) -> str | None:
        """Apply an event about an order. Returns why it has no effect, if it has none."""
        if event.event in ("hold", "resume") and event.target in self._listed:  # cargo that has left stays listed
            was_held = self.is_held(event.target, event.at)
            self._holds[event.target].append((event.at, event.event == "hold"))
            self._holds[event.target].sort(key=lambda change: change[0])
            return "it was not on hold" if event.event == "resume" and not was_held else None
        if event.target in self.withdrawn or event.target not in self._listed:
            return "it was withdrawn"
        self.resizes[event.target].append((event.at, int(event.value or 0)))
        if _empties(event):
            self.withdrawn.add(event.target)
        return None

    def is_held(self, order: str, time: float = math.inf) -> bool:
        """Whether the order is on hold at that time; by default, after all events."""
        changes = [held for at, held in self._holds.get(order, ()) if at <= time + MOMENT]
        return bool(changes) and changes[-1]

    def size_at(self, order: str, time: float) -> int:
        """The order's containers at that time, after any resize."""
        sizes = [size for at, size in self.resizes.get(order, ()) if at <= time]
        return sizes[-1] if sizes else self.rows[order].containers

    def settle(self, left: Mapping[str, Mapping[str, int]]) -> tuple[tuple[Order, ...], list[str]]:
        """The rows to plan, given the containers that have left by order and sort; and what could not be done."""
        rows: list[Order] = []
        notes: list[str] = []
        for name, before in self.rows.items():
            sorts_gone = left.get(name, {})
            gone = sum(sorts_gone.values())
            listed = self.revised.get(name, self._listed[name])
            wanted = self.resizes[name][-1][1] if name in self.resizes else _total(listed)
            if gone and name in self.revised:
                listed = self._after_leaving(name, sorts_gone, notes)
            can_grow = not gone or self.wanted[name].splittable
            size = max(gone, wanted if can_grow else min(wanted, before.containers))
            if size > wanted:
                notes.append(f"Order {name} keeps the {size} containers that had already left.")
            elif size < wanted:
                notes.append(f"Order {name} cannot be split and had left with {size} containers; add the rest anew.")
            rows += resized(listed, size, sorts_gone) if gone or name in self.resizes else listed
        return tuple(rows), notes

    def published(self, settled: Sequence[Order]) -> tuple[Order, ...]:
        """The files' rows of the orders that now differ from them."""
        current = rows_by_order(settled)
        differing = (rows for name, rows in self._published.items() if not are_same(rows, current.get(name, ())))
        return tuple(row for rows in differing for row in rows)

    def _after_leaving(self, name: str, gone: Mapping[str, int], notes: list[str]) -> list[Order]:
        """The files' rows, but for what can no longer change."""
        before = self.rows[name]
        wanted = self.wanted[name]
        rows = self.revised[name]
        if before.origin != wanted.origin or abs(before.release - wanted.release) > MOMENT:
            notes.append(
                f"Order {name} had already left, so it keeps its origin and release. "
                "If it did not leave, report a miss; if this is another order, give it another id."
            )
        if not set(gone) <= {row.sort for row in rows}:
            notes.append(f"Order {name} had already left, so its containers keep their sizes and weights.")
            rows = [replace(wanted, **{key: getattr(row, key) for key in _OF_CONTAINERS}) for row in self._listed[name]]
        return [replace(row, origin=before.origin, release=before.release) for row in rows]


def _total(rows: Sequence[Order]) -> int:
    return sum(row.containers for row in rows)


def _empties(event: Event) -> bool:
    return event.event in ("withdraw", "resize") and not event.value
