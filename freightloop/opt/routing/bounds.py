"""What can be proven without solving: a lower bound on fuel, and stops that no vehicle can serve.

Neither needs the triangle inequality, which rounding and real road matrices break.
"""

from collections.abc import Iterator

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Usage

TREE_WORK = 20_000  # stops times spanning trees


def lower_bound(network: Network, control: Control | None = None) -> float:
    """Gaur, Mudgal and Singh's bound. On mean demands, it also bounds the expected fuel under random demand.

    The empty vehicles drive at least a tour of all stops, and at least the return trips that full
    vehicles would need. Each load rides at least the shortest way to its stop.
    """
    out = _shortest_from_depot(network.distance)
    back = out if network.is_symmetric else _shortest_from_depot(network.distance.T)
    vehicles = network.vehicles
    touring = min(v.empty for v in vehicles) * tour_bound(network.distance, control)
    shuttling = min(v.empty / v.capacity for v in vehicles) * float(network.demand @ (out + back))
    return max(touring, shuttling) + min(v.per_load for v in vehicles) * float(network.demand @ out)


def tour_bound(distance: Floats, control: Control | None = None) -> float:
    """Held and Karp's bound on the shortest tour, which may pass the depot as often as it likes."""
    if len(distance) < 3:
        return float(distance.sum())
    if control and control.should_stop():
        return 0.0
    edge = np.minimum(distance, distance[:, :1] + distance[:1])
    edge = np.minimum(edge, edge.T)
    prices, best, rounds = np.zeros(len(edge)), 0.0, min(100, TREE_WORK // len(edge))
    for done in range(rounds):
        length, degree = _one_tree(edge + prices + prices[:, None])
        best = max(best, length - 2 * prices.sum())
        if (degree == 2).all() or (control and control.should_stop()):
            break
        prices += 0.2 * best / len(edge) * (1 - done / rounds) ** 2 * (degree - 2)
    return best


def _one_tree(edge: Floats) -> tuple[float, Ints]:
    """The length and degrees of the least spanning tree of the stops (Prim), with the depot's two shortest edges."""
    ends = np.argpartition(edge[0, 1:], 1)[:2] + 1
    length, degree = float(edge[0, ends].sum()), np.bincount([0, 0, *ends], minlength=len(edge))
    outside, parent = np.arange(len(edge)) > 1, np.ones(len(edge), dtype=int)
    reach = np.where(outside, edge[1], np.inf)
    for _ in range(len(edge) - 2):
        stop = reach.argmin()
        length += reach[stop]
        degree[stop] += 1
        degree[parent[stop]] += 1
        outside[stop], reach[stop] = False, np.inf
        closer = outside & (edge[stop] < reach)
        reach[closer], parent[closer] = edge[stop, closer], stop
    return length, degree


def _shortest_from_depot(length: Floats) -> Floats:
    """Dijkstra on a full matrix, in which SciPy would read a 0 as no arc."""
    reach, settled = length[0].copy(), np.zeros(len(length), dtype=bool)
    for _ in range(len(length)):
        stop = np.where(settled, np.inf, reach).argmin()
        settled[stop] = True
        np.minimum(reach, reach[stop] + length[stop], out=reach)
    return np.asarray(reach)


def impossible_stops(network: Network) -> Iterator[str]:
    """Why no plan can serve a stop, for each such stop."""
    direct = Usage(0, 0, network.room, network.travel[0] + network.service + network.travel[:, 0])
    if np.any([vehicle.fits(direct) for vehicle in network.vehicles], axis=0)[1:].all():
        return  # no shorter way need be looked for
    out = _shortest_from_depot(network.travel + network.service)
    back = _shortest_from_depot(network.travel.T + network.service) - network.service
    for stop in network.stops:
        name, alone = network.ids[stop], Usage(0, 0, network.room[stop], out[stop] + back[stop])
        large_enough = [v for v in network.vehicles if v.fits(alone._replace(duration=0))]
        if not large_enough:
            largest = max(v.capacity for v in network.vehicles)
            yield f"stop {name!r} needs {alone.room:g}, but the largest vehicle carries {largest:g}"
        elif not any(v.fits(alone) for v in large_enough):
            longest = max(v.limit for v in large_enough)
            yield f"stop {name!r} takes {alone.duration:g} there and back, but a route may last {longest:g}"
