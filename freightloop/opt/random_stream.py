"""Random draws inside compiled searches. The state is an array, so each thread has a stream of its own."""

import numpy as np
from numpy.typing import NDArray

from freightloop.jit import inner

Random = NDArray[np.uint64]

_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)


def new_random(seed: int) -> Random:
    """The state of a new stream."""
    return np.array([seed], dtype=np.uint64)


@inner
def uniform(random: Random) -> float:
    """Uniform on [0, 1), from the high bits of Knuth's 64-bit congruential generator."""
    random[0] = random[0] * _MULTIPLIER + _INCREMENT
    return float(random[0] >> np.uint64(11)) / 2.0**53


@inner
def below(random: Random, count: int) -> int:
    """A whole number from 0 to `count - 1`, each equally likely."""
    return int(uniform(random) * count)
