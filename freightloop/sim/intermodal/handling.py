"""Waiting in a terminal, for compiled code. `closures` has a row per run."""

from typing import Any

from freightloop.jit import routine
from freightloop.model.arrays import Records
from freightloop.model.intermodal import compiled_rules  # noqa: F401
from freightloop.model.intermodal.rules import transfer_hours


@routine
def when_open(closures: Records, row: int, terminal: int, time: float) -> float:
    """The first moment from `time` on at which the terminal lifts."""
    for index in range(closures.shape[1]):
        closure = closures[row, index]
        if closure.terminal == terminal and closure.since <= time < closure.until:
            time = closure.until
    return time


@routine
def ready_for(
    step: Any, arrived: float, order_containers: int, terminals: Records, now: float, closures: Records, row: int
) -> float:
    """When cargo that reached a step's terminal can leave it, if it need not queue.

    Args:
        step: A `layout.STEP`.
        arrived: When the cargo got there, or was released.
        order_containers: Those of the whole order, which set the time of a transfer.
        terminals: The network's table.
        now: The present, before which nothing leaves; minus infinity unless replanning.
        closures: Those of each run.
        row: The run's place in the batch.
    """
    if step.transfers:
        arrived = when_open(closures, row, step.terminal, arrived)
        arrived += transfer_hours(terminals[step.terminal], order_containers)
    return when_open(closures, row, step.terminal, max(arrived, now))
