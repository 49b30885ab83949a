"""The delivery subproblem, solved greedily for one customer at a time.

Vehicles and supply may be exceeded at a penalty per unit. As the penalty rises step by step, the
customers that lose least reduce their quantities first. That comes close to the LP in microseconds.
"""

from freightloop.jit import fastmath_inner, source_inlined
from freightloop.opt.inventory.search.routes import add_load, overload, supply_excess
from freightloop.opt.inventory.search.state import FORBIDDEN, TOLERANCE, IrpData, IrpState, IrpWorkspace
from freightloop.opt.random_stream import below

_LOST = -1  # in place of a period: no visit serves the need


@fastmath_inner
def allocate(data: IrpData, state: IrpState, work: IrpWorkspace, i: int, penalty: float, commit: bool) -> float:
    """Serve each need of customer i, in order of time, from the cheapest of the visits in `work`.

    Args:
        i: A customer that has no deliveries in the state.
        penalty: Per weight beyond a vehicle's capacity or the supply.
        commit: Whether the quantities are written to the state.

    Returns:
        The mean cost of carrying, holding, shortages and penalties.
    """
    _, scenarios, products, periods = data.need.shape
    stock_cost = 0.0
    transport_cost = 0.0
    constrained = False
    for s in range(scenarios):
        for t in range(periods):
            k = work.vehicle[t]
            if k >= 0:
                work.room[t] = data.capacity[k] - state.load[t, k, s]
            else:
                work.room[t] = 0.0
            work.headroom[t] = data.headroom[i, s, t]
        for m in range(products):
            holding = data.holding[i, s, m]
            for t in range(periods):
                work.supply_left[t] = data.supply[m, t] - state.shipped[s, m, t]
            # Where holding is cheaper here than at the supplier, goods may also be left over at the end.
            # They count as an unlimited need after the last period, which costs nothing to lose.
            dues = periods + (holding < 0)
            for due in range(dues):
                need = data.need[i, s, m, due] if due < periods else FORBIDDEN
                shortage_cost = data.shortage[i, m] if due < periods else 0.0
                stored_until = min(due + data.stored_when_used, periods)
                while need > TOLERANCE:
                    # Find the cheapest visit, going back in time while the storage has space.
                    source = _LOST
                    price = shortage_cost
                    amount = need
                    space = need
                    for t in range(min(due, periods - 1), -1, -1):
                        if t < stored_until:
                            space = min(space, work.headroom[t])
                        if space <= TOLERANCE:
                            break
                        offer = work.unit_cost[t] + holding * (due - t)
                        if work.vehicle[t] >= 0 and offer < price:
                            free = min(work.room[t], _available_supply(data, work, t))
                            if free > TOLERANCE:
                                source = t
                                price = offer
                                amount = min(space, free)
                                continue
                            constrained = True
                            if offer + penalty < price and due < periods:
                                source = t
                                price = offer + penalty
                                amount = space
                    if source < 0:
                        stock_cost += shortage_cost * need
                        break

                    need -= amount
                    stock_cost += amount * holding * (due - source)
                    transport_cost += amount * (price - holding * (due - source))
                    work.room[source] -= amount
                    counted_until = periods if data.supply_keeps else source + 1
                    for t in range(source, counted_until):
                        work.supply_left[t] -= amount
                    for t in range(source, stored_until):
                        work.headroom[t] -= amount
                    if commit:
                        state.quantity[i, s, m, source] += amount
    if commit:
        state.stock_cost[i] = stock_cost / scenarios
        state.constrained[i] = constrained
        _update_totals(data, state, i, 1.0)
        for t in range(periods):
            state.unit_cost[i, t] = work.unit_cost[t]
    return (stock_cost + transport_cost) / int(scenarios)


@fastmath_inner
def _available_supply(data: IrpData, work: IrpWorkspace, t: int) -> float:
    """What can be shipped in period t. Where supply keeps, later shipments must remain possible."""
    left: float = work.supply_left[t]
    if data.supply_keeps and data.supply_binds:
        for later in range(t + 1, len(work.supply_left)):
            left = min(left, work.supply_left[later])
    return left


@fastmath_inner
def _update_totals(data: IrpData, state: IrpState, i: int, sign: float) -> None:
    """Add a customer's quantities to the loads and shipments (`sign` 1), or subtract and clear them (-1)."""
    _, scenarios, products, periods = data.need.shape
    for t in range(periods):
        if state.vehicle[i, t] < 0:
            continue
        add_load(state, i, t, sign)
        counted_until = periods if data.supply_keeps else t + 1
        total = 0.0
        for s in range(scenarios):
            for m in range(products):
                total += state.quantity[i, s, m, t]
                if data.supply_binds:
                    for later in range(t, counted_until):
                        state.shipped[s, m, later] += sign * state.quantity[i, s, m, t]
                if sign < 0:
                    state.quantity[i, s, m, t] = 0.0
        state.drop[i, t] = total / scenarios if sign > 0 else 0.0


@fastmath_inner
def cancel(data: IrpData, state: IrpState, i: int) -> None:
    """Take away a customer's deliveries, but not its visits."""
    _update_totals(data, state, i, -1.0)


@fastmath_inner
def reallocate(data: IrpData, state: IrpState, work: IrpWorkspace, i: int, penalty: float) -> None:
    """Choose a customer's quantities again, for the visits that it has."""
    cancel(data, state, i)
    for t in range(len(work.vehicle)):
        work.vehicle[t] = state.vehicle[i, t]
        work.unit_cost[t] = work.carrying_cost[i, t]
    allocate(data, state, work, i, penalty, True)


@source_inlined
def repair_excess(data: IrpData, state: IrpState, work: IrpWorkspace, penalty: float) -> None:
    """Reallocate the customers of each route that exceeds its capacity or the supply, until it no longer does."""
    beyond_supply = supply_excess(data, state) > 0
    for t in range(state.length.shape[0]):
        for k in range(state.length.shape[1]):
            length = state.length[t, k]
            if length and (beyond_supply or overload(data, state, t, k) > 0):
                first = below(work.random, length)
                for step in range(length):
                    i = state.stops[t, k, (first + step) % length]
                    reallocate(data, state, work, i, penalty)
                    beyond_supply = beyond_supply and supply_excess(data, state) > 0
                    if not beyond_supply and overload(data, state, t, k) == 0:
                        break


@source_inlined
def reallocate_stale(data: IrpData, state: IrpState, work: IrpWorkspace, penalty: float) -> None:
    """Reallocate the customers whose carrying costs have changed, or who may now find more room."""
    n, periods = state.vehicle.shape
    first = below(work.random, n)
    for step in range(n):
        i = first + step
        if i >= n:
            i -= n
        stale = state.constrained[i] == 1
        for t in range(periods):
            visited = state.vehicle[i, t] >= 0
            change = state.unit_cost[i, t] - work.carrying_cost[i, t]
            stale |= visited & (abs(change) > TOLERANCE)
        if stale:
            reallocate(data, state, work, i, penalty)
