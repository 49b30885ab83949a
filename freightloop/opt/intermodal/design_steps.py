"""The steps of a design move: buying and giving up contracts, and shipping again the orders that this concerns.

The ruined orders are the first `count` entries of `undo.orders`. Functions that add to them return the new count.
"""

from typing import Any

from freightloop.jit import routine
from freightloop.opt.intermodal.insertion import clear
from freightloop.opt.intermodal.move_data import AnnealingState, Contracts, MoveData, Undo
from freightloop.opt.intermodal.moves import draw, include, recreate, ruin_for_capacity, take_back, unload
from freightloop.opt.random_stream import below, uniform

NONE = -1  # in place of a contract
LEAST_LOAD = 1e-6  # containers; a contract with less is empty
_FOLLOW_AT_A_LOSS = 0.1  # the probability that an order is offered a new leg although it looks more expensive
_OVERSUBSCRIPTION = 1.5  # containers that are offered a new leg, per slot


@routine
def limits_of(contracts: Contracts, contract: int) -> tuple[int, int]:
    """The first and the end of a contract's rows in `contracts.limits`."""
    return contracts.first_limit[contract], contracts.first_limit[contract + 1]


@routine
def load_of(state: AnnealingState, contracts: Contracts, contract: int) -> float:
    """The containers on the legs of a contract that is bought."""
    load = 0.0
    first, end = limits_of(contracts, contract)
    for place in range(first, end):
        limit = contracts.limits[place]
        load += limit.slots - state.free[limit.limit]
    return load


@routine
def flip(state: AnnealingState, contracts: Contracts, contract: int) -> None:
    """Buy a contract, or give up one that is empty."""
    contracts.bought[contract] = not contracts.bought[contract]
    first, end = limits_of(contracts, contract)
    for place in range(first, end):
        limit = contracts.limits[place]
        state.free[limit.limit] = limit.slots if contracts.bought[contract] else 0.0


@routine
def _flip_and_note(state: AnnealingState, contracts: Contracts, contract: int) -> None:
    flip(state, contracts, contract)
    contracts.flipped[contracts.flips[0]] = contract
    contracts.flips[0] += 1


@routine
def buy_for(choices: MoveData, state: AnnealingState, undo: Undo, contracts: Contracts, route: Any, count: int) -> int:
    """Buy what the route needs. Ruins its order, those that might follow it, and those that hold its capacity."""
    count = include(undo.orders, count, route.order)
    for place in range(route.first_use, route.end_use):
        contract = contracts.of_leg[choices.uses[place].leg]
        if contract != NONE and not contracts.bought[contract]:
            count = buy(choices, state, undo, contracts, contract, count)
    return ruin_for_capacity(choices, state, undo.orders, count, route)


@routine
def buy(choices: MoveData, state: AnnealingState, undo: Undo, contracts: Contracts, contract: int, count: int) -> int:
    """Buy a contract, and ruin orders that have a cheaper route on it than their own, about as many as fit."""
    _flip_and_note(state, contracts, contract)
    first, end = limits_of(contracts, contract)
    for place in range(first, end):
        leg = choices.services[contracts.limits[place].leg]
        room = _OVERSUBSCRIPTION * contracts.limits[place].slots
        size = leg.end - leg.first
        offset = draw(state, 0, size)
        for step in range(size):
            rider = choices.riders[leg.first + (offset + step) % size]
            route = choices.routes[rider]
            cost_on_it = route.containers * route.unit + route.time
            gains = cost_on_it < state.cost[route.order]
            is_candidate = gains or uniform(state.random) < _FOLLOW_AT_A_LOSS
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
def contract_in_use(choices: MoveData, state: AnnealingState, contracts: Contracts, number: int) -> int:
    """A random one of the contracts that the order uses, by reservoir sampling, or `NONE`."""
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
def ruin_riders(
    choices: MoveData, state: AnnealingState, undo: Undo, contracts: Contracts, contract: int, count: int
) -> int:
    """Ruin all orders that have containers on the contract."""
    if contract == NONE:
        return count
    first, end = limits_of(contracts, contract)
    for place in range(first, end):
        leg = choices.services[contracts.limits[place].leg]
        for step in range(leg.first, leg.end):
            if state.shipped[choices.riders[step]]:
                count = include(undo.orders, count, choices.routes[choices.riders[step]].order)
    return count


@routine
def reship(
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
    if is_candidate and load_of(state, contracts, contract) < LEAST_LOAD:
        _flip_and_note(state, contracts, contract)


@routine
def revert(choices: MoveData, state: AnnealingState, undo: Undo, contracts: Contracts, count: int) -> None:
    """Take the new shipments off, flip the contracts back while they are empty, and book the old shipments."""
    for place in range(count):
        clear(choices, state, undo.orders[place])
    for place in range(contracts.flips[0] - 1, -1, -1):
        flip(state, contracts, contracts.flipped[place])
    take_back(choices, state, undo, count)
