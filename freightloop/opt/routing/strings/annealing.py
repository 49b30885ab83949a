"""Steps of ruin and recreate, accepted by simulated annealing."""

import math
from typing import Any

import numpy as np

from freightloop.jit import jit
from freightloop.model.arrays import Floats
from freightloop.opt.routing.strings.recreate import recreate, sort_loose
from freightloop.opt.routing.strings.ruin import ruin
from freightloop.opt.routing.strings.state import (
    Problem,
    State,
    copy_route,
    cost_of,
    measure,
)


@jit
def anneal(
    problem: Problem, work: State, kept: State, best: State, loose: Any, keys: Floats, heat: Floats, seed: int
) -> None:
    """A step per temperature in `heat`. `work` is changed, and then copied to `kept` or restored from it."""
    np.random.seed(seed)
    for r in range(len(work.routes)):
        measure(problem, work, r)
        copy_route(work, kept, r)
        measure(problem, best, r)
    cost, least = cost_of(problem, kept), cost_of(problem, best)
    for temperature in heat:
        count = ruin(problem, work, loose)
        sort_loose(problem, loose, keys, count)
        recreate(problem, work, loose, count)
        new = cost_of(problem, work)
        source, target = kept, work
        if new < cost - temperature * math.log(1 - np.random.random()):
            source, target, cost = work, kept, new
        for r in range(len(work.routes)):
            if work.routes[r].changed:
                copy_route(source, target, r)
        for index in range(count):
            target.route_of[loose[index]] = source.route_of[loose[index]]
        if cost < least:
            least = cost
            for r in range(len(work.routes)):
                copy_route(kept, best, r)
            for stop in range(len(kept.route_of)):
                best.route_of[stop] = kept.route_of[stop]
