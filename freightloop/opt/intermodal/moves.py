"""Ruin and recreate over known routes, with simulated annealing.

A move picks one route of one order. It times that route's departure windows to suit, takes off some orders that hold
its capacity, and ships them all again by greedy insertion with blinks.

The ruined orders are the first `count` entries of `undo.orders`. Functions that add to them return the new count.
"""

from typing import Any

import numpy as np

from freightloop.jit import kernel, reference, routine
from freightloop.model.arrays import Ints
from freightloop.opt.cooling import accepted_increase
from freightloop.opt.intermodal.insertion import book, clear, order_cost, ship, time_cost
from freightloop.opt.intermodal.move_data import MOST_RUINED, AnnealingState, MoveData, Undo
from freightloop.opt.random_stream import below, uniform

# The probabilities of the choices within a move, found by trial.
_EVICT_ANOTHER = 0.6
_OFFER_FREED_CAPACITY = 0.7
_RETIME_NEEDLESSLY = 0.5
_FIRST_GOES_FIRST = 0.7
_BLINK = 0.1
_ROUNDING = 1e-9


@kernel
def settle(choices: MoveData, state: AnnealingState, wanted: Ints) -> None:
    """Book the wanted containers of each order for which they are whole and fit; ship the others anew."""
    settle_orders(reference(choices), reference(state), wanted)


@kernel
def anneal(choices: MoveData, state: AnnealingState, undo: Undo, focus: Ints, moves: int, temperature: float) -> None:
    """Make moves at one temperature.

    Args:
        choices: The orders and their routes.
        state: The current solution, which the moves change.
        undo: Scratch space, with room for `MOST_RUINED` orders.
        focus: The orders from a random one of which each move starts.
        moves: How many to make.
        temperature: In units of cost. At 0, no move that costs more is kept.
    """
    choices_ref = reference(choices)
    state_ref = reference(state)
    undo_ref = reference(undo)
    for _ in range(moves):
        order = focus[below(state.random, focus.size)]
        _move(choices_ref, state_ref, undo_ref, order, temperature)


@routine
def settle_orders(choices: MoveData, state: AnnealingState, wanted: Ints) -> None:
    """The work of `settle`, for other compiled code."""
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
        if total == order.containers:
            state.cost[number] = order_cost(choices, state, number, latest)
        else:
            state.cost[number] = np.inf
        if state.cost[number] == np.inf:
            clear(choices, state, number)
    for number in range(choices.orders.size):
        if state.cost[number] == np.inf:
            ship(choices, state, number, 0.0)


@routine
def _move(choices: MoveData, state: AnnealingState, undo: Undo, number: int, temperature: float) -> None:
    """One move from a random route of the order with this number. It is undone unless it is accepted."""
    order = choices.orders[number]
    if order.first == order.end:
        return
    route = choices.routes[draw(state, order.first, order.end)]
    count = ruin_for_capacity(choices, state, undo.orders, 0, route)
    retimed = retime_for(choices, state, undo, route)
    count = ruin_retimed(choices, state, undo, count, retimed)
    if count < MOST_RUINED and retimed < MOST_RUINED:
        unload(choices, state, undo, count)
        delta = recreate(choices, state, undo, count)
        if is_accepted(state, delta, temperature):
            return
        take_back(choices, state, undo, count)
    restore_timetable(state, undo, retimed)


@routine
def is_accepted(state: AnnealingState, delta: float, temperature: float) -> bool:
    """Whether a move that changes the cost by `delta` is kept, by the Metropolis rule."""
    return delta < _ROUNDING + accepted_increase(state.random, temperature)


@routine
def restore_timetable(state: AnnealingState, undo: Undo, retimed: int) -> None:
    """Undo the changes to departures, the last one first."""
    for place in range(retimed - 1, -1, -1):
        state.departure[undo.services[place]] = undo.departure[place]


@routine
def draw(state: AnnealingState, low: int, high: int) -> int:
    """A random integer from `low` up to, but not including, `high`."""
    return low + below(state.random, high - low)


@routine
def include(ruined: Ints, count: int, number: int) -> int:
    """Add an order to the ruined ones, unless it is there or they are full. Returns their new count."""
    for place in range(count):
        if ruined[place] == number:
            return count
    if count < ruined.size:
        ruined[count] = number
    return min(count + 1, int(ruined.size))


@routine
def ruin_for_capacity(choices: MoveData, state: AnnealingState, ruined: Ints, count: int, route: Any) -> int:
    """Ruin the route's order, some that hold what the route needs, and some that might use what it gives up."""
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
                    short = short - freed if uniform(state.random) < _EVICT_ANOTHER else 0.0
    for index in range(order.first, order.end):
        held = choices.routes[index]
        holds_capacity = state.shipped[index] != 0 and held.end_use > held.first_use
        if holds_capacity and uniform(state.random) < _OFFER_FREED_CAPACITY:
            use = choices.uses[draw(state, held.first_use, held.end_use)]
            service = choices.services[use.leg]
            rider = choices.riders[draw(state, service.first, service.end)]
            other = choices.routes[rider].order
            if choices.orders[other].movable:
                count = include(ruined, count, other)
    return count


@routine
def _amount_used(choices: MoveData, index: int, limit: int) -> float:
    for place in range(choices.routes[index].first_use, choices.routes[index].end_use):
        if choices.uses[place].limit == limit:
            return float(choices.uses[place].amount)
    return 0.0


@routine
def retime_for(choices: MoveData, state: AnnealingState, undo: Undo, route: Any) -> int:
    """Let the route's services leave when it is ready. Returns how many departures have moved."""
    retimed = 0
    for place in range(route.first_boarding, route.end_boarding):
        boarding = choices.boardings[place]
        would_miss = boarding.ready > state.departure[boarding.before]
        if would_miss or uniform(state.random) < _RETIME_NEEDLESSLY:
            retimed = _retime(choices, state, boarding.before, boarding.ready, undo, retimed)
    return retimed


@routine
def _retime(choices: MoveData, state: AnnealingState, service: int, time: float, undo: Undo, count: int) -> int:
    """Set a departure, and those of the vehicle's other legs that must give way. Notes the old times."""
    later = time > state.departure[service]
    while service >= 0 and count < MOST_RUINED:
        leg = choices.services[service]
        time = min(max(time, leg.earliest), leg.latest)
        before = state.departure[service]
        shift = time - before if later else before - time
        if shift < _ROUNDING:
            break
        undo.services[count] = service
        undo.departure[count] = before
        count += 1
        state.departure[service] = time
        if later:
            service = leg.next_leg
            time += leg.hours
        else:
            service = leg.previous_leg
            time -= choices.services[service].hours
    return count


@routine
def ruin_retimed(choices: MoveData, state: AnnealingState, undo: Undo, count: int, retimed: int) -> int:
    """Add the orders aboard the services that now leave at another time."""
    for place in range(retimed):
        service = choices.services[undo.services[place]]
        for step in range(service.first, service.end):
            if state.shipped[choices.riders[step]]:
                count = include(undo.orders, count, choices.routes[choices.riders[step]].order)
    return count


@routine
def unload(choices: MoveData, state: AnnealingState, undo: Undo, count: int) -> None:
    """Take the ruined orders off, and shuffle them. The first one mostly stays first."""
    ruined = undo.orders
    keeps_first = uniform(state.random) < _FIRST_GOES_FIRST
    for place in range(int(keeps_first), count):
        other = draw(state, place, count)
        ruined[place], ruined[other] = ruined[other], ruined[place]
    for place in range(count):
        order = choices.orders[ruined[place]]
        undo.cost[place] = state.cost[ruined[place]]
        for index in range(order.first, order.end):
            undo.shipped[index] = state.shipped[index]
        clear(choices, state, ruined[place])


@routine
def recreate(choices: MoveData, state: AnnealingState, undo: Undo, count: int) -> float:
    """Ship the ruined orders again, in turn. Returns the increase in cost."""
    ruined = undo.orders
    delta = 0.0
    for place in range(count):
        ship(choices, state, ruined[place], _BLINK if place == 0 else 0.0)
        delta += state.cost[ruined[place]] - undo.cost[place]
    return delta


@routine
def take_back(choices: MoveData, state: AnnealingState, undo: Undo, count: int) -> None:
    """Give the ruined orders the shipments and costs that they had before the move."""
    for place in range(count):
        order = choices.orders[undo.orders[place]]
        state.cost[undo.orders[place]] = undo.cost[place]
        for index in range(order.first, order.end):
            if undo.shipped[index] != state.shipped[index]:
                book(choices, state, index, undo.shipped[index] - state.shipped[index])
