"""Small changes to the routes of a solution, and its cost."""

from freightloop.jit import fastmath_inner
from freightloop.opt.inventory.search.state import FORBIDDEN, NO_VEHICLE, TOLERANCE, IrpData, IrpState, IrpWorkspace


@fastmath_inner
def copy_state(source: IrpState, target: IrpState) -> None:
    """Overwrite `target`, without allocating."""
    for index in range(source.floats.size):
        target.floats[index] = source.floats[index]
    for index in range(source.ints.size):
        target.ints[index] = source.ints[index]


@fastmath_inner
def add_load(state: IrpState, i: int, t: int, sign: float) -> None:
    """Put a visit's quantities on its vehicle (`sign` 1), or take them off (-1)."""
    k = state.vehicle[i, t]
    for s in range(state.quantity.shape[1]):
        for m in range(state.quantity.shape[2]):
            state.load[t, k, s] += sign * state.quantity[i, s, m, t]


@fastmath_inner
def insert_visit(state: IrpState, i: int, t: int, k: int, position: int) -> None:
    """Add customer i, with its quantities, to the route of vehicle k in period t."""
    for later in range(state.length[t, k], position, -1):
        state.stops[t, k, later] = state.stops[t, k, later - 1]
    state.stops[t, k, position] = i
    state.length[t, k] += 1
    state.vehicle[i, t] = k
    add_load(state, i, t, 1.0)


@fastmath_inner
def remove_visit(state: IrpState, i: int, t: int) -> None:
    """Take customer i off its route in period t. Its quantities are kept for the next insertion."""
    k = state.vehicle[i, t]
    add_load(state, i, t, -1.0)
    kept = 0
    for position in range(state.length[t, k]):
        stop = state.stops[t, k, position]
        state.stops[t, k, kept] = stop
        kept += stop != i
    state.length[t, k] = kept
    state.vehicle[i, t] = NO_VEHICLE


@fastmath_inner
def mean_load(state: IrpState, t: int, k: int) -> float:
    """The weight with which a vehicle leaves the supplier, averaged over the scenarios."""
    total = 0.0
    for s in range(state.load.shape[2]):
        total += state.load[t, k, s]
    return total / int(state.load.shape[2])


@fastmath_inner
def cheapest_insertion(
    data: IrpData, state: IrpState, i: int, t: int, k: int, weight: float, skipped: int
) -> tuple[int, float, float]:
    """Where a stop at customer i costs least in the route of vehicle k in period t.

    Args:
        weight: What the stop is expected to receive.
        skipped: A position that is not considered, or -1.

    Returns:
        The position, the cost of the detour, and the cost of carrying a unit of weight to the stop.
    """
    km = data.km
    depot = len(km) - 1
    length = state.length[t, k]
    empty_cost = data.empty_cost[k]
    load_cost = data.load_cost[k]
    aboard = mean_load(state, t, k)
    driven = 0.0
    here = depot
    lowest = FORBIDDEN
    best = (0, 0.0, 0.0)
    for position in range(length + 1):
        successor = state.stops[t, k, position] if position < length else depot
        detour = km[here, i] + km[i, successor] - km[here, successor]
        fixed = detour * (empty_cost + load_cost * aboard)
        unit = load_cost * (driven + km[here, i])
        if fixed + unit * weight < lowest and position != skipped:
            lowest = fixed + unit * weight
            best = (position, fixed, unit)
        if load_cost > 0 and position < length:
            aboard -= state.drop[successor, t]
            driven += km[here, successor]
        here = successor
    return best


@fastmath_inner
def driving_cost(data: IrpData, state: IrpState, work: IrpWorkspace) -> float:
    """The cost of driving every route empty. Also brings `work.carrying_cost` up to date."""
    depot = len(data.km) - 1
    total = 0.0
    for t in range(state.length.shape[0]):
        for k in range(state.length.shape[1]):
            here = depot
            driven = 0.0
            for position in range(state.length[t, k]):
                stop = state.stops[t, k, position]
                driven += data.km[here, stop]
                work.carrying_cost[stop, t] = data.load_cost[k] * driven
                here = stop
            total += data.empty_cost[k] * (driven + data.km[here, depot])
    return total


@fastmath_inner
def delivery_cost(state: IrpState, work: IrpWorkspace) -> float:
    """The mean cost of holding, of shortages and of carrying the loads."""
    total = 0.0
    for i in range(state.drop.shape[0]):
        total += state.stock_cost[i]
        for t in range(state.drop.shape[1]):
            total += state.drop[i, t] * work.carrying_cost[i, t]
    return total


@fastmath_inner
def overload(data: IrpData, state: IrpState, t: int, k: int) -> float:
    """The mean weight by which one route exceeds its vehicle's capacity."""
    total = 0.0
    for s in range(state.load.shape[2]):
        excess = state.load[t, k, s] - data.capacity[k]
        total += max(excess - TOLERANCE, 0.0)
    return total / int(state.load.shape[2])


@fastmath_inner
def supply_excess(data: IrpData, state: IrpState) -> float:
    """The mean weight shipped beyond the supply."""
    total = 0.0
    if data.supply_binds:
        for s in range(state.shipped.shape[0]):
            for m in range(state.shipped.shape[1]):
                for t in range(state.shipped.shape[2]):
                    excess = state.shipped[s, m, t] - data.supply[m, t]
                    total += max(excess - TOLERANCE, 0.0)
    return total / int(state.shipped.shape[0])


@fastmath_inner
def total_excess(data: IrpData, state: IrpState) -> float:
    """The mean weight beyond the supply and the vehicles' capacities. It is 0 for a feasible solution."""
    total = supply_excess(data, state)
    for t in range(state.length.shape[0]):
        for k in range(state.length.shape[1]):
            total += overload(data, state, t, k)
    return total
