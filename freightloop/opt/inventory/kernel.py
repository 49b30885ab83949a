"""How the loops of the search and of the bound are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from freightloop.jit import LEAN, cached

F = TypeVar("F", bound=Callable[..., Any])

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
