"""What `plan`, `replan CASE` and `replan RUN` start from. Each takes the network in the run's hours and order ids."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

from freightloop.methods.intermodal.operating import adopting, inputs, timetables
from freightloop.methods.intermodal.operating.timetables import Reach
from freightloop.methods.intermodal.operating.views import with_clock
from freightloop.methods.intermodal.operating.weekly import is_weekly, last_needed, order_times
from freightloop.methods.intermodal.replanning import slots
from freightloop.methods.intermodal.replanning.published import (
    are_same,
    clock_of,
    order_rows,
    published_orders,
    published_services,
    window_end,
    with_replan,
    with_services,
)
from freightloop.methods.intermodal.replanning.situation import Situation
from freightloop.methods.intermodal.replanning.timetable import in_vehicle_order
from freightloop.methods.intermodal.replanning.updates import not_of_orders, of_orders, unapplied
from freightloop.model.clock import in_words
from freightloop.model.errors import some
from freightloop.model.intermodal.cargo import rows_by_order
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.resources import RESOURCE_NAMED
from freightloop.model.intermodal.rows import Order, Service
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import Event, NewOrder, PriorLeg
from freightloop.model.network_state import NetworkState
from freightloop.model.operation import Amounts, Updates

_NAMED = 8
_ORDERS_NAMED = 3  # per departure
_ORDER_FIELDS = [column.name for column in fields(Order)]


@dataclass
class StartingPoint:
    """The plan in force as the `prior_legs` of `case`, and the updates that are still to be applied to it."""

    case: IntermodalCase
    updates: Updates = field(default_factory=Updates)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def taken_by_others(network: IntermodalCase, own: Collection[str]) -> Amounts:
    """By leg and resource, the capacity that the network has booked for orders other than `own`."""
    legs = (leg for leg in network.prior_legs if leg.order not in own)
    return slots.amounts_of(legs, order_rows(network))


def fixing_windows(case: IntermodalCase, network: IntermodalCase, own: Collection[str]) -> IntermodalCase:
    """The case with the departure fixed of each service on which others are booked, since it has only one.

    Args:
        case: The case to plan.
        network: The network's case, with all bookings.
        own: The orders that the run plans. All others keep their bookings.
    """
    ours = {leg.leg for leg in case.prior_legs}
    theirs = (leg for leg in network.prior_legs if leg.order not in own)
    booked = {leg.leg: leg.depart for leg in theirs if leg.leg not in ours}
    shared = (row for row in case.services if row.id in booked)
    windows = {row.id for row in shared if window_end(row) > row.depart}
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
    listed = dict.fromkeys(row.id for row in files.services)
    listed |= dict.fromkeys(sorted(travelled & running.keys()))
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
    case = adopting.with_orders_of(case, state, own)
    first_release = min(order.release for order in names.values())
    case = adopting.with_events(case, [*case.events, *not_of_orders(network.events)], since=first_release)
    # A plan that the clock does not touch is a plan like any other, with a bound and by either formulation.
    now = clock if travelled or first_release < clock else -math.inf
    taken = taken_by_others(network, own)
    notes = revised.notes
    if own:
        situation = Situation(case, _order_updates(case, files.orders), now, taken)
        notes += situation.remarks()
        rows = rows_by_order(situation.case.orders)
        orders = tuple(row for name in names for row in rows.get(name, ()))  # as the files list them
        case = replace(situation.case, orders=orders)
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
    unlisted = [name for name in orders if name not in listed]
    gone = [name for name in unlisted if services[name].cancelled or not is_weekly(name)]
    if gone:
        named = [f"{name} ({some(orders[name], _ORDERS_NAMED)})" for name in gone]
        yield f"bookings stand on departures that the timetable no longer has: {some(named, _NAMED)}"
    running = {name: services[name] for name in orders if name not in gone and not services[name].cancelled}
    if over := list(_overbooked(slots.amounts_of(coming, network.orders), running)):
        yield f"bookings exceed the capacity: {some(over, _NAMED)}"
    with_others = [name for name in orders if not set(orders[name]).issubset(own)]
    if cancelled := [name for name in with_others if name in listed and services[name].cancelled]:
        yield f"bookings of other orders stand on cancelled departures: {some(cancelled, _NAMED)}"


def _overbooked(booked: Amounts, services: Mapping[str, Service]) -> Iterator[str]:
    for (name, resource_name), amount in booked.items():
        resource = RESOURCE_NAMED[resource_name]
        limit = resource.limit(services[name]) if name in services else None
        if limit is not None and amount > limit + slots.ROUNDING:
            yield f"{name} has {amount:g} {resource.units} booked of {limit:g}"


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
    needed = known | named
    rows = [row for row in files.services if row.id in needed or window_end(row) >= now - MOMENT]
    revised = timetables.revise(network, rows, now, reach)
    travelled = {leg.leg for leg in _departed_legs(network, now)}
    case = replace(
        revised.case,
        settings=with_clock(files.settings, state.clock),
        provenance=files.provenance,
        terminals=inputs.joined(network.terminals, files.terminals),
        roads=inputs.joined((row for row in network.roads if row.id in travelled), files.roads),
        distributions=files.distributions,
        disruptions=files.disruptions,
        order_links=adopting.order_links(state, state.entries),
    )
    differences = inputs.differences(network, case, whole=True)
    case = replace(case, revisions=(*case.revisions, *differences))
    departures = [leg.depart for leg in case.prior_legs]
    case = adopting.with_events(case, case.events, since=min([now, *departures]))

    changed = [row.target for row in differences if row.subject == "table"]
    changed += inputs.changed_settings(network.settings, files.settings)
    notes = list(revised.notes)
    if changed and known:
        notes.append(f"Also changed: {some(changed, _NAMED)}.")
    unlisted = travelled - {road.id for road in files.roads}
    if kept := [row.id for row in case.roads if row.id in unlisted]:
        notes.append(f"Roads that the files lack stay until their cargo is delivered: {some(kept, _NAMED)}.")
    updates = _order_updates(case, files.orders)
    open_orders = {row.id for row in order_rows(case)}
    if withdrawn := [name for name in rows_by_order(updates.revised) if name not in open_orders]:
        notes.append(f"These were withdrawn and stay so; give a new order a new id: {some(withdrawn, _NAMED)}.")
    if unlisted_orders := _orders_without_rows(case, files, events, now):
        listed = some(unlisted_orders, _NAMED)
        notes.append(f"These are not in the files, and stay in the plan until a withdraw event: {listed}.")
    reconsider = revised.has_updates or bool(changed) or _has_unbooked_orders(case)
    updates = replace(updates, events=(*case.events, *events), reconsider=reconsider)
    return StartingPoint(case, updates, notes)


def _departed_legs(case: IntermodalCase, now: float) -> list[PriorLeg]:
    """The booked legs that have left, or that should have by now."""
    return [leg for leg in case.prior_legs if leg.stands or leg.depart < now]


def _orders_without_rows(case: IntermodalCase, files: IntermodalCase, events: Sequence[Event], now: float) -> list[str]:
    """The orders that have not left, and that the files lack: a planner may think that deleting a row cancels one."""
    left = {leg.order for leg in _departed_legs(case, now)}
    withdrawn = {event.target for event in events if event.event == "withdraw"}
    accounted_for = left | withdrawn | files._whole_orders.keys()
    return [name for name in case._whole_orders if name not in accounted_for]


def _has_unbooked_orders(case: IntermodalCase) -> bool:
    """Whether some order has no legs, though it is not declined as a whole."""
    decided = {row.order for row in case.acceptances}
    partly_accepted = {row.order for row in case.acceptances if row.containers}
    declined = decided - partly_accepted
    booked = {leg.order for leg in case.prior_legs}
    return not case._whole_orders.keys() <= declined | booked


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
    names = {*published_orders(run), *(row.id for row in arriving)}
    own = names & state.entries.keys()
    adopted = set(adopting.outdated_orders(run, run_id, state, own, now))
    ridden = {leg.leg for leg in network.prior_legs if leg.order in adopted}
    needed = listed | ridden
    services = [row for row in merged.running.values() if row.id in needed or window_end(row) >= now]
    theirs = unapplied(not_of_orders(network.events), run.events)
    theirs = [event for event in theirs if event.event != "close" or event.at <= now]
    to_apply = [event for event in theirs if event.subject == "service" and event.target in merged.contested]
    to_apply += unapplied(of_orders(run.events, adopted), network.events)

    case = replace(
        run,
        terminals=inputs.joined(run.terminals, inputs.joined(network.terminals, run.terminals)),
        roads=inputs.joined((row for row in network.roads if row.id in ridden), run.roads),
        commitments=network.commitments,
        revisions=(*merged.pending, *(row for row in run.revisions if row.subject != "service")),
    )
    case = with_services(case, services, merged.published)
    case = adopting.with_orders_of(case, state, adopted)
    case = replace(case, order_links=adopting.order_links(state, own))
    applied = unapplied(theirs, to_apply)  # the services' rows show these already
    case = adopting.with_events(case, [*case.events, *applied], since=-math.inf)

    joining = adopted - published_orders(run).keys()
    has_more_services = len(services) > len(listed)
    updates = replace(
        _order_updates(case, [row.as_order() for row in arriving if row.id in joining]),
        events=(*case.events, *to_apply),
        orders=tuple(row for row in arriving if row.id not in adopted),
        reconsider=bool(theirs or adopted or merged.overruled) or has_more_services,
    )
    start = StartingPoint(case, updates)
    if adopted:
        start.notes.append(f"Taken as the network has them, not as this run had: {some(sorted(adopted), _NAMED)}.")
    if now < clock - MOMENT:
        when = in_words(clock, run.settings)
        start.warnings.append(f"the network's clock already stands at {when}, so this run may not be bookable")
    return start


def _order_updates(case: IntermodalCase, rows: Sequence[Order]) -> Updates:
    """The files' orders that the case lacks, and those that it has otherwise."""
    published = published_orders(case)
    new = tuple(_as_new(row) for row in rows if row.id not in published)
    revised: list[Order] = []
    for name, own in rows_by_order(rows).items():
        if name in published and not are_same(own, published[name]):
            revised += own
    return Updates(orders=new, revised=tuple(revised))


def _as_new(row: Order) -> NewOrder:
    return NewOrder(**{name: getattr(row, name) for name in _ORDER_FIELDS})
