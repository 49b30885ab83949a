"""The pricing problem: an A* label-setting search for each lot's cheapest routes at given capacity prices.

Labels leave a heap in the order of their cost per container plus a lower bound on the rest, so routes come out cheapest
first. A label dominates another at the same terminal, with `via` as far met, if it is as cheap and as early.
"""

from typing import Any, NamedTuple

import numpy as np

import freightloop.model.intermodal.compiled_rules  # noqa: F401
from freightloop.jit import kernel
from freightloop.jit_reference import reference, routine
from freightloop.model.arrays import Records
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
    made_lane,
    may_take,
    transfer_hours,
)
from freightloop.opt.intermodal.label_data import MOST_LABELS, Breadth, Findings, Graph, Requests, Workspace
from freightloop.opt.intermodal.label_risk import add_risk, leg_cost, recourse_cost, recourse_lane
from freightloop.opt.intermodal.options import ANYWHERE, ORIGIN

ROOT = 0


class _Search(NamedTuple):
    """One lot's search."""

    graph: Graph
    requests: Requests
    breadth: Breadth
    work: Workspace
    lot: Any  # its `Request`
    cargo: Any
    number: int  # its place among the requests
    limit: float  # on the key of a label


@kernel
def find_routes(graph: Graph, requests: Requests, breadth: Breadth, work: Workspace, found: Findings) -> int:
    """Write down the routes that cost less than each lot's limit, capacity prices and time included; count them."""
    shared = reference(graph), reference(requests), reference(breadth), reference(work)
    routes = 0
    for number in range(requests.lots.size):
        search = _Search(*shared, requests.lots[number], requests.cargo[number], number, found.lowest[number])
        routes = _search(search, reference(found), routes)
    return routes


@routine
def _search(search: _Search, found: Findings, routes: int) -> int:
    graph, _, breadth, work, lot, cargo, number, _ = search
    enough = routes + breadth.routes
    _begin(lot, work)
    waiting = 1  # labels in the heap
    count = waiting  # labels made
    while waiting and routes < enough:
        waiting -= 1
        at = _pop(work, waiting)
        label = work.labels[at]
        terminal = _terminal_of(search, at)
        legs_written = found.routes[routes - 1].end if routes else 0
        if count > MOST_LABELS or legs_written + count > found.legs.size:
            found.lowest[number] = min(found.lowest[number], label.key)
            break
        if terminal == cargo.destination and not label.via_pending:
            found.lowest[number] = min(found.lowest[number], label.key)
            _write_route(search, at, found, routes, legs_written)
            routes += 1
            continue
        if 0 <= label.leg < graph.services.size and _is_crowded_out(search, label):
            continue
        made_before = count
        count = _expand(search, at, terminal, count, found)
        for new in range(made_before, count):
            _push(work, waiting, new)
            waiting += 1
    _tidy(search, count)
    return routes


@routine
def _begin(lot: Any, work: Workspace) -> None:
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
def _tidy(search: _Search, count: int) -> None:
    """Reset only what this search touched: a timetable has far more services than a search has labels."""
    for index in range(count):
        label = search.work.labels[index]
        search.work.on_ground[_terminal_of(search, index), label.via_pending] = -1
        if 0 <= label.leg < search.graph.services.size:
            search.work.boarded[label.leg, label.via_pending] = 0


@routine
def _terminal_of(search: _Search, index: int) -> int:
    if index == ROOT:
        return int(search.lot.terminal)
    return leg_at(search.graph.legs, search.work.labels[index].leg).destination


@routine
def _write_route(search: _Search, at: int, found: Findings, index: int, end: int) -> None:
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
def _expand(search: _Search, at: int, terminal: int, count: int, found: Findings) -> int:
    """Make a label for each leg that is worth taking from here, numbered from `count` on. Returns the new count."""
    graph, _, breadth, work, lot, cargo, number, _ = search
    here = work.labels[at]
    aboard = graph.services[here.leg].next_leg if 0 <= here.leg < graph.services.size else -1
    unloads = _unload(search, at, terminal)
    if not unloads and aboard < 0:
        return count
    lifted = here.cost + (2 * graph.lift_cost[terminal] if here.leg >= 0 else 0.0)
    ready = lot.ready
    if at != ROOT:
        ready = max(here.time, graph.reopens[terminal]) + transfer_hours(
            graph.terminals[terminal], cargo.order_containers
        )

    for place in range(graph.first_departure[terminal], graph.first_departure[terminal + 1]):
        departure = graph.departures[place]
        stays = departure.service == aboard
        if stays:
            earliest = max(here.time, graph.now)
        elif not unloads:
            continue
        else:
            earliest = ready if departure.service == lot.checked_in else earliest_departure(ready, departure.cutoff)
        if earliest <= departure.latest + MOMENT:
            count += _board(search, at, departure, earliest, here.cost if stays else lifted, stays, count)
    if not unloads:
        return count

    leaves = gate_opens(graph.gates, terminal, ready)
    by_road = bool(cargo.modes & TRUCK)
    if breadth.recourse:
        found.lowest[number] = min(found.lowest[number], _by_recourse(search, at, terminal, leaves, lifted))
        by_road |= recourse_lane(graph, cargo, terminal) < 0  # recourse then follows a chain of lanes
    if not by_road:
        return count
    for place in range(graph.first_lane[terminal], graph.first_lane[terminal + 1]):
        lane = graph.lanes[place]
        if accepts(graph.legs.listed[lane], cargo):
            count += _drive(search, at, lane, leg_at(graph.legs, lane), leaves, lifted, count)
    if graph.offers_made_lanes:
        terminals = graph.terminals.size
        for end in range(terminals):
            if graph.legs.made[terminal, end]:
                lane = graph.legs.listed.size + terminal * terminals + end
                count += _drive(search, at, lane, made_lane(graph.legs, terminal, end), leaves, lifted, count)
    return count


@routine
def _board(search: _Search, at: int, departure: Any, earliest: float, cost: float, stays: bool, new: int) -> bool:
    """Fill in the label `new` for a service, and say whether to keep it."""
    graph, requests, breadth, work, lot, cargo, number, limit = search
    service = departure.service
    leg = leg_at(graph.legs, service)
    surcharge = 0.0
    for resource in range(graph.price.shape[1]):
        surcharge += graph.price[service, resource] * requests.use[number, resource]
    leaves = min(max(earliest, departure.earliest), departure.latest)
    if not _extend(search, at, service, leg, leaves, leaves + leg.hours, cost, surcharge, new):
        return False
    label = work.labels[new]
    label.service = service
    slack = departure.latest - earliest
    if not may_take(cargo, leg) or work.boarded[service, label.via_pending] >= breadth.dominators:
        return False
    if _room_on(search, service) < lot.containers or _is_banned(search, work.labels[at].service, service, slack):
        return False
    if breadth.risky:
        add_risk(graph, lot, cargo, work.labels, new, np.inf if stays else slack, breadth)
    return bool(label.key < limit)


@routine
def _drive(search: _Search, at: int, lane: int, leg: Any, leaves: float, cost: float, new: int) -> bool:
    """Fill in the label `new` for a lane, and say whether to keep it."""
    graph, _, breadth, work, lot, cargo, _, limit = search
    arrives = gate_opens(graph.gates, leg.destination, leaves + leg.hours)
    if not _extend(search, at, lane, leg, leaves, arrives, cost, 0.0, new):
        return False
    label = work.labels[new]
    if _is_dominated(search, label, leg.destination):
        return False
    if breadth.risky:
        add_risk(graph, lot, cargo, work.labels, new, np.inf, breadth)
    return bool(label.key < limit)


@routine
def _extend(
    search: _Search,
    at: int,
    number: int,
    leg: Any,
    leaves: float,
    arrives: float,
    cost: float,
    surcharge: float,
    new: int,
) -> bool:
    """The label for cargo that has cost `cost` when it leaves on a leg. False if no route from there is of use."""
    graph, requests, _, work, lot, cargo, _, limit = search
    here = work.labels[at]
    if here.leg < 0:
        cost += demurrage_cost(cargo, leaves)
    cost += leg_cost(graph, leg, cargo.teu)
    surcharge += here.surcharge
    goal = cargo.destination
    soonest = max(arrives + graph.potentials[lot.hours_row, leg.destination], graph.reopens[goal])
    rest = graph.potentials[lot.cost_row, leg.destination] + graph.lift_cost[goal] + container_time_cost(cargo, soonest)
    key = cost + surcharge + here.risk + rest
    if not key < limit or soonest > cargo.latest_arrival + MOMENT:
        return False
    label = work.labels[new]
    label.key = key
    label.cost = cost
    label.surcharge = surcharge
    label.risk = here.risk
    label.time = arrives
    label.miss = here.miss
    label.leg = number
    label.parent = at
    label.service = here.service
    label.via_pending = here.via_pending and leg.destination != lot.via_terminal
    for place in range(lot.first_via, lot.end_via):
        if requests.via_services[place] == number:
            label.via_pending = 0
    return True


@routine
def _by_recourse(search: _Search, at: int, terminal: int, leaves: float, cost: float) -> float:
    """The whole cost of cargo that takes the recourse truck from here."""
    graph, _, _, work, _, cargo, _, _ = search
    here = work.labels[at]
    lane = recourse_lane(graph, cargo, terminal)
    if lane < 0:
        return np.inf
    if here.leg < 0:
        cost += demurrage_cost(cargo, leaves)
    arrives = gate_opens(graph.gates, cargo.destination, leaves + leg_at(graph.legs, lane).hours)
    cost = cost + here.surcharge + recourse_cost(graph, cargo, terminal) + graph.lift_cost[cargo.destination]
    return float(cost + container_time_cost(cargo, arrives))


@routine
def _room_on(search: _Search, service: int) -> int:
    """For how many of the lot's containers."""
    free = search.graph.free
    room = UNLIMITED
    for resource in range(free.shape[1]):
        room = min(room, containers_that_fit(free[service, resource], search.requests.use[search.number, resource]))
    for place in range(search.lot.first_held, search.lot.end_held):
        if search.requests.held[place].service == service:
            room += search.requests.held[place].containers
    return room


@routine
def _is_banned(search: _Search, after: int, before: int, slack: float) -> bool:
    for place in range(search.lot.first_ban, search.lot.end_ban):
        ban = search.requests.bans[place]
        if ban.before == before and (ban.after == after or ban.after == ANYWHERE) and slack <= ban.slack + MOMENT:
            return True
    return False


# Dominance


@routine
def _is_crowded_out(search: _Search, label: Any) -> bool:
    """All who board a service without a window arrive together, so only the cheapest of them count."""
    service = search.graph.services[label.leg]
    if service.earliest < service.latest:
        return False
    search.work.boarded[label.leg, label.via_pending] += 1
    return bool(search.work.boarded[label.leg, label.via_pending] > search.breadth.dominators)


@routine
def _is_dominated(search: _Search, label: Any, terminal: int) -> bool:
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
def _unload(search: _Search, at: int, terminal: int) -> bool:
    """Whether it is worth taking the label's cargo off here. If so, it may dominate later labels."""
    here = search.work.labels[at]
    if _is_dominated(search, here, terminal):
        return False
    for place in range(search.lot.first_ban, search.lot.end_ban):
        if search.requests.bans[place].after == here.service:
            return True  # cut off from a connection, it cannot stand in for others
    here.next_on_ground = search.work.on_ground[terminal, here.via_pending]
    search.work.on_ground[terminal, here.via_pending] = at
    return True


# The binary heap


@routine
def _push(work: Workspace, size: int, label: int) -> None:
    key = work.labels[label].key
    place = size
    while place and work.labels[work.heap[(place - 1) // 2]].key > key:
        work.heap[place] = work.heap[(place - 1) // 2]
        place = (place - 1) // 2
    work.heap[place] = label


@routine
def _pop(work: Workspace, size: int) -> int:
    """Take the cheapest label off a heap that then has this size."""
    heap = work.heap
    labels: Records = work.labels
    cheapest = heap[0]
    last = heap[size]
    place = 0
    while 2 * place + 1 < size:
        left = 2 * place + 1
        right = min(left + 1, size - 1)
        child = right if labels[heap[right]].key < labels[heap[left]].key else left
        if labels[heap[child]].key >= labels[last].key:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    return int(cheapest)
