"""The delivery subproblem, one customer at a time.

Vehicles and supply may be exceeded at a penalty per unit. Raising it step by step lets those
customers give way first who lose least by it, which comes close to the LP in microseconds.
"""

from freightloop.opt.chance import below
from freightloop.opt.inventory.kernel import inner, spliced
from freightloop.opt.inventory.search.routes import carry, overdraft, overload
from freightloop.opt.inventory.search.state import NEVER, TINY, Data, Scratch, State


@inner
def fill(data: Data, state: State, work: Scratch, i: int, penalty: float, keep: bool) -> float:
    """The mean cost of serving each need of i, in turn, from the cheapest of the visits in `work`.

    The customer must have no deliveries in the state. With `keep` it is given these.
    """
    _, samples, products, periods = data.need.shape
    own, rest, pinched = 0.0, 0.0, False
    for s in range(samples):
        for t in range(periods):
            k = work.vehicle[t]
            work.room[t] = data.capacity[k] - state.load[t, k, s] if k >= 0 else 0.0
            work.headroom[t] = data.headroom[i, s, t]
        for m in range(products):
            holding = data.holding[i, s, m]
            for t in range(periods):
                work.supply_left[t] = data.supply[m, t] - state.shipped[s, m, t]
            # Where keeping is cheaper here than at the supplier, goods may also be left over at the end.
            for due in range(periods + (holding < 0)):
                need = data.need[i, s, m, due] if due < periods else NEVER
                loss = data.shortage[i, m] if due < periods else 0.0
                stored_until = min(due + data.stored_when_used, periods)
                while need > TINY:
                    source, price, amount, space = -1, loss, need, need
                    for t in range(min(due, periods - 1), -1, -1):
                        space = min(space, work.headroom[t]) if t < stored_until else space
                        if space <= TINY:
                            break
                        offer = work.unit_cost[t] + holding * (due - t)
                        if work.vehicle[t] >= 0 and offer < price:
                            free = min(work.room[t], _supply_for(data, work, t))
                            if free > TINY:
                                source, price, amount = t, offer, min(space, free)
                                continue
                            pinched = True
                            if offer + penalty < price and due < periods:
                                source, price, amount = t, offer + penalty, space
                    if source < 0:
                        own += loss * need
                        break
                    need -= amount
                    own += amount * holding * (due - source)
                    rest += amount * (price - holding * (due - source))
                    work.room[source] -= amount
                    for t in range(source, periods if data.supply_keeps else source + 1):
                        work.supply_left[t] -= amount
                    for t in range(source, stored_until):
                        work.headroom[t] -= amount
                    if keep:
                        state.quantity[i, s, m, source] += amount
    if keep:
        state.own_cost[i], state.pinched[i] = own / samples, pinched
        _book(data, state, i, 1.0)
        for t in range(periods):
            state.unit_cost[i, t] = work.unit_cost[t]
    return (own + rest) / int(samples)


@inner
def _supply_for(data: Data, work: Scratch, t: int) -> float:
    left: float = work.supply_left[t]
    if data.supply_keeps and data.supply_binds:
        for later in range(t + 1, len(work.supply_left)):
            left = min(left, work.supply_left[later])
    return left


@inner
def _book(data: Data, state: State, i: int, sign: float) -> None:
    """Add a customer's quantities to the totals, or cancel them."""
    _, samples, products, periods = data.need.shape
    for t in range(periods):
        if state.vehicle[i, t] < 0:
            continue
        carry(state, i, t, sign)
        total = 0.0
        for s in range(samples):
            for m in range(products):
                total += state.quantity[i, s, m, t]
                if data.supply_binds:
                    for later in range(t, periods if data.supply_keeps else t + 1):
                        state.shipped[s, m, later] += sign * state.quantity[i, s, m, t]
                if sign < 0:
                    state.quantity[i, s, m, t] = 0.0
        state.drop[i, t] = total / samples if sign > 0 else 0.0


@inner
def cancel(data: Data, state: State, i: int) -> None:
    _book(data, state, i, -1.0)


@inner
def refill(data: Data, state: State, work: Scratch, i: int, penalty: float) -> None:
    cancel(data, state, i)
    for t in range(len(work.vehicle)):
        work.vehicle[t], work.unit_cost[t] = state.vehicle[i, t], work.unit_now[i, t]
    fill(data, state, work, i, penalty, True)


@spliced
def give_way(data: Data, state: State, work: Scratch, penalty: float) -> None:
    """Let the customers of overloaded routes choose their quantities again, until they fit."""
    overdrawn = overdraft(data, state) > 0
    for t in range(state.length.shape[0]):
        for k in range(state.length.shape[1]):
            length = state.length[t, k]
            if length and (overdrawn or overload(data, state, t, k) > 0):
                first = below(work.random, length)
                for step in range(length):
                    refill(data, state, work, state.stops[t, k, (first + step) % length], penalty)
                    overdrawn = overdrawn and overdraft(data, state) > 0
                    if not overdrawn and overload(data, state, t, k) == 0:
                        break


@spliced
def catch_up(data: Data, state: State, work: Scratch, penalty: float) -> None:
    """New quantities for customers whose routes changed in cost, or who may now find more room."""
    n, periods = state.vehicle.shape
    first = below(work.random, n)
    for step in range(n):
        i = first + step - (n if first + step >= n else 0)
        stale = state.pinched[i] == 1
        for t in range(periods):
            stale |= (state.vehicle[i, t] >= 0) & (abs(state.unit_cost[i, t] - work.unit_now[i, t]) > TINY)
        if stale:
            refill(data, state, work, i, penalty)
