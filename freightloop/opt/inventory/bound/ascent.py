"""Better prices, by subgradient steps on the routes of the pool."""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.opt.inventory.bound.pool import Pool, best_in_pool, load_route, set_prices
from freightloop.opt.inventory.bound.relaxation import Branch, Prices, Relaxation
from freightloop.opt.inventory.bound.variants import try_variant
from freightloop.opt.inventory.kernel import entry, inner, spliced

_VARIANTS = 8  # new routes tried per step and slot


class Usage(NamedTuple):
    """What the best routes take, at the current prices."""

    parcel: Floats  # [parcel, s]
    row: Floats  # [row, s]
    visit: Floats  # [t, i]
    counted: Floats  # of each of the branch's counts
    arc: Floats  # [t, fleet, from, to] summed over the steps


def new_usage(problem: Relaxation, prices: Prices, branch: Branch) -> Usage:
    return Usage(*(np.zeros(like.shape) for like in (problem.size, *prices, branch.allowed)))


@entry
def ascend(
    problem: Relaxation,
    prices: Prices,
    branch: Branch,
    pool: Pool,
    usage: Usage,
    mean: Prices,
    steps: int,
    pace: float,
    drift: float,
) -> None:
    """Move `prices`, and add them up in `mean`: they zigzag, and their mean gives the better bound."""
    for _ in range(steps):
        pool.clock[0] += 1
        set_prices(problem, prices, branch, pool)
        for slot in range(len(pool.leader)):
            t, fleet = divmod(slot, len(problem.capacity))
            highest = best_in_pool(problem, pool, slot, 0.0, drift)
            for _ in range(0 if pool.complete else _VARIANTS):
                highest = try_variant(problem, branch.allowed[t, fleet], pool, slot, highest)
            if highest > 0:
                _drive(problem, branch, pool, usage, pool.leader[slot])
        _step_rows(problem, prices, usage, mean, pace, 1 / steps)
        _step_visits(problem, prices, branch, usage, mean, pace, 1 / steps)


@spliced
def _drive(problem: Relaxation, branch: Branch, pool: Pool, usage: Usage, route: int) -> None:
    t, fleet = divmod(pool.slot[route], len(problem.capacity))
    copies = problem.vehicles[fleet]
    load_route(problem, pool, route, usage.parcel, copies)
    pool.last_used[route] = pool.clock[0]
    pool.share[route] += copies
    here = len(problem.km) - 1
    for position in range(pool.length[route]):
        stop = pool.stops[route, position]
        usage.visit[t, stop] += copies
        usage.arc[t, fleet, here, stop] += copies
        for count in range(len(branch.arcs)):
            inside = True
            for axis, index in enumerate((t, fleet, here, stop)):
                inside &= branch.arcs[count, axis, 0] <= index < branch.arcs[count, axis, 1]
            usage.counted[count] += copies * inside
        here = stop


@inner
def _step_rows(problem: Relaxation, prices: Prices, usage: Usage, mean: Prices, pace: float, weight: float) -> None:
    """Each price moves by a share of its own size, so that rare needs reach their high prices quickly."""
    for parcel in range(len(problem.size)):
        taken = usage.parcel[parcel]
        for link in range(problem.first_row[parcel], problem.first_row[parcel + 1]):
            total = usage.row[problem.rows[link]]
            for s in range(len(taken)):
                total[s] += taken[s]
        for s in range(len(taken)):
            taken[s] = 0.0
    for row in range(len(problem.limit)):
        for s in range(problem.limit.shape[1]):
            price, limit = prices.row[row, s], problem.limit[row, s]
            over = (usage.row[row, s] - limit) / max(limit, 0.2 * usage.row[row, s], 1e-9)
            size = abs(problem.worth[row] - price) + 0.3 * problem.unit_scale
            prices.row[row, s], usage.row[row, s] = max(price + pace * size * over, 0.0), 0.0
            mean.row[row, s] += weight * prices.row[row, s]


@inner
def _step_visits(
    problem: Relaxation, prices: Prices, branch: Branch, usage: Usage, mean: Prices, pace: float, weight: float
) -> None:
    for t in range(prices.visit.shape[0]):
        for i in range(prices.visit.shape[1]):
            price = prices.visit[t, i]
            price += pace * (price + 2 * problem.stop_scale) * (usage.visit[t, i] - 1)
            prices.visit[t, i], usage.visit[t, i] = max(price, 0.0), 0.0
            mean.visit[t, i] += weight * prices.visit[t, i]
    for count in range(len(prices.counts)):
        price, over = prices.counts[count], branch.sign[count] * (usage.counted[count] - branch.limit[count])
        prices.counts[count], usage.counted[count] = (
            max(price + pace * (price + 6 * problem.stop_scale) * over, 0.0),
            0.0,
        )
        mean.counts[count] += weight * prices.counts[count]
