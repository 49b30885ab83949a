"""The ruin-and-recreate moves of `moves.py`, where contracts are bought and given up too.

A move picks one route of one order, and buys the contracts that the route needs: an add move. Orders that might gain
from those are shipped again with it. It may also give up a contract that one of them uses, which makes it a swap or a
drop move. Contracts that end up empty are given up.

The ruined orders are the first `count` entries of `undo.orders`. Functions that add to them return the new count.
"""

from typing import Any

import numpy as np

from freightloop.jit import kernel
from freightloop.jit_reference import reference, routine
from freightloop.model.arrays import Floats, Ints
from freightloop.opt.chance import below, chance
from freightloop.opt.intermodal.insertion import clear, ship
from freightloop.opt.intermodal.move_data import MOST_RUINED, AnnealingState, Contracts, MoveData, Undo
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
# The probabilities of the choices within a move, found by trial.
_SWAP = 0.6  # where it buys a contract
_DROP = 0.1  # where it buys none
_FOLLOW_AT_A_LOSS = 0.1
_OVERSUBSCRIPTION = 1.5  # containers that are offered a new leg, per slot
_ATTEMPTS_PER_SINGLE_REVERSAL = 4  # the other three reverse a second contract too
_ROUNDING = 1e-6


@kernel
def settle_design(choices: MoveData, state: AnnealingState, contracts: Contracts, wanted: Ints) -> None:
    """As `settle`, on the contracts that are bought. Orders that those cannot serve buy what they need."""
    _settle(reference(choices), reference(state), reference(contracts), wanted)


@kernel
def anneal_design(
    choices: MoveData,
    state: AnnealingState,
    undo: Undo,
    contracts: Contracts,
    focus: Ints,
    moves: int,
    temperature: float,
) -> None:
    """As `anneal`, with moves that also buy and give up contracts."""
    choices_ref = reference(choices)
    state_ref = reference(state)
    undo_ref = reference(undo)
    contracts_ref = reference(contracts)
    for _ in range(moves):
        order = focus[below(state.random, focus.size)]
        _move(choices_ref, state_ref, undo_ref, contracts_ref, order, temperature)


@kernel
def try_reversals(
    choices: MoveData,
    state: AnnealingState,
    undo: Undo,
    contracts: Contracts,
    attempts: int,
    alone: bool,
    deltas: Floats,
    loads: Floats,
) -> None:
    """Per contract, write down the least increase in cost of the moves that reverse it, and its load in that move.

    No move is kept.
    """
    choices_ref = reference(choices)
    state_ref = reference(state)
    undo_ref = reference(undo)
    contracts_ref = reference(contracts)
    for contract in range(deltas.size):
        for attempt in range(attempts):
            by_itself = alone | (attempt % _ATTEMPTS_PER_SINGLE_REVERSAL == 0)
            _try_reversal(choices_ref, state_ref, undo_ref, contracts_ref, contract, by_itself, deltas, loads)


@kernel
def try_acceptances(
    choices: MoveData,
    state: AnnealingState,
    undo: Undo,
    contracts: Contracts,
    orders: Ints,
    attempts: int,
    deltas: Floats,
) -> None:
    """Per order, write down the least increase in cost of the moves that ship all of it. No move is kept."""
    choices_ref = reference(choices)
    state_ref = reference(state)
    undo_ref = reference(undo)
    contracts_ref = reference(contracts)
    for place in range(orders.size):
        deltas[place] = _try_acceptance(choices_ref, state_ref, undo_ref, contracts_ref, orders[place], attempts)


@routine
def _settle(choices: MoveData, state: AnnealingState, contracts: Contracts, wanted: Ints) -> None:
    settle_orders(choices, state, wanted)
    # Buy everything, serve the orders that are still unserved, and give up what stays empty.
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
    choices: MoveData, state: AnnealingState, undo: Undo, contracts: Contracts, number: int, temperature: float
) -> None:
    order = choices.orders[number]
    if order.first == order.end:
        return
    route = choices.routes[draw(state, order.first, order.end)]
    contracts.flips[0] = 0
    count = _buy_for(choices, state, undo, contracts, route, 0)
    dropped = NONE
    has_bought = contracts.flips[0] > 0
    if chance(state.random) < (_SWAP if has_bought else _DROP):
        ruined_order = undo.orders[below(state.random, count)]
        dropped = _contract_in_use(choices, state, contracts, ruined_order)
        count = _ruin_riders(choices, state, undo, contracts, dropped, count)
    retimed = retime_for(choices, state, undo, route)
    count = ruin_retimed(choices, state, undo, count, retimed)
    if count < undo.orders.size and retimed < MOST_RUINED:
        delta = _reship(choices, state, undo, contracts, count, dropped, NONE)
        if is_accepted(state, delta, temperature):
            return
    else:
        count = 0  # the move is too large, and no order was taken off
    _revert(choices, state, undo, contracts, count)
    restore_timetable(state, undo, retimed)


@routine
def _try_reversal(
    choices: MoveData,
    state: AnnealingState,
    undo: Undo,
    contracts: Contracts,
    contract: int,
    alone: bool,
    deltas: Floats,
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
        first, end = _limits_of(contracts, contract)
        leg = choices.services[contracts.limits[draw(state, first, end)].leg]
        if leg.end > leg.first and not alone:
            route = choices.routes[choices.riders[draw(state, leg.first, leg.end)]]
            count = _buy_for(choices, state, undo, contracts, route, count)
            if chance(state.random) < _SWAP:
                dropped = _contract_in_use(choices, state, contracts, route.order)
                count = _ruin_riders(choices, state, undo, contracts, dropped, count)
    delta = _reship(choices, state, undo, contracts, count, dropped, kept)
    if delta < deltas[contract]:
        deltas[contract] = delta
        loads[contract] = _load(state, contracts, contract) if contracts.bought[contract] else 0.0
    _revert(choices, state, undo, contracts, count)


@routine
def _try_acceptance(
    choices: MoveData, state: AnnealingState, undo: Undo, contracts: Contracts, number: int, attempts: int
) -> float:
    order = choices.orders[number]
    least = np.inf
    choices.orders[number].may_decline = False
    for attempt in range(attempts * (order.end - order.first)):
        route = choices.routes[order.first + attempt // attempts]
        contracts.flips[0] = 0
        count = _buy_for(choices, state, undo, contracts, route, 0)
        delta = _reship(choices, state, undo, contracts, count, NONE, NONE)
        least = min(least, delta)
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
def _buy_for(choices: MoveData, state: AnnealingState, undo: Undo, contracts: Contracts, route: Any, count: int) -> int:
    """Buy what the route needs. Ruins its order, those that might follow it, and those that hold its capacity."""
    count = include(undo.orders, count, route.order)
    for place in range(route.first_use, route.end_use):
        contract = contracts.of_leg[choices.uses[place].leg]
        if contract != NONE and not contracts.bought[contract]:
            count = _buy(choices, state, undo, contracts, contract, count)
    return ruin_for_capacity(choices, state, undo.orders, count, route)


@routine
def _buy(choices: MoveData, state: AnnealingState, undo: Undo, contracts: Contracts, contract: int, count: int) -> int:
    """Buy a contract, and ruin orders that have a cheaper route on it than their own, about as many as fit."""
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
            if room <= 0 or not is_candidate:
                continue
            if choices.orders[route.order].movable and _is_open(choices, contracts, route):
                before = count
                count = include(undo.orders, count, route.order)
                room -= (count - before) * route.containers
    return count


@routine
def _is_open(choices: MoveData, contracts: Contracts, route: Any) -> bool:
    """Whether all the contracts that the route needs are bought."""
    for place in range(route.first_use, route.end_use):
        contract = contracts.of_leg[choices.uses[place].leg]
        if contract != NONE and not contracts.bought[contract]:
            return False
    return True


@routine
def _contract_in_use(choices: MoveData, state: AnnealingState, contracts: Contracts, number: int) -> int:
    """One of those that the order uses, by reservoir sampling, or `NONE`."""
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
    choices: MoveData, state: AnnealingState, undo: Undo, contracts: Contracts, contract: int, count: int
) -> int:
    """Ruin all orders that have containers on the contract."""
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
    choices: MoveData, state: AnnealingState, undo: Undo, contracts: Contracts, count: int, dropped: int, kept: int
) -> float:
    """Ship the ruined orders without the `dropped` contract, and give up all that is empty but the `kept` one.

    Returns the increase in cost.
    """
    purchases = contracts.flips[0]
    unload(choices, state, undo, count)
    if dropped != NONE:
        _flip_and_note(state, contracts, dropped)
    delta = recreate(choices, state, undo, count)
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
        delta += charge if place < purchases else -charge
    return delta


@routine
def _give_up_if_empty(state: AnnealingState, contracts: Contracts, contract: int, kept: int) -> None:
    is_candidate = contract != NONE and contract != kept and contracts.bought[contract]
    if is_candidate and _load(state, contracts, contract) < _ROUNDING:
        _flip_and_note(state, contracts, contract)


@routine
def _revert(choices: MoveData, state: AnnealingState, undo: Undo, contracts: Contracts, count: int) -> None:
    """Take the new shipments off, flip the contracts back while they are empty, and book the old shipments."""
    for place in range(count):
        clear(choices, state, undo.orders[place])
    for place in range(contracts.flips[0] - 1, -1, -1):
        _flip(state, contracts, contracts.flipped[place])
    take_back(choices, state, undo, count)
