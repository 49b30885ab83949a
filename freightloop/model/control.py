"""How long work reports progress and learns that it should stop."""

import math
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Control:
    """Handed to every method. Work polls `should_stop` and then returns the best it has."""

    progress: Callable[[str], None] = lambda message: None
    deadline: float = math.inf
    stop: threading.Event = field(default_factory=threading.Event)

    @property
    def interrupted(self) -> bool:
        return self.stop.is_set()

    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.deadline - time.monotonic())

    def should_stop(self) -> bool:
        return self.seconds_left() <= 0

    def within(self, seconds: float | None) -> "Control":
        """The same control for a step that may take `seconds` at most."""
        if seconds is None:
            return self
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def share(self, fraction: float) -> "Control":
        """The same control for a step that may use a fraction of the time that is left."""
        return self.within(self.seconds_left() * fraction)

    def labelled(self, label: str) -> "Control":
        """The same control for a step whose progress lines begin with a label."""
        return replace(self, progress=lambda message: self.progress(f"{label}: {message}"))

    def after_compiling(self, compile_loops: Callable[[], object]) -> "Control":
        """Compile first. Should a first run spend its whole limit on that, it gets a tenth of that time more."""
        self.progress("Preparing the search; the first run compiles it")
        began = time.monotonic()
        compile_loops()
        now = time.monotonic()
        return replace(self, deadline=max(self.deadline, now + (now - began) / 10))


def core_count() -> int:
    """The cores that this process may use. Campaign workers are each held to one by OMP_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(allowed)) if allowed.isdecimal() and int(allowed) else cores
