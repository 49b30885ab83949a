"""The routes met so far, and what a route earns at given prices."""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.opt.inventory.bound.relaxation import Branch, Prices, Relaxation
from freightloop.opt.inventory.kernel import Random, below, chance, inner, new_random, spliced

_ROUTES_KEPT = 24  # per period and fleet; the last place is for a route on trial
TRIAL = _ROUTES_KEPT


class Pool(NamedTuple):
    """The first six are by [t, fleet, route]."""

    stops: Ints
    length: Ints
    usable: Flags
    last_used: Ints
    share: Floats  # how often it was the best, of late
    cutoff: Floats  # by scenario: the earnings per weight below which a parcel found no room
    leader: Ints  # [t, fleet] the route that was the best last time
    clock: Ints
    random: Random
    fee: Floats  # [t, fleet, from, to] the cost of driving an arc empty, and the prices on it
    margin: Floats  # [parcel, s] gain less prices, per weight
    earnings: Floats  # a route's parcels in one scenario, as are the next two
    weights: Floats
    parcels: Ints
    toll: Floats  # [parcel] the cost of carrying it


def new_pool(relaxation: Relaxation, periods: int) -> Pool:
    parcels, samples = relaxation.size.shape
    routes = (periods, len(relaxation.capacity), _ROUTES_KEPT + 1)
    return Pool(
        stops=np.zeros((*routes, len(relaxation.km) - 1), np.int64),
        length=np.zeros(routes, np.int64),
        usable=np.zeros(routes, np.bool_),
        last_used=np.zeros(routes, np.int64),
        share=np.zeros(routes),
        cutoff=np.zeros((*routes, samples)),
        leader=np.zeros(routes[:2], np.int64),
        clock=np.ones(1, np.int64),
        random=new_random(0x9E3779B97F4A7C15),
        fee=np.zeros((*routes[:2], len(relaxation.km), len(relaxation.km) - 1)),
        margin=np.zeros((parcels, samples)),
        earnings=np.zeros(parcels),
        weights=np.zeros(parcels),
        parcels=np.zeros(parcels, np.int64),
        toll=np.zeros(parcels),
    )


def restrict(pool: Pool, branch: Branch) -> None:
    """Mark the routes that a branch allows."""
    periods, fleets, _, n = pool.stops.shape
    before = np.concatenate([np.full_like(pool.stops[..., :1], n), pool.stops[..., :-1]], axis=3)
    t, fleet = np.arange(periods)[:, None, None, None], np.arange(fleets)[:, None, None]
    fine = branch.allowed[t, fleet, before, pool.stops] | (np.arange(n) >= pool.length[..., None])
    pool.usable[:] = fine.all(axis=3) & (pool.length > 0)


@inner
def set_prices(problem: Relaxation, prices: Prices, branch: Branch, pool: Pool) -> None:
    periods, fleets, places, n = pool.fee.shape
    for t in range(periods):
        for fleet in range(fleets):
            for i in range(places):
                for j in range(n):
                    pool.fee[t, fleet, i, j] = problem.empty_cost[fleet] * problem.km[i, j] + prices.visit[t, j]
    for count in range(len(branch.arcs)):
        arcs = branch.arcs[count]
        for t in range(arcs[0, 0], arcs[0, 1]):
            for fleet in range(arcs[1, 0], arcs[1, 1]):
                for i in range(arcs[2, 0], arcs[2, 1]):
                    for j in range(arcs[3, 0], arcs[3, 1]):
                        pool.fee[t, fleet, i, j] += branch.sign[count] * prices.counts[count]
    for parcel in range(len(problem.size)):
        for s in range(problem.size.shape[1]):
            pool.margin[parcel, s] = problem.gain[parcel, s]
        for link in range(problem.first_row[parcel], problem.first_row[parcel + 1]):
            price, margin = prices.row[problem.rows[link]], pool.margin[parcel]
            for s in range(len(margin)):
                margin[s] -= price[s]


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
def profit_ceiling(problem: Relaxation, pool: Pool, t: int, fleet: int, route: int) -> float:
    """With any cutoffs, at least the route's profit; with those of `load_route`, exactly that."""
    n, cutoff = len(problem.km) - 1, pool.cutoff[t, fleet, route]
    here, driven, earned, fees = n, 0.0, 0.0, 0.0
    for s in range(len(cutoff)):
        earned += problem.capacity[fleet] * cutoff[s]
    for position in range(pool.length[t, fleet, route]):
        i = pool.stops[t, fleet, route, position]
        driven += problem.km[here, i]
        earned += stop_earnings(problem, pool, t * n + i, problem.load_cost[fleet] * driven, cutoff)
        fees += pool.fee[t, fleet, here, i]
        here = i
    return float(earned / len(cutoff) - fees - problem.empty_cost[fleet] * problem.km[here, n])


@inner
def load_route(problem: Relaxation, pool: Pool, t: int, fleet: int, route: int, usage: Floats, copies: int) -> None:
    """Fill the vehicle in each scenario with the parcels that earn most, and add `copies` of that to `usage`."""
    n = len(problem.km) - 1
    here, driven, count = n, 0.0, 0
    for position in range(pool.length[t, fleet, route]):
        i = pool.stops[t, fleet, route, position]
        driven += problem.km[here, i]
        here = i
        for parcel in range(problem.first_parcel[t * n + i], problem.first_parcel[t * n + i + 1]):
            pool.parcels[count], pool.toll[count] = parcel, problem.load_cost[fleet] * driven
            count += 1
    for s in range(problem.size.shape[1]):
        over, cutoff = -problem.capacity[fleet], 0.0
        for index in range(count):
            pool.earnings[index] = pool.margin[pool.parcels[index], s] - pool.toll[index]
            pool.weights[index] = problem.size[pool.parcels[index], s] * (pool.earnings[index] > 0)
            over += pool.weights[index]
        while over > 1e-9 * problem.capacity[fleet]:
            worst, cutoff = 0, np.inf
            for index in range(count):
                if pool.weights[index] > 0 and pool.earnings[index] < cutoff:
                    worst, cutoff = index, pool.earnings[index]
            unloaded = min(over, pool.weights[worst])
            pool.weights[worst] -= unloaded
            over -= unloaded
        pool.cutoff[t, fleet, route, s] = cutoff
        for index in range(count if copies else 0):
            usage[pool.parcels[index], s] += copies * pool.weights[index]


@spliced
def profit(problem: Relaxation, pool: Pool, t: int, fleet: int, route: int) -> float:
    load_route(problem, pool, t, fleet, route, pool.margin, int(np.int64(0)))
    return profit_ceiling(problem, pool, t, fleet, route)


@inner
def best_in_pool(problem: Relaxation, pool: Pool, t: int, fleet: int) -> float:
    """The highest profit, or 0 for staying at home. A route that earns it becomes the leader."""
    highest, first = 0.0, pool.leader[t, fleet]
    for step in range(_ROUTES_KEPT):
        route = (first + step) % _ROUTES_KEPT
        if pool.usable[t, fleet, route] and profit_ceiling(problem, pool, t, fleet, route) > highest:
            earned = profit(problem, pool, t, fleet, route)
            if earned > highest:
                highest, pool.leader[t, fleet] = earned, route
    return highest


@inner
def keep_trial(pool: Pool, t: int, fleet: int) -> None:
    """Put the route on trial in place of the one that has been idle for longest."""
    oldest = 0
    for route in range(_ROUTES_KEPT):
        if pool.last_used[t, fleet, route] < pool.last_used[t, fleet, oldest]:
            oldest = route
    for position in range(pool.stops.shape[3]):
        pool.stops[t, fleet, oldest, position] = pool.stops[t, fleet, TRIAL, position]
    for s in range(pool.cutoff.shape[3]):
        pool.cutoff[t, fleet, oldest, s] = pool.cutoff[t, fleet, TRIAL, s]
    pool.length[t, fleet, oldest], pool.usable[t, fleet, oldest] = pool.length[t, fleet, TRIAL], True
    pool.last_used[t, fleet, oldest], pool.share[t, fleet, oldest] = pool.clock[0], 0.0
    pool.leader[t, fleet] = oldest


@inner
def try_variant(problem: Relaxation, allowed: Flags, pool: Pool, t: int, fleet: int, highest: float) -> float:
    """Change a good route a little, and keep it if it earns more than `highest`. Returns the new highest."""
    n, random, path = len(problem.km) - 1, pool.random, pool.stops[t, fleet, TRIAL]
    when, whose = t, fleet
    if chance(random) < 0.2:
        when, whose = below(random, pool.leader.shape[0]), below(random, pool.leader.shape[1])
    model = pool.leader[when, whose] if chance(random) < 0.7 else below(random, _ROUTES_KEPT)
    stops, length = pool.stops[when, whose, model], pool.length[when, whose, model]
    added, place = below(random, n + n // 4), below(random, length + 1)
    dropped = below(random, length) if chance(random) < 0.5 else -1
    backwards, count = chance(random) < 0.1, 0
    for position in range(length + 1):
        if position == place and added < n:
            path[count], count = added, count + 1
        if position < length:
            stop = stops[length - 1 - position if backwards else position]
            if position != dropped and stop != added:
                path[count], count = stop, count + 1
    for position in range(count):
        if not allowed[path[position - 1] if position else n, path[position]]:
            return highest
    pool.length[t, fleet, TRIAL], trial = count, int(np.int64(TRIAL))
    for s in range(pool.cutoff.shape[3]):
        pool.cutoff[t, fleet, trial, s] = pool.cutoff[t, fleet, pool.leader[t, fleet], s]
    enough = highest * (1 + 1e-12) + 1e-9
    if count and profit_ceiling(problem, pool, t, fleet, trial) > enough:
        earned = profit(problem, pool, t, fleet, trial)
        if earned > enough:
            keep_trial(pool, t, fleet)
            return earned
    return highest
