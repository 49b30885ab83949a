"""A network in a run's own terms: its hours count from the run's start, and its orders have the run's ids."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import timedelta, timezone
from typing import Any

from freightloop.methods.intermodal.replanning.published import published_orders, with_replan
from freightloop.model.clock import to_datetime, to_hours, zone_of
from freightloop.model.columns import Cell, tables_of
from freightloop.model.intermodal.cargo import whole_order
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.settings import IntermodalSettings
from freightloop.model.intermodal.state import TIMED_EVENTS, Event
from freightloop.model.network_state import NetworkState, OrderEntry

TWIN_MARK = "~"  # O1~2 is the second order with the id O1

_ENTRY_TIMES = ("release", "first_release", "due", "arrival", "closed")


def offset(source: IntermodalSettings, target: IntermodalSettings) -> float:
    """The hours to add to a time that counts from the start of `source`, to count it from that of `target`."""
    if source.start is None or target.start is None:
        return 0.0
    start = to_datetime(0, source)
    assert start is not None
    return to_hours(start if zone_of(target) else start.replace(tzinfo=None), target)


def with_start_of(settings: IntermodalSettings, other: IntermodalSettings) -> IntermodalSettings:
    """The same settings, with hour 0 where the others have it."""
    if settings.start is None:
        return settings.model_copy(update={"start": other.start, "timezone": other.timezone})
    if not (hours := offset(other, settings)):
        return settings
    start = to_datetime(hours, settings)
    assert start is not None
    fixed = timezone(start.utcoffset() or timedelta()) if settings.start.tzinfo else None
    return settings.model_copy(update={"start": start.replace(tzinfo=fixed)})


def with_clock(settings: IntermodalSettings, now: float | None) -> IntermodalSettings:
    """The settings of a network whose clock stands at `now`, and that has nothing to apply."""
    return with_replan(settings, now=now, news=False)


def shifted(row: Any, names: Iterable[str], hours: float) -> Any:
    """A copy of a row, with so many hours added to each of the named fields that is not None."""
    return replace(row, **{name: _later(getattr(row, name), hours) for name in names})


def case_from_start(case: IntermodalCase, other: IntermodalSettings) -> IntermodalCase:
    """The same case, with its hours counted from the start of other settings."""
    if not (hours := offset(case.settings, other)):
        return case
    tables: dict[str, Any] = {}
    for table in tables_of(IntermodalCase):
        names = [column.name for column in table.columns if column.cell is Cell.TIME]
        rows = getattr(case, table.name)
        if names:
            rows = (shifted(row, names, hours) for row in rows)
        tables[table.name] = tuple(rows)
    tables["events"] = tuple(_with_shifted_value(event, hours) for event in tables["events"])
    now = _later(case.settings.replan.now, hours)
    settings = with_clock(with_start_of(case.settings, other), now)
    return replace(case, settings=settings, **tables)


def _with_shifted_value(event: Event, hours: float) -> Event:
    """Only for some events is the value a time."""
    if event.event not in TIMED_EVENTS:
        return event
    return replace(event, value=_later(event.value, hours))


def from_start(state: NetworkState, other: IntermodalSettings) -> NetworkState:
    """The same network, with its hours counted from the start of other settings."""
    if not (hours := offset(state.case.settings, other)):
        return state
    return replace(
        state,
        case=case_from_start(state.case, other),
        entries={name: shifted(entry, _ENTRY_TIMES, hours) for name, entry in state.entries.items()},
        previous_clock=_later(state.previous_clock, hours),
    )


def _later(time: float | None, hours: float) -> float | None:
    return None if time is None else round(time + hours, 9)


def with_names(state: NetworkState, keys: Mapping[str, str], reserved: Collection[str] = ()) -> NetworkState:
    """The network with its orders named as a run names them.

    Args:
        state: The network.
        keys: The key behind each of the run's ids. Other orders get their own id, unless another order has it.
        reserved: Further names that no other order may get.
    """
    names = {key: name for name, key in keys.items()}
    used = {*keys, *reserved}
    others = [entry for entry in state.entries.values() if entry.key not in names]
    sharing = Counter(entry.id for entry in others)
    for entry in others:
        is_unique = sharing[entry.id] == 1 and entry.id not in used
        name = entry.id if is_unique else entry.key
        if name in used:
            name = unused_name(entry.id, used, number=1)
        names[entry.key] = name
        used.add(name)
    new_names = {old: names[entry.key] for old, entry in state.entries.items()}
    return _renamed(state, new_names)


def with_keys(state: NetworkState) -> NetworkState:
    """The network with each order named by its key, as it is stored."""
    return _renamed(state, {name: entry.key for name, entry in state.entries.items()})


def unused_name(name: str, used: Collection[str], number: int = 2) -> str:
    """The first of NAME~2, NAME~3 and so on, from `number` on, that is not used."""
    while f"{name}{TWIN_MARK}{number}" in used:
        number += 1
    return f"{name}{TWIN_MARK}{number}"


def _renamed(state: NetworkState, names: Mapping[str, str]) -> NetworkState:
    changes = {old: new for old, new in names.items() if old != new}
    if not changes:
        return state

    def rename(row: Any, field: str) -> Any:
        name = getattr(row, field)
        return replace(row, **{field: changes[name]}) if name in changes else row

    case = state.case
    renamed = replace(
        case,
        orders=tuple(rename(row, "id") for row in case.orders),
        held_orders=tuple(rename(row, "id") for row in case.held_orders),
        published_orders=tuple(rename(row, "id") for row in case.published_orders),
        prior_legs=tuple(rename(row, "order") for row in case.prior_legs),
        acceptances=tuple(rename(row, "order") for row in case.acceptances),
        events=tuple(rename(row, "target") if row.subject == "order" else row for row in case.events),
    )
    entries = {names[name]: entry for name, entry in state.entries.items()}
    return replace(state, case=renamed, entries=entries)


def match_orders(
    case: IntermodalCase, entries: Iterable[OrderEntry], network: IntermodalSettings, by_id: bool = False
) -> dict[str, OrderEntry]:
    """The network's entry for each order of the case that it knows.

    An order is the same one if its id, origin, destination and release are.

    Args:
        case: Has the orders, and any links to their entries.
        entries: The network's orders, in its own hours.
        network: Its settings, which give its start.
        by_id: The id is enough, unless the network's order was closed before this one's release.
    """
    hours = offset(case.settings, network)
    by_key = {entry.key: entry for entry in entries}
    found = {link.order: by_key[link.key] for link in case.order_links if link.key in by_key}
    linked = {entry.key for entry in found.values()}
    namesakes = defaultdict(list)
    for entry in sorted(by_key.values(), key=_open_and_latest_first):
        if entry.key not in linked:
            namesakes[entry.id].append(entry)
    for name, rows in published_orders(case).items():
        if name not in found and name in namesakes:
            order = whole_order(rows)
            in_network_hours = replace(order, release=order.release + hours)
            if match := _same_order(in_network_hours, namesakes[name], by_id):
                found[name] = match
    return found


def _open_and_latest_first(entry: OrderEntry) -> tuple[bool, float, int]:
    return entry.closed is not None, -entry.release, -(entry.run_id or 0)


def is_listed_as(order: Order, entry: OrderEntry) -> bool:
    """Whether the order has the origin, destination and release that the entry has now."""
    return _has_ends(order, entry.origin, entry.destination, entry.release)


def _same_order(order: Order, namesakes: list[OrderEntry], by_id: bool) -> OrderEntry | None:
    fitting = [entry for entry in namesakes if is_listed_as(order, entry)]
    fitting += [
        entry
        for entry in namesakes
        if _has_ends(order, entry.first_origin, entry.first_destination, entry.first_release)
    ]
    if by_id and namesakes:
        likeliest = namesakes[0]
        if likeliest.closed is None or order.release < likeliest.closed:
            fitting.append(likeliest)
    return fitting[0] if fitting else None


def _has_ends(order: Order, origin: str, destination: str, release: float) -> bool:
    has_terminals = order.origin == origin and order.destination == destination
    return has_terminals and abs(order.release - release) <= MOMENT
