"""What an engine reports about some runs."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from freightloop.model.arrays import Floats

# Why a boarding failed. 0 means that it did not. Up to `CUT_OFF` the cargo was late; then the service had not left.
LATE, QUEUED, CUT_OFF, NO_SLOT, NOT_RUN = 1, 2, 3, 4, 5
# What became of an order, besides 0: it kept to its plan.
MISSED, UNDELIVERED = 1, 2
# What is counted at a terminal with cranes. The misses are those that the wait caused.
TRANSFERS, HOURS_WAITED, MISSES = range(3)


class Outcome(NamedTuple):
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
        return cls(
            transport=np.zeros((runs, orders)),
            time=np.zeros((runs, orders)),
            co2_kg=np.zeros((runs, orders)),
            arrival=np.full((runs, orders), -np.inf),
            fate=np.zeros((runs, orders), dtype=np.int8),
            cause=np.zeros((runs, legs), dtype=np.int8),
            too_late=np.empty((runs, legs)),
            gate_hours=np.empty((runs, legs)),
            queues=np.zeros((runs, queues, MISSES + 1)),
        )

    def first(self, runs: int) -> "Outcome":
        return Outcome._make(array[:runs] for array in self)
