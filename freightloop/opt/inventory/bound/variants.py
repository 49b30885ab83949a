"""New routes for a pool that is not complete."""

from freightloop.model.arrays import Flags
from freightloop.opt.chance import below, chance
from freightloop.opt.inventory.bound.pool import Pool, profit, profit_ceiling
from freightloop.opt.inventory.bound.relaxation import Relaxation
from freightloop.opt.inventory.kernel import inner


@inner
def keep_trial(pool: Pool) -> None:
    """Put the route on trial in place of the one of its slot that has been idle for longest."""
    trial = len(pool.length) - 1
    slot = pool.slot[trial]
    oldest = pool.first[slot]
    for route in range(pool.first[slot], pool.first[slot + 1]):
        if pool.last_used[route] < pool.last_used[oldest]:
            oldest = route
    for position in range(pool.stops.shape[1]):
        pool.stops[oldest, position] = pool.stops[trial, position]
    for s in range(pool.cutoff.shape[1]):
        pool.cutoff[oldest, s] = pool.cutoff[trial, s]
    pool.length[oldest], pool.usable[oldest], pool.share[oldest] = pool.length[trial], True, 0.0
    pool.last_used[oldest], pool.next_look[oldest] = pool.clock[0], 0
    pool.leader[slot] = oldest


@inner
def try_variant(problem: Relaxation, allowed: Flags, pool: Pool, slot: int, highest: float) -> float:
    """Change a good route a little, and keep it if it earns more than `highest`. Returns the new highest."""
    n, random, trial = len(problem.km) - 1, pool.random, len(pool.length) - 1
    source = below(random, len(pool.leader)) if chance(random) < 0.2 else slot
    model = pool.leader[source]
    if chance(random) > 0.7:
        model = pool.first[source] + below(random, pool.first[source + 1] - pool.first[source])
    stops, length, path = pool.stops[model], pool.length[model], pool.stops[trial]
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
    pool.slot[trial], pool.length[trial] = slot, count
    for s in range(pool.cutoff.shape[1]):
        pool.cutoff[trial, s] = pool.cutoff[pool.leader[slot], s]
    enough = highest * (1 + 1e-12) + 1e-9
    if count and profit_ceiling(problem, pool, trial) > enough:
        earned = profit(problem, pool, trial)
        if earned > enough:
            keep_trial(pool)
            return earned
    return highest
