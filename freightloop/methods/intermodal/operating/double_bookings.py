"""Orders that freightloop's first version booked twice. Both bookings hold capacity until one is released."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from freightloop.methods.intermodal.replanning.published import order_rows
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.network_state import NetworkState


def booked_twice(state: NetworkState) -> list[list[str]]:
    """The names of each order's copies, the one of the latest run last."""
    copies = defaultdict(list)
    for name in sorted(state.entries, key=lambda name: state.entries[name].run_id or 0):
        entry = state.entries[name]
        if entry.closed is None or entry.arrival is not None:
            identity = entry.id, entry.origin, entry.destination, round(entry.release, 4)
            copies[identity].append(name)
    return [names for names in copies.values() if len(names) > 1]


def without_earlier_copies(state: NetworkState) -> NetworkState:
    """The network with only the latest copy of each order. The others stay with their runs, to be released."""
    earlier = {name for names in booked_twice(state) for name in names[:-1]}
    if not earlier:
        return state
    case = _without(state.case, earlier)
    case = replace(
        case,
        published_orders=tuple(row for row in case.published_orders if row.id not in earlier),
        events=tuple(event for event in case.events if event.subject != "order" or event.target not in earlier),
    )
    entries = {name: entry for name, entry in state.entries.items() if name not in earlier}
    return replace(state, case=case, entries=entries)


def dropping_copies(state: NetworkState, released: Collection[str]) -> NetworkState:
    """Remove the released copies whole. Their containers never existed, so none of them has departed."""
    gone: set[str] = set()
    for names in booked_twice(state):
        unreleased = [name for name in names if name not in released]
        kept = (unreleased or names)[-1]
        gone |= {name for name in names if name in released and name != kept}
    if not gone:
        return state
    case = state.case
    differing = {row.id for row in case.published_orders}
    unpublished = gone - differing
    rows = [row for row in order_rows(case) if row.id in unpublished]
    now = state.clock or 0.0
    closed = {name: replace(state.entries[name], arrival=None, closed=now) for name in gone}
    case = replace(_without(case, gone), published_orders=(*case.published_orders, *rows))
    return replace(state, case=case, entries={**state.entries, **closed})


def _without(case: IntermodalCase, orders: Iterable[str]) -> IntermodalCase:
    names = set(orders)
    return replace(
        case,
        orders=tuple(row for row in case.orders if row.id not in names),
        held_orders=tuple(row for row in case.held_orders if row.id not in names),
        prior_legs=tuple(leg for leg in case.prior_legs if leg.order not in names),
    )
