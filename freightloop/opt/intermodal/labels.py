"""The pricing problem: an A* label-setting search for each lot's cheapest routes at given capacity prices.

Labels leave a heap in the order of their cost per container plus a lower bound on the rest, so routes come out cheapest
first. `label_extension.py` makes the new labels, and `label_dominance.py` drops those that are dominated.
"""

from typing import Any

import numpy as np

import freightloop.model.intermodal.compiled_rules  # noqa: F401
from freightloop.jit import kernel, reference, routine
from freightloop.model.intermodal.rules import container_time_cost, leg_at
from freightloop.opt.intermodal.label_data import (
    MOST_LABELS,
    ROOT,
    Breadth,
    LabelWorkspace,
    LotRequests,
    LotSearch,
    SearchGraph,
    SearchOutput,
)
from freightloop.opt.intermodal.label_dominance import is_dominated_aboard
from freightloop.opt.intermodal.label_extension import expand, is_service
from freightloop.opt.intermodal.label_heap import pop, push
from freightloop.opt.intermodal.options import ORIGIN
from freightloop.opt.intermodal.profiles import scan_for, when_ready

# Under a loose limit most labels are made in vain. So the search first tries these multiples of its lower bound.
_TRIAL_LIMITS = (1.12, 1.35, 2.0)
_LOOSE = 1.15  # a trial is skipped unless the real limit is this many times as high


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
            search = LotSearch(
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
def _search_by_deepening(search: LotSearch, found: SearchOutput, routes: int) -> int:
    """Iterative deepening: search under ever wider limits. Returns the number of routes written so far."""
    graph = search.graph
    requests = search.requests
    work = search.work
    lot = search.lot
    cargo = search.cargo
    soonest = lot.time + graph.potentials[lot.hours_row, lot.terminal]
    least = graph.potentials[lot.cost_row, lot.terminal] + container_time_cost(cargo, soonest)
    if lot.last_leg < 0 and soonest < np.inf:
        by_profile = when_ready(graph, work, search.goal, cargo, lot.terminal, lot.ready, soonest)
        least = max(least, by_profile)
    least += lot.cost + graph.lift_cost[cargo.destination]
    for place in range(lot.first_toll, lot.end_toll):
        work.toll[requests.tolls[place].leg] = requests.tolls[place].amount
    for attempt in range(len(_TRIAL_LIMITS) + 1):
        is_last = True
        limit = search.limit
        if attempt < len(_TRIAL_LIMITS) and _LOOSE * _TRIAL_LIMITS[attempt] * least < search.limit:
            is_last = False
            limit = _TRIAL_LIMITS[attempt] * least
        found.lowest[search.number] = limit
        trial = LotSearch(
            graph=graph,
            requests=requests,
            breadth=search.breadth,
            work=work,
            lot=lot,
            cargo=cargo,
            goal=search.goal,
            number=search.number,
            limit=limit,
        )
        written = _search(trial, found, routes)
        if is_last or written == routes + search.breadth.routes:
            break
    for place in range(lot.first_toll, lot.end_toll):
        work.toll[requests.tolls[place].leg] = 0.0
    return written


@routine
def _search(search: LotSearch, found: SearchOutput, routes: int) -> int:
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
        if is_service(search, label.leg) and is_dominated_aboard(search, label):
            continue
        made_before = count
        count = expand(search, at, terminal, count, found)
        for new in range(made_before, count):
            push(work, waiting, new)
            waiting += 1
    _reset_workspace(search, count)
    return routes


@routine
def _begin(lot: Any, work: LabelWorkspace) -> None:
    """Make the root label, for the lot where it is, and put it on the empty heap."""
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
def _reset_workspace(search: LotSearch, count: int) -> None:
    """Reset only what this search touched: a timetable has far more services than a search has labels."""
    for index in range(count):
        label = search.work.labels[index]
        search.work.on_ground[_terminal_of(search, index), label.via_pending] = -1
        if is_service(search, label.leg):
            search.work.boarded[label.leg, label.via_pending] = 0


@routine
def _terminal_of(search: LotSearch, index: int) -> int:
    if index == ROOT:
        return int(search.lot.terminal)
    return leg_at(search.graph.legs, search.work.labels[index].leg).destination


@routine
def _write_route(search: LotSearch, at: int, found: SearchOutput, index: int, end: int) -> None:
    """Write down the route of the label `at` as number `index`, with its legs from the place `end` on."""
    labels = search.work.labels
    destination = search.cargo.destination
    route = found.routes[index]
    route.lot = search.number
    route.cost = labels[at].cost + search.graph.lift_cost[destination]
    route.arrival = max(labels[at].time, search.graph.reopens[destination])
    while at != ROOT:
        found.legs[end] = labels[at].leg
        end += 1
        at = labels[at].parent
    route.end = end
