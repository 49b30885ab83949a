"""What a run takes over from its network: orders with their legs, and events."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from freightloop.methods.intermodal.replanning.published import are_same, fingerprint, published_orders
from freightloop.methods.intermodal.replanning.updates import closures_of, of_orders, unapplied
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import Event, OrderLink, PriorLeg
from freightloop.model.network_state import NetworkState


def outdated_orders(
    run: IntermodalCase, run_id: int | None, state: NetworkState, own: Iterable[str], now: float
) -> Iterator[str]:
    """The run's orders of which the network knows more: events, changed rows, or legs that have left by now.

    Args:
        run: The run's case, with its plan as `prior_legs`.
        run_id: Its number, if it is stored.
        state: The network with its bookings.
        own: The run's orders and new orders that the network has too.
        now: The time of the replan.
    """
    network = state.case
    ours = published_orders(run)
    theirs = published_orders(network)
    seen = {link.order: link.was for link in run.order_links}
    unknown_events = unapplied(network.events, run.events)
    reported = {event.target for event in unknown_events if event.subject == "order"}
    left_otherwise = _left_otherwise(run, network, now)

    def has_changed_since(name: str) -> bool:
        if name in seen:
            return seen[name] != fingerprint(theirs[name])
        booked_by = state.entries[name].run_id or math.inf
        return booked_by > (run_id or math.inf)

    for name in own:
        is_unknown = name not in ours or name in reported or name in left_otherwise
        if is_unknown or (not are_same(ours[name], theirs[name]) and has_changed_since(name)):
            yield name


def _left_otherwise(run: IntermodalCase, network: IntermodalCase, now: float) -> set[str]:
    """The orders that have left on legs that the run does not give them, unless its own events correct that."""
    departed = _boarded(leg for leg in network.prior_legs if leg.depart < now - MOMENT)
    unplanned = departed - _boarded(run.prior_legs)
    orders = {order for order, _, _ in unplanned}
    corrected = {event.target for event in unapplied(run.events, network.events)}
    on_corrected_legs = {leg.order for leg in network.prior_legs if leg.leg in corrected}
    return orders - corrected - on_corrected_legs


def _boarded(legs: Iterable[PriorLeg]) -> Counter[tuple[str, str, str]]:
    """The containers by order, sort and leg."""
    containers: Counter[tuple[str, str, str]] = Counter()
    for leg in legs:
        containers[leg.order, leg.sort, leg.leg] += leg.containers
    return containers


def with_orders_of(case: IntermodalCase, state: NetworkState, names: Collection[str]) -> IntermodalCase:
    """The case with the network's rows, legs and events of these orders in place of its own."""
    network = state.case

    def rows(table: str) -> tuple[Order, ...]:
        kept = [row for row in getattr(case, table) if row.id not in names]
        adopted = [row for row in getattr(network, table) if row.id in names]
        return *kept, *adopted

    kept_events = [event for event in case.events if event.subject != "order" or event.target not in names]
    return replace(
        case,
        orders=rows("orders"),
        held_orders=rows("held_orders"),
        published_orders=rows("published_orders"),
        prior_legs=(
            *(leg for leg in case.prior_legs if leg.order not in names),
            *(leg for leg in network.prior_legs if leg.order in names),
        ),
        acceptances=(
            *(row for row in case.acceptances if row.order not in names),
            *(row for row in network.acceptances if row.order in names),
        ),
        events=(*kept_events, *of_orders(network.events, names)),
        order_links=order_links(state, names),
    )


def order_links(state: NetworkState, names: Collection[str]) -> tuple[OrderLink, ...]:
    """For each of these orders, its key in the network and a fingerprint of its rows there."""
    published = published_orders(state.case)
    booked = {leg.order for leg in state.case.prior_legs}
    return tuple(
        OrderLink(order=name, key=entry.key, booked=name in booked, was=fingerprint(published[name]))
        for name, entry in state.entries.items()
        if name in names
    )


def with_events(case: IntermodalCase, events: Iterable[Event], since: float) -> IntermodalCase:
    """The case with those of the events that are about it. A closure counts if it lasted until `since`."""
    targets = {
        "service": {row.id for row in case.services},
        "terminal": {row.id for row in case.terminals},
    }

    def applies(event: Event) -> bool:
        if event.subject == "order":
            return True
        is_over = event.event == "close" and event.at + (event.value or 0) < since
        return event.target in targets[event.subject] and not is_over

    kept = tuple(filter(applies, events))
    return replace(case, events=kept, closures=closures_of(kept))
