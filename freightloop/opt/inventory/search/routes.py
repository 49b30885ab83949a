"""Small steps on the routes of a state, and its cost."""

from freightloop.opt.inventory.kernel import inner
from freightloop.opt.inventory.search.state import NEVER, TINY, Data, Scratch, State


@inner
def copy_state(source: State, target: State) -> None:
    for index in range(source.floats.size):
        target.floats[index] = source.floats[index]
    for index in range(source.ints.size):
        target.ints[index] = source.ints[index]


@inner
def carry(state: State, i: int, t: int, sign: float) -> None:
    """Put a visit's quantities on its vehicle, or take them off."""
    k = state.vehicle[i, t]
    for s in range(state.quantity.shape[1]):
        for m in range(state.quantity.shape[2]):
            state.load[t, k, s] += sign * state.quantity[i, s, m, t]


@inner
def join(state: State, i: int, t: int, k: int, position: int) -> None:
    for later in range(state.length[t, k], position, -1):
        state.stops[t, k, later] = state.stops[t, k, later - 1]
    state.stops[t, k, position] = i
    state.length[t, k] += 1
    state.vehicle[i, t] = k
    carry(state, i, t, 1.0)


@inner
def leave(state: State, i: int, t: int) -> None:
    k = state.vehicle[i, t]
    carry(state, i, t, -1.0)
    kept = 0
    for position in range(state.length[t, k]):
        stop = state.stops[t, k, position]
        state.stops[t, k, kept] = stop
        kept += stop != i
    state.length[t, k] = kept
    state.vehicle[i, t] = -1


@inner
def mean_load(state: State, t: int, k: int) -> float:
    total = 0.0
    for s in range(state.load.shape[2]):
        total += state.load[t, k, s]
    return total / int(state.load.shape[2])


@inner
def cheapest_position(
    data: Data, state: State, i: int, t: int, k: int, weight: float, skipped: int
) -> tuple[int, float, float]:
    """Where a stop of this weight costs least: the position, the cost of the detour, and that of a unit."""
    km, depot, length = data.km, len(data.km) - 1, state.length[t, k]
    empty, per_load = data.empty_cost[k], data.load_cost[k]
    aboard, driven, here = mean_load(state, t, k), 0.0, depot
    lowest, best = NEVER, (0, 0.0, 0.0)
    for position in range(length + 1):
        onward = state.stops[t, k, position] if position < length else depot
        fixed = (km[here, i] + km[i, onward] - km[here, onward]) * (empty + per_load * aboard)
        unit = per_load * (driven + km[here, i])
        if fixed + unit * weight < lowest and position != skipped:
            lowest, best = fixed + unit * weight, (position, fixed, unit)
        if per_load > 0 and position < length:
            aboard -= state.drop[onward, t]
            driven += km[here, onward]
        here = onward
    return best


@inner
def driving_cost(data: Data, state: State, work: Scratch) -> float:
    """The cost of driving every route empty. Also notes what a unit now costs to carry to each stop."""
    depot, total = len(data.km) - 1, 0.0
    for t in range(state.length.shape[0]):
        for k in range(state.length.shape[1]):
            here, driven = depot, 0.0
            for position in range(state.length[t, k]):
                stop = state.stops[t, k, position]
                driven += data.km[here, stop]
                work.unit_now[stop, t] = data.load_cost[k] * driven
                here = stop
            total += data.empty_cost[k] * (driven + data.km[here, depot])
    return total


@inner
def delivery_cost(state: State, work: Scratch) -> float:
    total = 0.0
    for i in range(state.drop.shape[0]):
        total += state.own_cost[i]
        for t in range(state.drop.shape[1]):
            total += state.drop[i, t] * work.unit_now[i, t]
    return total


@inner
def overload(data: Data, state: State, t: int, k: int) -> float:
    total = 0.0
    for s in range(state.load.shape[2]):
        total += max(state.load[t, k, s] - data.capacity[k] - TINY, 0.0)
    return total / int(state.load.shape[2])


@inner
def overdraft(data: Data, state: State) -> float:
    """The mean weight shipped beyond the supply."""
    total = 0.0
    for s in range(state.shipped.shape[0] if data.supply_binds else 0):
        for m in range(state.shipped.shape[1]):
            for t in range(state.shipped.shape[2]):
                total += max(state.shipped[s, m, t] - data.supply[m, t] - TINY, 0.0)
    return total / int(state.shipped.shape[0])


@inner
def excess(data: Data, state: State) -> float:
    total = overdraft(data, state)
    for t in range(state.length.shape[0]):
        for k in range(state.length.shape[1]):
            total += overload(data, state, t, k)
    return total
