"""Counter-based random numbers: they depend on names, not on the order in which they are asked for.

A draw is a hash of the seed, the names of what is drawn, and the run. So two plans meet the same delays (common random
numbers), and results do not change with row order, batch size or the number of workers.
"""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from freightloop.model.arrays import Floats

_STEP = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment
DRAW_BITS = 52  # with a half added, such a number still fits a double exactly


def stream_key(seed: int, *names: str | int) -> int:
    """The 64-bit key of one stream of draws, such as `stream_key(1, "score", "service", "S7")`."""
    text = "\x1f".join(map(str, (seed, *names)))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def uniforms(keys: ArrayLike, runs: ArrayLike) -> Floats:
    """Draws strictly between 0 and 1, from the generator SplitMix64.

    Args:
        keys: The streams, as `stream_key` gives them.
        runs: The numbers of the runs, from 0.

    Returns:
        A row per key and a column per run.
    """
    key_column = np.asarray(keys, dtype=np.uint64)[:, None]
    bits = splitmix(key_column, np.asarray(runs, dtype=np.uint64))
    draws: Floats = (bits.astype(np.float64) + 0.5) / 2.0**DRAW_BITS
    return draws


def splitmix(key: Any, run: Any) -> Any:
    """The `DRAW_BITS` bits of a stream's draw in one run. It takes arrays of uint64, or scalars in compiled code."""
    bits = key + (run + np.uint64(1)) * _STEP
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = bits ^ (bits >> np.uint64(31))
    return bits >> np.uint64(64 - DRAW_BITS)


def generator(seed: int, *names: str | int) -> np.random.Generator:
    """A NumPy generator of its own for one named purpose, such as a search or one sample."""
    return np.random.default_rng(stream_key(seed, *names))
