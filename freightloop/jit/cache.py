"""Numba's cache on disk, made safe: a fault in it costs a compilation, never a run or a right answer.

Numba watches only a function's own file, and trusts what it reads. Here each entry has a checksum
over its bytes, its signature and all that the code was compiled from. An entry that is stale or
damaged, or that two racing processes mixed up, fails that check and is compiled again.
"""

import enum
import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import numba
import numpy as np
from numba.core import caching, serialize

from freightloop.compile_clock import STOPWATCH

# These are known by their versions, so their code is not searched.
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
_VERSIONS = (numba.__version__, llvmlite.__version__, np.__version__, sys.version)


class CheckedCache(caching.FunctionCache):  # type: ignore[misc]
    """The cache of one compiled function."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._cache_file: Any = _CheckedFiles(self._cache_file, dispatcher)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled code for a signature, or None if it is missing, stale or damaged."""
        with STOPWATCH.timing(), suppress(Exception):  # unpickling damaged bytes can raise anything
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Keep compiled code, if the disk allows."""
        with STOPWATCH.timing(), suppress(Exception):
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> str:
        # Text, since Numba's own key takes a named tuple with reordered fields for the same type.
        return fingerprint((sig, codegen.magic_tuple()))


class _CheckedFiles:
    """Numba's index and data files, with a checksum beside the data."""

    def __init__(self, files: Any, dispatcher: Any) -> None:
        self._files = files
        self._dispatcher = dispatcher

    def load(self, key: str) -> Any:
        """The entry under a key, if its checksum holds."""
        entry = self._files.load(key)
        if entry is None:
            return None
        checksum, packed = entry
        return pickle.loads(packed) if checksum == self._checksum(key, packed) else None

    def save(self, key: str, data: Any) -> None:
        """Store an entry with its checksum."""
        packed = serialize.dumps(data)
        entry = (self._checksum(key, packed), packed)
        try:
            self._files.save(key, entry)
        except Exception:  # a damaged index would otherwise stay for good
            self.flush()
            self._files.save(key, entry)

    def flush(self) -> None:
        """Empty the index."""
        self._files.flush()

    def _checksum(self, key: str, packed: bytes) -> str:
        source = fingerprint((_VERSIONS, key, self._dispatcher))
        return hashlib.sha256(source.encode() + packed).hexdigest()


def fingerprint(value: Any) -> str:
    """A hash of a value and of all that compiled code can reach from it. It is the same in every process."""
    return hashlib.sha256("\n".join(_describe(value, {})).encode()).hexdigest()


def _describe(value: Any, seen: dict[Any, int]) -> Iterator[str]:
    """A value as lines of text. `seen` numbers the functions that are described already."""
    if isinstance(value, FunctionType) and _is_library(value.__module__):
        yield f"{value.__module__}.{value.__qualname__}"
    elif isinstance(value, FunctionType) and value in seen:
        yield f"function {seen[value]}"
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif (parts := _parts(value)) is None:
        yield repr(value)
    else:
        if isinstance(value, FunctionType):
            seen[value] = len(seen)
        yield f"{type(value).__name__} of {len(parts)}"
        for part in parts:
            yield from _describe(part, seen)


def _parts(value: Any) -> list[Any] | None:
    """What a value is made of, or None where its `repr` says it all."""
    if numba.extending.is_jitted(value):
        return [value.py_func, value.targetoptions, value.locals]
    if isinstance(value, FunctionType):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        used = _named(value.__globals__, _names(value.__code__), ())
        return [value.__code__, value.__defaults__, value.__kwdefaults__, closure, used]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable]
    if isinstance(value, numba.types.BaseTuple):
        return [getattr(value, "instance_class", None), *value.types]
    if isinstance(value, enum.EnumMeta):
        return [repr(value), {name: member.value for name, member in value.__members__.items()}]  # type: ignore[var-annotated]
    if inspect.isclass(value) and hasattr(value, "_fields"):
        return [repr(value), value._fields, getattr(value, "_field_defaults", None)]
    if isinstance(value, np.ndarray):
        return [value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, tuple | list):
        return [type(value), *value]
    if isinstance(value, dict):
        return [*value.keys(), *value.values()]
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    return None


def _names(code: CodeType) -> list[str]:
    """The globals and attributes that the code names, also in its nested functions."""
    nested = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return [*code.co_names, *nested]


def _named(namespace: dict[str, Any], names: list[str], within: tuple[ModuleType, ...]) -> dict[str, Any]:
    """The values of those names that a namespace has. A module of ours stands for its named attributes."""
    found = {name: namespace[name] for name in names if name in namespace}
    for name, value in found.items():
        if isinstance(value, ModuleType) and not _is_library(value.__name__) and value not in within:
            found[name] = _named(vars(value), names, (*within, value))
    return found


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
