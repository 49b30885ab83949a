"""The construction methods: Clarke and Wright's savings, savings of cost, and those within sectors.

`shape` is the factor by which the randomised starts of the genetic algorithm differ.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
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
KMEANS_ROUNDS = 30


class _Chain(NamedTuple):
    """A tour in one direction. With the leg from the depot and with the leg home, a merge is a single join."""

    stops: Tour
    segment: Segment
    outward: Segment
    homeward: Segment


def _chain(network: Network, stops: Tour, segment: Segment) -> _Chain:
    depot = network.single[0]
    outward = network.link(depot, 0, stops[0], segment)
    homeward = network.link(segment, stops[-1], 0, depot)
    return _Chain(stops=stops, segment=segment, outward=outward, homeward=homeward)


def _joined(network: Network, first: _Chain, second: _Chain) -> _Chain:
    segment = network.link(first.segment, first.stops[-1], second.stops[0], second.segment)
    return _chain(network, first.stops + second.stops, segment)


def savings(network: Network, control: Control, shape: float = 1) -> Plan:
    """Clarke and Wright's method: join tours at their ends, in falling order of `d(i,0) + d(0,j) - shape d(i,j)`.

    It is quick, so `control` never cuts it short.
    """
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
        # A tour is kept in both directions. The chain that arrives at one end is the one that leaves the other.
        to_i = leaving[leaving[i].stops[-1]]
        to_j = leaving[leaving[j].stops[-1]]
        is_drivable = _is_drivable(network, to_i, leaving[j])
        if not is_drivable and network.has_windows:
            is_drivable = _is_drivable(network, to_j, leaving[i])
        if not (is_drivable and large.allow(*rooms)):
            continue
        large.join(*rooms)
        forwards = _joined(network, to_i, leaving.pop(j))
        backwards = _joined(network, to_j, leaving.pop(i))
        del tour_at[i], tour_at[j]
        tour = forwards.stops
        leaving[tour[0]] = forwards
        leaving[tour[-1]] = backwards
        tour_at[tour[0]] = tour
        tour_at[tour[-1]] = tour
    return to_plan(network, dict.fromkeys(tour_at.values()))


def _is_drivable(network: Network, first: _Chain, second: _Chain) -> bool:
    """Whether some vehicle can drive one chain after the other."""
    route = network.link(first.outward, first.stops[-1], second.stops[0], second.homeward)
    return any(fits(vehicle, route) for vehicle in network.vehicles)


def _near_pairs(network: Network) -> tuple[Ints, Ints]:
    """Each stop with its neighbours. Where distances are symmetric, each pair comes once."""
    count = MOST_PAIRS // max(network.size, 1)
    neighbours = network.nearest(count)[1:, 1:]
    stops = np.arange(1, network.size + 1)
    i = np.repeat(stops, neighbours.shape[1])
    j = neighbours.ravel()
    if not network.is_symmetric:
        return i, j
    base = len(network.ids)
    codes = np.sort(np.minimum(i, j) * base + np.maximum(i, j))
    is_new = np.diff(codes, prepend=-1) > 0  # `np.unique` is far slower
    lower, higher = np.divmod(codes[is_new], base)
    return lower, higher


def _pairs_by_saving(network: Network, shape: float) -> Iterator[tuple[int, int]]:
    """The pairs of stops whose link saves distance, with the largest saving first."""
    i, j = _near_pairs(network)
    home = network.distance[i, 0]
    out = network.distance[0, j]
    link = network.distance[i, j]
    saves = home + out - link >= -ROUNDING
    if network.has_windows:  # most pairs can be ruled out at once
        saves &= _may_follow(network, i, j) | _may_follow(network, j, i)
    kept = np.flatnonzero(saves)
    loss = shape * link - home - out
    order = kept[np.argsort(loss[kept], kind="stable")]
    return zip(i[order].tolist(), j[order].tolist(), strict=True)


def _may_follow(network: Network, first: Ints, second: Ints) -> np.ndarray:
    """Whether the windows allow each second stop after its first."""
    singles = network.singles
    pairs = network.link_arrays(select(singles, first), first, second, select(singles, second))
    return np.asarray(pairs.lateness <= ROUNDING * network.latest[second])


def modified_savings(network: Network, control: Control, shape: float = 1) -> Plan:
    """Append one tour to another by the cost that it saves, which changes with every merge."""
    merger = _Merger(network, network.stops, LargeVehicles(network), shape)
    return to_plan(network, merger.run(control))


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
        available = sum(vehicle.available for vehicle in network.vehicles)
        self.fleet_size = available * len(stops) / max(network.size, 1)  # the share that falls to these stops
        self.load_rate = min(vehicle.fuel_price * vehicle.per_load for vehicle in network.vehicles)

    def run(self, control: Control) -> list[Tour]:
        """Merge while that saves, and then while there are more tours than vehicles."""
        self._merge_while(lambda: not control.should_stop(), must_save=True)
        self._merge_while(lambda: self._exceeds_fleet() and not control.should_stop(), must_save=False)
        return [self.tours[index] for index in np.flatnonzero(self.alive)]

    def _exceeds_fleet(self) -> bool:
        return bool(self.alive.sum() > self.fleet_size)

    def _merge_while(self, wanted: Callable[[], bool], must_save: bool) -> None:
        upper_bound = np.where(self.alive, np.inf, -np.inf)  # per tour, on its best rank; checked when it leads
        while upper_bound.size and upper_bound.max() > -np.inf and wanted():
            one = int(upper_bound.argmax())
            others = np.flatnonzero(self.alive)
            ranks = self._rank(one, others, must_save)
            best_rank = ranks.max()
            upper_bound[one] = best_rank
            if best_rank > -np.inf and best_rank >= upper_bound.max():
                other = int(others[ranks.argmax()])
                self._append(one, other)
                ranks_before_merged = self._rank(others, one, must_save)
                upper_bound[others] = np.maximum(upper_bound[others], ranks_before_merged)
                upper_bound[one] = np.inf
                upper_bound[other] = -np.inf

    def _merged_cost(self, one: Any, other: Any) -> Any:
        """The cost of `other` driven after `one`."""
        outward = select(self.outward, one)
        homeward = select(self.homeward, other)
        routes = self.network.link_arrays(outward, self.last[one], self.first[other], homeward)
        return self.network.least_cost(routes)

    def _rank(self, one: Any, other: Any, must_save: bool) -> Floats:
        """How good it is to drive `other` after `one`; minus infinity if that is barred. Either may be an array."""
        outward = self.outward
        saved = self.cost[one] + self.cost[other] - self._merged_cost(one, other)
        allowed = self.alive[one] & self.alive[other] & (one != other)
        if must_save:
            allowed &= saved > 0
        allowed &= self.large.allow(outward.room[one], outward.room[other])
        # Heavy tours near the depot go first. This only ranks merges: it is not cost saved.
        bias = self.load_rate * outward.load[one] / np.maximum(outward.distance[one], ROUNDING)
        return np.where(allowed, saved + self.shape * bias, -np.inf)

    def _append(self, one: int, other: int) -> None:
        network = self.network
        self.large.join(self.outward.room[one], self.outward.room[other])
        self.cost[one] = self._merged_cost(one, other)
        outward = select(self.outward, one)
        for before, stop in pairwise((self.last[one], *self.tours[other])):
            outward = network.link(outward, before, stop, network.single[stop])
        homeward = select(self.homeward, other)
        for after, stop in pairwise((self.first[other], *reversed(self.tours[one]))):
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
    wedges = np.diff(ordered, prepend=ordered[-1] - 2 * np.pi)
    angles = (angles - ordered[wedges.argmax()]) % (2 * np.pi)
    count = max(2, round(network.size / STOPS_PER_SECTOR))
    centres = np.quantile(angles, (np.arange(count) + 0.5) / count)
    with warnings.catch_warnings(action="ignore"):  # an empty cluster does no harm
        _, labels = kmeans2(angles, centres, iter=KMEANS_ROUNDS, minit="matrix")
    stops = np.array(network.stops)
    return [stops[labels == label].tolist() for label in np.unique(labels)]


def _embedding(distance: Floats) -> Floats:
    """Points on a plane with about these distances, by classical multidimensional scaling."""
    squares = ((distance + distance.T) / 2) ** 2
    centred = squares.mean(0) + squares.mean(1)[:, None] - squares - squares.mean()
    values, vectors = np.linalg.eigh(centred)
    two_largest = slice(-2, None)
    scales = np.sqrt(np.abs(values[two_largest]))
    return np.asarray(vectors[:, two_largest] * scales)
