"""Routes of least reduced cost, by labels that grow backwards from the depot.

Backwards, the load on a new first leg is known: the demand of the stops behind it. A label remembers
only visits near its stop (Baldacci, Mingozzi and Roberti's ng-routes), so a route may repeat a stop
after a long loop. That keeps labels few and the bound valid.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from freightloop.jit import inlined, kernel
from freightloop.model.arrays import Floats, Ints
from freightloop.model.routing.network import Network, Tour
from freightloop.model.routing.segments import Segment, cost_of, fits, fuel_of, join
from freightloop.opt.routing.compiled import stop_records, store_timing, vehicle_records

MEMORY = 8
LISTABLE = 12  # up to this many stops, labels remember every visit and all routes can be listed
MOST_TOURS = 150
MOST_LABELS = 1_000_000
MOST_WORK = 1_000_000_000  # comparisons in one call, which cannot be interrupted
WORK_PER_SECOND = 100_000_000  # on a slow machine
WORK_PER_LABEL = 10  # making one, in comparisons

LABEL = np.dtype(
    [
        ("cost", "f8"),  # of fuel, less the prizes; time is paid for when the route is closed
        ("memory", "i8"),
        *((name, "f8") for name in Segment._fields),  # from its stop to the depot
        ("prizes", "f8"),
        ("reduced_cost", "f8"),  # of the route that drives from the depot to its stop
        ("stop", "i8"),
        ("parent", "i8"),
        ("is_dominated", "i8"),
    ]
)


class Effort(NamedTuple):
    """How thoroughly to search."""

    width: int  # labels kept per stop
    reach: int  # how many near stops a label may grow to


class Priced(NamedTuple):
    """What one search found."""

    tours: list[Tour]
    least: float | None  # the least reduced cost, if no label had to be dropped
    work: int


class _Graph(NamedTuple):
    distance: Floats
    travel: Floats
    stops: Any
    near: Ints
    remembered: Ints  # per stop, those whose visits its labels remember
    bit: Ints  # of the second stop in the first one's memory


class _Dominance(NamedTuple):
    """What labels are compared by, besides cost, load and memory."""

    by_time: bool
    by_distance: bool
    same_stops_only: bool  # when routes are listed, only another order of the same stops dominates


class _Fronts(NamedTuple):
    """The labels, and per stop those that are not dominated."""

    labels: Any
    members: Ints
    sizes: Ints


class Pricer:
    """Solves the pricing problem of a network, for one type of vehicle at a time."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._labels = np.zeros(MOST_LABELS, dtype=LABEL)
        self._vehicles = vehicle_records(network)
        near = network.nearest(network.size)
        memory = LISTABLE if network.size <= LISTABLE else MEMORY
        remembered = np.ascontiguousarray(near[:, :memory])
        bits = 1 << np.arange(remembered.shape[1])
        bit = np.zeros(network.distance.shape, dtype=np.int64)
        np.put_along_axis(bit, remembered, bits, axis=1)
        self._graph = _Graph(
            distance=network.distance,
            travel=network.travel,
            stops=stop_records(network),
            near=near,
            remembered=remembered,
            bit=bit,
        )

    def price(
        self, vehicle: int, prizes: Floats, effort: Effort, below: float, most: int | None, seconds: float = math.inf
    ) -> Priced:
        """The tours of least reduced cost on one type of vehicle.

        Args:
            vehicle: A position in `Network.vehicles`.
            prizes: Per stop, the dual price that a visit earns. Minus infinity bars the stop.
            effort: The limits that make the search a heuristic.
            below: Only tours whose cost less their prizes is under this are returned.
            most: How many tours to return per first stop; all if None.
            seconds: The search ends after about this time, and then proves nothing.
        """
        network = self._network
        limits = network.vehicles[vehicle]
        dominance = _Dominance(
            by_time=network.has_windows or math.isfinite(limits.limit) or limits.time_cost > 0,
            by_distance=math.isfinite(limits.max_distance),
            same_stops_only=most is None,
        )
        fronts = _Fronts(
            labels=self._labels,
            members=np.zeros((network.size + 1, effort.width), dtype=np.int64),
            sizes=np.zeros(network.size + 1, dtype=np.int64),
        )
        most_work = int(min(MOST_WORK, seconds * WORK_PER_SECOND))
        count, is_exact, work = _extend_labels(
            self._graph, self._vehicles[vehicle], prizes, fronts, dominance, effort.reach, most_work
        )
        labels = self._labels[:count]
        reduced_costs = np.where(labels["is_dominated"], np.inf, labels["reduced_cost"])
        chosen = np.flatnonzero(reduced_costs < below)
        first_stops = labels["stop"]
        chosen = chosen[np.lexsort((reduced_costs[chosen], first_stops[chosen]))]
        if most is not None:
            first = first_stops[chosen]
            rank_at_stop = np.arange(len(chosen)) - np.searchsorted(first, first)
            chosen = chosen[rank_at_stop < most]
            chosen = chosen[np.argsort(reduced_costs[chosen], kind="stable")][:MOST_TOURS]
        is_proven = is_exact and effort.reach >= network.size
        least = float(reduced_costs.min()) if is_proven else None
        return Priced([self._tour(index) for index in chosen.tolist()], least, work)

    def _tour(self, index: int) -> Tour:
        stops = []
        while index:
            stops.append(int(self._labels["stop"][index]))
            index = self._labels["parent"][index]
        return tuple(stops)


@kernel
def _extend_labels(
    graph: _Graph, vehicle: Any, prizes: Floats, fronts: _Fronts, dominance: _Dominance, reach: int, most_work: int
) -> tuple[int, bool, int]:
    """Extend labels, oldest first. Returns their number, whether none was dropped, and the work."""
    labels = fronts.labels
    _store_segment(labels[0], graph.stops[0])
    labels[0].reduced_cost = np.inf
    count = 1
    parent = -1
    is_exact = True
    work = 0
    while parent + 1 < count:
        parent += 1
        old = labels[parent]
        if old.is_dominated:
            continue
        tried = 0
        for rank in range(graph.near.shape[1]):
            stop = graph.near[old.stop, rank]
            if prizes[stop] == -np.inf:
                continue
            tried += 1
            if parent and tried > reach:
                break
            if count == len(labels) or work > most_work:
                return count, False, work
            if old.memory & graph.bit[old.stop, stop]:
                continue
            if not _extend(graph, vehicle, prizes, old, stop, labels[count]):
                continue
            labels[count].parent = parent
            work += fronts.sizes[stop] + WORK_PER_LABEL
            is_admitted, is_lossy = _admit(fronts, count, dominance)
            count += is_admitted
            is_exact = is_exact and not is_lossy
    return count, is_exact, work


@inlined
def _store_segment(label: Any, segment: Any) -> None:
    label.distance = segment.distance
    label.load = segment.load
    label.room = segment.room
    label.haul = segment.haul
    store_timing(label, segment)


@inlined
def _extend(graph: _Graph, vehicle: Any, prizes: Floats, old: Any, stop: int, new: Any) -> bool:
    """Write to `new` the label of `stop` before `old`, if that fits the vehicle."""
    leg = (stop, old.stop)
    tail = join(graph.stops[stop], old, graph.distance[leg], graph.travel[leg])
    if not fits(vehicle, tail):
        return False
    _store_segment(new, tail)
    new.prizes = old.prizes + prizes[stop]
    new.cost = vehicle.fuel_price * fuel_of(vehicle, tail) - new.prizes
    new.stop = stop
    new.is_dominated = False
    new.memory = graph.bit[stop, stop]
    for place in range(graph.remembered.shape[1]):
        if old.memory >> place & 1:
            new.memory |= graph.bit[stop, graph.remembered[old.stop, place]]
    first_leg = (0, stop)
    route = join(graph.stops[0], tail, graph.distance[first_leg], graph.travel[first_leg])
    new.reduced_cost = cost_of(vehicle, route) - new.prizes if fits(vehicle, route) else np.inf
    return True


@inlined
def _admit(fronts: _Fronts, index: int, dominance: _Dominance) -> tuple[bool, bool]:
    """Whether the label joins its stop's front, and whether a full front lost one that was not dominated."""
    labels = fronts.labels
    new = labels[index]
    members = fronts.members[new.stop]
    place = 0
    worst = 0
    while place < fronts.sizes[new.stop]:
        old = labels[members[place]]
        if _dominates(old, new, dominance):
            return False, False
        if _dominates(new, old, dominance):
            old.is_dominated = True
            fronts.sizes[new.stop] -= 1
            members[place] = members[fronts.sizes[new.stop]]
            continue
        if old.cost > labels[members[worst]].cost:
            worst = place
        place += 1
    if place < len(members):
        members[place] = index
        fronts.sizes[new.stop] += 1
        return True, False
    if new.cost >= labels[members[worst]].cost:
        return False, True
    labels[members[worst]].is_dominated = True
    members[worst] = index
    return True, True


@inlined
def _dominates(one: Any, other: Any, dominance: _Dominance) -> Any:
    if one.cost > other.cost or one.memory & ~other.memory:
        return False
    if dominance.same_stops_only:
        if one.memory != other.memory:
            return False
    elif one.load > other.load:
        return False
    if dominance.by_distance and one.distance > other.distance:
        return False
    if not dominance.by_time:
        return True
    # A label that is reached at any time up to `latest` is home at max(that time, earliest) + duration.
    if one.duration > other.duration:
        return False
    is_home_first = one.earliest + one.duration <= other.earliest + other.duration
    return is_home_first and one.latest >= other.latest
