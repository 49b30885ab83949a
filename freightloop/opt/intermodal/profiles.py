"""Lower bounds that know the timetable and the prices, from one backward scan over the services per destination.

A lot's time cost is convex in its arrival, so for any slope a it is at least a * arrival + c, with c from the tangent.
For a few slopes, the scan finds the least cost + a * arrival from each service on, as in the connection scan algorithm
of Dibbelt, Pajor, Strasser and Wagner. It ignores what differs between lots, and bounds what follows a lane by the
potentials.
"""

from typing import Any

import numpy as np

import freightloop.model.intermodal.compiled_rules  # noqa: F401
from freightloop.jit import routine
from freightloop.model.intermodal.rules import MOMENT, container_time_cost, containers_that_fit
from freightloop.opt.intermodal.bundles import NONE, UNSCANNED
from freightloop.opt.intermodal.label_data import SLOPES, LabelWorkspace, LotRequests, ScanGoal, SearchGraph

_UNBOUNDED = -1e300  # finite, so that adding an infinite cost gives no NaN


@routine
def scan_for(graph: SearchGraph, requests: LotRequests, work: LabelWorkspace, first: int) -> tuple[ScanGoal, int]:
    """Fill the profiles for the lots from `first` on that share a destination. Also returns the end of those."""
    terminal = requests.cargo[first].destination
    smallest = first
    end = first
    for resource in range(work.least_use.size):
        work.least_use[resource] = np.inf
    while end < requests.lots.size and requests.cargo[end].destination == terminal:
        for resource in range(work.least_use.size):
            use = requests.use[end, resource]
            work.least_use[resource] = min(work.least_use[resource], use)
        for place in range(requests.lots[end].first_held, requests.lots[end].end_held):
            work.held_for[requests.held[place].leg] = terminal
        if requests.cargo[end].teu < requests.cargo[smallest].teu:
            smallest = end
        end += 1
    lot = requests.lots[smallest]
    goal = ScanGoal(terminal=terminal, teu=requests.cargo[smallest].teu, cost_row=lot.cost_row, hours_row=lot.hours_row)
    soonest = np.inf
    for number in range(first, end):
        soonest = min(soonest, requests.lots[number].time)
    _backward_scan(graph, work, goal, soonest)
    return goal, end


@routine
def _backward_scan(graph: SearchGraph, work: LabelWorkspace, goal: ScanGoal, soonest: float) -> None:
    """From the last departure back to the first that any of the lots could make."""
    scan = graph.timetable.scan
    slopes = graph.slopes
    onward = work.onward
    best = work.best
    for place in range(scan.size):
        leg = scan[place]
        if leg.latest + MOMENT < soonest:
            return
        own = leg.cost + leg.cost_per_teu * goal.teu
        for resource in range(work.least_use.size):
            use = work.least_use[resource]
            own += graph.scan_price[place, resource] * use
            has_room = containers_that_fit(graph.scan_free[place, resource], use) > 0
            if not has_room and work.held_for[leg.service] != goal.terminal:
                own = np.inf
        end = leg.destination
        lifts = 2 * graph.lift_cost[end]
        ready = leg.arrival + graph.terminals[end].transfer_hours
        # Within a window, cargo may connect to a service that the scan has yet to reach.
        is_unscanned = min(leg.connection, leg.next_leg) == UNSCANNED
        potentials = graph.potentials if is_unscanned else graph.lane_potentials
        cost = potentials[goal.cost_row, end] + (0.0 if is_unscanned else lifts)
        arrival = potentials[goal.hours_row, end] + (leg.arrival if is_unscanned else ready)
        if end == goal.terminal:
            cost = 0.0
            arrival = leg.arrival
        for slope in range(SLOPES):
            least = cost + slopes[slope] * arrival if cost < np.inf else np.inf
            if leg.connection >= 0:
                least = min(least, lifts + best[leg.connection, slope])
            if leg.next_leg >= 0:
                least = min(least, work.aboard[leg.next_leg, slope])
            onward[place, slope] = least
            from_start = own + least
            work.aboard[place, slope] = from_start
            best[place, slope] = from_start
            if leg.later_from_origin != NONE:
                best[place, slope] = min(from_start, best[leg.later_from_origin, slope])


@routine
def after_service(graph: SearchGraph, work: LabelWorkspace, cargo: Any, place: int, soonest: float) -> float:
    """A lower bound on the cost from the end of a service on, with all of the time cost.

    `place` is the service's place in the scan, and `soonest` a lower bound on the arrival at the destination.
    """
    bound = -np.inf
    for slope in range(SLOPES):
        intercept = _tangent(cargo, graph.slopes[slope], soonest)
        bound = max(bound, work.onward[place, slope] + intercept)
    return bound


@routine
def when_ready(
    graph: SearchGraph, work: LabelWorkspace, goal: ScanGoal, cargo: Any, terminal: int, ready: float, soonest: float
) -> float:
    """A lower bound on the cost from a terminal on, with all of the time cost, for cargo that can leave it at `ready`.

    `soonest` is a lower bound on the arrival at the destination.
    """
    timetable = graph.timetable
    first = timetable.first_by_time[terminal]
    end = timetable.first_by_time[terminal + 1]
    # Binary search for the first departure that the cargo can make.
    while first < end:
        middle = (first + end) // 2
        if timetable.times[middle] + MOMENT < ready:
            first = middle + 1
        else:
            end = middle
    cost = graph.lane_potentials[goal.cost_row, terminal]
    arrival = ready + graph.lane_potentials[goal.hours_row, terminal]
    bound = -np.inf
    for slope in range(SLOPES):
        least = cost + graph.slopes[slope] * arrival if cost < np.inf else np.inf
        if first < timetable.first_by_time[terminal + 1]:
            least = min(least, work.best[timetable.by_time[first], slope])
        intercept = _tangent(cargo, graph.slopes[slope], soonest)
        bound = max(bound, least + intercept)
    return bound


@routine
def _tangent(cargo: Any, slope: float, soonest: float) -> float:
    """The least time cost - slope * arrival over the arrivals that are possible. Far below 0 if there is no least."""
    latest = cargo.latest_arrival + MOMENT
    if slope <= cargo.container_holding_cost:
        arrival = soonest
    elif slope <= cargo.container_holding_cost + cargo.container_late_penalty:
        arrival = max(soonest, min(cargo.due, latest))
    else:
        arrival = max(soonest, latest)
    if arrival < np.inf:
        return container_time_cost(cargo, arrival) - slope * arrival
    return _UNBOUNDED
