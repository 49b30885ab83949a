"""What an engine reports about some runs."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from freightloop.model.arrays import Floats

# Why a boarding failed. 0 means that it did not.
LATE, QUEUED, NO_SLOT, NOT_RUN = 1, 2, 3, 4
# What became of an order, besides 0: it kept to its plan.
MISSED, UNDELIVERED = 1, 2


class Outcome(NamedTuple):
    """Each array has a row per run."""

    # A column per order:
    transport: Floats
    co2_kg: Floats
    arrival: Floats  # minus infinity if no container turned up
    fate: NDArray[np.int8]
    # A column per leg of each shipment:
    cause: NDArray[np.int8]
    too_late: Floats  # by how many hours; set only where the cause is LATE or QUEUED
    # Per terminal with cranes: the transfers, the hours that they waited, and the misses due to that.
    queues: Floats

    @classmethod
    def blank(cls, runs: int, orders: int, legs: int, queues: int = 0) -> Self:
        return cls(
            np.zeros((runs, orders)),
            np.zeros((runs, orders)),
            np.full((runs, orders), -np.inf),
            np.zeros((runs, orders), dtype=np.int8),
            np.zeros((runs, legs), dtype=np.int8),
            np.empty((runs, legs)),
            np.zeros((runs, queues, 3)),
        )

    def first(self, runs: int) -> "Outcome":
        return Outcome._make(array[:runs] for array in self)
