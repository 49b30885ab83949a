"""The time that this process spends on compiling, which no time limit counts, and who is told of it.

`jit` reports here and `Control` reads it. Nothing here imports Numba, which is slow to load.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

COMPILING = "Compiling. Only a first run does this, and the time limit does not count it"
COMPILED = "Compiled"
_SECONDS_BETWEEN_REPORTS = 1.0


class Stopwatch:
    """Runs while at least one step is under way. Steps may nest, and may overlap in several threads."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._steps = 0
        self._started = 0.0
        self._earlier = 0.0

    def start(self) -> None:
        """Begin a step."""
        with self._lock:
            if not self._steps:
                self._started = time.monotonic()
            self._steps += 1

    def stop(self) -> None:
        """End a step."""
        with self._lock:
            self._earlier = self.seconds()
            self._started = time.monotonic()
            self._steps = max(0, self._steps - 1)

    @property
    def running(self) -> bool:
        """Whether any step is under way."""
        return self._steps > 0

    def seconds(self) -> float:
        """The time in which at least one step was under way."""
        with self._lock:
            return self._earlier + (time.monotonic() - self._started if self._steps else 0.0)

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Count the block as a step."""
        self.start()
        try:
            yield
        finally:
            self.stop()


class _Reporter:
    """Repeats that compiling goes on, since the progress lines of other threads replace it on a terminal."""

    def __init__(self, progress: Callable[[str], None]) -> None:
        self._progress = progress
        self._last = -math.inf

    def compiling(self) -> None:
        """Say that compiling goes on, unless that was just said."""
        if time.monotonic() - self._last >= _SECONDS_BETWEEN_REPORTS:
            self._last = time.monotonic()
            self._progress(COMPILING)

    def compiled(self) -> None:
        """Say that compiling has ended."""
        self._last = -math.inf
        self._progress(COMPILED)


# One for the process: Numba compiles under one lock, so every thread that needs the code waits for it.
STOPWATCH = Stopwatch()
_reporters: list[_Reporter] = []


@contextmanager
def reported_to(progress: Callable[[str], None]) -> Iterator[None]:
    """Send a progress line whenever a thread compiles. Loading code from the cache sends none."""
    reporter = _Reporter(progress)
    _reporters.append(reporter)
    try:
        yield
    finally:
        _reporters.remove(reporter)


def function_started() -> None:
    """Numba starts on a function, perhaps one that another needs."""
    STOPWATCH.start()
    for reporter in tuple(_reporters):
        reporter.compiling()


def function_ended() -> None:
    """Numba is done with a function. One that needed it may still be under way."""
    STOPWATCH.stop()
    for reporter in tuple(_reporters):
        if STOPWATCH.running:
            reporter.compiling()
        else:
            reporter.compiled()
