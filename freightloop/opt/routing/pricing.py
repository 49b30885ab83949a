"""Routes of least reduced cost, by labels that grow backwards from the depot.

Backwards, the load on a new first leg is known: the demand of the stops behind it. A label remembers
only visits near its stop (Baldacci, Mingozzi and Roberti's ng-routes), so a route may repeat a stop
after a long loop. That keeps labels few and the bound valid.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from freightloop.jit import jit
from freightloop.model.arrays import Floats
from freightloop.model.routing.network import TOLERANCE, Network, Tour, Vehicle

MEMORY = 8
LISTABLE = 12  # up to this many stops, labels remember every visit and all routes can be listed
MOST_TOURS = 150
MOST_LABELS = 1_000_000
MOST_WORK = 1_000_000_000  # comparisons in one call, which cannot be interrupted
WORK_PER_SECOND = 100_000_000  # on a slow machine

LABEL = np.dtype(
    [(name, "f8") for name in ("cost", "load", "duration", "closed")]
    + [(name, "i8") for name in ("stop", "memory", "parent", "beaten")]
)


class Effort(NamedTuple):
    width: int  # labels kept per stop
    reach: int  # how many near stops a label may grow to


class Priced(NamedTuple):
    tours: list[Tour]
    least: float | None  # the least reduced cost, if no label had to be dropped
    work: int


class Pricer:
    def __init__(self, network: Network) -> None:
        self._network, self._labels = network, np.zeros(MOST_LABELS, dtype=LABEL)
        self._near = network.nearest(network.size)
        self._remembered = np.ascontiguousarray(self._near[:, : LISTABLE if network.size <= LISTABLE else MEMORY])
        self._bit = np.zeros(network.distance.shape, dtype=np.int64)  # of the second stop in the first one's memory
        np.put_along_axis(self._bit, self._remembered, 1 << np.arange(self._remembered.shape[1]), axis=1)
        self._step = network.travel + network.service

    def price(
        self,
        vehicle: Vehicle,
        prizes: Floats,
        effort: Effort,
        below: float,
        most: int | None,
        seconds: float = math.inf,
    ) -> Priced:
        """The `most` cheapest tours from each first stop that cost less than `below`; all if `most` is None.

        A prize of minus infinity bars a stop. The search ends after about `seconds`, and then proves nothing.
        """
        network, labels, slack = self._network, self._labels, 1 + TOLERANCE / 2
        graph = network.distance, self._step, network.demand, prizes, self._near, self._remembered, self._bit
        rates = vehicle.capacity * slack, vehicle.limit * slack, vehicle.empty, vehicle.per_load
        front, sizes = (
            np.zeros((network.size + 1, effort.width), dtype=np.int64),
            np.zeros(network.size + 1, dtype=np.int64),
        )
        most_work = int(min(MOST_WORK, seconds * WORK_PER_SECOND))
        count, exact, work = _grow(graph, rates, labels, front, sizes, effort.reach, most is None, most_work)
        exact = exact and effort.reach >= network.size
        closed = np.where(labels["beaten"][:count], np.inf, labels["closed"][:count])
        chosen = np.flatnonzero(closed < below)
        chosen = chosen[np.lexsort((closed[chosen], labels["stop"][chosen]))]
        if most is not None:
            first = labels["stop"][chosen]
            chosen = chosen[np.arange(len(chosen)) - np.searchsorted(first, first) < most]
            chosen = chosen[np.argsort(closed[chosen], kind="stable")][:MOST_TOURS]
        return Priced([self._tour(index) for index in chosen.tolist()], float(closed.min()) if exact else None, work)

    def _tour(self, index: int) -> Tour:
        stops = []
        while index:
            stops.append(int(self._labels["stop"][index]))
            index = self._labels["parent"][index]
        return tuple(stops)


@jit
def _grow(
    graph: Any, rates: Any, labels: Any, front: Any, sizes: Any, reach: int, listing: bool, most_work: int
) -> tuple[int, bool, int]:
    """Extend labels in the order of their birth. `front` holds each stop's unbeaten ones."""
    distance, step, demand, prizes, near, remembered, bit = graph
    capacity, limit, empty, per_load = rates
    labels[0].closed = np.inf
    count, index, exact, work = 1, -1, True, 0
    while index + 1 < count:
        index += 1
        old = labels[index]
        if old.beaten:
            continue
        tried = 0
        for rank in range(near.shape[1]):
            stop = near[old.stop, rank]
            if prizes[stop] == -np.inf:
                continue
            tried += 1
            if index and tried > reach:
                break
            if count == len(labels) or work > most_work:
                return count, False, work
            new = labels[count]
            new.load = old.load + demand[stop]
            new.duration = old.duration + step[stop, old.stop] if limit < np.inf else 0.0
            if old.memory & bit[old.stop, stop] or new.load > capacity or new.duration > limit:
                continue
            new.cost = old.cost + distance[stop, old.stop] * (empty + per_load * old.load) - prizes[stop]
            new.stop, new.parent, new.beaten, new.memory = stop, index, 0, bit[stop, stop]
            for place in range(remembered.shape[1]):
                if old.memory >> place & 1:
                    new.memory |= bit[stop, remembered[old.stop, place]]
            new.closed = new.cost + distance[0, stop] * (empty + per_load * new.load)
            if new.duration + step[0, stop] > limit:
                new.closed = np.inf
            work += sizes[stop] + 10
            admitted, lost = _admit(labels, count, front, sizes, listing)
            count, exact = count + admitted, exact and not lost
    return count, exact, work


@jit
def _admit(labels: Any, index: int, front: Any, sizes: Any, listing: bool) -> tuple[bool, bool]:
    """Whether the label joins its stop's front, and whether a full front lost one that was not beaten."""
    new = labels[index]
    stop, place, worst = new.stop, 0, 0
    while place < sizes[stop]:
        old = labels[front[stop, place]]
        if _beats(old, new, listing):
            return False, False
        if _beats(new, old, listing):
            old.beaten = 1
            sizes[stop] -= 1
            front[stop, place] = front[stop, sizes[stop]]
        else:
            worst = place if old.cost > labels[front[stop, worst]].cost else worst
            place += 1
    if place < front.shape[1]:
        front[stop, place] = index
        sizes[stop] += 1
        return True, False
    if new.cost >= labels[front[stop, worst]].cost:
        return False, True
    labels[front[stop, worst]].beaten = 1
    front[stop, worst] = index
    return True, True


@jit
def _beats(one: Any, other: Any, listing: bool) -> Any:
    if listing:  # only another order of the same stops
        return one.memory == other.memory and one.cost <= other.cost and one.duration <= other.duration
    no_worse = one.cost <= other.cost and one.load <= other.load and one.duration <= other.duration
    return no_worse and not one.memory & ~other.memory
