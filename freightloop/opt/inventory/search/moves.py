"""The neighbourhoods of the search: changes to the routes, and removals of customers that are then reinserted."""

from freightloop.jit import fastmath_inner, source_inlined
from freightloop.opt.inventory.search.deliveries import cancel, reallocate
from freightloop.opt.inventory.search.insertion import insert_customer, skipped_position
from freightloop.opt.inventory.search.routes import (
    cheapest_insertion,
    driving_cost,
    insert_visit,
    mean_load,
    remove_visit,
)
from freightloop.opt.inventory.search.state import FORBIDDEN, NO_VEHICLE, IrpData, IrpState, IrpWorkspace
from freightloop.opt.random_stream import below, uniform

_MOST_REMOVED = 10
_REDRAWS = 3  # to find a route that is not empty

# One uniform draw selects the first move whose threshold lies above it. Two moves also need a second draw.
_REROUTE_BELOW = 0.2
_REROUTE_BELOW_IF_LARGE = 0.45
_REVERSE_BELOW = 0.5
_REVERSE_PROBABILITY = 0.4
_SWAP_TAILS_BELOW = 0.53
_SWAP_TAILS_PROBABILITY = 0.5
_SWAP_ROUTES_BELOW = 0.545
_STRING_BELOW = 0.7

# The probabilities of the variants of those moves.
_FORBID_OLD_ROUTE = 0.5
_FREE_FIRST_STOP = 0.2
_DENSE_NEIGHBOURS = 0.5
_SPARSE_SHARE = 0.4  # of the neighbours, where they are not all removed
_SHORT_STRING = 0.95
_REVERSE_WHOLE = 0.2
_SWAP_WHOLE_ROUTES = 0.3
_SWAP_WHOLE_PERIODS = 0.5


@source_inlined
def random_move(data: IrpData, state: IrpState, work: IrpWorkspace, penalty: float) -> int:
    """Apply one neighbourhood at random.

    Args:
        penalty: Per weight beyond a vehicle's capacity or the supply.

    Returns:
        How many customers in `work.removed` are to be reinserted.
    """
    n, periods = state.vehicle.shape
    vehicles = len(data.capacity)
    t = below(work.random, periods)
    k = below(work.random, vehicles)
    draw = uniform(work.random)
    for _ in range(_REDRAWS):
        if state.length[t, k] == 0:
            t = below(work.random, periods)
            k = below(work.random, vehicles)

    count = 0
    reroute_below = _REROUTE_BELOW_IF_LARGE if n > 2 * _MOST_REMOVED else _REROUTE_BELOW
    if draw < reroute_below:
        _reroute_period(data, state, work, t, penalty)
    elif draw < _REVERSE_BELOW and uniform(work.random) < _REVERSE_PROBABILITY:
        _reverse(state, work, t, k)
    elif draw < _SWAP_TAILS_BELOW and uniform(work.random) < _SWAP_TAILS_PROBABILITY:
        other_k = below(work.random, vehicles)
        _swap_tails(state, work, t, k, other_k)
    elif draw < _SWAP_ROUTES_BELOW:
        other_t = below(work.random, periods)
        other_k = below(work.random, vehicles)
        swapped = _swap_routes(data, state, work, t, k, other_t, other_k)
        count = _select_worse_off(data, state, work, swapped, penalty)
    elif draw < _STRING_BELOW:
        count = _select_string(state, work, t, k)
        work.bias[t, k] = FORBIDDEN if uniform(work.random) < _FORBID_OLD_ROUTE else 1.0
    else:
        count = _select_neighbours(data, work)
        if uniform(work.random) < _FREE_FIRST_STOP:  # the first stop of a new route would never pay for itself alone
            free_t = below(work.random, periods)
            free_k = below(work.random, vehicles)
            work.bias[free_t, free_k] = 0.0
    return count


@fastmath_inner
def select_unvisited(state: IrpState, work: IrpWorkspace) -> int:
    """The first move: select the customers without a visit, and mark all others for their first quantities."""
    count = 0
    for i in range(len(state.constrained)):
        state.constrained[i] = 1
        visits = 0
        for t in range(len(work.selected)):
            visits += state.vehicle[i, t] >= 0
        if visits == 0:
            work.removed[count] = i
            count += 1
    return count


@source_inlined
def reinsert(data: IrpData, state: IrpState, work: IrpWorkspace, count: int, penalty: float) -> None:
    """Take the first `count` customers of `work.removed` out of every period, and insert them in random order."""
    periods, vehicles = state.length.shape
    for index in range(count):
        i = work.removed[index]
        cancel(data, state, i)
        for t in range(periods):
            if state.vehicle[i, t] >= 0:
                remove_visit(state, i, t)
    _shuffle(work, count)
    for index in range(count):
        insert_customer(data, state, work, work.removed[index], penalty)
        for t in range(periods):
            for k in range(vehicles):
                if work.bias[t, k] == 0 and state.length[t, k] > 0:  # only the first stop is free
                    work.bias[t, k] = 1.0
    for t in range(periods):
        for k in range(vehicles):
            work.bias[t, k] = 1.0


@fastmath_inner
def _removal_size(work: IrpWorkspace, most: int) -> int:
    """From 1 to `most`, mostly few."""
    return 1 + int(uniform(work.random) ** 2 * most)


@fastmath_inner
def _select_neighbours(data: IrpData, work: IrpWorkspace) -> int:
    """Related removal: a random customer, and all or some of those nearest to it."""
    n = len(work.removed)
    centre = below(work.random, n)
    wanted = _removal_size(work, min(n, _MOST_REMOVED))
    share = 1.0 if uniform(work.random) < _DENSE_NEIGHBOURS else _SPARSE_SHARE
    count = 0
    for rank in range(n):
        if count < wanted and (rank == 0 or uniform(work.random) < share):
            work.removed[count] = data.nearest[centre, rank]
            count += 1
    return count


@fastmath_inner
def _select_string(state: IrpState, work: IrpWorkspace, t: int, k: int) -> int:
    """String removal: consecutive stops of one route, or all of them."""
    length = state.length[t, k]
    count = length
    if uniform(work.random) < _SHORT_STRING:
        count = min(length, _removal_size(work, _MOST_REMOVED))
    first = below(work.random, length - count + 1)
    for step in range(count):
        work.removed[step] = state.stops[t, k, first + step]
    return int(count)


@source_inlined
def _select_worse_off(data: IrpData, state: IrpState, work: IrpWorkspace, count: int, penalty: float) -> int:
    """Give quantities to the selected customers, and keep those whose holding and shortage now cost much more."""
    driving_cost(data, state, work)
    kept = 0
    for index in range(count):
        i = work.removed[index]
        before = state.stock_cost[i]
        reallocate(data, state, work, i, penalty)
        one_delivery = data.unit_scale * data.mean_need[i, -1]  # about the cost of delivering a period's need
        if state.stock_cost[i] > before + one_delivery:
            work.removed[kept] = i
            kept += 1
    return kept


@fastmath_inner
def _shuffle(work: IrpWorkspace, count: int) -> None:
    removed = work.removed
    for index in range(1, count):
        other = below(work.random, index + 1)
        removed[index], removed[other] = removed[other], removed[index]


@fastmath_inner
def _reroute_period(data: IrpData, state: IrpState, work: IrpWorkspace, t: int, penalty: float) -> None:
    """Take neighbouring stops out of one period's routes and insert them again, with the same quantities."""
    n = len(work.removed)
    centre = below(work.random, n)
    wanted = 1 + below(work.random, _MOST_REMOVED)
    count = 0
    for rank in range(n):
        i = data.nearest[centre, rank]
        if count < wanted and state.vehicle[i, t] >= 0:
            remove_visit(state, i, t)
            work.removed[count] = i
            count += 1
    _shuffle(work, count)
    for index in range(count):
        i = work.removed[index]
        weight = state.drop[i, t]
        lowest = FORBIDDEN
        best_vehicle = 0
        best_position = 0
        for k in range(len(data.capacity)):
            skipped = skipped_position(work, state.length[t, k])
            position, fixed, unit = cheapest_insertion(data, state, i, t, k, weight, skipped)
            room = max(data.capacity[k] - mean_load(state, t, k), 0.0)
            excess = max(weight - room, 0.0)
            cost = fixed + unit * weight + penalty * excess
            if cost < lowest:
                lowest = cost
                best_vehicle = k
                best_position = position
        insert_visit(state, i, t, best_vehicle, best_position)


@fastmath_inner
def _reverse(state: IrpState, work: IrpWorkspace, t: int, k: int) -> None:
    """2-opt: reverse a part of a route, or all of it."""
    stops = state.stops
    length = state.length[t, k]
    one_end = 0
    other_end = length - 1
    if uniform(work.random) >= _REVERSE_WHOLE:
        one_end = below(work.random, length)
        other_end = below(work.random, length)
    first = min(one_end, other_end)
    last = max(one_end, other_end)
    while first < last:
        stop = stops[t, k, first]
        stops[t, k, first] = stops[t, k, last]
        stops[t, k, last] = stop
        first += 1
        last -= 1


@fastmath_inner
def _swap_tails(state: IrpState, work: IrpWorkspace, t: int, k: int, other_k: int) -> None:
    """2-opt*: two vehicles exchange the ends of their routes, or the whole of them."""
    if other_k == k:
        return
    whole = uniform(work.random) < _SWAP_WHOLE_ROUTES
    tail = below(work.random, state.length[t, k] + 1)
    other_tail = below(work.random, state.length[t, other_k] + 1)
    if whole:
        tail = 0
        other_tail = 0
    moved = state.length[t, k] - tail
    for step in range(moved):
        i = state.stops[t, k, tail]
        remove_visit(state, i, t)
        insert_visit(state, i, t, other_k, other_tail + step)
    while state.length[t, other_k] > other_tail + moved:
        i = state.stops[t, other_k, other_tail + moved]
        remove_visit(state, i, t)
        insert_visit(state, i, t, k, state.length[t, k])


@fastmath_inner
def _swap_routes(data: IrpData, state: IrpState, work: IrpWorkspace, t: int, k: int, other_t: int, other_k: int) -> int:
    """Two routes, or two whole periods, change places. Their customers are selected, and have no deliveries."""
    if other_t == t:
        return 0
    whole = uniform(work.random) < _SWAP_WHOLE_PERIODS
    count = 0
    for i in range(len(work.removed)):
        here = state.vehicle[i, t]
        there = state.vehicle[i, other_t]
        goes = here >= 0 if whole else here == k
        comes = there >= 0 if whole else there == other_k
        if not (goes or comes):
            continue
        cancel(data, state, i)
        if whole:
            state.vehicle[i, other_t] = here
            state.vehicle[i, t] = there
        else:
            # A customer is visited once a period, so the visit that arrives replaces one on another route.
            if here >= 0 and not goes:
                remove_visit(state, i, t)
            if there >= 0 and not comes:
                remove_visit(state, i, other_t)
            state.vehicle[i, other_t] = other_k if goes else NO_VEHICLE
            state.vehicle[i, t] = k if comes else NO_VEHICLE
        work.removed[count] = i
        count += 1
    if whole:
        for vehicle in range(len(data.capacity)):
            _swap_stops(state, t, vehicle, other_t, vehicle)
    else:
        _swap_stops(state, t, k, other_t, other_k)
    return count


@fastmath_inner
def _swap_stops(state: IrpState, t: int, k: int, other_t: int, other_k: int) -> None:
    one = state.stops[t, k]
    other = state.stops[other_t, other_k]
    length = state.length[t, k]
    other_length = state.length[other_t, other_k]
    for position in range(max(length, other_length)):
        one[position], other[position] = other[position], one[position]
    state.length[t, k] = other_length
    state.length[other_t, other_k] = length
