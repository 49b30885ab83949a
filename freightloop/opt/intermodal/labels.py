"""The pricing problem: an A* label-setting search for each lot's cheapest routes at given capacity prices.

Labels leave a heap in the order of their cost per container plus a lower bound on the rest, so routes come out cheapest
first. A label dominates another at the same terminal, with `via` as far met, if it is as cheap and as early.
"""

from typing import Any, NamedTuple

import numpy as np

import freightloop.model.intermodal.compiled_rules  # noqa: F401
from freightloop.jit import kernel
from freightloop.jit_reference import reference, routine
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
from freightloop.opt.intermodal.label_data import (
    MOST_LABELS,
    Breadth,
    LabelWorkspace,
    LotRequests,
    SearchGraph,
    SearchOutput,
)
from freightloop.opt.intermodal.label_heap import pop, push
from freightloop.opt.intermodal.label_risk import add_risk, leg_cost, recourse_cost, recourse_lane
from freightloop.opt.intermodal.options import ANYWHERE, ORIGIN
from freightloop.opt.intermodal.profiles import ScanGoal, after_service, scan_for, when_ready

ROOT = 0
_ROUNDING = 1e-8  # of a profile's bound, which is a difference of large numbers

# Under a loose limit most labels are made in vain. So the search first tries these multiples of its lower bound.
_TRIAL_LIMITS = (1.12, 1.35, 2.0)
_LOOSE = 1.15  # a trial is skipped unless the real limit is this many times as high


class _LotSearch(NamedTuple):
    """One lot's search."""

    graph: SearchGraph
    requests: LotRequests
    breadth: Breadth
    work: LabelWorkspace
    lot: Any  # its `LotRequest`
    cargo: Any
    goal: ScanGoal
    number: int  # its place among the requests
    limit: float  # on the key of a label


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


@kernel
def find_routes(
    graph: SearchGraph, requests: LotRequests, breadth: Breadth, work: LabelWorkspace, found: SearchOutput
) -> int:
    """Write down the routes that cost less than each lot's limit, capacity prices and time included.

    Args:
        graph: The network, with its free capacity and dual prices.
        requests: The lots, sorted by destination.
        breadth: How many routes to find per lot, and how strict dominance is.
        work: The workspace. It is left ready for the next call.
        found: Receives the routes. Its `lowest` holds the limits, and receives the lower bounds.

    Returns:
        The number of routes.
    """
    graph_ref = reference(graph)
    requests_ref = reference(requests)
    breadth_ref = reference(breadth)
    work_ref = reference(work)
    found_ref = reference(found)
    routes = 0
    first = 0
    while first < requests.lots.size:
        goal, end = scan_for(graph_ref, requests_ref, work_ref, first)
        for number in range(first, end):
            search = _LotSearch(
                graph=graph_ref,
                requests=requests_ref,
                breadth=breadth_ref,
                work=work_ref,
                lot=requests.lots[number],
                cargo=requests.cargo[number],
                goal=goal,
                number=number,
                limit=found.lowest[number],
            )
            routes = _search_by_deepening(search, found_ref, routes)
        first = end
    return routes


@routine
def _search_by_deepening(search: _LotSearch, found: SearchOutput, routes: int) -> int:
    """Iterative deepening: search under ever wider limits. Returns the number of routes written so far."""
    graph = search.graph
    requests = search.requests
    work = search.work
    lot = search.lot
    cargo = search.cargo
    soonest = lot.time + graph.potentials[lot.hours_row, lot.terminal]
    least = graph.potentials[lot.cost_row, lot.terminal] + container_time_cost(cargo, soonest)
    if lot.last_leg < 0 and soonest < np.inf:
        least = max(least, when_ready(graph, work, search.goal, cargo, lot.terminal, lot.ready, soonest))
    least += lot.cost + graph.lift_cost[cargo.destination]
    for place in range(lot.first_toll, lot.end_toll):
        work.toll[requests.tolls[place].leg] = requests.tolls[place].amount
    for attempt in range(len(_TRIAL_LIMITS) + 1):
        is_last = attempt == len(_TRIAL_LIMITS) or not _LOOSE * _TRIAL_LIMITS[attempt] * least < search.limit
        limit = search.limit if is_last else _TRIAL_LIMITS[attempt] * least
        found.lowest[search.number] = limit
        trial = _LotSearch(graph, requests, search.breadth, work, lot, cargo, search.goal, search.number, limit)
        written = _search(trial, found, routes)
        if is_last or written == routes + search.breadth.routes:
            break
    for place in range(lot.first_toll, lot.end_toll):
        work.toll[requests.tolls[place].leg] = 0.0
    return written


@routine
def _search(search: _LotSearch, found: SearchOutput, routes: int) -> int:
    """One A* search under the limit. Returns the number of routes written so far."""
    work = search.work
    number = search.number
    enough = routes + search.breadth.routes
    _begin(search.lot, work)
    waiting = 1  # labels in the heap
    count = waiting  # labels made
    while waiting and routes < enough:
        waiting -= 1
        at = pop(work, waiting)
        label = work.labels[at]
        terminal = _terminal_of(search, at)
        legs_written = found.routes[routes - 1].end if routes else 0
        if count > MOST_LABELS or legs_written + count > found.legs.size:  # out of room, but the key is still a bound
            found.lowest[number] = min(found.lowest[number], label.key)
            break
        if terminal == search.cargo.destination and not label.via_pending:
            found.lowest[number] = min(found.lowest[number], label.key)
            _write_route(search, at, found, routes, legs_written)
            routes += 1
            continue
        if _is_service(search, label.leg) and _is_dominated_aboard(search, label):
            continue
        made_before = count
        count = _expand(search, at, terminal, count, found)
        for new in range(made_before, count):
            push(work, waiting, new)
            waiting += 1
    _reset_workspace(search, count)
    return routes


@routine
def _begin(lot: Any, work: LabelWorkspace) -> None:
    root = work.labels[ROOT]
    root.key = 0.0
    root.cost = lot.cost
    root.surcharge = 0.0
    root.risk = 0.0
    root.time = lot.time
    root.miss = 0.0
    root.leg = lot.last_leg
    root.parent = -1
    root.service = ORIGIN
    root.via_pending = lot.via_pending
    work.heap[0] = ROOT


@routine
def _reset_workspace(search: _LotSearch, count: int) -> None:
    """Reset only what this search touched: a timetable has far more services than a search has labels."""
    for index in range(count):
        label = search.work.labels[index]
        search.work.on_ground[_terminal_of(search, index), label.via_pending] = -1
        if _is_service(search, label.leg):
            search.work.boarded[label.leg, label.via_pending] = 0


@routine
def _is_service(search: _LotSearch, leg: int) -> bool:
    return bool(0 <= leg < search.graph.timetable.place.size)


@routine
def _terminal_of(search: _LotSearch, index: int) -> int:
    if index == ROOT:
        return int(search.lot.terminal)
    return leg_at(search.graph.legs, search.work.labels[index].leg).destination


@routine
def _write_route(search: _LotSearch, at: int, found: SearchOutput, index: int, end: int) -> None:
    labels = search.work.labels
    route = found.routes[index]
    route.lot = search.number
    route.cost = labels[at].cost + search.graph.lift_cost[search.cargo.destination]
    route.arrival = max(labels[at].time, search.graph.reopens[search.cargo.destination])
    while at != ROOT:
        found.legs[end] = labels[at].leg
        end += 1
        at = labels[at].parent
    route.end = end


# Extension


@routine
def _expand(search: _LotSearch, at: int, terminal: int, count: int, found: SearchOutput) -> int:
    """Make a label for each leg that is worth taking from here, numbered from `count` on. Returns the new count."""
    graph = search.graph
    lot = search.lot
    cargo = search.cargo
    timetable = graph.timetable
    here = search.work.labels[at]
    aboard = -1  # the service on which the cargo can stay aboard
    if _is_service(search, here.leg):
        aboard = timetable.departures[timetable.place[here.leg]].next_leg
    if aboard >= 0:
        departure = timetable.departures[timetable.place[aboard]]
        to_go = _to_go_aboard(search, timetable.bundles[departure.bundle])
        count += _board(search, at, departure, max(here.time, graph.now), here.cost, to_go, True, count)
    if not _unload(search, at, terminal):
        return count

    cost = here.cost + (2 * graph.lift_cost[terminal] if here.leg >= 0 else 0.0)
    ready = lot.ready
    if at != ROOT:
        handling = transfer_hours(graph.terminals[terminal], cargo.order_containers)
        ready = max(here.time, graph.reopens[terminal]) + handling
    # A hub has hundreds of bundles, and a cheap lower bound prunes nearly all.
    budget = search.limit - cost - here.surcharge - here.risk - graph.lift_cost[cargo.destination] + MOMENT
    cost_to_go = graph.potentials[lot.cost_row]
    hours_to_go = graph.potentials[lot.hours_row]
    leaving = timetable.leaving
    for place in range(timetable.first_leaving[terminal], timetable.first_leaving[terminal + 1]):
        bundle = leaving[place]
        least = bundle.cost + bundle.cost_per_teu * cargo.teu + cost_to_go[bundle.destination]
        if least + container_time_cost(cargo, ready + bundle.hours + hours_to_go[bundle.destination]) < budget:
            count = _board_bundle(search, at, bundle, aboard, ready, cost, count)

    leaves = gate_opens(graph.gates, terminal, ready)
    by_road = bool(cargo.modes & TRUCK)
    if search.breadth.recourse:
        by_recourse = _by_recourse(search, at, terminal, leaves, cost)
        found.lowest[search.number] = min(found.lowest[search.number], by_recourse)
        by_road |= recourse_lane(graph, cargo, terminal) < 0  # recourse then follows a chain of lanes
    return _drive_on(search, at, terminal, leaves, cost, count) if by_road else count


@routine
def _board_bundle(search: _LotSearch, at: int, bundle: Any, aboard: int, ready: float, cost: float, count: int) -> int:
    """The labels for a bundle's departures from `ready` on, until waiting for them costs too much."""
    graph = search.graph
    cargo = search.cargo
    limit = search.limit
    departures = graph.timetable.departures
    here = search.work.labels[at]
    to_go = _to_go_aboard(search, bundle)
    least = cost + here.surcharge + here.risk + bundle.cost + bundle.cost_per_teu * cargo.teu + to_go.cost
    least += graph.lift_cost[cargo.destination]
    if not least + container_time_cost(cargo, ready + bundle.hours + to_go.hours) < limit + MOMENT:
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
        if not least + container_time_cost(cargo, soonest) < limit + MOMENT or soonest > cargo.latest_arrival + MOMENT:
            break
        if departure.service != aboard:
            is_checked_in = departure.service == search.lot.checked_in
            earliest = ready if is_checked_in else earliest_departure(ready, departure.cutoff)
            count += _board(search, at, departure, earliest, cost, to_go, False, count)
    return count


@routine
def _drive_on(search: _LotSearch, at: int, terminal: int, leaves: float, cost: float, count: int) -> int:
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
    budget = search.limit - cost - here.surcharge - here.risk - graph.weights.money * legs.cost_fixed + MOMENT
    budget -= graph.lift_cost[cargo.destination] + container_time_cost(cargo, leaves)
    km = legs.road_km[terminal]
    cost_to_go = graph.potentials[lot.cost_row]
    for end in range(km.size):
        if not (per_km * km[end] + cost_to_go[end] < budget and legs.made[terminal, end]):
            continue
        if not (follows_made_lane and legs.made[start, end]):
            lane = legs.listed.size + terminal * graph.terminals.size + end
            count += _drive(search, at, lane, leaves, cost, count)
    return count


@routine
def _to_go_unloaded(search: _LotSearch, terminal: int) -> _ToGo:
    """For cargo that is unloaded at a terminal."""
    graph = search.graph
    if terminal == search.cargo.destination:
        return _ToGo(0.0, 0.0)
    cost = 2 * graph.lift_cost[terminal] + graph.potentials[search.lot.cost_row, terminal]
    hours = graph.terminals[terminal].transfer_hours + graph.potentials[search.lot.hours_row, terminal]
    return _ToGo(cost, hours)


@routine
def _to_go_aboard(search: _LotSearch, bundle: Any) -> _ToGo:
    """For cargo at the end of a bundle's leg, where it may also stay aboard."""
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
    search: _LotSearch,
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
    if not may_take(search.cargo, leg) or work.boarded[service, label.via_pending] >= search.breadth.dominators:
        return False
    if _room_on(search, service) < search.lot.containers or _is_cut(search, work.labels[at].service, service, slack):
        return False
    if search.breadth.risky:
        add_risk(graph, search.cargo, work.labels, new, np.inf if stays_aboard else slack, to_go.cost, search.breadth)
    return bool(label.key < search.limit)


@routine
def _drive(search: _LotSearch, at: int, lane: int, leaves: float, cost: float, new: int) -> bool:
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
    if _is_dominated(search, label, leg.destination):
        return False
    if search.breadth.risky:
        add_risk(graph, search.cargo, work.labels, new, np.inf, to_go.cost, search.breadth)
    return bool(label.key < search.limit)


@routine
def _extend(search: _LotSearch, at: int, leg: Any, step: _Step, new: int) -> bool:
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
        key = max(key, so_far + after_service(graph, work, cargo, step.scan_place, soonest) - _ROUNDING)
    elif end != goal:
        ready = step.arrives + graph.terminals[end].transfer_hours
        onward = 2 * graph.lift_cost[end] + when_ready(graph, work, search.goal, cargo, end, ready, soonest)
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
def _by_recourse(search: _LotSearch, at: int, terminal: int, leaves: float, cost: float) -> float:
    """The whole cost of cargo that takes the recourse truck from here."""
    graph = search.graph
    cargo = search.cargo
    here = search.work.labels[at]
    lane = recourse_lane(graph, cargo, terminal)
    if lane < 0:
        return np.inf
    if here.leg < 0:
        cost += demurrage_cost(cargo, leaves)
    arrives = gate_opens(graph.gates, cargo.destination, leaves + leg_at(graph.legs, lane).hours)
    cost = cost + here.surcharge + recourse_cost(graph, cargo, terminal) + graph.lift_cost[cargo.destination]
    return float(cost + container_time_cost(cargo, arrives))


@routine
def _surcharge(search: _LotSearch, leg: int) -> float:
    """What one container pays for the capacity of a leg, at the dual prices."""
    price = search.graph.price
    surcharge = search.work.toll[leg]
    for resource in range(price.shape[1]):
        surcharge += price[leg, resource] * search.requests.use[search.number, resource]
    return float(surcharge)


@routine
def _room_on(search: _LotSearch, leg: int) -> int:
    """How many of the lot's containers fit on a leg."""
    free = search.graph.free
    room = UNLIMITED
    for resource in range(free.shape[1]):
        room = min(room, containers_that_fit(free[leg, resource], search.requests.use[search.number, resource]))
    for place in range(search.lot.first_held, search.lot.end_held):
        if search.requests.held[place].leg == leg:
            room += search.requests.held[place].containers
    return room


@routine
def _is_cut(search: _LotSearch, after: int, before: int, slack: float) -> bool:
    for place in range(search.lot.first_cut, search.lot.end_cut):
        cut = search.requests.cuts[place]
        if cut.before == before and (cut.after == after or cut.after == ANYWHERE) and slack <= cut.slack + MOMENT:
            return True
    return False


# Dominance


@routine
def _is_dominated_aboard(search: _LotSearch, label: Any) -> bool:
    """All who board a service without a window arrive together, so only the cheapest of them count."""
    timetable = search.graph.timetable
    service = timetable.departures[timetable.place[label.leg]]
    if service.earliest < service.latest:
        return False
    search.work.boarded[label.leg, label.via_pending] += 1
    return bool(search.work.boarded[label.leg, label.via_pending] > search.breadth.dominators)


@routine
def _is_dominated(search: _LotSearch, label: Any, terminal: int) -> bool:
    """Whether enough labels that were unloaded at the terminal are as cheap and as early."""
    cost = label.cost + label.surcharge + label.risk
    needed = search.breadth.dominators
    index = search.work.on_ground[terminal, label.via_pending]
    while index >= 0 and needed > 0:
        other = search.work.labels[index]
        if other.time <= label.time and other.cost + other.surcharge + other.risk <= cost:
            needed -= 1
        index = other.next_on_ground
    return needed == 0


@routine
def _unload(search: _LotSearch, at: int, terminal: int) -> bool:
    """Whether it is worth taking the label's cargo off here. If so, it may dominate later labels."""
    here = search.work.labels[at]
    if _is_dominated(search, here, terminal):
        return False
    for place in range(search.lot.first_cut, search.lot.end_cut):
        if search.requests.cuts[place].after == here.service:
            return True  # it is cut off from a connection, so it dominates no label that is not
    here.next_on_ground = search.work.on_ground[terminal, here.via_pending]
    search.work.on_ground[terminal, here.via_pending] = at
    return True
