"""One run of the search, from hot to cold."""

import math
from typing import NamedTuple

import numpy as np

from freightloop.model.control import Control
from freightloop.model.inventory.instance import Instance, Plan, Scenarios
from freightloop.opt.inventory.search.moves import BEST, anneal
from freightloop.opt.inventory.search.state import NEVER, Data, new_scratch, new_state, plan_in, search_data

HOT, WARM, MILD, _COLD = 0.6, 0.15, 0.03, 0.01  # temperatures, as shares of the cost of driving to one stop
_WITHIN_LIMITS = 0.4  # the share of the time that the penalty aims to keep the search feasible
_CELLS_PER_CALL = 200_000  # between two looks at the clock


class Cooling(NamedTuple):
    steps: int
    heat: float = HOT


def search(
    instance: Instance, scenarios: Scenarios, cooling: Cooling, seed: int, control: Control, start: Plan = ()
) -> Plan:
    """The best routes found. Where the steps would not fit the time that is left, it cools by the clock."""
    if start and control.should_stop():
        return start
    data = search_data(instance, scenarios)
    states = new_state(data, start), new_state(data, start), new_state(data, start)
    work, scores = new_scratch(data, seed), np.array([NEVER, 0.0, NEVER])
    penalty = 3 * data.unit_scale if data.must_serve else data.prohibitive
    anneal(data, states, work, scores, 1, 0.0, penalty)
    scale, seconds = _cost_per_stop(data), control.seconds_left()
    batch = max(1, min(_CELLS_PER_CALL // data.need.size, cooling.steps // 200))
    for done in range(0, cooling.steps, batch):
        if control.should_stop():
            break
        by_clock = 1 - control.seconds_left() / seconds if math.isfinite(seconds) else 0.0
        temperature = scale * cooling.heat * (_COLD / cooling.heat) ** max(done / cooling.steps, by_clock)
        feasible = anneal(data, states, work, scores, batch, temperature, penalty) / batch
        if data.must_serve:
            penalty *= 1.1 if feasible < _WITHIN_LIMITS else 0.95
            penalty = min(max(penalty, 0.01 * data.unit_scale), 1e4 * data.unit_scale)
    return plan_in(states[BEST], instance)


def _cost_per_stop(data: Data) -> float:
    """A typical hop to a near neighbour or the supplier, with a vehicle half full."""
    n = len(data.nearest)
    hop = np.sort(data.km[:n], axis=1)[:, 1:6].mean()
    load = min(data.capacity.mean(), data.mean_need.sum(axis=0).max()) / 2
    return float(hop * (data.empty_cost + data.load_cost * load).min())
