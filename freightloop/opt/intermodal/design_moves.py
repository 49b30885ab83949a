"""The ruin-and-recreate moves of `moves.py`, where contracts are bought and given up too.

A move gives one order a chance at one of its routes, and buys the contracts that the route needs. Orders that might
gain from those are shipped again with it. It may also give up a contract that one of them uses, which makes it a swap
or a drop. Contracts that end up empty are given up.
"""

from typing import Any

import numpy as np

from freightloop.jit import kernel
from freightloop.jit_reference import reference, routine
from freightloop.model.arrays import Floats, Ints
from freightloop.opt.chance import below, chance
from freightloop.opt.intermodal.insertion import clear, ship
from freightloop.opt.intermodal.move_data import MOST_RUINED, AnnealingState, Choices, Contracts, Undo
from freightloop.opt.intermodal.moves import (
    draw,
    include,
    is_accepted,
    recreate,
    restore_timetable,
    retime_for,
    ruin_for_capacity,
    ruin_retimed,
    settle_orders,
    take_back,
    unload,
)

NONE = -1
# The chances of the choices within a move, found by trial.
_SWAP = 0.6  # where it buys a contract
_DROP = 0.1  # where it buys none
_FOLLOW_AT_A_LOSS = 0.1
_OVERSUBSCRIPTION = 1.5  # containers that are offered a new leg, per slot
_ATTEMPTS_PER_LONE_ONE = 4  # to reverse a contract; the others reverse a second one with it
_ROUNDING = 1e-6


@kernel
def settle_design(choices: Choices, state: AnnealingState, contracts: Contracts, wanted: Ints) -> None:
    """As `settle`, on the contracts that are bought. Orders that those cannot serve buy what they need."""
    _settle(reference(choices), reference(state), reference(contracts), wanted)


@kernel
def anneal_design(
    choices: Choices,
    state: AnnealingState,
    undo: Undo,
    contracts: Contracts,
    focus: Ints,
    moves: int,
    temperature: float,
) -> None:
    shared = reference(choices), reference(state), reference(undo), reference(contracts)
    for _ in range(moves):
        _move(*shared, focus[below(state.random, focus.size)], temperature)


@kernel
def try_reversals(
    choices: Choices,
    state: AnnealingState,
    undo: Undo,
    contracts: Contracts,
    attempts: int,
    alone: bool,
    rises: Floats,
    loads: Floats,
) -> None:
    """Per contract, the least rise in cost of the moves that reverse it, and its load in that move. None is kept."""
    shared = reference(choices), reference(state), reference(undo), reference(contracts)
    for contract in range(rises.size):
        for attempt in range(attempts):
            by_itself = alone | (attempt % _ATTEMPTS_PER_LONE_ONE == 0)
            _try_reversal(*shared, contract, by_itself, rises, loads)


@kernel
def try_acceptances(
    choices: Choices,
    state: AnnealingState,
    undo: Undo,
    contracts: Contracts,
    orders: Ints,
    attempts: int,
    rises: Floats,
) -> None:
    """Per order, the least rise in cost of the moves that ship all of it. None is kept."""
    shared = reference(choices), reference(state), reference(undo), reference(contracts)
    for place in range(orders.size):
        rises[place] = _try_acceptance(*shared, orders[place], attempts)


@routine
def _settle(choices: Choices, state: AnnealingState, contracts: Contracts, wanted: Ints) -> None:
    settle_orders(choices, state, wanted)
    for contract in range(contracts.charge.size):
        if not contracts.bought[contract]:
            _flip(state, contracts, contract)
    for number in range(choices.orders.size):
        if state.cost[number] >= choices.orders[number].unserved:
            clear(choices, state, number)
            ship(choices, state, number, 0.0)
    for contract in range(contracts.charge.size):
        if _load(state, contracts, contract) < _ROUNDING:
            _flip(state, contracts, contract)


@routine
def _move(
    choices: Choices, state: AnnealingState, undo: Undo, contracts: Contracts, number: int, temperature: float
) -> None:
    order = choices.orders[number]
    if order.first == order.end:
        return
    route = choices.routes[draw(state, order.first, order.end)]
    contracts.flips[0] = 0
    count = _buy_for(choices, state, undo, contracts, route, 0)
    dropped = NONE
    if chance(state.random) < (_SWAP if contracts.flips[0] else _DROP):
        dropped = _contract_in_use(choices, state, contracts, undo.orders[below(state.random, count)])
        count = _ruin_riders(choices, state, undo, contracts, dropped, count)
    retimed = retime_for(choices, state, undo, route)
    count = ruin_retimed(choices, state, undo, count, retimed)
    if count < undo.orders.size and retimed < MOST_RUINED:
        if is_accepted(state, _reship(choices, state, undo, contracts, count, dropped, NONE), temperature):
            return
    else:
        count = 0
    _revert(choices, state, undo, contracts, count)
    restore_timetable(state, undo, retimed)


@routine
def _try_reversal(
    choices: Choices,
    state: AnnealingState,
    undo: Undo,
    contracts: Contracts,
    contract: int,
    alone: bool,
    rises: Floats,
    loads: Floats,
) -> None:
    """Unless `alone`, another contract may be bought or given up in its place."""
    contracts.flips[0] = 0
    dropped = NONE
    kept = NONE
    if contracts.bought[contract]:
        dropped = contract
        count = _ruin_riders(choices, state, undo, contracts, contract, 0)
        if count and not alone:
            order = choices.orders[undo.orders[below(state.random, count)]]
            route = choices.routes[draw(state, order.first, order.end)]
            count = _buy_for(choices, state, undo, contracts, route, count)
    else:
        kept = contract
        count = _buy(choices, state, undo, contracts, contract, 0)
        leg = choices.services[contracts.limits[draw(state, *_limits_of(contracts, contract))].leg]
        if leg.end > leg.first and not alone:
            route = choices.routes[choices.riders[draw(state, leg.first, leg.end)]]
            count = _buy_for(choices, state, undo, contracts, route, count)
            if chance(state.random) < _SWAP:
                dropped = _contract_in_use(choices, state, contracts, route.order)
                count = _ruin_riders(choices, state, undo, contracts, dropped, count)
    rise = _reship(choices, state, undo, contracts, count, dropped, kept)
    if rise < rises[contract]:
        rises[contract] = rise
        loads[contract] = _load(state, contracts, contract) if contracts.bought[contract] else 0.0
    _revert(choices, state, undo, contracts, count)


@routine
def _try_acceptance(
    choices: Choices, state: AnnealingState, undo: Undo, contracts: Contracts, number: int, attempts: int
) -> float:
    order = choices.orders[number]
    least = np.inf
    choices.orders[number].may_decline = False
    for attempt in range(attempts * (order.end - order.first)):
        route = choices.routes[order.first + attempt // attempts]
        contracts.flips[0] = 0
        count = _buy_for(choices, state, undo, contracts, route, 0)
        rise = _reship(choices, state, undo, contracts, count, NONE, NONE)
        least = min(least, rise)
        _revert(choices, state, undo, contracts, count)
    choices.orders[number].may_decline = True
    return least


@routine
def _limits_of(contracts: Contracts, contract: int) -> tuple[int, int]:
    return contracts.first_limit[contract], contracts.first_limit[contract + 1]


@routine
def _load(state: AnnealingState, contracts: Contracts, contract: int) -> float:
    """Of a contract that is bought: the containers on its legs."""
    load = 0.0
    first, end = _limits_of(contracts, contract)
    for place in range(first, end):
        load += contracts.limits[place].slots - state.free[contracts.limits[place].limit]
    return load


@routine
def _flip(state: AnnealingState, contracts: Contracts, contract: int) -> None:
    """Buy a contract, or give up one that is empty."""
    contracts.bought[contract] = not contracts.bought[contract]
    first, end = _limits_of(contracts, contract)
    for place in range(first, end):
        limit = contracts.limits[place]
        state.free[limit.limit] = limit.slots if contracts.bought[contract] else 0.0


@routine
def _flip_and_note(state: AnnealingState, contracts: Contracts, contract: int) -> None:
    _flip(state, contracts, contract)
    contracts.flipped[contracts.flips[0]] = contract
    contracts.flips[0] += 1


@routine
def _buy_for(choices: Choices, state: AnnealingState, undo: Undo, contracts: Contracts, route: Any, count: int) -> int:
    """Buy what the route needs. Lists its order, those that might follow it, and those in its way."""
    count = include(undo.orders, count, route.order)
    for place in range(route.first_use, route.end_use):
        contract = contracts.of_leg[choices.uses[place].leg]
        if contract != NONE and not contracts.bought[contract]:
            count = _buy(choices, state, undo, contracts, contract, count)
    return ruin_for_capacity(choices, state, undo.orders, count, route)


@routine
def _buy(choices: Choices, state: AnnealingState, undo: Undo, contracts: Contracts, contract: int, count: int) -> int:
    """Lists orders that have a cheaper route on it than their own, about as many as it has room for."""
    _flip_and_note(state, contracts, contract)
    first, end = _limits_of(contracts, contract)
    for place in range(first, end):
        leg = choices.services[contracts.limits[place].leg]
        room = _OVERSUBSCRIPTION * contracts.limits[place].slots
        size = leg.end - leg.first
        offset = draw(state, 0, size)
        for step in range(size):
            route = choices.routes[choices.riders[leg.first + (offset + step) % size]]
            gains = route.containers * route.unit + route.time < state.cost[route.order]
            is_candidate = gains or chance(state.random) < _FOLLOW_AT_A_LOSS
            if (
                room > 0
                and is_candidate
                and choices.orders[route.order].movable
                and _is_open(choices, contracts, route)
            ):
                before = count
                count = include(undo.orders, count, route.order)
                room -= (count - before) * route.containers
    return count


@routine
def _is_open(choices: Choices, contracts: Contracts, route: Any) -> bool:
    for place in range(route.first_use, route.end_use):
        contract = contracts.of_leg[choices.uses[place].leg]
        if contract != NONE and not contracts.bought[contract]:
            return False
    return True


@routine
def _contract_in_use(choices: Choices, state: AnnealingState, contracts: Contracts, number: int) -> int:
    """One of those that the order uses, at random, or `NONE`."""
    found = NONE
    seen = 0
    for index in range(choices.orders[number].first, choices.orders[number].end):
        if state.shipped[index]:
            for place in range(choices.routes[index].first_use, choices.routes[index].end_use):
                contract = contracts.of_leg[choices.uses[place].leg]
                if contract != NONE:
                    seen += 1
                    if below(state.random, seen) == 0:
                        found = contract
    return found


@routine
def _ruin_riders(
    choices: Choices, state: AnnealingState, undo: Undo, contracts: Contracts, contract: int, count: int
) -> int:
    if contract == NONE:
        return count
    first, end = _limits_of(contracts, contract)
    for place in range(first, end):
        leg = choices.services[contracts.limits[place].leg]
        for step in range(leg.first, leg.end):
            if state.shipped[choices.riders[step]]:
                count = include(undo.orders, count, choices.routes[choices.riders[step]].order)
    return count


@routine
def _reship(
    choices: Choices, state: AnnealingState, undo: Undo, contracts: Contracts, count: int, dropped: int, kept: int
) -> float:
    """Ship the ruined orders without the `dropped` contract, and give up all that is empty but the `kept` one.

    Returns the rise in cost.
    """
    purchases = contracts.flips[0]
    unload(choices, state, undo, count)
    if dropped != NONE:
        _flip_and_note(state, contracts, dropped)
    rise = recreate(choices, state, undo, count)
    for place in range(purchases):
        _give_up_if_empty(state, contracts, contracts.flipped[place], kept)
    for place in range(count):
        order = choices.orders[undo.orders[place]]
        for index in range(order.first, order.end):
            if undo.shipped[index] and not state.shipped[index]:
                for use in range(choices.routes[index].first_use, choices.routes[index].end_use):
                    _give_up_if_empty(state, contracts, contracts.of_leg[choices.uses[use].leg], kept)
    for place in range(contracts.flips[0]):
        charge = contracts.charge[contracts.flipped[place]]
        rise += charge if place < purchases else -charge
    return rise


@routine
def _give_up_if_empty(state: AnnealingState, contracts: Contracts, contract: int, kept: int) -> None:
    is_candidate = contract != NONE and contract != kept and contracts.bought[contract]
    if is_candidate and _load(state, contracts, contract) < _ROUNDING:
        _flip_and_note(state, contracts, contract)


@routine
def _revert(choices: Choices, state: AnnealingState, undo: Undo, contracts: Contracts, count: int) -> None:
    """Take the new shipments off, flip the contracts back while they are empty, and book the old shipments."""
    for place in range(count):
        clear(choices, state, undo.orders[place])
    for place in range(contracts.flips[0] - 1, -1, -1):
        _flip(state, contracts, contracts.flipped[place])
    take_back(choices, state, undo, count)
