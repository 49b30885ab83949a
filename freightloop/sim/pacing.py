"""Replays and estimates under a time limit: they get time set aside, and stop between batches when it is gone."""

import math
from collections.abc import Iterator
from dataclasses import replace

from freightloop.model.control import Control

GRACE_SECONDS = 2.0  # past the limit, so that a short replay is whole even after a search that took all the time
_LARGEST_RESERVE = 0.5  # of the time that is left
_GROWTH = 4  # from one batch to the next


def with_grace(control: Control) -> Control:
    """The control for what follows the search. Unlike `Control.with_grace`, it still obeys an interrupt."""
    return replace(control, deadline=max(control.deadline, control.now()) + GRACE_SECONDS)


def reserving(control: Control, seconds: float) -> Control:
    """The control for a search after which about `seconds` of replays are to come."""
    left = control.seconds_left()
    reserve = min(max(seconds - GRACE_SECONDS / 2, 0), _LARGEST_RESERVE * left)
    return control.within(left - reserve) if reserve else control


def batches(runs: int, least: int, largest: int, control: Control) -> Iterator[range]:
    """The run numbers from 0 in batches, until a stop.

    Under a deadline the batches start small, and each is sized to the time left at the speed of the last.

    Args:
        runs: How many are wanted.
        least: So many are made even after a stop.
        largest: The size of a batch that fits in memory.
    """
    is_timed = math.isfinite(control.seconds_left())
    size = least if is_timed else max(least, largest)
    first = 0
    while first < runs:
        started = control.now()
        yield range(first, min(first + size, runs))
        first += size
        if control.should_stop():
            return
        if is_timed:
            seconds_per_run = max(control.now() - started, 1e-9) / size
            affordable = control.seconds_left() / seconds_per_run
            size = max(1, int(min(_GROWTH * size, largest, affordable)))


def cut_short(what: str, made: int, wanted: int, control: Control, unit: str = "runs") -> tuple[str, ...]:
    """A note if fewer runs were made than were wanted, and otherwise none.

    Args:
        what: The subject of the sentence, such as "The replay".
        control: Tells whether the cause was an interrupt or the time limit.
        unit: What was counted, in the plural.
    """
    if made >= wanted:
        return ()
    cause = "was interrupted" if control.interrupted else "reached the time limit"
    return (f"{what} {cause} after {made:,} of {wanted:,} {unit}. Its figures come from those {made:,}.",)
