"""Label extension: the legs that are worth taking from a label, and the new label for each.

`at` is the number of the label that is extended, and `cost` is what its cargo has cost when it leaves. A new label is
filled in at the first free place, `count`, and is kept only if `count` is then raised.
"""

from typing import Any, NamedTuple

import numpy as np

import freightloop.model.intermodal.compiled_rules  # noqa: F401
from freightloop.jit import routine
from freightloop.model.intermodal.rules import (
    MOMENT,
    TRUCK,
    UNLIMITED,
    accepts,
    container_time_cost,
    containers_that_fit,
    demurrage_cost,
    earliest_departure,
    gate_opens,
    leg_at,
    may_take,
    transfer_hours,
)
from freightloop.opt.intermodal.label_data import ROOT, LotSearch, SearchOutput
from freightloop.opt.intermodal.label_dominance import is_dominated, try_unload
from freightloop.opt.intermodal.label_risk import add_risk, leg_cost, recourse_cost, recourse_lane
from freightloop.opt.intermodal.options import ANYWHERE
from freightloop.opt.intermodal.profiles import after_service, when_ready

_ROUNDING = 1e-8  # of a profile's bound, which is a difference of large numbers


class _ToGo(NamedTuple):
    """Lower bounds on the rest of the way to the destination, without the lift there."""

    cost: float
    hours: float


class _Step(NamedTuple):
    """A leg to take from a label."""

    number: int
    leaves: float
    arrives: float
    cost: float  # of the cargo when it leaves
    surcharge: float  # of this leg
    scan_place: int  # -1 for a lane
    to_go: _ToGo  # from its end


@routine
def is_service(search: LotSearch, leg: int) -> bool:
    """Whether a label's leg is a service. It may also be a lane, or -1 at the origin."""
    return bool(0 <= leg < search.graph.timetable.place.size)


@routine
def expand(search: LotSearch, at: int, terminal: int, count: int, found: SearchOutput) -> int:
    """Make a label for each leg that is worth taking from here, numbered from `count` on. Returns the new count."""
    graph = search.graph
    lot = search.lot
    cargo = search.cargo
    timetable = graph.timetable
    here = search.work.labels[at]
    aboard = -1  # the service on which the cargo can stay aboard
    if is_service(search, here.leg):
        aboard = timetable.departures[timetable.place[here.leg]].next_leg
    if aboard >= 0:
        departure = timetable.departures[timetable.place[aboard]]
        to_go = _to_go_aboard(search, timetable.bundles[departure.bundle])
        earliest = max(here.time, graph.now)
        count += _board(search, at, departure, earliest, here.cost, to_go, True, count)
    if not try_unload(search, at, terminal):
        return count

    lifts = 2 * graph.lift_cost[terminal] if here.leg >= 0 else 0.0
    cost = here.cost + lifts
    ready = lot.ready
    if at != ROOT:
        handling = transfer_hours(graph.terminals[terminal], cargo.order_containers)
        ready = max(here.time, graph.reopens[terminal]) + handling
    # A hub has hundreds of bundles, and a cheap lower bound prunes nearly all.
    unspent = search.limit - cost - here.surcharge - here.risk
    budget = unspent - graph.lift_cost[cargo.destination] + MOMENT
    cost_to_go = graph.potentials[lot.cost_row]
    hours_to_go = graph.potentials[lot.hours_row]
    leaving = timetable.leaving
    for place in range(timetable.first_leaving[terminal], timetable.first_leaving[terminal + 1]):
        bundle = leaving[place]
        least = bundle.cost + bundle.cost_per_teu * cargo.teu + cost_to_go[bundle.destination]
        soonest = ready + bundle.hours + hours_to_go[bundle.destination]
        if least + container_time_cost(cargo, soonest) < budget:
            count = _board_bundle(search, at, bundle, aboard, ready, cost, count)

    leaves = gate_opens(graph.gates, terminal, ready)
    by_road = bool(cargo.modes & TRUCK)
    if search.breadth.recourse:
        by_recourse = _by_recourse(search, at, terminal, leaves, cost)
        found.lowest[search.number] = min(found.lowest[search.number], by_recourse)
        by_road |= recourse_lane(graph, cargo, terminal) < 0  # recourse then follows a chain of lanes
    return _drive_on(search, at, terminal, leaves, cost, count) if by_road else count


@routine
def _board_bundle(search: LotSearch, at: int, bundle: Any, aboard: int, ready: float, cost: float, count: int) -> int:
    """The labels for a bundle's departures from `ready` on, until waiting for them costs too much."""
    graph = search.graph
    cargo = search.cargo
    limit = search.limit
    departures = graph.timetable.departures
    here = search.work.labels[at]
    to_go = _to_go_aboard(search, bundle)
    spent = cost + here.surcharge + here.risk
    least = spent + bundle.cost + bundle.cost_per_teu * cargo.teu + to_go.cost
    least += graph.lift_cost[cargo.destination]
    soonest = ready + bundle.hours + to_go.hours
    if not least + container_time_cost(cargo, soonest) < limit + MOMENT:
        return count
    # Binary search for the first departure that the cargo can make.
    first = bundle.first
    end = bundle.end
    while first < end:
        middle = (first + end) // 2
        if departures[middle].latest + MOMENT < ready:
            first = middle + 1
        else:
            end = middle
    for place in range(first, bundle.end):
        departure = departures[place]
        soonest = departure.latest - bundle.widest_window + bundle.hours + to_go.hours
        if not least + container_time_cost(cargo, soonest) < limit + MOMENT:
            break
        if soonest > cargo.latest_arrival + MOMENT:
            break
        if departure.service != aboard:
            is_checked_in = departure.service == search.lot.checked_in
            earliest = ready if is_checked_in else earliest_departure(ready, departure.cutoff)
            count += _board(search, at, departure, earliest, cost, to_go, False, count)
    return count


@routine
def _drive_on(search: LotSearch, at: int, terminal: int, leaves: float, cost: float, count: int) -> int:
    """The labels for the lanes from a terminal."""
    graph = search.graph
    lot = search.lot
    cargo = search.cargo
    legs = graph.legs
    for place in range(graph.first_lane[terminal], graph.first_lane[terminal + 1]):
        lane = graph.lanes[place]
        if accepts(legs.listed[lane], cargo):
            count += _drive(search, at, lane, leaves, cost, count)
    if not graph.offers_made_lanes:
        return count
    here = search.work.labels[at]
    # One made lane after another is dominated by the direct one, unless the stop was what `via` asks for.
    follows_made_lane = at != ROOT and here.leg >= legs.listed.size and terminal != lot.via_terminal
    start = leg_at(legs, here.leg).origin if follows_made_lane else -1
    # The cost of a made lane is linear in its km, which gives a cheap test for each.
    per_km = graph.weights.money * legs.cost_per_km + graph.weights.co2_kg * legs.co2_kg_per_km
    unspent = search.limit - cost - here.surcharge - here.risk
    budget = unspent - graph.weights.money * legs.cost_fixed + MOMENT
    budget -= graph.lift_cost[cargo.destination] + container_time_cost(cargo, leaves)
    km = legs.road_km[terminal]
    cost_to_go = graph.potentials[lot.cost_row]
    for end in range(km.size):
        least = per_km * km[end] + cost_to_go[end]
        if not (least < budget and legs.made[terminal, end]):
            continue
        if not (follows_made_lane and legs.made[start, end]):
            lane = legs.listed.size + terminal * graph.terminals.size + end
            count += _drive(search, at, lane, leaves, cost, count)
    return count


@routine
def _to_go_unloaded(search: LotSearch, terminal: int) -> _ToGo:
    """The lower bounds for cargo that is unloaded at a terminal."""
    graph = search.graph
    lot = search.lot
    if terminal == search.cargo.destination:
        return _ToGo(0.0, 0.0)
    cost = 2 * graph.lift_cost[terminal] + graph.potentials[lot.cost_row, terminal]
    hours = graph.terminals[terminal].transfer_hours + graph.potentials[lot.hours_row, terminal]
    return _ToGo(cost, hours)


@routine
def _to_go_aboard(search: LotSearch, bundle: Any) -> _ToGo:
    """The lower bounds for cargo at the end of a bundle's leg, where it may also stay aboard."""
    least_cost, least_hours = _to_go_unloaded(search, bundle.destination)
    cost = 0.0
    hours = 0.0
    while bundle.onward >= 0 and (cost < least_cost or hours < least_hours):
        bundle = search.graph.timetable.bundles[bundle.onward]
        cost += bundle.cost + bundle.cost_per_teu * search.cargo.teu
        hours += bundle.hours
        from_there = _to_go_unloaded(search, bundle.destination)
        least_cost = min(least_cost, cost + from_there.cost)
        least_hours = min(least_hours, hours + from_there.hours)
    return _ToGo(least_cost, least_hours)


@routine
def _board(
    search: LotSearch,
    at: int,
    departure: Any,
    earliest: float,
    cost: float,
    to_go: _ToGo,
    stays_aboard: bool,
    new: int,
) -> bool:
    """Fill in the label `new` for a service, and say whether to keep it."""
    graph = search.graph
    work = search.work
    service = departure.service
    if earliest > departure.latest + MOMENT:
        return False
    leg = leg_at(graph.legs, service)
    leaves = min(max(earliest, departure.earliest), departure.latest)
    step = _Step(
        number=service,
        leaves=leaves,
        arrives=leaves + leg.hours,
        cost=cost,
        surcharge=_surcharge(search, service),
        scan_place=departure.scan_place,
        to_go=to_go,
    )
    if not _extend(search, at, leg, step, new):
        return False
    label = work.labels[new]
    label.service = service
    slack = departure.latest - earliest
    if not may_take(search.cargo, leg):
        return False
    if work.boarded[service, label.via_pending] >= search.breadth.dominators:
        return False
    if _room_on(search, service) < search.lot.containers:
        return False
    if _is_cut(search, work.labels[at].service, service, slack):
        return False
    if search.breadth.risky:
        slack_at_risk = np.inf if stays_aboard else slack
        add_risk(graph, search.cargo, work.labels, new, slack_at_risk, to_go.cost, search.breadth)
    return bool(label.key < search.limit)


@routine
def _drive(search: LotSearch, at: int, lane: int, leaves: float, cost: float, new: int) -> bool:
    """Fill in the label `new` for a lane, and say whether to keep it."""
    graph = search.graph
    work = search.work
    surcharge = 0.0
    if lane < graph.free.shape[0]:  # it may be limited
        if _room_on(search, lane) < search.lot.containers:
            return False
        surcharge = _surcharge(search, lane)
    leg = leg_at(graph.legs, lane)
    arrives = gate_opens(graph.gates, leg.destination, leaves + leg.hours)
    to_go = _to_go_unloaded(search, leg.destination)
    step = _Step(
        number=lane, leaves=leaves, arrives=arrives, cost=cost, surcharge=surcharge, scan_place=-1, to_go=to_go
    )
    if not _extend(search, at, leg, step, new):
        return False
    label = work.labels[new]
    if is_dominated(search, label, leg.destination):
        return False
    if search.breadth.risky:
        add_risk(graph, search.cargo, work.labels, new, np.inf, to_go.cost, search.breadth)
    return bool(label.key < search.limit)


@routine
def _extend(search: LotSearch, at: int, leg: Any, step: _Step, new: int) -> bool:
    """Fill in the label `new` for a step. False if no route from there is of use."""
    graph = search.graph
    work = search.work
    lot = search.lot
    cargo = search.cargo
    limit = search.limit
    here = work.labels[at]
    demurrage = demurrage_cost(cargo, step.leaves) if here.leg < 0 else 0.0
    cost = step.cost + demurrage + leg_cost(graph, leg, cargo.teu)
    surcharge = here.surcharge + step.surcharge
    goal = cargo.destination
    soonest = max(step.arrives + step.to_go.hours, graph.reopens[goal])
    so_far = cost + surcharge + here.risk + graph.lift_cost[goal]
    key = so_far + step.to_go.cost + container_time_cost(cargo, soonest)
    if not key < limit or soonest > cargo.latest_arrival + MOMENT:
        return False
    # The profiles give a tighter bound than the potentials, but take longer to read.
    end = leg.destination
    if step.scan_place >= 0:
        onward = after_service(graph, work, cargo, step.scan_place, soonest)
        key = max(key, so_far + onward - _ROUNDING)
    elif end != goal:
        ready = step.arrives + graph.terminals[end].transfer_hours
        lifts = 2 * graph.lift_cost[end]
        onward = lifts + when_ready(graph, work, search.goal, cargo, end, ready, soonest)
        key = max(key, so_far + onward - _ROUNDING)
    if not key < limit:
        return False
    label = work.labels[new]
    label.key = key
    label.cost = cost
    label.surcharge = surcharge
    label.risk = here.risk
    label.time = step.arrives
    label.miss = here.miss
    label.leg = step.number
    label.parent = at
    label.service = here.service
    label.via_pending = here.via_pending and leg.destination != lot.via_terminal
    for place in range(lot.first_via, lot.end_via):
        if search.requests.via_services[place] == step.number:
            label.via_pending = 0
    return True


@routine
def _by_recourse(search: LotSearch, at: int, terminal: int, leaves: float, cost: float) -> float:
    """The whole cost of cargo that takes the recourse truck from here."""
    graph = search.graph
    cargo = search.cargo
    here = search.work.labels[at]
    lane = recourse_lane(graph, cargo, terminal)
    if lane < 0:
        return np.inf
    if here.leg < 0:
        cost += demurrage_cost(cargo, leaves)
    hours = leg_at(graph.legs, lane).hours
    arrives = gate_opens(graph.gates, cargo.destination, leaves + hours)
    truck = recourse_cost(graph, cargo, terminal)
    cost = cost + here.surcharge + truck + graph.lift_cost[cargo.destination]
    return float(cost + container_time_cost(cargo, arrives))


@routine
def _surcharge(search: LotSearch, leg: int) -> float:
    """What one container pays for the capacity of a leg, at the dual prices."""
    price = search.graph.price
    surcharge = search.work.toll[leg]
    for resource in range(price.shape[1]):
        use = search.requests.use[search.number, resource]
        surcharge += price[leg, resource] * use
    return float(surcharge)


@routine
def _room_on(search: LotSearch, leg: int) -> int:
    """How many of the lot's containers fit on a leg."""
    free = search.graph.free
    room = UNLIMITED
    for resource in range(free.shape[1]):
        use = search.requests.use[search.number, resource]
        room = min(room, containers_that_fit(free[leg, resource], use))
    for place in range(search.lot.first_held, search.lot.end_held):
        if search.requests.held[place].leg == leg:
            room += search.requests.held[place].containers
    return room


@routine
def _is_cut(search: LotSearch, after: int, before: int, slack: float) -> bool:
    """Whether a cut forbids boarding the service `before` from the service `after`, with this slack."""
    for place in range(search.lot.first_cut, search.lot.end_cut):
        cut = search.requests.cuts[place]
        is_about_it = cut.before == before and (cut.after == after or cut.after == ANYWHERE)
        if is_about_it and slack <= cut.slack + MOMENT:
            return True
    return False
