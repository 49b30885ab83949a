"""Running kernels as plain Python, for a debugger or for coverage: set `NUMBA_DISABLE_JIT=1`.

Compiled code reads the fields of a record with a dot, which NumPy's records do not allow. So the arguments of a kernel
are wrapped. Every index is then checked too, which compiled code does not do.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

JIT_DISABLED = bool(numba.config.DISABLE_JIT)


def uncompiled(function: F) -> F:
    """The function, with the records and the arithmetic that it would have if it were compiled."""

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        named = {name: _wrapped(value) for name, value in named.items()}
        with np.errstate(all="ignore"):  # the random generators overflow on purpose
            return function(*map(_wrapped, arguments), **named)

    return cast(F, call)


def _wrapped(value: Any) -> Any:
    if isinstance(value, np.void):
        return _Record(value)
    if isinstance(value, np.ndarray) and value.dtype.names:
        return _Records(value.view(np.ndarray))
    if isinstance(value, tuple):
        items = map(_wrapped, value)
        return value._make(items) if hasattr(value, "_make") else tuple(items)
    return value


class _Record:
    """A record whose fields are attributes."""

    _target: Any

    def __init__(self, target: Any) -> None:
        self.__dict__["_target"] = target

    def __getitem__(self, key: Any) -> Any:
        return _wrapped(self._target[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self._target[key] = value._target if isinstance(value, _Record) else value

    def __getattr__(self, name: str) -> Any:
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


class _Records(_Record):
    """An array of such records."""

    def __len__(self) -> int:
        return len(self._target)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._target, name) if name in ("size", "shape") else self[name]
