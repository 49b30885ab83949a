"""Numba compilation that is kept on disk, and that also works where no cache folder is writable."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from freightloop import compile_clock
from freightloop.jit.cache import CheckedCache
from freightloop.jit.uncompiled import JIT_DISABLED, uncompiled

F = TypeVar("F", bound=Callable[..., Any])

# Without reference counts and checks for division by zero there is far less code to compile and to run.
LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_rewrites": True}
# Reordering floating-point operations lets sums use vector instructions. Infinity and NaN keep their meaning.
_FASTMATH = LEAN | {"fastmath": {"reassoc", "contract", "nsz"}}


def jit(function: F) -> F:
    """Compile on first use, and release the GIL."""
    return _cached(function)


def kernel(function: F) -> F:
    """Like `jit`, for a function that allocates nothing: it only fills the arrays that it is given."""
    return _cached(function, **LEAN)


def inner(function: F) -> F:
    """A function that allocates nothing and that only compiled code calls. Python has no entry to it."""
    return cast(F, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **LEAN)(function))


def inlined(function: F) -> F:
    """Like `inner`, for the body of a hot loop: its code is copied into each caller."""
    return cast(F, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **LEAN)(function))


def fastmath_kernel(function: F) -> F:
    """Like `kernel`, but the compiler may reorder floating-point operations."""
    return _cached(function, **_FASTMATH)


def fastmath_inner(function: F) -> F:
    """A function that a `fastmath_kernel` calls, with the same options. Python calls it uncompiled."""
    return cast(F, numba.extending.register_jitable(no_cfunc_wrapper=True, **_FASTMATH)(function))


def source_inlined(function: F) -> F:
    """A step that is copied into its caller before types are inferred, and so takes the caller's options.

    Numba optimizes each function again with all that it calls, so one level of calls fewer saves compile time.
    """
    return cast(F, numba.njit(inline="always")(function))


def also_compiled(function: Callable[..., Any]) -> None:
    """Let compiled code call a plain function that allocates nothing. Python still calls it uncompiled."""
    numba.extending.register_jitable(**LEAN)(function)


def _cached(function: F, **options: Any) -> F:
    """Compile on first use with these options of Numba, and keep the code on disk where that is possible."""
    if JIT_DISABLED:
        return uncompiled(function)
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError, OSError):  # no writable folder, or no source file
        dispatcher._cache = CheckedCache(dispatcher)
    return cast(F, dispatcher)


class _CompileListener(event.Listener):  # type: ignore[misc]
    def on_start(self, _event: Any) -> None:
        """Numba calls this before it compiles a function."""
        compile_clock.function_started()

    def on_end(self, _event: Any) -> None:
        """Numba calls this afterwards, also if that failed."""
        compile_clock.function_ended()


event.register("numba:compile", _CompileListener())
