"""The decorator for loops that only compiled code calls."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def inner(function: F) -> F:
    """Such a loop must not allocate. In return no references are counted, which would take most of its time."""
    reordering = {"reassoc", "contract", "nsz"}  # lets sums use vector instructions
    return cast(F, register_jitable(_nrt=False, error_model="numpy", fastmath=reordering)(function))
