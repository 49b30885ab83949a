"""The constructive methods: Clarke and Wright's savings, savings of fuel, and those within sectors.

`shape` is the factor by which the randomised starts of the genetic algorithm differ.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.cluster.vq import kmeans2

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Plan, Tour, Usage
from freightloop.opt.routing.fleet import LargeVehicles, fuel_by_vehicle, to_plan

Construction = Callable[[Network, Control, float], Plan]
MOST_PAIRS = 1_000_000  # above 1,000 stops, only near ones are paired
STOPS_PER_SECTOR = 60


def savings(network: Network, control: Control, shape: float = 1) -> Plan:
    """Join tours at their ends, by falling `d(i,0) + d(0,j) - shape d(i,j)`. Quick, so never cut short."""
    tour_of: dict[int, Tour] = {stop: (stop,) for stop in network.stops}  # by either end
    room, large = network.room.tolist(), LargeVehicles(network)
    largest = max(vehicle.capacity for vehicle in network.vehicles) * (1 + 1e-9)
    for i, j in _pairs_by_saving(network, shape):
        if i not in tour_of or j not in tour_of or tour_of[i] is tour_of[j] or room[i] + room[j] > largest:
            continue
        first, second = tour_of[i], tour_of[j]
        joined = (first if first[-1] == i else first[::-1]) + (second if second[0] == j else second[::-1])
        if large.allow(room[i], room[j]) and min(fuel_by_vehicle(network, joined)) < math.inf:
            large.join(room[i], room[j])
            del tour_of[i], tour_of[j]
            tour_of[joined[0]] = tour_of[joined[-1]] = joined
            room[joined[0]] = room[joined[-1]] = room[i] + room[j]
    return to_plan(network, dict.fromkeys(tour_of.values()))


def _pairs_by_saving(network: Network, shape: float) -> Any:
    d, nearest = network.distance, network.nearest(MOST_PAIRS // max(network.size, 1))[1:, 1:]
    i, j = np.repeat(np.arange(1, network.size + 1), nearest.shape[1]), nearest.ravel()
    if network.is_symmetric:
        pairs = np.sort(np.minimum(i, j) * len(d) + np.maximum(i, j))
        i, j = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(d))  # each once; `np.unique` is far slower
    saves = d[i, 0] + d[0, j] - d[i, j] >= -1e-9
    i, j = i[saves], j[saves]
    order = np.argsort(shape * d[i, j] - d[i, 0] - d[0, j], kind="stable")
    return zip(i[order].tolist(), j[order].tolist(), strict=True)


def modified_savings(network: Network, control: Control, shape: float = 1) -> Plan:
    """Append one tour to another by the fuel that it saves, which changes with every merge."""
    return to_plan(network, _Merger(network, network.stops, LargeVehicles(network), shape).run(control))


def two_phase(network: Network, control: Control, shape: float = 1) -> Plan:
    """Cluster the stops by their angle from the depot, then run the modified savings in each cluster."""
    large = LargeVehicles(network)
    mergers = (_Merger(network, sector, large, shape) for sector in sectors(network))
    return to_plan(network, [tour for merger in mergers for tour in merger.run(control)])


CONSTRUCTIONS: dict[str, Construction] = {f.__name__: f for f in (savings, modified_savings, two_phase)}


class _Merger:
    """Tours under the modified savings. Each is known by the place of the stop that it began as."""

    def __init__(self, network: Network, stops: Sequence[int], large: LargeVehicles, shape: float) -> None:
        self.network, self.large, self.shape = network, large, shape
        self.tours: list[Tour] = [(stop,) for stop in stops]
        self.first, self.last = np.array(stops, dtype=int), np.array(stops, dtype=int)
        self.load = network.demand[self.first]
        self.usage = Usage(*np.array([network.usage(tour) for tour in self.tours]).reshape(-1, 4).T)
        self.fuel = self.network.least_fuel(self.usage)
        self.alive = np.isfinite(self.fuel)
        self.fuel[~self.alive] = 0
        self.fleet_size = sum(vehicle.available for vehicle in network.vehicles) * len(stops) / max(network.size, 1)

    def run(self, control: Control) -> list[Tour]:
        self._merge_while(lambda: not control.should_stop(), must_save=True)
        self._merge_while(lambda: self.alive.sum() > self.fleet_size and not control.should_stop(), must_save=False)
        return [self.tours[index] for index in np.flatnonzero(self.alive)]

    def _merge_while(self, wanted: Callable[[], bool], must_save: bool) -> None:
        everyone = np.arange(len(self.tours))
        hope = np.where(self.alive, np.inf, -np.inf)  # per tour, at least its best rank; checked when it leads
        while hope.size and hope.max() > -np.inf and wanted():
            one = int(hope.argmax())
            ranks = self._rank(one, everyone, must_save)
            other = int(ranks.argmax())
            hope[one] = ranks[other]
            if ranks[other] > -np.inf and ranks[other] >= hope.max():
                self._append(one, other)
                hope = np.maximum(hope, self._rank(everyone, one, must_save))
                hope[one], hope[other] = np.inf, -np.inf

    def _joined(self, one: Any, other: Any) -> tuple[Usage, Any]:
        """The usage of `other` driven after `one`, and the distance to the last stop of `one`."""
        d, t, usage = self.network.distance, self.network.travel, self.usage
        end, begin = self.last[one], self.first[other]
        outward, shift = usage.distance[one] - d[end, 0], d[end, begin] - d[0, begin]
        joined = Usage(
            outward + shift + usage.distance[other],
            usage.haul[one] + usage.haul[other] + self.load[other] * (outward + shift),
            usage.room[one] + usage.room[other],
            usage.duration[one] + usage.duration[other] + t[end, begin] - t[end, 0] - t[0, begin],
        )
        return joined, outward

    def _rank(self, one: Any, other: Any, must_save: bool) -> Floats:
        joined, outward = self._joined(one, other)
        saved = self.fuel[one] + self.fuel[other] - self.network.least_fuel(joined)
        allowed = self.alive[one] & self.alive[other] & (one != other) & ((saved > 0) | (not must_save))
        allowed &= self.large.allow(self.usage.room[one], self.usage.room[other])
        # Heavy tours near the depot go first. This only ranks merges: it is not fuel saved.
        bias = min(v.per_load for v in self.network.vehicles) * self.load[one] / np.maximum(outward, 1e-9)
        return np.where(allowed, saved + self.shape * bias, -np.inf)

    def _append(self, one: int, other: int) -> None:
        joined, _ = self._joined(one, other)
        self.large.join(self.usage.room[one], self.usage.room[other])
        for column, value in zip(self.usage, joined, strict=True):
            column[one] = value
        self.tours[one] += self.tours[other]
        self.load[one] += self.load[other]
        self.fuel[one] = self.network.least_fuel(joined)
        self.last[one], self.alive[other] = self.last[other], False


def sectors(network: Network) -> list[list[int]]:
    """The stops in K-means clusters of their angle, measured from the widest empty wedge."""
    if network.size < 3:
        return [list(network.stops)]
    points = _embedding(network.distance) if network.points is None else network.points
    east, north = (points[1:] - points[0]).T
    angles = np.arctan2(north, east)
    ordered = np.sort(angles)
    angles = (angles - ordered[np.diff(ordered, prepend=ordered[-1] - 2 * np.pi).argmax()]) % (2 * np.pi)
    count = max(2, round(network.size / STOPS_PER_SECTOR))
    with warnings.catch_warnings(action="ignore"):  # an empty cluster does no harm
        _, labels = kmeans2(angles, np.quantile(angles, (np.arange(count) + 0.5) / count), iter=30, minit="matrix")
    return [(np.flatnonzero(labels == label) + 1).tolist() for label in np.unique(labels)]


def _embedding(distance: Floats) -> Floats:
    """Points on a plane with about these distances, by classical multidimensional scaling."""
    squares = ((distance + distance.T) / 2) ** 2
    values, vectors = np.linalg.eigh(squares.mean(0) + squares.mean(1)[:, None] - squares - squares.mean())
    return np.asarray(vectors[:, -2:] * np.sqrt(np.abs(values[-2:])))
