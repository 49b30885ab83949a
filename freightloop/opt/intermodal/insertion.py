"""Greedy insertion: shipping one order as cheaply as the free capacity and the present timetable allow.

Here and in the moves, `number` is an order's place in `choices.orders`, and `index` a route's in `choices.routes`.
"""

from typing import Any

import numpy as np

import freightloop.model.intermodal.compiled_rules  # noqa: F401
from freightloop.jit import routine
from freightloop.model.intermodal.rules import (
    MOMENT,
    container_time_cost,
    containers_that_fit,
    demurrage_cost,
    order_time_cost,
)
from freightloop.opt.intermodal.move_data import AnnealingState, MoveData
from freightloop.opt.random_stream import uniform


@routine
def _time_after(choices: MoveData, state: AnnealingState, boarding: Any) -> float:
    """`TimeFunction.at`, under the present timetable."""
    if boarding.after < 0:
        return float(boarding.ready)
    departure = state.departure[boarding.after]
    time = max(boarding.ready, departure + boarding.lag)
    for place in range(boarding.first_jump, boarding.end_jump):
        if departure > choices.jumps[place].threshold + MOMENT:
            time = max(time, choices.jumps[place].time)
    return float(time)


@routine
def time_cost(choices: MoveData, state: AnnealingState, index: int) -> float:
    """The route's time cost under the present timetable, infinite if it does not connect. Updates its unit cost."""
    route = choices.routes[index]
    if route.first_boarding == route.end_boarding:
        return float(route.time)
    for place in range(route.first_boarding, route.end_boarding):
        boarding = choices.boardings[place]
        if _time_after(choices, state, boarding) > state.departure[boarding.before] + MOMENT:
            return np.inf
    window = choices.windows[index]
    cargo = choices.cargo[route.lot]
    unit = route.unit
    time = route.time
    if window.first_service >= 0:
        leaves = state.departure[window.first_service]
        unit += demurrage_cost(cargo, leaves) - demurrage_cost(cargo, window.departure)
    if window.has_arrival_row:
        arrival = _time_after(choices, state, choices.boardings[route.end_boarding])
        if arrival > window.latest_arrival + MOMENT:
            return np.inf
        unit += container_time_cost(cargo, arrival) - container_time_cost(cargo, window.arrival)
        time += order_time_cost(cargo, arrival) - order_time_cost(cargo, window.arrival)
    state.unit[index] = unit
    return float(time)


@routine
def book(choices: MoveData, state: AnnealingState, index: int, containers: int) -> None:
    """Put containers on a route and take their capacity. A negative number takes them off."""
    route = choices.routes[index]
    state.shipped[index] += containers
    for place in range(route.first_use, route.end_use):
        use = choices.uses[place]
        state.free[use.limit] -= containers * use.amount


@routine
def clear(choices: MoveData, state: AnnealingState, number: int) -> None:
    """Take all of an order's containers off their routes."""
    for index in range(choices.orders[number].first, choices.orders[number].end):
        if state.shipped[index]:
            book(choices, state, index, -state.shipped[index])


@routine
def order_cost(choices: MoveData, state: AnnealingState, number: int, latest: float) -> float:
    """The order's cost as it is shipped now, where `latest` is the time cost of its last shipment."""
    order = choices.orders[number]
    cost = latest
    changed = False
    for index in range(order.first, order.end):
        cost += state.shipped[index] * state.unit[index]
        changed |= state.shipped[index] != choices.routes[index].prior
    return float(cost + order.change * changed)


@routine
def _fill(choices: MoveData, state: AnnealingState, number: int, limit: float, as_before: bool) -> float:
    """Ship the order on its cheapest routes whose time cost is under `limit`.

    With `as_before`, each route takes what it has in the plan in force. Returns the largest time cost, or infinity if
    some containers are left over.
    """
    order = choices.orders[number]
    latest = 0.0
    lot = -1
    left = 0  # of that lot
    total = 0
    for index in range(order.first, order.end):
        route = choices.routes[index]
        if route.lot != lot:
            lot = route.lot
            left = route.containers
        if left and state.time[index] < limit:
            count = route.prior if as_before else left
            for place in range(route.first_use, route.end_use):
                use = choices.uses[place]
                count = min(count, containers_that_fit(state.free[use.limit], use.amount))
            if count > 0 and (order.splittable or count == left):
                book(choices, state, index, count)
                left -= count
                total += count
                latest = max(latest, state.time[index])
    return latest if total == order.containers else np.inf


@routine
def ship(choices: MoveData, state: AnnealingState, number: int, blink: float) -> None:
    """Try ever earlier arrivals for the order, and keep the cheapest. Each route is hidden with probability `blink`."""
    order = choices.orders[number]
    for index in range(order.first, order.end):
        route = choices.routes[index]
        hidden = route.end_use > route.first_use and uniform(state.random) < blink
        hidden |= route.declines and not order.may_decline
        state.time[index] = np.inf if hidden else time_cost(choices, state, index)
    best = order.unserved
    best_limit = -1.0
    best_as_before = False
    limit = np.inf
    as_before = order.change > 0
    while True:
        latest = _fill(choices, state, number, limit, as_before)
        cost = order_cost(choices, state, number, latest)
        clear(choices, state, number)
        if cost < best:
            best = cost
            best_limit = limit
            best_as_before = as_before
        if as_before:
            as_before = False
        elif latest == np.inf or cost - latest >= best:
            break
        else:
            limit = latest
    _fill(choices, state, number, best_limit, best_as_before)
    state.cost[number] = best
