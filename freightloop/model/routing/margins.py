"""Safety margins against random travel times: a fast stand-in for the chance of being on time.

Along a route, the variances of the legs add up, and waiting for a window absorbs delay. A stop keeps its margin if

    planned arrival + safety factor x standard deviation of the arrival <= latest.

So a stop needs slack only for the delay that can reach it. This is an approximation: the loop checks it against the
replay, and raises the factors of the stops that are late too often. Python and compiled code call the same functions.
"""

import math
from typing import Any, NamedTuple

from freightloop.model.arrays import Floats

# A wait of this many standard deviations counts as absorbing all delay. It keeps the tail near 97% in place.
ABSORBING_WAIT = 2.0
BISECTIONS = 10


class Margins(NamedTuple):
    """Arrays by stop. Safety factors are in standard deviations."""

    travel: Floats
    service: Floats
    earliest: Floats
    latest: Floats
    safety: Floats
    return_safety: Floats  # against overtime; a route takes the largest of its stops
    travel_cv: float


class Forecast(NamedTuple):
    """The arrival at the end of a path."""

    arrival: float
    deviation: float
    safety: float
    shortfall: float  # the time by which the margins on the way are missed, in all


def forecast(margins: Any, path: Any, length: int, departure: float) -> Forecast:
    """Follow the first `length` places of a path that begins at the depot.

    Args:
        margins: The network's `Margins`.
        path: Numbers of stops, beginning with 0. Compiled code passes a buffer that is longer than the path.
        length: How many places of `path` count.
        departure: When the vehicle leaves the depot.
    """
    clock = departure
    arrival = departure
    deviation = 0.0
    safety = 0.0
    return_safety = 0.0
    shortfall = 0.0
    for place in range(1, length):
        stop = path[place]
        travel = margins.travel[path[place - 1], stop]
        arrival = clock + travel
        deviation = math.sqrt(deviation**2 + (margins.travel_cv * travel) ** 2)
        return_safety = max(return_safety, margins.return_safety[stop])
        safety = margins.safety[stop] if stop else return_safety
        shortfall += max(arrival + safety * deviation - margins.latest[stop], 0.0)
        waiting = max(margins.earliest[stop] - arrival, 0.0)
        if place < length - 1:
            deviation = max(deviation - waiting / ABSORBING_WAIT, 0.0)
        clock = arrival + waiting + margins.service[stop]
    return Forecast(arrival, deviation, safety, shortfall)


def safe_departure(margins: Any, path: Any, length: int, wanted: float) -> float:
    """The latest departure up to `wanted` that keeps the margins as well as leaving when the depot opens does.

    It is found by bisection. The other arguments are those of `forecast`.
    """
    safe: float = margins.earliest[0]
    if wanted <= safe:
        return wanted
    unavoidable = forecast(margins, path, length, safe).shortfall + 1e-9 * wanted
    if forecast(margins, path, length, wanted).shortfall <= unavoidable:
        return wanted
    unsafe = wanted
    for _ in range(BISECTIONS):
        middle = (safe + unsafe) / 2
        if forecast(margins, path, length, middle).shortfall <= unavoidable:
            safe = middle
        else:
            unsafe = middle
    return safe
