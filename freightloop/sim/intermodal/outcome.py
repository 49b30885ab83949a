"""What an engine reports about some runs."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from freightloop.model.arrays import Floats

# Why a boarding failed. The order matters: from `LATE` to `CUT_OFF`, the cargo was too late.
NO_FAILURE = 0
LATE = 1  # the service had left
QUEUED = 2  # the cargo would have been in time without its wait for a crane
CUT_OFF = 3  # the service had not left, but its cut-off had passed
NO_SLOT = 4
NOT_RUN = 5  # the service was cancelled

# The fate of an order, from the best to the worst.
AS_PLANNED = 0
MISSED = 1
UNDELIVERED = 2

# What is counted at a terminal with cranes. The misses are those that the wait caused.
QUEUE_MEASURES = 3
TRANSFERS, HOURS_WAITED, MISSES = range(QUEUE_MEASURES)


class ReplayOutcome(NamedTuple):
    """Each array has a row per run."""

    # A column per order:
    transport: Floats
    time: Floats
    co2_kg: Floats
    arrival: Floats  # minus infinity if no container turned up
    fate: NDArray[np.int8]
    # A column per leg of each shipment. The hours are set only where the cargo was late.
    cause: NDArray[np.int8]
    too_late: Floats
    gate_hours: Floats  # that its trucks had waited at gates since its last service
    # By terminal with cranes, and what is counted:
    queues: Floats

    @classmethod
    def blank(cls, runs: int, orders: int, legs: int, queues: int = 0) -> Self:
        """Arrays for an engine to fill. `legs` counts those of all shipments, `queues` the terminals with cranes."""
        return cls(
            transport=np.zeros((runs, orders)),
            time=np.zeros((runs, orders)),
            co2_kg=np.zeros((runs, orders)),
            arrival=np.full((runs, orders), -np.inf),
            fate=np.zeros((runs, orders), dtype=np.int8),
            cause=np.zeros((runs, legs), dtype=np.int8),
            too_late=np.empty((runs, legs)),
            gate_hours=np.empty((runs, legs)),
            queues=np.zeros((runs, queues, QUEUE_MEASURES)),
        )

    def first(self, runs: int) -> "ReplayOutcome":
        """The outcome of only the first runs, for a batch that was cut short."""
        return ReplayOutcome._make(array[:runs] for array in self)
