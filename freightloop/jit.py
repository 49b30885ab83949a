"""Numba compilation that is kept on disk, and that also works where no cache folder is writable."""

import functools
import inspect
import sys
import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Without reference counts and checks for division by zero there is far less code to compile and to run.
LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_rewrites": True}


def jit(function: F) -> F:
    """Compile on first use, and release the GIL."""
    return cached(function)


def kernel(function: F) -> F:
    """Like `jit`, for a function that allocates nothing: it only fills the arrays that it is given."""
    return cached(function, **LEAN)


def inner(function: F) -> F:
    """A function that allocates nothing and that only compiled code calls. Python has no entry to it."""
    return cast(F, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **LEAN)(function))


def cached(function: F, **options: Any) -> F:
    try:
        # Numba watches only the function's own file. The name is part of its key, so that covers the others.
        function.__qualname__ += f"_{_fingerprint(function.__module__):08x}"
        return cast(F, numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **options)(function))
    except (RuntimeError, OSError):  # no folder for the cache, or no source to compare
        return cast(F, numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function))


@functools.cache
def _fingerprint(module: str) -> int:
    """Of the module's source, and that of its package's modules whose functions it imports, however indirectly."""
    package, names = module.partition(".")[0] + ".", [module]
    for name in names:
        for value in list(vars(sys.modules[name]).values()):
            used = value.py_func if numba.extending.is_jitted(value) else value
            if inspect.isfunction(used) and used.__module__.startswith(package) and used.__module__ not in names:
                names.append(used.__module__)
    return zlib.crc32("".join(inspect.getsource(sys.modules[name]) for name in sorted(names)).encode())
