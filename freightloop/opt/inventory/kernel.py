"""What the compiled loops of the search and of the bound share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from freightloop.jit import LEAN, cached

F = TypeVar("F", bound=Callable[..., Any])
Random = NDArray[np.uint64]  # the state of a stream of draws

_OPTIONS = LEAN | {"fastmath": {"reassoc", "contract", "nsz"}}  # reordering lets sums use vector instructions


def entry(function: F) -> F:
    """For a loop that Python calls."""
    return cached(function, **_OPTIONS)


def inner(function: F) -> F:
    """For a loop that only compiled code calls."""
    return cast(F, register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function))


def spliced(function: F) -> F:
    """For a step that is pasted into its caller. Numba compiles all that lies below a function anew with it."""
    return cast(F, numba.njit(inline="always")(function))


def new_random(seed: int) -> Random:
    return np.array([seed | 1], dtype=np.uint64)


@inner
def chance(random: Random) -> float:
    """Uniform on [0, 1), by xorshift."""
    bits = random[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    random[0] = bits
    return float(bits >> np.uint64(11)) / 2.0**53


@inner
def below(random: Random, count: int) -> int:
    return int(chance(random) * count)
