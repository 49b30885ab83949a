"""Numba compilation for loops that allocate nothing, which halves the time that it takes."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Without reference counts and checks for division by zero there is far less code to optimize.
_LEAN = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}


def kernel(function: F) -> F:
    """Like `freightloop.jit.jit`, for a function that only fills the arrays that it is given."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_LEAN)(function))
    except RuntimeError:  # Numba found no folder for its cache
        return cast(F, numba.njit(nogil=True, **_LEAN)(function))


def part(function: F) -> F:
    """A function that only kernels call. Python must not: it has no entry for that."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_LEAN)(function))
