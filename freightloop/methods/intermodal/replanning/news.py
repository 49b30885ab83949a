"""Events and new orders as users give them: their faults, and which of them a case has yet to hear."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

from freightloop.model.case import Flaw
from freightloop.model.columns import Table
from freightloop.model.errors import unknown
from freightloop.model.intermodal.cargo import rows_by_order
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.state import Event, NewOrder
from freightloop.model.operation import News

EVENTS = Table(Event, "What has happened to services, terminals and orders.", "events", required=False)
ORDERS = Table(NewOrder, "Orders to add.", "orders", required=False, most_rows=200_000)

# Per event: what it is about, and what its value means.
_FORMS = {
    "delay": ("service", "the hours of delay"),
    "cancel": ("service", None),
    "capacity": ("service", "the new number of slots"),
    "close": ("terminal", "the hours without lifts"),
    "resize": ("order", "the new number of containers"),
    "withdraw": ("order", None),
}
_MOST_CONTAINERS = 1_000_000


def subject(event: Event) -> str:
    return _FORMS[event.event][0]


def fresh_events(case: IntermodalCase, news: News) -> list[Event]:
    """Those not yet applied, in the order of time. A row that stands twice in a file counts twice."""
    applied = Counter(case.events)
    fresh = []
    for event in sorted(news.events, key=attrgetter("at")):
        applied[event] -= 1
        if applied[event] < 0:
            fresh.append(event)
    return fresh


def dated(news: News) -> News:
    """An order without `at` arrives at its release, or with the first event about it."""
    heard = {e.target: e.at for e in sorted(news.events, key=attrgetter("at"), reverse=True) if subject(e) == "order"}
    orders = (
        replace(order, at=min(order.release, heard.get(order.id, order.release))) if order.at is None else order
        for order in news.orders
    )
    return replace(news, orders=tuple(orders))


def flaws(case: IntermodalCase, news: News, now: float) -> Iterator[Flaw]:
    yield from _event_flaws(case, news, now)
    yield from _order_flaws(case, news)


def _event_flaws(case: IntermodalCase, news: News, now: float) -> Iterator[Flaw]:
    withdrawn = {event.target for event in case.events if subject(event) == "order"}
    old_orders = {order.id for order in case.orders} | withdrawn
    arrives = {order.id: order.at for order in news.orders if order.id not in old_orders}
    known: dict[str, Collection[str]] = {
        "service": {service.id for service in case.services},
        "terminal": {terminal.id for terminal in case.terminals},
        "order": old_orders | set(arrives),
    }
    for index, event in enumerate(news.events):
        what = subject(event)
        # An event that is still to come may be about an order that is still to come.
        if event.target not in known[what] and (what != "order" or event.at <= now):
            yield Flaw(_unknown_target(case, event, known[what]), "events", index, "target")
        elif what == "order" and (arrives.get(event.target) or 0) > event.at:
            yield Flaw(f"order {event.target!r} only arrives at {arrives[event.target]:g}", "events", index, "at")
        if fault := _value_fault(event):
            yield Flaw(fault, "events", index, "value")


def _unknown_target(case: IntermodalCase, event: Event, known: Collection[str]) -> str:
    if subject(event) == "service" and any(lane.id == event.target for lane in case.roads):
        return f"{event.target!r} is a road, and {event.event} needs a service"
    return unknown(subject(event), event.target, sorted(known))


def _value_fault(event: Event) -> str | None:
    meaning = _FORMS[event.event][1]
    if meaning is None:
        return f"{event.event} takes no value; leave it empty" if event.value else None
    if event.value is None:
        return f"a value is required: {meaning}"
    if event.event in ("capacity", "resize") and event.value % 1:
        return f"{event.value:g} is not a whole number"
    if event.event == "resize" and event.value > _MOST_CONTAINERS:
        return f"must be at most {_MOST_CONTAINERS:,}"
    return None


def _order_flaws(case: IntermodalCase, news: News) -> Iterator[Flaw]:
    terminals = [terminal.id for terminal in case.terminals]
    existing = rows_by_order(case.orders)
    resized = {event.target for event in case.events if subject(event) == "order"}
    for index, order in enumerate(news.orders):
        for column in ("origin", "destination"):
            if getattr(order, column) not in terminals:
                yield Flaw(unknown("terminal", getattr(order, column), terminals), "orders", index, column)
        if order.id in existing and not _is_among(order.as_order(), existing[order.id], order.id in resized):
            message = f"the plan already has another order {order.id!r}; choose a new id, or use a resize event"
            yield Flaw(message, "orders", index, "id")
    if news.orders:
        has_via = any(order.via for order in news.orders)
        alone = replace(case, services=case.services if has_via else (), roads=(), orders=news.orders)
        yield from (flaw for flaw in alone.flaws() if flaw.table == "orders")


def _is_among(given: Order, rows: Sequence[Order], resized: bool) -> bool:
    """Whether a row only repeats one that the plan has, apart from what events have settled since."""
    if resized and given.container_no:  # its row may be gone
        return True
    for row in rows:
        containers = row.containers if resized else given.containers
        counts = {"containers": containers, "containers_min": row.containers_min, "containers_max": row.containers_max}
        if row == replace(given, **counts, **_kept_for_the_user(row)):  # type: ignore[arg-type]
            return True
    return False


def _kept_for_the_user(row: Order) -> dict[str, object]:
    """Cells that play no part in the plan, so that editing them makes no other order."""
    return {name: getattr(row, name) for name in ("own_columns",) if hasattr(row, name)}
