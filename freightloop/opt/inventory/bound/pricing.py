"""The most profitable route of all, which turns prices into a proven bound.

With the vehicle's capacity priced by a cutoff, what a stop earns depends only on the km driven to
it, and is convex and falling in them. So is the most that the rest of a route can earn, which a
table over all subsets of customers therefore bounds from above by interpolating between a few
distances. A depth-first search under those ceilings values the few remaining routes exactly.
"""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.opt.inventory.bound.pool import Pool, Routes, best_in_pool, profit, set_prices, stop_earnings
from freightloop.opt.inventory.bound.relaxation import Branch, Prices, Relaxation
from freightloop.opt.inventory.bound.variants import keep_trial
from freightloop.opt.inventory.kernel import entry, inner, spliced

_POINTS = 20  # distances in the tables
_LEVELS = 3  # sets of cutoffs, each of which gives a ceiling
_QUICK_NODES = 400  # under the first ceiling alone
_NONE = -1e100


class Tables(NamedTuple):
    spacing: float  # km between two points
    cutoff: Floats  # [level, s]
    at_stop: Floats  # [level, i, point] what the stop earns
    onward: Floats  # [level, visited, i, point] what it and the rest of the route can earn
    earned: Floats  # [depth, level] by the path so far, at most
    driven: Floats  # [depth]
    ceiling: Floats  # [depth, i] for going on to i
    best: Floats  # [slot] the most that a route earns
    listed: Routes


def new_tables(problem: Relaxation, slots: int, most_listed: int) -> Tables:
    n = len(problem.km) - 1
    long_route = max(2 * problem.km.max(), 0.6 * n * problem.km.mean())
    return Tables(
        spacing=float(long_route / (_POINTS - 1)) or 1.0,
        cutoff=np.zeros((_LEVELS, problem.size.shape[1])),
        at_stop=np.zeros((_LEVELS, n, _POINTS)),
        onward=np.zeros((_LEVELS, 1 << n, n, _POINTS)),
        earned=np.zeros((n + 1, _LEVELS)),
        driven=np.zeros(n + 1),
        ceiling=np.zeros((n + 1, n)),
        best=np.zeros(slots),
        listed=Routes(
            np.zeros(slots + 1, np.int64), np.zeros((most_listed, n), np.int64), np.zeros(most_listed, np.int64), True
        ),
    )


@entry
def most_profit(
    problem: Relaxation, prices: Prices, branch: Branch, pool: Pool, tables: Tables, slack: float, nodes: int
) -> float:
    """A proven limit on what all vehicles can earn. Better routes than the pool's are added to it.

    Each search stops within `slack` of its best route or after `nodes`, and then counts its ceiling.
    With no nodes at all only the pool is looked at. A negative slack lists every route that comes so
    near to the best; if that fails, the limit is infinite.
    """
    set_prices(problem, prices, branch, pool)
    total = 0.0
    for slot in range(len(pool.leader)):
        t, fleet = divmod(slot, len(problem.capacity))
        allowed, ceiling, done = (
            branch.allowed[t, fleet],
            best_in_pool(problem, pool, slot, max(-slack, 0.0), 0.0),
            True,
        )
        for level in range(_LEVELS if nodes else 0):
            best = best_in_pool(problem, pool, slot, 0.0, 0.0)
            _choose_cutoffs(problem, pool, tables, slot, level)
            _tabulate(problem, allowed, pool, tables, t, fleet, level)
            most = nodes if level == _LEVELS - 1 else min(nodes, _QUICK_NODES)
            ceiling, done = _explore(problem, allowed, pool, tables, slot, level + 1, best, slack, most)
            if done:
                break
        if slack < 0 and not done:
            return np.inf
        tables.best[slot] = ceiling
        total += problem.vehicles[fleet] * ceiling
    return total


@inner
def _choose_cutoffs(problem: Relaxation, pool: Pool, tables: Tables, slot: int, level: int) -> None:
    """Those of the best known route; higher ones, for heavier routes; and lower ones, for lighter routes."""
    for s in range(tables.cutoff.shape[1]):
        known = pool.cutoff[pool.leader[slot], s]
        tables.cutoff[level, s] = (
            known if level == 0 else known + 0.2 * problem.unit_scale if level == 1 else 0.3 * known
        )


@spliced
def _tabulate(problem: Relaxation, allowed: Flags, pool: Pool, tables: Tables, t: int, fleet: int, level: int) -> None:
    n, empty = len(problem.km) - 1, problem.empty_cost[fleet]
    cutoff, at_stop, onward = tables.cutoff[level], tables.at_stop[level], tables.onward[level]
    points = at_stop.shape[1] if problem.load_cost[fleet] > 0 else 1
    fee, per_km = pool.fee[t, fleet], 1 / tables.spacing
    tables.earned[0, level] = 0.0
    for s in range(len(cutoff)):
        tables.earned[0, level] += problem.capacity[fleet] * cutoff[s] / len(cutoff)
    for i in range(n):
        for point in range(points):
            toll = problem.load_cost[fleet] * point * tables.spacing
            at_stop[i, point] = stop_earnings(problem, pool, t * n + i, toll, cutoff) / len(cutoff)
    for visited in range((1 << n) - 1, 0, -1):
        for i in range(n):
            if not visited >> i & 1:
                continue
            best = onward[visited, i]
            for point in range(points):
                best[point] = -empty * problem.km[i, n]
            for j in range(n):
                if allowed[i, j] and not visited >> j & 1:
                    shift = problem.km[i, j] * per_km
                    _raise_to(best, onward[visited | 1 << j, j], points, shift, fee[i, j])
            for point in range(points):
                best[point] += at_stop[i, point]


@inner
def _raise_to(best: Floats, later: Floats, points: int, shift: float, cost: float) -> None:
    """best[p] = max(best[p], later at p + shift - cost). Beyond its last point a falling curve counts as flat."""
    if later[min(int(shift), points - 1)] - cost <= best[points - 1]:
        return
    whole = min(int(shift), points - 1)
    part, near, far, inside = shift - whole, later[whole:], later[whole + 1 :], points - 1 - whole
    for point in range(inside):
        value = near[point] + part * (far[point] - near[point]) - cost
        best[point] = value if value > best[point] else best[point]
    last, rest = later[points - 1] - cost, best[inside:points]
    for point in range(len(rest)):
        rest[point] = last if last > rest[point] else rest[point]


@inner
def _at(curve: Floats, place: float) -> float:
    whole = int(place)
    if whole >= len(curve) - 1:
        return float(curve[len(curve) - 1])
    return float(curve[whole] + (place - whole) * (curve[whole + 1] - curve[whole]))


@spliced
def _explore(
    problem: Relaxation,
    allowed: Flags,
    pool: Pool,
    tables: Tables,
    slot: int,
    levels: int,
    best: float,
    slack: float,
    nodes: int,
) -> tuple[float, bool]:
    """A limit on any route's profit, and whether the search came to its end."""
    (t, fleet), trial = divmod(slot, len(problem.capacity)), len(pool.length) - 1
    n, empty, path = len(problem.km) - 1, problem.empty_cost[fleet], pool.stops[trial]
    pool.slot[trial], tables.listed.first[slot + 1] = slot, tables.listed.first[slot]
    per_km = 1 / tables.spacing if problem.load_cost[fleet] > 0 else 0.0
    depth, visited, given_up, descended = 0, 0, best, True
    while depth >= 0:
        here, ceiling = path[depth - 1] if depth else n, tables.ceiling[depth]
        for j in range(n if descended else 0):
            ceiling[j] = np.inf if allowed[here, j] and not visited >> j & 1 else _NONE
            place = (tables.driven[depth] + problem.km[here, j]) * per_km
            for level in range(levels):
                rest = _at(tables.onward[level, visited | 1 << j, j], place) - pool.fee[t, fleet, here, j]
                ceiling[j] = min(ceiling[j], tables.earned[depth, level] + rest)
        stop = 0
        for j in range(n):
            stop = j if ceiling[j] > ceiling[stop] else stop
        descended = ceiling[stop] > best + slack and nodes > 0
        if not descended:
            given_up = max(given_up, ceiling[stop])
            depth, visited = depth - 1, visited & ~(1 << here)
            continue
        ceiling[stop], path[depth], nodes = _NONE, stop, nodes - 1
        depth, visited = depth + 1, visited | 1 << stop
        tables.driven[depth] = tables.driven[depth - 1] + problem.km[here, stop]
        going_home = np.inf
        for level in range(levels):
            gained = _at(tables.at_stop[level, stop], tables.driven[depth] * per_km) - pool.fee[t, fleet, here, stop]
            tables.earned[depth, level] = tables.earned[depth - 1, level] + gained
            going_home = min(going_home, tables.earned[depth, level] - empty * problem.km[stop, n])
        if going_home > best + min(slack, 0.0):
            pool.length[trial] = depth
            earned = profit(problem, pool, trial)
            if slack < 0 and earned > best + slack and not _list(tables.listed, slot, path, depth):
                nodes = 0
            if earned > best + 1e-12 * abs(best):
                best = earned
                keep_trial(pool)
    return max(best, given_up), nodes > 0


@inner
def _list(listed: Routes, slot: int, path: Ints, length: int) -> bool:
    """Add a route, if there is room."""
    end = listed.first[slot + 1]
    if end == len(listed.length):
        return False
    for position in range(len(path)):
        listed.stops[end, position] = path[position]
    listed.length[end], listed.first[slot + 1] = length, end + 1
    return True
