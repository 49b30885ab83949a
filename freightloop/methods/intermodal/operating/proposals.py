"""What `plan`, `replan CASE` and `replan RUN` start from. Each takes the network in the run's hours and order ids."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace

from freightloop.methods.intermodal.operating import inputs, timetables
from freightloop.methods.intermodal.operating.timetables import Reach
from freightloop.methods.intermodal.operating.views import with_clock
from freightloop.methods.intermodal.operating.weekly import is_weekly, last_needed, order_times
from freightloop.methods.intermodal.replanning import slots
from freightloop.methods.intermodal.replanning.published import (
    are_same,
    clock_of,
    fingerprint,
    published_orders,
    published_services,
    window_end,
    with_replan,
    with_services,
)
from freightloop.methods.intermodal.replanning.situation import Situation
from freightloop.methods.intermodal.replanning.timetable import in_vehicle_order
from freightloop.methods.intermodal.replanning.updates import closures_of, unapplied
from freightloop.model.clock import in_words
from freightloop.model.errors import some
from freightloop.model.intermodal.cargo import rows_by_order
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.resources import RESOURCE_NAMED
from freightloop.model.intermodal.rows import Order, Service
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import Event, NewOrder, OrderLink, PriorLeg
from freightloop.model.network_state import NetworkState
from freightloop.model.operation import Amounts, Updates

_NAMED = 8
_ORDERS_NAMED = 3  # per departure


@dataclass
class StartingPoint:
    """The plan in force as the `prior_legs` of `case`, and the updates that are still to be applied to it."""

    case: IntermodalCase
    updates: Updates = field(default_factory=Updates)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def taken_by_others(network: IntermodalCase, own: Collection[str]) -> Amounts:
    """The capacity that is booked for orders other than `own`."""
    legs = (leg for leg in network.prior_legs if leg.order not in own)
    return slots.amounts_of(legs, (*network.orders, *network.held_orders))


def fixing_windows(case: IntermodalCase, network: IntermodalCase, own: Collection[str]) -> IntermodalCase:
    """A service has one departure time, so a run cannot choose that of a service on which others are booked."""
    ours = {leg.leg for leg in case.prior_legs}
    booked = {leg.leg: leg.depart for leg in network.prior_legs if leg.order not in own and leg.leg not in ours}
    windows = {row.id for row in case.services if row.id in booked and window_end(row) > row.depart}
    if not windows:
        return case

    def fixed(row: Service) -> Service:
        depart = min(max(booked[row.id], row.depart), window_end(row))
        return replace(row, depart=depart, depart_latest=None)

    services = (fixed(row) if row.id in windows else row for row in case.services)
    return with_services(case, in_vehicle_order(services))


def for_plan(files: IntermodalCase, state: NetworkState) -> StartingPoint:
    """The case to plan: the files' orders and services, as the network knows them, on what others leave free.

    Args:
        files: The case as it was read.
        state: The network with its bookings.
    """
    network = state.case
    clock = clock_of(network)
    names = files._whole_orders
    own = {name for name in names if name in state.entries}
    times = order_times(files.orders)
    since = min([*times, *(row.depart for row in files.services)])
    reach = Reach(begin=min(times), end=last_needed(times, files.settings))
    revised = timetables.revise(network, files.services, clock, reach, since)

    legs = tuple(leg for leg in network.prior_legs if leg.order in own)
    travelled = {leg.leg for leg in legs if leg.stands}
    running = {row.id: row for row in revised.case.services}
    listed = dict.fromkeys([*(row.id for row in files.services), *sorted(travelled & running.keys())])
    case = replace(
        files,
        terminals=inputs.joined(network.terminals, files.terminals) if travelled else files.terminals,
        roads=inputs.joined((row for row in network.roads if row.id in travelled), files.roads),
        revisions=(*revised.case.revisions, *inputs.differences(network, files, whole=False)),
        commitments=network.commitments,
        orders=(),
        order_links=(),
        published_orders=(),
    )
    case = with_services(case, (running[name] for name in listed), published_services(revised.case))
    case = _with_orders_of(case, state, own)
    releases = [order.release for order in names.values()]
    case = _with_events(case, [*case.events, *_not_of_orders(network.events)], min(releases))
    # A plan that the clock does not touch is a plan like any other, with a bound and by either formulation.
    now = clock if travelled or min(releases) < clock else -math.inf
    taken = taken_by_others(network, own)
    notes = revised.notes
    if own:
        situation = Situation(case, _order_updates(case, files.orders), now, taken)
        notes += situation.remarks()
        rows = rows_by_order(situation.case.orders)
        case = replace(situation.case, orders=tuple(row for name in names for row in rows.get(name, ())))
        if absent := [name for name in names if name not in rows]:
            notes.append(f"Withdrawn or on hold, and so not planned: {some(absent, _NAMED)}.")
    else:
        case = slots.with_taken(replace(case, orders=files.orders), taken)
    if now == -math.inf:
        case = replace(case, prior_legs=(), acceptances=())
    else:
        case = replace(case, settings=with_replan(case.settings, now=now, news=True))
        notes.append(f"The network's clock stands at {in_words(now, case.settings)}; no new leg leaves before it.")
    if taken:
        notes.append(f"Planned on the slots that earlier bookings for {files.name} have left free.")
    warnings = list(_booking_warnings(replace(network, services=revised.case.services), listed, own))
    return StartingPoint(fixing_windows(case, network, own), notes=notes, warnings=warnings)


def _booking_warnings(network: IntermodalCase, listed: Collection[str], own: Collection[str]) -> Iterator[str]:
    services = {row.id: row for row in network.services}
    coming = [leg for leg in network.prior_legs if not leg.stands and leg.leg in services]
    orders: dict[str, list[str]] = defaultdict(list)
    for leg in coming:
        if leg.order not in orders[leg.leg]:
            orders[leg.leg].append(leg.order)
    # A weekly line is only repeated around the files' own orders, so it lacks a departure only if that vanished.
    gone = [name for name in orders if name not in listed and (services[name].cancelled or not is_weekly(name))]
    if gone:
        named = [f"{name} ({some(orders[name], _ORDERS_NAMED)})" for name in gone]
        yield f"bookings stand on departures that the timetable no longer has: {some(named, _NAMED)}"
    over = []
    for (name, resource), amount in slots.amounts_of(coming, network.orders).items():
        if name in gone or services[name].cancelled:
            continue
        limit = RESOURCE_NAMED[resource].limit(services[name])
        if limit is not None and amount > limit + slots.ROUNDING:
            over.append(f"{name} has {amount:g} {RESOURCE_NAMED[resource].units} booked of {limit:g}")
    if over:
        yield f"bookings exceed the capacity: {some(over, _NAMED)}"
    with_others = [name for name in orders if not set(orders[name]).issubset(own)]
    if cancelled := [name for name in with_others if name in listed and services[name].cancelled]:
        yield f"bookings of other orders stand on cancelled departures: {some(cancelled, _NAMED)}"


def for_replan(
    files: IntermodalCase, state: NetworkState, now: float, reach: Reach, events: Sequence[Event]
) -> StartingPoint:
    """The whole network, with each difference in the files as an update.

    Args:
        files: The case as it was read.
        state: The network with its bookings.
        now: The time of the replan.
        reach: The hours for which the files' weekly lines were written out.
        events: Those that the network has not applied.
    """
    network = state.case
    named = {name for event in events for name in (event.target, event.service)}
    known = {row.id for row in network.services}
    # The files may hold a long past. It is of no use, unless the network has it or an event is about it.
    rows = [row for row in files.services if window_end(row) >= now - MOMENT or row.id in known or row.id in named]
    revised = timetables.revise(network, rows, now, reach)
    travelled = {leg.leg for leg in network.prior_legs if leg.stands or leg.depart < now}
    case = replace(
        revised.case,
        settings=with_clock(files.settings, state.clock),
        provenance=files.provenance,
        terminals=inputs.joined(network.terminals, files.terminals),
        roads=inputs.joined((row for row in network.roads if row.id in travelled), files.roads),
        distributions=files.distributions,
        disruptions=files.disruptions,
        order_links=_links(state, state.entries),
    )
    differences = inputs.differences(network, case, whole=True)
    case = replace(case, revisions=(*case.revisions, *differences))
    case = _with_events(case, case.events, min([now, *(leg.depart for leg in case.prior_legs)]))

    changed = [row.target for row in differences if row.subject == "table"]
    changed += inputs.changed_settings(network.settings, files.settings)
    notes = list(revised.notes)
    if changed and known:
        notes.append(f"Also changed: {some(changed, _NAMED)}.")
    if kept := [row.id for row in case.roads if row.id in travelled - {road.id for road in files.roads}]:
        notes.append(f"Roads that the files lack stay until their cargo is delivered: {some(kept, _NAMED)}.")
    updates = _order_updates(case, files.orders)
    open_orders = {row.id for row in (*case.orders, *case.held_orders)}
    if withdrawn := [name for name in rows_by_order(updates.revised) if name not in open_orders]:
        notes.append(f"These were withdrawn and stay so; give a new order a new id: {some(withdrawn, _NAMED)}.")
    declined = {row.order for row in case.acceptances} - {row.order for row in case.acceptances if row.containers}
    has_unbooked = not case._whole_orders.keys() <= {*declined, *(leg.order for leg in case.prior_legs)}
    reconsider = revised.has_updates or bool(changed) or has_unbooked
    updates = replace(updates, events=(*case.events, *events), reconsider=reconsider)
    return StartingPoint(case, updates, notes)


def for_run(
    run: IntermodalCase, run_id: int | None, state: NetworkState, now: float, arriving: Sequence[NewOrder]
) -> StartingPoint:
    """An earlier run's plan, with all that the network has learnt since of its services and orders.

    Args:
        run: The run's case, with its plan as `prior_legs`.
        run_id: Its number, if it is stored.
        state: The network with its bookings.
        now: The time of the replan.
        arriving: The orders to add. Those that are new to the network too are in the result's updates.
    """
    network = state.case
    clock = clock_of(network)
    merged = timetables.merge(network, run)
    listed = {row.id for row in run.services}
    own = {*published_orders(run), *(row.id for row in arriving)} & state.entries.keys()
    adopted = set(_outdated(run, run_id, state, own, now))
    ridden = {leg.leg for leg in network.prior_legs if leg.order in adopted}
    services = [
        row for name, row in merged.running.items() if name in listed or name in ridden or window_end(row) >= now
    ]
    theirs = unapplied(_not_of_orders(network.events), run.events)
    theirs = [event for event in theirs if event.event != "close" or event.at <= now]
    to_apply = [event for event in theirs if event.subject == "service" and event.target in merged.contested]
    ours = [event for event in run.events if event.subject == "order" and event.target in adopted]
    to_apply += unapplied(ours, network.events)

    case = replace(
        run,
        terminals=inputs.joined(run.terminals, inputs.joined(network.terminals, run.terminals)),
        roads=inputs.joined((row for row in network.roads if row.id in ridden), run.roads),
        commitments=network.commitments,
        revisions=(*merged.pending, *(row for row in run.revisions if row.subject != "service")),
    )
    case = _with_orders_of(with_services(case, services, merged.published), state, adopted)
    case = replace(case, order_links=_links(state, own))
    case = _with_events(case, [*case.events, *unapplied(theirs, to_apply)], -math.inf)

    joining = adopted - published_orders(run).keys()
    updates = _order_updates(case, [row.as_order() for row in arriving if row.id in joining])
    has_updates = bool(theirs or adopted or merged.overruled) or len(services) > len(listed)
    updates = replace(updates, orders=tuple(row for row in arriving if row.id not in adopted), reconsider=has_updates)
    start = StartingPoint(case, replace(updates, events=(*case.events, *to_apply)))
    if adopted:
        start.notes.append(f"Taken as the network has them, not as this run had: {some(sorted(adopted), _NAMED)}.")
    if now < clock - MOMENT:
        when = in_words(clock, run.settings)
        start.warnings.append(f"the network's clock already stands at {when}, so this run may not be bookable")
    return start


def _outdated(
    run: IntermodalCase, run_id: int | None, state: NetworkState, own: Iterable[str], now: float
) -> Iterator[str]:
    """The run's orders of which the network knows more: events, changed rows, or legs that have left by now."""
    network = state.case
    ours = published_orders(run)
    theirs = published_orders(network)
    seen = {link.order: link.was for link in run.order_links}
    reported = {event.target for event in unapplied(network.events, run.events) if event.subject == "order"}
    left = _boarded(leg for leg in network.prior_legs if leg.depart < now - MOMENT)
    left.subtract(_boarded(run.prior_legs))
    gone_otherwise = {order for (order, _, _), containers in left.items() if containers > 0}
    corrected = {event.target for event in unapplied(run.events, network.events)}
    gone_otherwise -= corrected | {leg.order for leg in network.prior_legs if leg.leg in corrected}
    for name in own:
        if name not in ours or name in reported or name in gone_otherwise:
            yield name
        elif not are_same(ours[name], theirs[name]):
            is_later = (state.entries[name].run_id or math.inf) > (run_id or math.inf)
            has_changed_since = seen[name] != fingerprint(theirs[name]) if name in seen else is_later
            if has_changed_since:
                yield name


def _boarded(legs: Iterable[PriorLeg]) -> Counter[tuple[str, str, str]]:
    containers: Counter[tuple[str, str, str]] = Counter()
    for leg in legs:
        containers[leg.order, leg.sort, leg.leg] += leg.containers
    return containers


def _with_orders_of(case: IntermodalCase, state: NetworkState, names: Collection[str]) -> IntermodalCase:
    """The case with the network's rows, legs and events of these orders in place of its own."""
    network = state.case

    def rows(table: str) -> tuple[Order, ...]:
        kept = (row for row in getattr(case, table) if row.id not in names)
        return *kept, *(row for row in getattr(network, table) if row.id in names)

    def is_theirs(event: Event) -> bool:
        return event.subject == "order" and event.target in names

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
        events=(*(event for event in case.events if not is_theirs(event)), *filter(is_theirs, network.events)),
        order_links=_links(state, names),
    )


def _links(state: NetworkState, names: Collection[str]) -> tuple[OrderLink, ...]:
    published = published_orders(state.case)
    booked = {leg.order for leg in state.case.prior_legs}
    return tuple(
        OrderLink(order=name, key=entry.key, booked=name in booked, was=fingerprint(published[name]))
        for name, entry in state.entries.items()
        if name in names
    )


def _not_of_orders(events: Iterable[Event]) -> list[Event]:
    return [event for event in events if event.subject != "order"]


def _with_events(case: IntermodalCase, events: Iterable[Event], since: float) -> IntermodalCase:
    """The case with those of the events that are about it. A closure counts if it lasted until `since`."""
    targets = {"service": {row.id for row in case.services}, "terminal": {row.id for row in case.terminals}}

    def applies(event: Event) -> bool:
        if event.subject == "order":
            return True
        is_over = event.event == "close" and event.at + (event.value or 0) < since
        return event.target in targets[event.subject] and not is_over

    kept = tuple(filter(applies, events))
    return replace(case, events=kept, closures=closures_of(kept))


def _order_updates(case: IntermodalCase, rows: Sequence[Order]) -> Updates:
    """The files' orders that the case lacks, and those that it has otherwise."""
    published = published_orders(case)
    new = [row for row in rows if row.id not in published]
    changed = [
        own for name, own in rows_by_order(rows).items() if name in published and not are_same(own, published[name])
    ]
    names = [column.name for column in fields(Order)]
    return Updates(
        orders=tuple(NewOrder(**{name: getattr(row, name) for name in names}) for row in new),
        revised=tuple(row for own in changed for row in own),
    )
