"""Alignment and prefetching. A large plan does not fit the processor's cache, and its events access it at random."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from freightloop.jit.uncompiled import JIT_DISABLED

_CACHE_LINE = 64  # bytes


def aligned_zeros(size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Zeros that begin at a cache line, so that a record lies in as few lines as possible."""
    memory = np.zeros(size * dtype.itemsize + _CACHE_LINE, dtype=np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size * dtype.itemsize].view(dtype)


def _prefetch(_typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        first = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = cgutils.int32_t
        kind = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, context.get_abi_sizeof(data.type.pointee), _CACHE_LINE):
            # To be read, to stay in every level of the cache, and data rather than code.
            builder.call(fetch, [builder.gep(first, [word(offset)]), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


#: `prefetch(array, index)` starts to load an item into the processor's cache. Any index is safe.
prefetch: Callable[[Any, int], None] = (lambda _array, _index: None) if JIT_DISABLED else intrinsic(_prefetch)
