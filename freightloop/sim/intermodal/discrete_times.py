"""The discrete distribution of a time, as a list of atoms (time, probability), for compiled code.

Atoms that do not fit are dropped, as are those that need a travel time with a continuous distribution.
So a result is exact if and only if its probabilities still add up to 1.
"""

import math
from typing import Any

import numpy as np

from freightloop.jit import routine
from freightloop.model.arrays import Records
from freightloop.sim.intermodal.layout import record

_MOST_ATOMS = 4096

#: The distribution of a time. The first `count` atoms are in use.
TIMES = np.dtype([("count", np.int64), ("time", float, _MOST_ATOMS), ("probability", float, _MOST_ATOMS)])

#: A possible value of a travel time.
ATOM = record(hours=float, probability=float)

#: A random travel time.
DRAW = record(
    first=int,  # its rows in the table of `ATOM`s
    end=int,
    fixed=int,  # the atom on which the computation is conditioned for now, or -1
    user=int,  # the last order that was found to depend on it
    longest=float,  # its largest value
)

Times = Any  # one `TIMES` record


@routine
def add(times: Times, time: float, probability: float) -> None:
    """Append an atom, unless it is impossible or the list is full."""
    if probability > 0 and times.count < _MOST_ATOMS:
        times.time[times.count] = time
        times.probability[times.count] = probability
        times.count += 1


@routine
def certain(times: Times, time: float) -> None:
    """Make the time deterministic."""
    times.count = 0
    add(times, time, 1.0)


@routine
def move(source: Times, target: Times) -> None:
    """Add all atoms of one list to another, and empty the first."""
    for index in range(source.count):
        add(target, source.time[index], source.probability[index])
    source.count = 0


@routine
def probability_by(times: Times, moment: float) -> float:
    """The distribution function, P(T <= moment)."""
    probability = 0.0
    for index in range(times.count):
        if times.time[index] <= moment:
            probability += times.probability[index]
    return probability


@routine
def travel(times: Times, draw: Any, atoms: Records, not_before: float) -> None:
    """Replace T by max(T + X, not_before), for the independent travel time X: a convolution."""
    is_fixed = draw.fixed >= 0
    first = draw.fixed if is_fixed else draw.first
    end = draw.fixed + 1 if is_fixed else draw.end
    old_count = times.count
    early = 0.0
    for atom in range(first, end):
        weight = 1.0 if is_fixed else atoms[atom].probability
        for index in range(old_count):
            time = times.time[index] + atoms[atom].hours
            probability = times.probability[index] * weight
            if time <= not_before:
                early += probability
            else:
                add(times, time, probability)

    # The sums lie behind the old atoms, and take their place.
    total_count = times.count
    times.count = 0
    for index in range(old_count, total_count):
        add(times, times.time[index], times.probability[index])
    add(times, not_before, early)


@routine
def later_of(times: Times, other: Times, spare: Times) -> None:
    """Replace T by max(T, U), for the independent time U in `other`. `spare` is overwritten."""
    spare.count = 0
    for index in range(times.count):
        no_later = probability_by(other, times.time[index])
        add(spare, times.time[index], times.probability[index] * no_later)
    for index in range(other.count):
        strictly_before = probability_by(times, math.nextafter(other.time[index], -math.inf))
        add(spare, other.time[index], other.probability[index] * strictly_before)
    times.count = 0
    move(spare, times)
