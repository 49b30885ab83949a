"""Crane queues for the array replay, which judging needs by the ten thousand runs.

One pass over the services cannot know who else will queue. So the replay is repeated with the
waits that the last pass implies. Each pass gets more of the past right, until nothing changes.
"""

import math
from typing import Any

import numpy as np

from freightloop.jit import kernel
from freightloop.model.arrays import Floats, Ints
from freightloop.model.intermodal.rules import MOMENT
from freightloop.scenarios.intermodal.scenarios import Calm
from freightloop.sim.intermodal.array_engine import VISIT, draw, one_pass, when_open
from freightloop.sim.intermodal.layout import Layout, Records
from freightloop.sim.intermodal.outcome import Outcome

_MOST_PASSES = 50


def precedence(shipment: Any, shipments: int) -> Any:
    """Added to an arrival time, so that cargo which comes together queues in the order of the plan."""
    return MOMENT / 2 * shipment / shipments


def replay_with_queues(layout: Layout, scenarios: Calm) -> Outcome:
    steps, chance = layout.steps[layout.transfers_by_crane], draw(layout, scenarios)
    visits = np.zeros((len(scenarios.runs), steps.size), VISIT)
    visits["handled"] = -math.inf
    cranes = [min(terminal.cranes or 0, steps.size) for terminal in layout.network.terminals]
    first_crane = np.cumsum([0, *cranes], dtype=np.int64)
    free_at, tie = np.empty(first_crane[-1]), precedence(steps["shipment"], max(1, layout.shipments.size))
    for _ in range(_MOST_PASSES):
        visits["count"] = 0
        outcome, _ = one_pass(layout, chance, visits)
        turns = np.argsort(visits["arrived"] + tie, axis=1)
        if not (steps.size and _serve(steps, turns, first_crane, chance.closures, free_at, visits)):
            break
    return outcome


@kernel
def _serve(steps: Records, turns: Ints, first_crane: Ints, closures: Records, free_at: Floats, visits: Records) -> bool:
    """First come, first served, each by the crane that is free soonest. True if any time changed."""
    changed = False
    for run in range(len(visits)):
        for crane in range(free_at.size):
            free_at[crane] = -math.inf
        for turn in range(steps.size):
            step, visit = steps[turns[run, turn]], visits[run, turns[run, turn]]
            if visit.count:
                crane = first_crane[step.terminal]
                for other in range(crane + 1, first_crane[step.terminal + 1]):
                    if free_at[other] < free_at[crane]:
                        crane = other
                begins = when_open(closures[run], step.terminal, max(visit.arrived, free_at[crane]))
                free_at[crane] = begins + 2 * step.lift * visit.count
                changed |= visit.handled != free_at[crane] + step.transfer
                visit.handled = free_at[crane] + step.transfer
    return changed
