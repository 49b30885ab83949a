"""Numba compilation that also works where no cache folder is writable."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile on first use, keep the machine code on disk if possible, and release the GIL."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True)(function))
    except RuntimeError:  # Numba found no folder for its cache
        return cast(F, numba.njit(nogil=True)(function))


def inner(function: F) -> F:
    """For a function that only compiled code calls. Without a bridge to Python it compiles far sooner."""
    return cast(F, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))
