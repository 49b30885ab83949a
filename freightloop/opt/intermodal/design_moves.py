"""The ruin-and-recreate moves of `moves.py`, where contracts are bought and given up too.

A move picks one route of one order, and buys the contracts that the route needs: an add move. Orders that might gain
from those are shipped again with it. It may also give up a contract that one of them uses, which makes it a swap or a
drop move. Contracts that end up empty are given up. The steps are in `design_steps.py`.
"""

import numpy as np

from freightloop.jit import kernel, reference, routine
from freightloop.model.arrays import Floats, Ints
from freightloop.opt.intermodal.design_steps import (
    LEAST_LOAD,
    NONE,
    buy,
    buy_for,
    contract_in_use,
    flip,
    limits_of,
    load_of,
    reship,
    revert,
    ruin_riders,
)
from freightloop.opt.intermodal.insertion import clear, ship
from freightloop.opt.intermodal.move_data import MOST_RUINED, AnnealingState, Contracts, MoveData, Undo
from freightloop.opt.intermodal.moves import (
    draw,
    is_accepted,
    restore_timetable,
    retime_for,
    ruin_retimed,
    settle_orders,
)
from freightloop.opt.random_stream import below, uniform

# The probabilities that a move gives up a contract, found by trial.
_SWAP = 0.6  # where it buys one
_DROP = 0.1  # where it buys none
_ATTEMPTS_PER_SINGLE_REVERSAL = 4  # the other three reverse a second contract too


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
    """For each contract, try moves that reverse the choice, and write down the best. No move is kept.

    Args:
        choices: The orders and their routes.
        state: The plan. It is left as it was, but for its random stream.
        undo: Scratch space, with room for all orders.
        contracts: Those to reverse.
        attempts: Moves per contract.
        alone: Whether to forbid that a second contract is reversed in the same move.
        deltas: By contract, infinite going in. Receives the least increase in cost.
        loads: By contract. Receives its containers after that move.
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
    """For each of some declined orders, try moves that ship all of it, and write down the best. No move is kept.

    Args:
        choices: The orders and their routes.
        state: The plan. It is left as it was, but for its random stream.
        undo: Scratch space, with room for all orders.
        contracts: Those that a move may buy.
        orders: The declined orders, by their numbers in `choices`.
        attempts: Moves per route of an order.
        deltas: Receives the least increase in cost for each of `orders`.
    """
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
            flip(state, contracts, contract)
    for number in range(choices.orders.size):
        if state.cost[number] >= choices.orders[number].unserved:
            clear(choices, state, number)
            ship(choices, state, number, 0.0)
    for contract in range(contracts.charge.size):
        if load_of(state, contracts, contract) < LEAST_LOAD:
            flip(state, contracts, contract)


@routine
def _move(
    choices: MoveData, state: AnnealingState, undo: Undo, contracts: Contracts, number: int, temperature: float
) -> None:
    """One move from a random route of the order with this number. It is undone unless it is accepted."""
    order = choices.orders[number]
    if order.first == order.end:
        return
    route = choices.routes[draw(state, order.first, order.end)]
    contracts.flips[0] = 0
    count = buy_for(choices, state, undo, contracts, route, 0)
    dropped = NONE
    has_bought = contracts.flips[0] > 0
    if uniform(state.random) < (_SWAP if has_bought else _DROP):
        ruined_order = undo.orders[below(state.random, count)]
        dropped = contract_in_use(choices, state, contracts, ruined_order)
        count = ruin_riders(choices, state, undo, contracts, dropped, count)
    retimed = retime_for(choices, state, undo, route)
    count = ruin_retimed(choices, state, undo, count, retimed)
    if count < undo.orders.size and retimed < MOST_RUINED:
        delta = reship(choices, state, undo, contracts, count, dropped, NONE)
        if is_accepted(state, delta, temperature):
            return
    else:
        count = 0  # the move is too large, and no order was taken off
    revert(choices, state, undo, contracts, count)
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
    """One move that reverses a contract. Unless `alone`, another may be bought or given up in its place."""
    contracts.flips[0] = 0
    dropped = NONE
    kept = NONE
    if contracts.bought[contract]:
        dropped = contract
        count = ruin_riders(choices, state, undo, contracts, contract, 0)
        if count and not alone:
            order = choices.orders[undo.orders[below(state.random, count)]]
            route = choices.routes[draw(state, order.first, order.end)]
            count = buy_for(choices, state, undo, contracts, route, count)
    else:
        kept = contract
        count = buy(choices, state, undo, contracts, contract, 0)
        first, end = limits_of(contracts, contract)
        leg = choices.services[contracts.limits[draw(state, first, end)].leg]
        if leg.end > leg.first and not alone:
            route = choices.routes[choices.riders[draw(state, leg.first, leg.end)]]
            count = buy_for(choices, state, undo, contracts, route, count)
            if uniform(state.random) < _SWAP:
                dropped = contract_in_use(choices, state, contracts, route.order)
                count = ruin_riders(choices, state, undo, contracts, dropped, count)
    delta = reship(choices, state, undo, contracts, count, dropped, kept)
    if delta < deltas[contract]:
        deltas[contract] = delta
        loads[contract] = load_of(state, contracts, contract) if contracts.bought[contract] else 0.0
    revert(choices, state, undo, contracts, count)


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
        count = buy_for(choices, state, undo, contracts, route, 0)
        delta = reship(choices, state, undo, contracts, count, NONE, NONE)
        least = min(least, delta)
        revert(choices, state, undo, contracts, count)
    choices.orders[number].may_decline = True
    return least
