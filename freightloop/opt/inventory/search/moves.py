"""The moves of the search, and the annealing that accepts them."""

import math

from freightloop.model.arrays import Floats
from freightloop.opt.chance import below, chance
from freightloop.opt.inventory.kernel import entry, inner, spliced
from freightloop.opt.inventory.search.deliveries import cancel, catch_up, give_way, refill
from freightloop.opt.inventory.search.insertion import blink, insert_customer
from freightloop.opt.inventory.search.routes import (
    cheapest_position,
    copy_state,
    delivery_cost,
    driving_cost,
    excess,
    join,
    leave,
    mean_load,
)
from freightloop.opt.inventory.search.state import NEVER, Data, Scratch, State

COST, EXCESS, BEST = range(3)  # the places in `scores`: of the current state, and of the best
_MOST_REMOVED = 10
_RUNGS = 3  # lower penalties on the way to the full one


@entry
def anneal(
    data: Data,
    states: tuple[State, State, State],
    work: Scratch,
    scores: Floats,
    steps: int,
    temperature: float,
    penalty: float,
) -> int:
    """Make `steps` moves, and count after how many the current state kept every limit."""
    current, trial, best = states
    within_limits = 0
    for _ in range(steps):
        copy_state(current, trial)
        gentle = (
            penalty * 10 ** (-chance(work.random))
            if data.must_serve
            else data.unit_scale * 10 ** (1 - 2.5 * chance(work.random))
        )
        chosen = _move(data, trial, work, gentle) if scores[BEST] < NEVER else _choose_unvisited(trial, work)
        _reinsert(data, trial, work, chosen, gentle)
        cost = _settle(data, trial, work, penalty)
        over = excess(data, trial)
        if cost + data.prohibitive * over < scores[BEST]:
            scores[BEST] = cost + data.prohibitive * over
            copy_state(trial, best)
        if cost + penalty * (over - scores[EXCESS]) < scores[COST] - temperature * math.log(1 - chance(work.random)):
            scores[COST], scores[EXCESS] = cost, over
            copy_state(trial, current)
        within_limits += scores[EXCESS] == 0
    return within_limits


@inner
def _choose_unvisited(state: State, work: Scratch) -> int:
    """The first move. It also marks the other customers for their first quantities."""
    count = 0
    for i in range(len(state.pinched)):
        state.pinched[i] = 1
        visits = 0
        for t in range(len(work.pick)):
            visits += state.vehicle[i, t] >= 0
        if visits == 0:
            work.chosen[count] = i
            count += 1
    return count


@spliced
def _settle(data: Data, state: State, work: Scratch, penalty: float) -> float:
    """Fit the quantities to the routes, and return the cost."""
    driving = driving_cost(data, state, work)
    for rung in range(_RUNGS if data.must_serve else 0, _RUNGS + 1):
        give_way(data, state, work, 0.1 * 4.5**rung * data.unit_scale if rung < _RUNGS else penalty)
    catch_up(data, state, work, penalty)
    return driving + delivery_cost(state, work)


@spliced
def _move(data: Data, state: State, work: Scratch, penalty: float) -> int:
    """Change the routes at random. Returns how many customers were chosen to be scheduled anew."""
    n, periods = state.vehicle.shape
    vehicles = len(data.capacity)
    t, k, sort, count = below(work.random, periods), below(work.random, vehicles), chance(work.random), 0
    for _ in range(3):  # prefer a route that exists
        if state.length[t, k] == 0:
            t, k = below(work.random, periods), below(work.random, vehicles)
    if sort < (0.45 if n > 2 * _MOST_REMOVED else 0.2):
        _reroute_period(data, state, work, t, penalty)
    elif sort < 0.5 and chance(work.random) < 0.4:
        _reverse(state, work, t, k)
    elif sort < 0.53 and chance(work.random) < 0.5:
        _swap_tails(state, work, t, k, below(work.random, vehicles))
    elif sort < 0.545:
        swapped = _swap_routes(data, state, work, t, k, below(work.random, periods), below(work.random, vehicles))
        count = _choose_deprived(data, state, work, swapped, penalty)
    elif sort < 0.7:
        count = _choose_string(state, work, t, k)
        work.bias[t, k] = NEVER if chance(work.random) < 0.5 else 1.0
    else:
        count = _choose_neighbours(data, work)
        if chance(work.random) < 0.2:  # the first stop of a new route would never pay for itself alone
            work.bias[below(work.random, periods), below(work.random, vehicles)] = 0.0
    return count


@inner
def _how_many(work: Scratch, most: int) -> int:
    """From 1 to `most`, mostly few."""
    return 1 + int(chance(work.random) ** 2 * most)


@inner
def _choose_neighbours(data: Data, work: Scratch) -> int:
    n = len(work.chosen)
    centre, wanted, count = below(work.random, n), _how_many(work, min(n, _MOST_REMOVED)), 0
    share = 1.0 if chance(work.random) < 0.5 else 0.4
    for rank in range(n):
        if count < wanted and (rank == 0 or chance(work.random) < share):
            work.chosen[count] = data.nearest[centre, rank]
            count += 1
    return count


@inner
def _choose_string(state: State, work: Scratch, t: int, k: int) -> int:
    length = state.length[t, k]
    count = min(length, _how_many(work, _MOST_REMOVED) if chance(work.random) < 0.95 else length)
    first = below(work.random, length - count + 1)
    for step in range(count):
        work.chosen[step] = state.stops[t, k, first + step]
    return int(count)


@inner
def _shuffle(work: Scratch, count: int) -> None:
    for index in range(1, count):
        other = below(work.random, index + 1)
        work.chosen[index], work.chosen[other] = work.chosen[other], work.chosen[index]


@spliced
def _reinsert(data: Data, state: State, work: Scratch, count: int, penalty: float) -> None:
    """Take the chosen customers out of every period, and put them back one by one."""
    periods, vehicles = state.length.shape
    for index in range(count):
        i = work.chosen[index]
        cancel(data, state, i)
        for t in range(periods):
            if state.vehicle[i, t] >= 0:
                leave(state, i, t)
    _shuffle(work, count)
    for index in range(count + 1):
        if index < count:
            insert_customer(data, state, work, work.chosen[index], penalty)
        for t in range(periods):
            for k in range(vehicles):
                if index == count or (work.bias[t, k] == 0 and state.length[t, k] > 0):
                    work.bias[t, k] = 1.0


@inner
def _reroute_period(data: Data, state: State, work: Scratch, t: int, penalty: float) -> None:
    """Take neighbouring stops out of one period's routes and put them back, with the same quantities."""
    n = len(work.chosen)
    centre, wanted, count = below(work.random, n), 1 + below(work.random, _MOST_REMOVED), 0
    for rank in range(n):
        i = data.nearest[centre, rank]
        if count < wanted and state.vehicle[i, t] >= 0:
            leave(state, i, t)
            work.chosen[count] = i
            count += 1
    _shuffle(work, count)
    for index in range(count):
        i = work.chosen[index]
        weight, lowest, best = state.drop[i, t], NEVER, (0, 0)
        for k in range(len(data.capacity)):
            position, fixed, unit = cheapest_position(data, state, i, t, k, weight, blink(work, state.length[t, k]))
            room = max(data.capacity[k] - mean_load(state, t, k), 0.0)
            cost = fixed + unit * weight + penalty * max(weight - room, 0.0)
            if cost < lowest:
                lowest, best = cost, (k, position)
        join(state, i, t, best[0], best[1])


@inner
def _reverse(state: State, work: Scratch, t: int, k: int) -> None:
    length = state.length[t, k]
    first, last = (
        (0, length - 1) if chance(work.random) < 0.2 else (below(work.random, length), below(work.random, length))
    )
    first, last = min(first, last), max(first, last)
    while first < last:
        state.stops[t, k, first], state.stops[t, k, last] = state.stops[t, k, last], state.stops[t, k, first]
        first, last = first + 1, last - 1


@inner
def _swap_tails(state: State, work: Scratch, t: int, k: int, other: int) -> None:
    """Two vehicles exchange the ends of their routes, or the whole of them."""
    if other == k:
        return
    share = 0 if chance(work.random) < 0.3 else 1
    cut, other_cut = (
        share * below(work.random, state.length[t, k] + 1),
        share * below(work.random, state.length[t, other] + 1),
    )
    moved = state.length[t, k] - cut
    for step in range(moved):
        i = state.stops[t, k, cut]
        leave(state, i, t)
        join(state, i, t, other, other_cut + step)
    while state.length[t, other] > other_cut + moved:
        i = state.stops[t, other, other_cut + moved]
        leave(state, i, t)
        join(state, i, t, k, state.length[t, k])


@inner
def _swap_routes(data: Data, state: State, work: Scratch, t: int, k: int, when: int, other: int) -> int:
    """Two routes, or two whole periods, change places. Their customers are chosen, and have no deliveries."""
    if when == t:
        return 0
    whole, count = chance(work.random) < 0.5, 0
    for i in range(len(work.chosen)):
        one, two = state.vehicle[i, t], state.vehicle[i, when]
        moves, comes = (one >= 0, two >= 0) if whole else (one == k, two == other)
        if moves or comes:
            cancel(data, state, i)
            if not whole and one >= 0 and not moves:
                leave(state, i, t)
            if not whole and two >= 0 and not comes:
                leave(state, i, when)
            state.vehicle[i, when] = (one if whole else other) if moves else -1
            state.vehicle[i, t] = (two if whole else k) if comes else -1
            work.chosen[count] = i
            count += 1
    for vehicle in range(len(data.capacity)):
        if whole or vehicle == k:
            _exchange(state, t, vehicle, when, vehicle if whole else other)
    return count


@spliced
def _choose_deprived(data: Data, state: State, work: Scratch, count: int, penalty: float) -> int:
    """Give the chosen customers quantities, and keep chosen those whose holding and shortage now cost much more."""
    driving_cost(data, state, work)
    kept = 0
    for index in range(count):
        i = work.chosen[index]
        before = state.own_cost[i]
        refill(data, state, work, i, penalty)
        if state.own_cost[i] > before + data.unit_scale * data.mean_need[i, -1]:
            work.chosen[kept] = i
            kept += 1
    return kept


@inner
def _exchange(state: State, t: int, k: int, when: int, other: int) -> None:
    stops, length = state.stops, state.length
    for position in range(max(length[t, k], length[when, other])):
        stops[t, k, position], stops[when, other, position] = stops[when, other, position], stops[t, k, position]
    length[t, k], length[when, other] = length[when, other], length[t, k]
