"""The orders as events and changed files have left them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from freightloop.methods.intermodal.replanning.published import are_same, published_orders
from freightloop.model.intermodal.cargo import resized, rows_by_order, whole_order
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import Event, NewOrder

_OF_CONTAINERS = ("containers", "size", "weight_t", "reefer", "dangerous", "container_no")


class _Resize(NamedTuple):
    at: float
    containers: int


class _HoldChange(NamedTuple):
    at: float
    is_held: bool  # from then on


class OrderBook:
    """The orders of a replan, with the updates applied.

    Args:
        case: Has the orders so far, and the events that were applied earlier.
        arriving: The rows of new orders.
        revised: The files' rows of the orders that they have changed.

    Attributes:
        rows: Each order as one row, as it was.
        wanted: The same, as the files now have it.
        new: The first row of each order that has just arrived.
    """

    def __init__(self, case: IntermodalCase, arriving: Iterable[NewOrder], revised: Sequence[Order] = ()) -> None:
        self.withdrawn = {event.target for event in case.events if _empties(event)}
        self._listed = rows_by_order(case.orders)
        known = self._listed.keys() | self.withdrawn
        fresh = [row for row in arriving if row.id not in known]
        self.new = {row.id: row for row in reversed(fresh)}
        added = rows_by_order([row.as_order() for row in fresh])
        self._listed |= added
        self._published = published_orders(case) | added
        self.revised: dict[str, list[Order]] = {}
        for name, rows in rows_by_order(revised).items():
            if name in self._listed:
                self.revised[name] = self._revise(rows)
        self._published |= rows_by_order(revised)
        self.rows = {name: whole_order(rows) for name, rows in self._listed.items()}
        self.wanted = dict(self.rows)
        for name, rows in self.revised.items():
            self.wanted[name] = whole_order(rows)
        self.resizes: dict[str, list[_Resize]] = defaultdict(list)
        self._holds: dict[str, list[_HoldChange]] = defaultdict(list)
        for event in case.events:
            if event.event in ("hold", "resume"):
                self.apply(event)
        self._were_held = [name for name in self._holds if self.is_held(name)]

    def _revise(self, rows: list[Order]) -> list[Order]:
        """A file that keeps an order's size does not undo a resize."""
        name = rows[0].id
        published_size = _total(self._published[name])
        present_size = _total(self._listed[name])
        if _total(rows) == published_size and published_size != present_size:
            return resized(rows, present_size, {})
        return rows

    def listed(self, order: str) -> list[Order]:
        """The order's rows before the updates."""
        return self._listed[order]

    def resumed(self) -> list[Order]:
        """The orders whose hold the new events have ended."""
        no_longer_held = [name for name in self._were_held if not self.is_held(name)]
        return [self.rows[name] for name in no_longer_held if name in self.rows]

    def has_several_sorts(self, order: str) -> bool:
        """Whether the order's containers differ in size, weight or kind."""
        return len({row.sort for row in self._listed[order]}) > 1

    def apply(self, event: Event) -> str | None:
        """Apply an event about an order. Returns why it has no effect, if it has none."""
        if event.event in ("hold", "resume") and event.target in self._listed:  # cargo that has left stays listed
            was_held = self.is_held(event.target, event.at)
            changes = self._holds[event.target]
            changes.append(_HoldChange(event.at, is_held=event.event == "hold"))
            changes.sort(key=lambda change: change.at)
            return "it was not on hold" if event.event == "resume" and not was_held else None
        if event.target in self.withdrawn or event.target not in self._listed:
            return "it was withdrawn"
        resize = _Resize(event.at, containers=int(event.value or 0))
        self.resizes[event.target].append(resize)
        if _empties(event):
            self.withdrawn.add(event.target)
        return None

    def is_held(self, order: str, time: float = math.inf) -> bool:
        """Whether the order is on hold at that time; by default, after all events."""
        for change in reversed(self._holds.get(order, ())):
            if change.at <= time + MOMENT:
                return change.is_held
        return False

    def size_at(self, order: str, time: float) -> int:
        """The order's containers at that time, after any resize."""
        for resize in reversed(self.resizes.get(order, ())):
            if resize.at <= time:
                return resize.containers
        return self.rows[order].containers

    def settle(self, left: Mapping[str, Mapping[str, int]]) -> tuple[tuple[Order, ...], list[str]]:
        """The orders after all updates. Containers that have left stay in their order.

        Args:
            left: The containers that have left, by order and sort.

        Returns:
            The rows to plan, and notes on the changes that came too late.
        """
        rows: list[Order] = []
        notes: list[str] = []
        for name, before in self.rows.items():
            sorts_gone = left.get(name, {})
            gone = sum(sorts_gone.values())
            listed = self.revised.get(name, self._listed[name])
            wanted = _total(listed)
            if name in self.resizes:
                wanted = self.resizes[name][-1].containers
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
        differing: list[Order] = []
        for name, rows in self._published.items():
            if not are_same(rows, current.get(name, ())):
                differing += rows
        return tuple(differing)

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
            rows = [_with_containers_of(wanted, row) for row in self._listed[name]]
        return [replace(row, origin=before.origin, release=before.release) for row in rows]


def _with_containers_of(order: Order, other: Order) -> Order:
    return replace(order, **{name: getattr(other, name) for name in _OF_CONTAINERS})


def _total(rows: Sequence[Order]) -> int:
    return sum(row.containers for row in rows)


def _empties(event: Event) -> bool:
    return event.event in ("withdraw", "resize") and not event.value
