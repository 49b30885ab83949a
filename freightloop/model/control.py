"""How long work reports progress and learns that it should stop."""

import math
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from freightloop.compile_clock import STOPWATCH


@dataclass(frozen=True)
class Control:
    """Handed to every method. Work polls `should_stop` and then returns the best it has.

    The deadline is on the clock of `now`, which stands still while the process compiles.
    """

    progress: Callable[[str], None] = lambda message: None
    deadline: float = math.inf
    stop: threading.Event = field(default_factory=threading.Event)
    _compiled_before: float = field(default_factory=STOPWATCH.seconds, repr=False)

    def now(self) -> float:
        """`time.monotonic()`, less the time spent on compiling since the work began."""
        return time.monotonic() - (STOPWATCH.seconds() - self._compiled_before)

    @property
    def interrupted(self) -> bool:
        """Whether the user has asked to stop, as by Ctrl-C."""
        return self.stop.is_set()

    def seconds_left(self) -> float:
        """The time to the deadline; 0 once it has passed, or after an interrupt."""
        return 0.0 if self.interrupted else max(0.0, self.deadline - self.now())

    def should_stop(self) -> bool:
        """Whether the deadline has passed or the work was interrupted."""
        return self.seconds_left() <= 0

    def within(self, seconds: float | None) -> "Control":
        """The same control for a step that may take `seconds` at most."""
        if seconds is None:
            return self
        return replace(self, deadline=min(self.deadline, self.now() + seconds))

    def share(self, fraction: float) -> "Control":
        """The same control for a step that may use a fraction of the time that is left."""
        return self.within(self.seconds_left() * fraction)

    def with_grace(self, seconds: float) -> "Control":
        """The same control for a short step without which there is no usable answer.

        It may run this long past the deadline, or past an interrupt that has come already.
        """
        if self.interrupted:
            return replace(self, stop=threading.Event(), deadline=self.now() + seconds)
        return replace(self, deadline=max(self.deadline, self.now()) + seconds)

    def labelled(self, label: str) -> "Control":
        """The same control for a step whose progress lines begin with a label."""
        return replace(self, progress=lambda message: self.progress(f"{label}: {message}"))


def core_count() -> int:
    """The cores that this process may use. Campaign workers are each held to one by OMP_NUM_THREADS."""
    cores = _usable_cores()
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    if allowed.isdecimal() and int(allowed) > 0:
        return min(cores, int(allowed))
    return cores


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
