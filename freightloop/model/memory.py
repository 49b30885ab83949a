"""Memory: refusing a setting whose arrays would not fit in it, and tuning the garbage collector."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from freightloop.model.errors import InputError

_ALWAYS_FITS = 2**28  # bytes; below this the machine is not asked, which takes a second
_USABLE_SHARE = 0.5  # the rest is for the case, the libraries and other programs
_GB = 1e9
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def require_memory(setting: str, count: int, bytes_each: float) -> None:
    """Refuse a count whose items would not fit in memory. Call this before the search.

    Args:
        setting: The dotted name of the count, such as `simulation.runs`.
        count: Its value.
        bytes_each: What one item adds to the peak, with temporary copies.

    Raises:
        InputError: With the largest count that would fit.
    """
    needed = count * bytes_each
    if needed <= _ALWAYS_FITS:
        return
    usable = max(_ALWAYS_FITS, _USABLE_SHARE * machine_memory())
    if needed > usable:
        largest = int(usable // bytes_each)
        advice = f"set it to {largest} or less" if largest else "this case is too large for this machine"
        raise InputError(
            f"{setting} = {count} needs about {needed / _GB:,.1f} GB of memory for this case, "
            f"and a run may use {usable / _GB:,.1f} GB here; {advice}"
        )


def machine_memory() -> int:
    """The bytes that this process may have: those of the machine, its container or `ulimit -v`."""
    from distributed.system import memory_limit

    limit = int(memory_limit())
    if sys.platform != "win32":
        import resource

        address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
        if address_space != resource.RLIM_INFINITY:
            limit = min(limit, address_space)
    return limit


def collect_garbage_rarely() -> None:
    """Raise the garbage collector's threshold, for a process that is freightloop's own.

    A large case is millions of long-lived objects, which are not worth searching for cycles often.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector, for work that makes very many objects which all live until it ends.

    Reading a case is such work: searching its objects for cycles would double its time.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
