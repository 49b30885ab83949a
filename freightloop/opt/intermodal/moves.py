"""Ruin and recreate over known routes, with simulated annealing.

A move gives one order a chance at one of its routes: it times that route's departure windows to
suit, takes off some orders that are in the way, and ships them all again, each as cheaply as the
free slots allow.
"""

import math
from typing import NamedTuple

import numpy as np

from freightloop.jit import inner, kernel
from freightloop.model.arrays import Floats, Ints
from freightloop.model.intermodal.rules import MOMENT
from freightloop.opt.chance import Random, below, chance

MOST_RUINED = 24

ORDER = np.dtype(
    [(name, np.int64) for name in ("first", "end", "containers", "splittable", "movable")]
    + [(name, np.float64) for name in ("footprint", "unserved", "change", "release", "due", "holding", "lateness")]
)
ROUTE = np.dtype(
    [(name, np.int64) for name in ("order", "lot", "containers", "prior", "first_slot", "end_slot")]
    + [(name, np.int64) for name in ("first_link", "end_link", "last")]  # `last` is -1 unless it has a window
    + [(name, np.float64) for name in ("unit", "time", "lag", "premium")]
)
LINK = np.dtype([("after", np.int64), ("before", np.int64), ("lag", np.float64), ("ready", np.float64)])
SERVICE = np.dtype(
    [(name, np.int64) for name in ("first", "end", "next_leg", "previous_leg")]
    + [(name, np.float64) for name in ("earliest", "latest", "hours")]
)


class Choices(NamedTuple):
    orders: np.ndarray
    routes: np.ndarray  # grouped by order, then by lot, cheapest first
    slots: Ints
    links: np.ndarray  # only of routes with windows
    services: np.ndarray
    riders: Ints  # per service, the routes that use it


class State(NamedTuple):
    shipped: Ints  # containers per route
    cost: Floats  # per order
    free: Floats  # per service
    departure: Floats
    time: Floats  # per route, its time cost when it was last looked at
    random: Random


class Undo(NamedTuple):
    """What a move touched, as it was before."""

    orders: Ints
    cost: Floats
    shipped: Ints  # per route
    services: Ints
    departure: Floats


@inner
def _draw(state: State, low: int, high: int) -> int:
    return low + below(state.random, high - low)


@inner
def _time_cost(choices: Choices, departure: Floats, index: int) -> float:
    """The route's time cost under this timetable; infinite if it does not connect."""
    route = choices.routes[index]
    for position in range(route.first_link, route.end_link):
        link = choices.links[position]
        ready = link.ready if link.after < 0 else max(link.ready, departure[link.after] + link.lag)
        if ready > departure[link.before] + MOMENT:
            return np.inf
    if route.last < 0:
        return float(route.time)
    order, arrival = choices.orders[route.order], departure[route.last] + route.lag
    return float(
        route.premium + order.holding * (arrival - order.release) + order.lateness * max(0, arrival - order.due)
    )


@inner
def _book(choices: Choices, state: State, index: int, containers: int) -> None:
    route = choices.routes[index]
    state.shipped[index] += containers
    for position in range(route.first_slot, route.end_slot):
        state.free[choices.slots[position]] -= containers * choices.orders[route.order].footprint


@inner
def _clear(choices: Choices, state: State, number: int) -> None:
    for index in range(choices.orders[number].first, choices.orders[number].end):
        if state.shipped[index]:
            _book(choices, state, index, -state.shipped[index])


@inner
def _fill(choices: Choices, state: State, number: int, limit: float, as_before: bool) -> float:
    """Ship the order on its cheapest routes whose time cost is under `limit`. Returns the last one's."""
    order, latest, lot, left, total = choices.orders[number], 0.0, -1, 0, 0
    for index in range(order.first, order.end):
        route = choices.routes[index]
        if route.lot != lot:
            lot, left = route.lot, route.containers
        if left and state.time[index] < limit:
            count = route.prior if as_before else left
            for position in range(route.first_slot, route.end_slot):
                count = min(count, int(state.free[choices.slots[position]] / order.footprint + 1e-9))
            if count > 0 and (order.splittable or count == left):
                _book(choices, state, index, count)
                left, total, latest = left - count, total + count, max(latest, state.time[index])
    return latest if total == order.containers else np.inf


@inner
def _cost(choices: Choices, state: State, number: int, latest: float) -> float:
    order, cost, changed = choices.orders[number], latest, False
    for index in range(order.first, order.end):
        cost += state.shipped[index] * choices.routes[index].unit
        changed |= state.shipped[index] != choices.routes[index].prior
    return float(cost + order.change * changed)


@inner
def _ship(choices: Choices, state: State, number: int, blink: float) -> None:
    """Try ever earlier arrivals for the order, and keep the cheapest. `blink` hides routes at random."""
    order = choices.orders[number]
    for index in range(order.first, order.end):
        route = choices.routes[index]
        hidden = route.end_slot > route.first_slot and chance(state.random) < blink
        state.time[index] = np.inf if hidden else _time_cost(choices, state.departure, index)
    best, best_limit, best_as_before = order.unserved, -1.0, False
    limit, as_before = np.inf, order.change > 0
    while True:
        latest = _fill(choices, state, number, limit, as_before)
        cost = _cost(choices, state, number, latest)
        _clear(choices, state, number)
        if cost < best:
            best, best_limit, best_as_before = cost, limit, as_before
        if as_before:
            as_before = False
        elif latest == np.inf or cost - latest >= best:
            break
        else:
            limit = latest
    _fill(choices, state, number, best_limit, best_as_before)
    state.cost[number] = best


@kernel
def settle(choices: Choices, state: State, wanted: Ints) -> None:
    """Book the wanted containers of each order for which they are whole and fit; ship the others anew."""
    for number in range(choices.orders.size):
        order, latest, total = choices.orders[number], 0.0, 0
        for index in range(order.first, order.end):
            if wanted[index]:
                _book(choices, state, index, wanted[index])
                latest, total = max(latest, _time_cost(choices, state.departure, index)), total + wanted[index]
                if not order.splittable and wanted[index] != choices.routes[index].containers:
                    latest = np.inf
                for position in range(choices.routes[index].first_slot, choices.routes[index].end_slot):
                    if state.free[choices.slots[position]] < -1e-9:
                        latest = np.inf
        state.cost[number] = _cost(choices, state, number, latest) if total == order.containers else np.inf
        if state.cost[number] == np.inf:
            _clear(choices, state, number)
    for number in range(choices.orders.size):
        if state.cost[number] == np.inf:
            _ship(choices, state, number, 0.0)


@inner
def _include(ruined: Ints, count: int, number: int) -> int:
    for position in range(count):
        if ruined[position] == number:
            return count
    if count < MOST_RUINED:
        ruined[count] = number
    return min(count + 1, MOST_RUINED)


@inner
def _retime(choices: Choices, state: State, service: int, time: float, undo: Undo, count: int) -> int:
    """Set a departure, and those of the vehicle's other legs that must give way. Notes the old times."""
    later = time > state.departure[service]
    while service >= 0 and count < MOST_RUINED:
        leg = choices.services[service]
        time = min(max(time, leg.earliest), leg.latest)
        if (time - state.departure[service] if later else state.departure[service] - time) < 1e-9:
            break
        undo.services[count], undo.departure[count] = service, state.departure[service]
        state.departure[service], count = time, count + 1
        service = leg.next_leg if later else leg.previous_leg
        time += leg.hours if later else -choices.services[service].hours
    return count


@inner
def _choose_ruin(choices: Choices, state: State, undo: Undo, number: int) -> tuple[int, int]:
    """Make way for one of an order's routes. Returns how many orders and departures that involves."""
    order, ruined = choices.orders[number], undo.orders
    route = choices.routes[_draw(state, order.first, order.end)]
    retimed = int(np.int64(0))  # for a plain 0, Numba compiles the functions above twice
    count = _include(ruined, retimed, number)
    # Those who hold the slots that the route needs.
    for position in range(route.first_slot, route.end_slot):
        service = choices.services[choices.slots[position]]
        short = route.containers * order.footprint - state.free[choices.slots[position]]
        size = service.end - service.first
        offset = _draw(state, service.first, service.end)
        for step in range(size):
            rider = choices.riders[service.first + (offset + step) % size]
            if short > 0 and state.shipped[rider] and choices.orders[choices.routes[rider].order].movable:
                count = _include(ruined, count, choices.routes[rider].order)
                short = short - state.shipped[rider] if chance(state.random) < 0.6 else 0.0
    # Those who might like the slots that the order gives up.
    for index in range(order.first, order.end):
        held = choices.routes[index]
        if state.shipped[index] and held.end_slot > held.first_slot and chance(state.random) < 0.7:
            service = choices.services[choices.slots[_draw(state, held.first_slot, held.end_slot)]]
            other = choices.routes[choices.riders[_draw(state, service.first, service.end)]].order
            if choices.orders[other].movable:
                count = _include(ruined, count, other)
    # Those aboard the services that leave at another time for its sake.
    for position in range(route.first_link, route.end_link):
        link = choices.links[position]
        if link.ready > state.departure[link.before] or chance(state.random) < 0.5:
            retimed = _retime(choices, state, link.before, link.ready, undo, retimed)
    for position in range(retimed):
        service = choices.services[undo.services[position]]
        for step in range(service.first, service.end):
            if state.shipped[choices.riders[step]]:
                count = _include(ruined, count, choices.routes[choices.riders[step]].order)
    return count, retimed


@inner
def _recreate(choices: Choices, state: State, undo: Undo, count: int) -> float:
    """Take the ruined orders off and ship them again, mostly the first one first. Returns the rise in cost."""
    ruined, rise = undo.orders, 0.0
    for position in range(int(chance(state.random) < 0.7), count):
        other = _draw(state, position, count)
        ruined[position], ruined[other] = ruined[other], ruined[position]
    for position in range(count):
        undo.cost[position] = state.cost[ruined[position]]
        for index in range(choices.orders[ruined[position]].first, choices.orders[ruined[position]].end):
            undo.shipped[index] = state.shipped[index]
        _clear(choices, state, ruined[position])
    for position in range(count):
        _ship(choices, state, ruined[position], 0.1 * (position == 0))
        rise += state.cost[ruined[position]] - undo.cost[position]
    return rise


@kernel
def anneal(choices: Choices, state: State, undo: Undo, focus: Ints, moves: int, heat: float) -> None:
    """Make moves that start from the `focus` orders. One that costs `heat` more is taken with chance 1/e."""
    for _ in range(moves):
        number = focus[below(state.random, focus.size)]
        if choices.orders[number].first == choices.orders[number].end:
            continue
        count, retimed = _choose_ruin(choices, state, undo, number)
        if count < MOST_RUINED and retimed < MOST_RUINED:
            if _recreate(choices, state, undo, count) < 1e-9 - heat * math.log(1 - chance(state.random)):
                continue
            for position in range(count):
                order = choices.orders[undo.orders[position]]
                state.cost[undo.orders[position]] = undo.cost[position]
                for index in range(order.first, order.end):
                    if undo.shipped[index] != state.shipped[index]:
                        _book(choices, state, index, undo.shipped[index] - state.shipped[index])
        for position in range(retimed - 1, -1, -1):
            state.departure[undo.services[position]] = undo.departure[position]
