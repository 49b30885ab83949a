"""Ruin and recreate over known routes, with simulated annealing.

A move gives one order a chance at one of its routes: it times that route's departure windows to
suit, takes off some orders that are in the way, and ships them all again, each as cheaply as the
free capacity allows.
"""

import math
from typing import Any

import numpy as np

from freightloop.jit import kernel
from freightloop.jit_reference import reference, routine
from freightloop.model.arrays import Ints
from freightloop.opt.chance import below, chance
from freightloop.opt.intermodal.insertion import book, clear, order_cost, ship, time_cost
from freightloop.opt.intermodal.move_data import MOST_RUINED, AnnealingState, Choices, Undo

# The chances of the choices within a move, found by trial.
_EVICT_ANOTHER = 0.6
_OFFER_FREED_CAPACITY = 0.7
_RETIME_NEEDLESSLY = 0.5
_FIRST_GOES_FIRST = 0.7
_BLINK = 0.1
_ROUNDING = 1e-9


@kernel
def settle(choices: Choices, state: AnnealingState, wanted: Ints) -> None:
    """Book the wanted containers of each order for which they are whole and fit; ship the others anew."""
    settle_orders(reference(choices), reference(state), wanted)


@kernel
def anneal(choices: Choices, state: AnnealingState, undo: Undo, focus: Ints, moves: int, temperature: float) -> None:
    """Make moves that start from the `focus` orders. One that costs `temperature` more is taken with chance 1/e."""
    shared = reference(choices), reference(state), reference(undo)
    for _ in range(moves):
        _move(*shared, focus[below(state.random, focus.size)], temperature)


@routine
def settle_orders(choices: Choices, state: AnnealingState, wanted: Ints) -> None:
    for number in range(choices.orders.size):
        order = choices.orders[number]
        latest = 0.0
        total = 0
        for index in range(order.first, order.end):
            if wanted[index]:
                route = choices.routes[index]
                book(choices, state, index, wanted[index])
                latest = max(latest, time_cost(choices, state, index))
                total += wanted[index]
                if not order.splittable and wanted[index] != route.containers:
                    latest = np.inf
                for place in range(route.first_use, route.end_use):
                    if state.free[choices.uses[place].limit] < -_ROUNDING:
                        latest = np.inf
        state.cost[number] = order_cost(choices, state, number, latest) if total == order.containers else np.inf
        if state.cost[number] == np.inf:
            clear(choices, state, number)
    for number in range(choices.orders.size):
        if state.cost[number] == np.inf:
            ship(choices, state, number, 0.0)


@routine
def _move(choices: Choices, state: AnnealingState, undo: Undo, number: int, temperature: float) -> None:
    order = choices.orders[number]
    if order.first == order.end:
        return
    route = choices.routes[draw(state, order.first, order.end)]
    count = ruin_for_capacity(choices, state, undo.orders, 0, route)
    retimed = retime_for(choices, state, undo, route)
    count = ruin_retimed(choices, state, undo, count, retimed)
    if count < MOST_RUINED and retimed < MOST_RUINED:
        unload(choices, state, undo, count)
        if is_accepted(state, recreate(choices, state, undo, count), temperature):
            return
        take_back(choices, state, undo, count)
    restore_timetable(state, undo, retimed)


@routine
def is_accepted(state: AnnealingState, rise: float, temperature: float) -> bool:
    """The Metropolis rule."""
    return rise < _ROUNDING - temperature * math.log(1 - chance(state.random))


@routine
def restore_timetable(state: AnnealingState, undo: Undo, retimed: int) -> None:
    for place in range(retimed - 1, -1, -1):
        state.departure[undo.services[place]] = undo.departure[place]


@routine
def draw(state: AnnealingState, low: int, high: int) -> int:
    return low + below(state.random, high - low)


@routine
def include(ruined: Ints, count: int, number: int) -> int:
    for place in range(count):
        if ruined[place] == number:
            return count
    if count < ruined.size:
        ruined[count] = number
    return min(count + 1, int(ruined.size))


@routine
def ruin_for_capacity(choices: Choices, state: AnnealingState, ruined: Ints, count: int, route: Any) -> int:
    """List the route's order, some that hold what the route needs, and some that might like what it gives up."""
    order = choices.orders[route.order]
    count = include(ruined, count, route.order)
    for place in range(route.first_use, route.end_use):
        use = choices.uses[place]
        service = choices.services[use.leg]
        short = route.containers * use.amount - state.free[use.limit]
        size = service.end - service.first
        offset = draw(state, service.first, service.end)
        for step in range(size):
            if short <= 0:
                break
            rider = choices.riders[service.first + (offset + step) % size]
            if state.shipped[rider] and choices.orders[choices.routes[rider].order].movable:
                freed = state.shipped[rider] * _amount_used(choices, rider, use.limit)
                if freed:
                    count = include(ruined, count, choices.routes[rider].order)
                    short = short - freed if chance(state.random) < _EVICT_ANOTHER else 0.0
    for index in range(order.first, order.end):
        held = choices.routes[index]
        if state.shipped[index] and held.end_use > held.first_use and chance(state.random) < _OFFER_FREED_CAPACITY:
            service = choices.services[choices.uses[draw(state, held.first_use, held.end_use)].leg]
            other = choices.routes[choices.riders[draw(state, service.first, service.end)]].order
            if choices.orders[other].movable:
                count = include(ruined, count, other)
    return count


@routine
def _amount_used(choices: Choices, index: int, limit: int) -> float:
    for place in range(choices.routes[index].first_use, choices.routes[index].end_use):
        if choices.uses[place].limit == limit:
            return float(choices.uses[place].amount)
    return 0.0


@routine
def retime_for(choices: Choices, state: AnnealingState, undo: Undo, route: Any) -> int:
    """Let the route's services leave when it is ready. Returns how many departures have moved."""
    retimed = 0
    for place in range(route.first_boarding, route.end_boarding):
        boarding = choices.boardings[place]
        if boarding.ready > state.departure[boarding.before] or chance(state.random) < _RETIME_NEEDLESSLY:
            retimed = _retime(choices, state, boarding.before, boarding.ready, undo, retimed)
    return retimed


@routine
def _retime(choices: Choices, state: AnnealingState, service: int, time: float, undo: Undo, count: int) -> int:
    """Set a departure, and those of the vehicle's other legs that must give way. Notes the old times."""
    later = time > state.departure[service]
    while service >= 0 and count < MOST_RUINED:
        leg = choices.services[service]
        time = min(max(time, leg.earliest), leg.latest)
        if (time - state.departure[service] if later else state.departure[service] - time) < _ROUNDING:
            break
        undo.services[count] = service
        undo.departure[count] = state.departure[service]
        count += 1
        state.departure[service] = time
        service = leg.next_leg if later else leg.previous_leg
        time += leg.hours if later else -choices.services[service].hours
    return count


@routine
def ruin_retimed(choices: Choices, state: AnnealingState, undo: Undo, count: int, retimed: int) -> int:
    """Add the orders aboard the services that now leave at another time."""
    for place in range(retimed):
        service = choices.services[undo.services[place]]
        for step in range(service.first, service.end):
            if state.shipped[choices.riders[step]]:
                count = include(undo.orders, count, choices.routes[choices.riders[step]].order)
    return count


@routine
def unload(choices: Choices, state: AnnealingState, undo: Undo, count: int) -> None:
    """Take the ruined orders off, and shuffle them. The first one mostly stays first."""
    ruined = undo.orders
    for place in range(int(chance(state.random) < _FIRST_GOES_FIRST), count):
        other = draw(state, place, count)
        ruined[place], ruined[other] = ruined[other], ruined[place]
    for place in range(count):
        order = choices.orders[ruined[place]]
        undo.cost[place] = state.cost[ruined[place]]
        for index in range(order.first, order.end):
            undo.shipped[index] = state.shipped[index]
        clear(choices, state, ruined[place])


@routine
def recreate(choices: Choices, state: AnnealingState, undo: Undo, count: int) -> float:
    """Ship the ruined orders again, in turn. Returns the rise in cost."""
    ruined = undo.orders
    rise = 0.0
    for place in range(count):
        ship(choices, state, ruined[place], _BLINK if place == 0 else 0.0)
        rise += state.cost[ruined[place]] - undo.cost[place]
    return rise


@routine
def take_back(choices: Choices, state: AnnealingState, undo: Undo, count: int) -> None:
    for place in range(count):
        order = choices.orders[undo.orders[place]]
        state.cost[undo.orders[place]] = undo.cost[place]
        for index in range(order.first, order.end):
            if undo.shipped[index] != state.shipped[index]:
                book(choices, state, index, undo.shipped[index] - state.shipped[index])
