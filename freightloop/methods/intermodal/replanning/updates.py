"""Events and new orders as users give them: their faults, and which of them are still unapplied."""

from collections import Counter
from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

from freightloop.methods.intermodal.replanning.published import published_orders, rounded
from freightloop.model.case import Flaw
from freightloop.model.clock import in_words
from freightloop.model.columns import Cell, Table, column
from freightloop.model.errors import unknown
from freightloop.model.intermodal import state
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.state import Closure, Event, NewOrder
from freightloop.model.operation import Updates
from freightloop.model.settings import Settings


@dataclass(frozen=True, slots=True, kw_only=True)
class EventHead:
    """The columns of an events file that are read first, since the others depend on them."""

    at: float = column(Cell.TIME, "When it happened or became known.", aliases=("time",))
    event: str = column(Cell.TEXT, ", ".join(state.EVENTS) + ".", choices=state.EVENTS)
    target: str = column(Cell.TEXT, "The service, terminal or order. A weekly line takes a day: T1 Tue, T1 12 Jan.")


@dataclass(frozen=True, slots=True, kw_only=True)
class ReportedEvent(EventHead):
    """A row of an events file. What its value is depends on the event."""

    value: str | None = column(Cell.TEXT, "Hours, slots, containers, a time or a service, as needed.", default=None)
    containers: str | None = column(Cell.TEXT, "For miss: how many stayed behind, if not all.", default=None)


EVENTS = Table(ReportedEvent, "What has happened to services, terminals and orders.", "events", required=False)
ORDERS = Table(NewOrder, "Orders to add.", "orders", required=False, most_rows=200_000)

# What the value of each event means. The others take none.
_VALUES = {
    "delay": "the hours of delay",
    "capacity": "the new number of slots",
    "close": "the hours without lifts",
    "resize": "the new number of containers",
    "depart": "the time of departure",
    "arrive": "the time of arrival",
}
_MOST_CONTAINERS = 1_000_000


def closures_of(events: Iterable[Event]) -> tuple[Closure, ...]:
    """The closures of terminals among the events."""
    return tuple(Closure.of(event) for event in events if event.event == "close")


def of_orders(events: Iterable[Event], names: Container[str]) -> list[Event]:
    """The events that are about one of these orders."""
    return [event for event in events if event.subject == "order" and event.target in names]


def not_of_orders(events: Iterable[Event]) -> list[Event]:
    """The events that are about services and terminals."""
    return [event for event in events if event.subject != "order"]


def unapplied(events: Iterable[Event], applied: Iterable[Event]) -> list[Event]:
    """The events that are not among the applied ones. A row that is listed twice counts twice."""
    known = Counter(map(rounded, applied))
    fresh = []
    for event in events:
        known[rounded(event)] -= 1
        if known[rounded(event)] < 0:
            fresh.append(event)
    return fresh


def fresh_events(case: IntermodalCase, updates: Updates) -> list[Event]:
    """Those not yet applied, in the order of time."""
    return unapplied(sorted(updates.events, key=attrgetter("at")), case.events)


def event_in_words(event: Event, settings: Settings) -> str:
    """Such as "delay T1 (3 h)"."""
    if event.event == "miss":
        return f"{event.target} missed {event.service}"
    if event.event in state.TIMED_EVENTS:
        when = in_words(event.value or 0, settings)
        return f"{event.target} {event.event}s {when}"
    if event.event not in _VALUES:
        return f"{event.event} {event.target}"
    unit = " h" if event.event in ("delay", "close") else ""
    return f"{event.event} {event.target} ({event.value:g}{unit})"


def dated(updates: Updates) -> Updates:
    """The updates with a time for every order: its `at`, or else its release or the first event about it."""
    latest_first = sorted(updates.events, key=attrgetter("at"), reverse=True)
    first_event = {event.target: event.at for event in latest_first if event.subject == "order"}
    orders = []
    for order in updates.orders:
        if order.at is None:
            first_mention = first_event.get(order.id, order.release)
            order = replace(order, at=min(order.release, first_mention))
        orders.append(order)
    return replace(updates, orders=tuple(orders))


def flaws(case: IntermodalCase, updates: Updates, now: float) -> Iterator[Flaw]:
    """What is wrong with the events and the new orders, each with its row and column.

    Args:
        case: The case that they are to update.
        updates: The events and the new orders, as they were read.
        now: An event after this time may be about an order that is not yet known.
    """
    yield from _event_flaws(case, updates, now)
    yield from _order_flaws(case, updates)


def _event_flaws(case: IntermodalCase, updates: Updates, now: float) -> Iterator[Flaw]:
    old_orders = {event.target for event in case.events if event.subject == "order"}
    old_orders.update(published_orders(case))
    arrives = {order.id: order.at for order in updates.orders if order.id not in old_orders}
    known: dict[str, Collection[str]] = {
        "service": {service.id for service in case.services},
        "terminal": {terminal.id for terminal in case.terminals},
        "order": old_orders | set(arrives),
    }
    for index, event in enumerate(updates.events):
        what = event.subject
        # An event that is still to come may be about an order that is still to come.
        may_be_unknown = what == "order" and event.at > now
        arrival = arrives.get(event.target) or 0
        if event.target not in known[what] and not may_be_unknown:
            message = _unknown_target(case, event, what, event.target, known[what])
            yield Flaw(message, "events", index, "target")
        elif what == "order" and arrival > event.at:
            when = in_words(arrival, case.settings)
            yield Flaw(f"order {event.target!r} only arrives at {when}", "events", index, "at")
        if event.service is not None and event.service not in known["service"]:
            message = _unknown_target(case, event, "service", event.service, known["service"])
            yield Flaw(message, "events", index, "value")
        if fault := _value_fault(event):
            yield Flaw(fault, "events", index, "value")


def _unknown_target(case: IntermodalCase, event: Event, what: str, name: str, known: Collection[str]) -> str:
    if what == "service" and any(lane.id == name for lane in case.roads):
        return f"{name!r} is a road, and {event.event} needs a service"
    line, _, day = name.partition("@")
    if what == "service" and any(other.startswith(f"{line}@") for other in known):
        if day:
            return f"the line {line!r} has no departure on {day}"
        return f"{line!r} is a weekly line; add the day, such as '{line} Tue' or '{line} 12 Jan'"
    return unknown(what, name, sorted(known))


def _value_fault(event: Event) -> str | None:
    if event.event == "miss":
        return None if event.service else "a value is required: the service that left without it"
    if event.event not in _VALUES:
        return f"{event.event} takes no value; leave it empty" if event.value else None
    if event.value is None:
        return f"a value is required: {_VALUES[event.event]}"
    if event.event in ("capacity", "resize") and event.value % 1:
        return f"{event.value:g} is not a whole number"
    if event.event == "resize" and event.value > _MOST_CONTAINERS:
        return f"must be at most {_MOST_CONTAINERS:,}"
    return None


def _order_flaws(case: IntermodalCase, updates: Updates) -> Iterator[Flaw]:
    terminals = [terminal.id for terminal in case.terminals]
    existing = published_orders(case)
    resized = {event.target for event in case.events if event.subject == "order"}
    for index, order in enumerate(updates.orders):
        for end in ("origin", "destination"):
            if getattr(order, end) not in terminals:
                yield Flaw(unknown("terminal", getattr(order, end), terminals), "orders", index, end)
        rows = existing.get(order.id)
        if rows is not None and not _is_among(order.as_order(), rows, resized=order.id in resized):
            message = f"the plan already has another order {order.id!r}; choose a new id, or use a resize event"
            yield Flaw(message, "orders", index, "id")
    if updates.orders:
        has_via = any(order.via for order in updates.orders)
        alone = replace(case, services=case.services if has_via else (), roads=(), orders=updates.orders)
        yield from (flaw for flaw in alone.flaws() if flaw.table == "orders")


def _is_among(given: Order, rows: Sequence[Order], resized: bool) -> bool:
    """Whether a row only repeats one that the plan has, apart from what events have settled since."""
    if resized and given.container_no:  # its row may be gone
        return True
    for row in rows:
        containers = row.containers if resized else given.containers
        counts = {"containers": containers, "containers_min": row.containers_min, "containers_max": row.containers_max}
        if row == replace(given, **counts):  # type: ignore[arg-type]
            return True
    return False
