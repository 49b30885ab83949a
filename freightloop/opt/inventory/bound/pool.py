"""The routes at hand, and what a route earns at given prices.

A slot is a period and a fleet, numbered `t * fleets + fleet`. Its vehicles all take its best route.
"""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.opt.chance import Random, new_random
from freightloop.opt.inventory.bound.relaxation import Branch, Prices, Relaxation
from freightloop.opt.inventory.kernel import inner

# Resting saves time on long lists, but answers late to the fast prices of rare needs. So short lists do without.
_LONGEST_REST, _ROUTES_PER_REST = 25, 150


class Routes(NamedTuple):
    """Routes, slot after slot."""

    first: Ints  # [slot], and the end
    stops: Ints  # [route, position]
    length: Ints
    complete: bool  # no other route is of use, so none need be looked for

    def only(self, kept: Flags) -> "Routes":
        before = np.concatenate([[0], kept.cumsum()])
        return Routes(before[self.first], self.stops[kept], self.length[kept], self.complete)


class Pool(NamedTuple):
    """Routes and their workspace. Arrays by route have one more row at the end, for a route on trial."""

    complete: bool
    first: Ints
    slot: Ints  # by route, as are the next eight
    stops: Ints
    length: Ints
    usable: Flags
    last_used: Ints
    next_look: Ints
    share: Floats  # how often it was the best, of late
    value: Floats  # at least its profit, when it was last looked at
    cutoff: Floats  # [route, s] the earnings per weight below which a parcel found no room
    leader: Ints  # [slot] the route that was the best last time
    clock: Ints
    random: Random
    fee: Floats  # [t, fleet, from, to] the cost of driving an arc empty, and the prices on it
    margin: Floats  # [parcel, s] gain less prices, per weight
    parcels: Ints  # of the route in hand
    toll: Floats  # the cost of carrying each of those
    aboard: Floats  # [s]
    least: Floats  # [s]

    def routes(self) -> Routes:
        return Routes(self.first, self.stops[:-1].astype(np.int8), self.length[:-1].astype(np.int8), self.complete)


def blank_routes(problem: Relaxation, periods: int, each: int) -> Routes:
    """Room for so many routes in each slot."""
    first = each * np.arange(periods * len(problem.capacity) + 1)
    return Routes(first, np.zeros((first[-1], len(problem.km) - 1), np.int64), np.zeros(first[-1], np.int64), False)


def new_pool(problem: Relaxation, routes: Routes) -> Pool:
    (parcels, samples), fleets, n = problem.size.shape, len(problem.capacity), len(problem.km) - 1
    slots, rows = len(routes.first) - 1, len(routes.length) + 1
    return Pool(
        complete=routes.complete,
        first=routes.first,
        slot=np.append(np.repeat(np.arange(slots), np.diff(routes.first)), 0),
        stops=np.concatenate([routes.stops, np.zeros((1, n), np.int64)]),
        length=np.append(routes.length, 0).astype(np.int64),
        usable=np.zeros(rows, np.bool_),
        last_used=np.zeros(rows, np.int64),
        next_look=np.zeros(rows, np.int64),
        share=np.zeros(rows),
        value=np.zeros(rows),
        cutoff=np.zeros((rows, samples)),
        leader=routes.first[:-1].copy(),
        clock=np.ones(1, np.int64),
        random=new_random(1),
        fee=np.zeros((slots // fleets, fleets, n + 1, n)),
        margin=np.zeros((parcels, samples)),
        parcels=np.zeros(parcels, np.int64),
        toll=np.zeros(parcels),
        aboard=np.zeros(samples),
        least=np.zeros(samples),
    )


def restrict(pool: Pool, branch: Branch) -> None:
    """Mark the routes that a branch allows."""
    n = pool.stops.shape[1]
    before = np.concatenate([np.full_like(pool.stops[:, :1], n), pool.stops[:, :-1]], axis=1)
    allowed = branch.allowed.reshape(-1, n + 1, n)[pool.slot[:, None], before, pool.stops]
    pool.usable[:] = (allowed | (np.arange(n) >= pool.length[:, None])).all(axis=1) & (pool.length > 0)
    pool.next_look[:] = 0


@inner
def set_prices(problem: Relaxation, prices: Prices, branch: Branch, pool: Pool) -> None:
    periods, fleets, places, n = pool.fee.shape
    for t in range(periods):
        for fleet in range(fleets):
            for i in range(places):
                for j in range(n):
                    pool.fee[t, fleet, i, j] = problem.empty_cost[fleet] * problem.km[i, j] + prices.visit[t, j]
    for count in range(len(branch.arcs)):
        arcs, price = branch.arcs[count], branch.sign[count] * prices.counts[count]
        for t in range(arcs[0, 0], arcs[0, 1] if price else 0):
            for fleet in range(arcs[1, 0], arcs[1, 1]):
                for i in range(arcs[2, 0], arcs[2, 1]):
                    for j in range(arcs[3, 0], arcs[3, 1]):
                        pool.fee[t, fleet, i, j] += price
    for parcel in range(len(problem.size)):
        for s in range(problem.size.shape[1]):
            pool.margin[parcel, s] = problem.gain[parcel, s]
        for link in range(problem.first_row[parcel], problem.first_row[parcel + 1]):
            price_of_row, margin = prices.row[problem.rows[link]], pool.margin[parcel]
            for s in range(len(margin)):
                margin[s] -= price_of_row[s]


@inner
def stop_earnings(problem: Relaxation, pool: Pool, visit: int, toll: float, cutoff: Floats) -> float:
    """What a visit's parcels earn above their toll and the cutoff, summed over the scenarios."""
    total = 0.0
    for parcel in range(problem.first_parcel[visit], problem.first_parcel[visit + 1]):
        size, margin = problem.size[parcel], pool.margin[parcel]
        for s in range(len(size)):
            above = margin[s] - toll - cutoff[s]
            total += size[s] * (above if above > 0 else 0.0)
    return total


@inner
def profit_ceiling(problem: Relaxation, pool: Pool, route: int) -> float:
    """With any cutoffs, at least the route's profit; with those that `profit` sets, exactly that."""
    n, cutoff = len(problem.km) - 1, pool.cutoff[route]
    t, fleet = divmod(pool.slot[route], len(problem.capacity))
    here, driven, earned, fees = n, 0.0, 0.0, 0.0
    for s in range(len(cutoff)):
        earned += problem.capacity[fleet] * cutoff[s]
    for position in range(pool.length[route]):
        i = pool.stops[route, position]
        driven += problem.km[here, i]
        earned += stop_earnings(problem, pool, t * n + i, problem.load_cost[fleet] * driven, cutoff)
        fees += pool.fee[t, fleet, here, i]
        here = i
    return float(earned / len(cutoff) - fees - problem.empty_cost[fleet] * problem.km[here, n])


@inner
def _gather(problem: Relaxation, pool: Pool, route: int) -> int:
    """Note the parcels that a route could carry, with their tolls, and count them."""
    n = len(problem.km) - 1
    t, fleet = divmod(pool.slot[route], len(problem.capacity))
    here, driven, count = n, 0.0, 0
    for position in range(pool.length[route]):
        i = pool.stops[route, position]
        driven += problem.km[here, i]
        here = i
        for parcel in range(problem.first_parcel[t * n + i], problem.first_parcel[t * n + i + 1]):
            pool.parcels[count], pool.toll[count] = parcel, problem.load_cost[fleet] * driven
            count += 1
    return count


@inner
def _weigh(problem: Relaxation, pool: Pool, count: int, cutoff: Floats) -> None:
    """In each scenario, the weight of the gathered parcels that earn above the cutoff, and the least they earn."""
    aboard, least = pool.aboard, pool.least
    for s in range(len(cutoff)):
        aboard[s], least[s] = 0.0, np.inf
    for index in range(count):
        size, margin, toll = problem.size[pool.parcels[index]], pool.margin[pool.parcels[index]], pool.toll[index]
        for s in range(len(cutoff)):
            earned, weight, lowest = margin[s] - toll, size[s], least[s]
            taken = earned > cutoff[s]
            aboard[s] += weight if taken else 0.0
            least[s] = earned if taken & (earned < lowest) else lowest


@inner
def profit(problem: Relaxation, pool: Pool, route: int) -> float:
    """Raise each scenario's cutoff, a parcel at a time, until the rest fit the vehicle."""
    count, cutoff = _gather(problem, pool, route), pool.cutoff[route]
    capacity, overloaded = problem.capacity[pool.slot[route] % len(problem.capacity)], 1
    for s in range(len(cutoff)):
        cutoff[s] = 0.0
    while overloaded:
        _weigh(problem, pool, count, cutoff)
        overloaded = 0
        for s in range(len(cutoff)):
            over, raised, kept = pool.aboard[s] > capacity, pool.least[s], cutoff[s]
            cutoff[s] = raised if over else kept
            overloaded += over
    return profit_ceiling(problem, pool, route)


@inner
def load_route(problem: Relaxation, pool: Pool, route: int, usage: Floats, copies: int) -> None:
    """Add to `usage` what so many vehicles carry on a route whose profit was just found."""
    count, cutoff, aboard = _gather(problem, pool, route), pool.cutoff[route], pool.aboard
    capacity = problem.capacity[pool.slot[route] % len(problem.capacity)]
    _weigh(problem, pool, count, cutoff)
    for index in range(count):
        parcel, toll = pool.parcels[index], pool.toll[index]
        size, margin, used = problem.size[parcel], pool.margin[parcel], usage[parcel]
        for s in range(len(cutoff)):
            earned, weight, room = margin[s] - toll, size[s], capacity - aboard[s]
            part = (room if room < weight else weight) if (earned == cutoff[s]) & (earned > 0) else 0.0
            aboard[s] += part
            used[s] += copies * (weight if earned > cutoff[s] else part)


@inner
def best_in_pool(problem: Relaxation, pool: Pool, slot: int, near: float, drift: float) -> float:
    """The highest profit, or 0 for staying at home. A route that earns it becomes the leader.

    Routes within `near` of it are valued exactly. With a `drift`, by which profits may change in a step,
    a route rests until it could have caught up, so the answer is only an estimate.
    """
    first, count, clock = pool.first[slot], pool.first[slot + 1] - pool.first[slot], pool.clock[0]
    longest_rest = min(len(pool.length) // _ROUTES_PER_REST, _LONGEST_REST)
    highest, start = 0.0, pool.leader[slot] - first
    for step in range(count):
        route = first + start + step - (count if start + step >= count else 0)
        if not pool.usable[route] or (drift > 0 and pool.next_look[route] > clock):
            continue
        value = profit_ceiling(problem, pool, route)
        if value > highest - near:
            value = profit(problem, pool, route)
            if value > highest:
                highest, pool.leader[slot] = value, route
        pool.value[route] = value
        if drift > 0:
            pool.next_look[route] = clock + int(min((highest - value) / drift, longest_rest))
    return highest
