"""Compiling with Numba. Every compiled function takes one of these decorators.

| decorator | called by | for |
|---|---|---|
| `jit` | Python | a function that may allocate arrays |
| `kernel`, `fastmath_kernel` | Python | one that only fills the arrays it is given |
| `inner`, `inlined`, `fastmath_inner`, `source_inlined` | compiled code | the steps of a kernel |
| `routine` | compiled code | the steps of a deep program, which share their arrays by `reference` |
| `also_compiled` | both | a rule that Python calls uncompiled |
"""

from freightloop.jit.decorators import (
    also_compiled,
    fastmath_inner,
    fastmath_kernel,
    inlined,
    inner,
    jit,
    kernel,
    source_inlined,
)
from freightloop.jit.prefetching import aligned_zeros, prefetch
from freightloop.jit.references import reference, routine

__all__ = [
    "aligned_zeros",
    "also_compiled",
    "fastmath_inner",
    "fastmath_kernel",
    "inlined",
    "inner",
    "jit",
    "kernel",
    "prefetch",
    "reference",
    "routine",
    "source_inlined",
]
