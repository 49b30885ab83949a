"""The distribution of a moment, as a list of times and their chances, for compiled code.

Chances that do not fit are dropped, and so are those of a travel time that cannot be listed.
What is worked out from such lists is exact if its chances still add up to 1.
"""

import math
from typing import Any

import numpy as np

from freightloop.jit_reference import routine
from freightloop.model.arrays import Floats

_MOST = 4096
TIMES = np.dtype([("count", np.int64), ("time", float, _MOST), ("chance", float, _MOST)])
# Its possible values are the rows `first` to `end` of the atoms, each with hours and a chance.
#   pinned: the row that is assumed for now, or -1. user: the last order found to depend on it.
DRAW = np.dtype([(name, np.int64) for name in ("first", "end", "pinned", "user")] + [("longest", float)])

Times = Any  # one `TIMES` record


@routine
def add(times: Times, time: float, chance: float) -> None:
    if chance > 0 and times.count < _MOST:
        times.time[times.count] = time
        times.chance[times.count] = chance
        times.count += 1


@routine
def certain(times: Times, time: float) -> None:
    times.count = 0
    add(times, time, 1.0)


@routine
def move(source: Times, target: Times) -> None:
    for index in range(source.count):
        add(target, source.time[index], source.chance[index])
    source.count = 0


@routine
def chance_by(times: Times, moment: float) -> float:
    chance = 0.0
    for index in range(times.count):
        if times.time[index] <= moment:
            chance += times.chance[index]
    return chance


@routine
def travel(times: Times, draw: Any, atoms: Floats, not_before: float) -> None:
    """Add an independent travel time, and gather the results before a moment at that moment."""
    before, early = times.count, 0.0
    first, end = (draw.first, draw.end) if draw.pinned < 0 else (draw.pinned, draw.pinned + 1)
    for atom in range(first, end):
        weight = atoms[atom, 1] if draw.pinned < 0 else 1.0
        for index in range(before):
            time, chance = times.time[index] + atoms[atom, 0], times.chance[index] * weight
            if time <= not_before:
                early += chance
            else:
                add(times, time, chance)
    after, times.count = times.count, 0
    for index in range(before, after):
        add(times, times.time[index], times.chance[index])
    add(times, not_before, early)


@routine
def later_of(times: Times, other: Times, spare: Times) -> None:
    """Become the later of two independent moments."""
    spare.count = 0
    for index in range(times.count):
        add(spare, times.time[index], times.chance[index] * chance_by(other, times.time[index]))
    for index in range(other.count):
        strictly_before = chance_by(times, math.nextafter(other.time[index], -math.inf))
        add(spare, other.time[index], other.chance[index] * strictly_before)
    times.count = 0
    move(spare, times)
