"""The construction methods: Clarke and Wright's savings, savings of cost, and those within sectors.

`shape` is the factor by which the randomised starts of the genetic algorithm differ.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2

from freightloop.model.arrays import Floats, Ints
from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Plan, Tour
from freightloop.model.routing.segments import Segment, fits, select
from freightloop.opt.routing.fleet import LargeVehicles, to_plan

Construction = Callable[[Network, Control, float], Plan]
MOST_PAIRS = 1_000_000  # above 1,000 stops, only near ones are paired
STOPS_PER_SECTOR = 60
ROUNDING = 1e-9


class _Chain(NamedTuple):
    """A tour in one direction. With the leg from the depot and with the leg home, a merge is a single join."""

    stops: Tour
    segment: Segment
    outward: Segment
    homeward: Segment


def _chain(network: Network, stops: Tour, segment: Segment) -> _Chain:
    depot = network.single[0]
    return _Chain(stops, segment, network.link(depot, 0, stops[0], segment), network.link(segment, stops[-1], 0, depot))


def savings(network: Network, control: Control, shape: float = 1) -> Plan:
    """Join tours at their ends, by falling `d(i,0) + d(0,j) - shape d(i,j)`. Quick, so never cut short."""
    leaving = {stop: _chain(network, (stop,), network.single[stop]) for stop in network.stops}  # by first stop
    tour_at: dict[int, Tour] = {stop: (stop,) for stop in network.stops}  # by either end
    large = LargeVehicles(network)
    largest = max(vehicle.capacity for vehicle in network.vehicles) * (1 + ROUNDING)
    for i, j in _pairs_by_saving(network, shape):
        if i not in leaving or j not in leaving or tour_at[i] is tour_at[j]:
            continue
        rooms = (leaving[i].segment.room, leaving[j].segment.room)
        if sum(rooms) > largest:
            continue
        forwards = (leaving[leaving[i].stops[-1]], leaving[j])
        backwards = (leaving[leaving[j].stops[-1]], leaving[i])
        is_drivable = _is_drivable(network, *forwards) or (network.has_windows and _is_drivable(network, *backwards))
        if not (is_drivable and large.allow(*rooms)):
            continue
        large.join(*rooms)
        del leaving[i], leaving[j], tour_at[i], tour_at[j]
        for first, second in (forwards, backwards):
            segment = network.link(first.segment, first.stops[-1], second.stops[0], second.segment)
            leaving[first.stops[0]] = _chain(network, first.stops + second.stops, segment)
        tour = leaving[forwards[0].stops[0]].stops
        tour_at[tour[0]] = tour
        tour_at[tour[-1]] = tour
    return to_plan(network, dict.fromkeys(tour_at.values()))


def _is_drivable(network: Network, first: _Chain, second: _Chain) -> bool:
    """Whether some vehicle can drive one chain after the other."""
    route = network.link(first.outward, first.stops[-1], second.stops[0], second.homeward)
    return any(fits(vehicle, route) for vehicle in network.vehicles)


def _pairs_by_saving(network: Network, shape: float) -> Iterator[tuple[int, int]]:
    distance = network.distance
    nearest = network.nearest(MOST_PAIRS // max(network.size, 1))[1:, 1:]
    i = np.repeat(np.arange(1, network.size + 1), nearest.shape[1])
    j = nearest.ravel()
    if network.is_symmetric:
        pairs = np.sort(np.minimum(i, j) * len(distance) + np.maximum(i, j))
        i, j = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(distance))  # each once; `np.unique` is far slower
    saves = distance[i, 0] + distance[0, j] - distance[i, j] >= -1e-9
    if network.has_windows:  # most pairs can be ruled out at once
        saves &= _may_follow(network, i, j) | _may_follow(network, j, i)
    i = i[saves]
    j = j[saves]
    order = np.argsort(shape * distance[i, j] - distance[i, 0] - distance[0, j], kind="stable")
    return zip(i[order].tolist(), j[order].tolist(), strict=True)


def _may_follow(network: Network, first: Ints, second: Ints) -> np.ndarray:
    """Whether the windows allow each second stop after its first."""
    pairs = network.link_arrays(select(network.singles, first), first, second, select(network.singles, second))
    return np.asarray(pairs.lateness <= ROUNDING * network.latest[second])


def modified_savings(network: Network, control: Control, shape: float = 1) -> Plan:
    """Append one tour to another by the cost that it saves, which changes with every merge."""
    return to_plan(network, _Merger(network, network.stops, LargeVehicles(network), shape).run(control))


def two_phase(network: Network, control: Control, shape: float = 1) -> Plan:
    """Cluster the stops by their angle from the depot, then run the modified savings in each cluster."""
    large = LargeVehicles(network)
    mergers = (_Merger(network, sector, large, shape) for sector in sectors(network))
    return to_plan(network, [tour for merger in mergers for tour in merger.run(control)])


CONSTRUCTIONS: dict[str, Construction] = {
    "savings": savings,
    "modified_savings": modified_savings,
    "two_phase": two_phase,
}


class _Merger:
    """Tours under the modified savings. Each is known by the place of the stop that it began as."""

    def __init__(self, network: Network, stops: Sequence[int], large: LargeVehicles, shape: float) -> None:
        self.network = network
        self.large = large
        self.shape = shape
        self.tours: list[Tour] = [(stop,) for stop in stops]
        self.first = np.array(stops, dtype=int)
        self.last = np.array(stops, dtype=int)
        # Each tour with the leg from the depot, and with the leg home: a merge is then a single join.
        singles = select(network.singles, self.first)
        self.outward = network.link_arrays(network.single[0], 0, self.first, singles)
        self.homeward = network.link_arrays(singles, self.last, 0, network.single[0])
        self.cost = network.least_cost(network.closed(singles, self.first, self.last))
        self.alive = np.isfinite(self.cost)
        self.cost[~self.alive] = 0
        self.fleet_size = sum(vehicle.available for vehicle in network.vehicles) * len(stops) / max(network.size, 1)
        self.load_rate = min(vehicle.fuel_price * vehicle.per_load for vehicle in network.vehicles)

    def run(self, control: Control) -> list[Tour]:
        """Merge while that saves, and then while there are more tours than vehicles."""
        self._merge_while(lambda: not control.should_stop(), must_save=True)
        self._merge_while(lambda: self.alive.sum() > self.fleet_size and not control.should_stop(), must_save=False)
        return [self.tours[index] for index in np.flatnonzero(self.alive)]

    def _merge_while(self, wanted: Callable[[], bool], must_save: bool) -> None:
        upper_bound = np.where(self.alive, np.inf, -np.inf)  # per tour, on its best rank; checked when it leads
        while upper_bound.size and upper_bound.max() > -np.inf and wanted():
            one = int(upper_bound.argmax())
            others = np.flatnonzero(self.alive)
            ranks = self._rank(one, others, must_save)
            upper_bound[one] = ranks.max()
            if upper_bound[one] > -np.inf and upper_bound[one] >= upper_bound.max():
                other = int(others[ranks.argmax()])
                self._append(one, other)
                upper_bound[others] = np.maximum(upper_bound[others], self._rank(others, one, must_save))
                upper_bound[one] = np.inf
                upper_bound[other] = -np.inf

    def _merged_cost(self, one: Any, other: Any) -> Any:
        """The cost of `other` driven after `one`."""
        outward = select(self.outward, one)
        homeward = select(self.homeward, other)
        return self.network.least_cost(self.network.link_arrays(outward, self.last[one], self.first[other], homeward))

    def _rank(self, one: Any, other: Any, must_save: bool) -> Floats:
        saved = self.cost[one] + self.cost[other] - self._merged_cost(one, other)
        allowed = self.alive[one] & self.alive[other] & (one != other) & ((saved > 0) | (not must_save))
        allowed &= self.large.allow(self.outward.room[one], self.outward.room[other])
        # Heavy tours near the depot go first. This only ranks merges: it is not cost saved.
        bias = self.load_rate * self.outward.load[one] / np.maximum(self.outward.distance[one], 1e-9)
        return np.where(allowed, saved + self.shape * bias, -np.inf)

    def _append(self, one: int, other: int) -> None:
        network = self.network
        self.large.join(self.outward.room[one], self.outward.room[other])
        self.cost[one] = self._merged_cost(one, other)
        outward = select(self.outward, one)
        for before, stop in zip((self.last[one], *self.tours[other]), self.tours[other], strict=False):
            outward = network.link(outward, before, stop, network.single[stop])
        homeward = select(self.homeward, other)
        for after, stop in zip((self.first[other], *self.tours[one][::-1]), self.tours[one][::-1], strict=False):
            homeward = network.link(network.single[stop], stop, after, homeward)
        for arrays, segment in ((self.outward, outward), (self.homeward, homeward)):
            for array, value in zip(arrays, segment, strict=True):
                array[one] = value
        self.tours[one] += self.tours[other]
        self.last[one] = self.last[other]
        self.alive[other] = False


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
