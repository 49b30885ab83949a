"""What can be proven without solving: a lower bound on cost, and stops that no vehicle can serve.

Neither needs the triangle inequality, which rounding and real road matrices break.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.control import Control
from freightloop.model.routing.network import Network
from freightloop.model.routing.segments import TOLERANCE

TREE_WORK = 20_000  # stops times spanning trees
MOST_TREES = 100
FIRST_STEP = 0.2  # of the subgradient method, in mean edges


def lower_bound(network: Network, control: Control | None = None) -> float:
    """A bound on the cost of every plan that serves all stops. It is weaker if `control` stops the work early."""
    if not network.size:
        return 0.0
    vehicles = network.vehicles
    largest = max(vehicle.capacity for vehicle in vehicles)
    fewest_routes = max(1, math.ceil(network.demand.sum() / largest - 1e-6))
    fixed_cost = min(vehicle.fixed_cost for vehicle in vehicles)
    bound = _fuel_cost_bound(network, control) + fewest_routes * fixed_cost
    if time_cost := min(vehicle.time_cost for vehicle in vehicles):
        driving = tour_bound(network.travel, control)
        bound += time_cost * (driving + float(network.service.sum()))
    return bound


def _fuel_cost_bound(network: Network, control: Control | None) -> float:
    """Gaur, Mudgal and Singh's bound. On mean demands, it also bounds the expected fuel under random demand.

    The empty vehicles drive at least a tour of all stops, and at least the return trips that full
    vehicles would need. Each load rides at least the shortest way to its stop.
    """
    vehicles = network.vehicles
    out = _shortest_from_depot(network.distance)
    back = out if network.is_symmetric else _shortest_from_depot(network.distance.T)
    # Each rate is the lowest in the fleet.
    empty = min(vehicle.empty for vehicle in vehicles)
    empty_per_capacity = min(vehicle.empty / vehicle.capacity for vehicle in vehicles)
    per_load = min(vehicle.per_load for vehicle in vehicles)
    fuel_price = min(vehicle.fuel_price for vehicle in vehicles)
    touring = empty * tour_bound(network.distance, control)
    shuttling = empty_per_capacity * float(network.demand @ (out + back))
    hauling = per_load * float(network.demand @ out)
    return fuel_price * (max(touring, shuttling) + hauling)


def tour_bound(distance: Floats, control: Control | None = None) -> float:
    """Held and Karp's bound on the shortest tour, which may pass the depot as often as it likes."""
    if len(distance) < 3:
        return float(distance.sum())
    if control and control.should_stop():
        return 0.0
    edge = np.minimum(distance, distance[:, :1] + distance[:1])  # direct, or by way of the depot
    edge = np.minimum(edge, edge.T)
    prices = np.zeros(len(edge))
    best = 0.0
    rounds = min(MOST_TREES, TREE_WORK // len(edge))
    for done in range(rounds):
        length, degree = _one_tree(edge + prices + prices[:, None])
        best = max(best, length - 2 * prices.sum())
        if (degree == 2).all() or (control and control.should_stop()):
            break
        step = FIRST_STEP * best / len(edge) * (1 - done / rounds) ** 2
        prices += step * (degree - 2)
    return best


def _one_tree(edge: Floats) -> tuple[float, Ints]:
    """The length and degrees of the least spanning tree of the stops (Prim), with the depot's two shortest edges."""
    from_depot = edge[0, 1:]
    ends = np.argpartition(from_depot, 1)[:2] + 1
    length = float(edge[0, ends].sum())
    degree = np.bincount([0, 0, *ends], minlength=len(edge))
    outside = np.arange(len(edge)) > 1
    parent = np.ones(len(edge), dtype=int)
    reach = np.where(outside, edge[1], np.inf)
    for _ in range(len(edge) - 2):
        stop = reach.argmin()
        length += reach[stop]
        degree[stop] += 1
        degree[parent[stop]] += 1
        outside[stop] = False
        reach[stop] = np.inf
        closer = outside & (edge[stop] < reach)
        reach[closer] = edge[stop, closer]
        parent[closer] = stop
    return length, degree


def _shortest_from_depot(length: Floats) -> Floats:
    return _dijkstra(len(length), 0.0, lambda stop, reach: reach + length[stop])


def _dijkstra(size: int, at_depot: float, onward: Callable[[int, float], Floats]) -> Floats:
    """The least label of each stop, given those that `onward` offers from a stop. SciPy would read a 0 as no arc."""
    reach = np.full(size, np.inf)
    reach[0] = at_depot
    settled = np.zeros(size, dtype=bool)
    for _ in range(size):
        stop = int(np.where(settled, np.inf, reach).argmin())
        settled[stop] = True
        np.minimum(reach, onward(stop, reach[stop]), out=reach)
    return reach


def impossible_stops(network: Network, show_time: Callable[[float], str]) -> Iterator[str]:
    """Why no plan can serve a stop, for each such stop. `show_time` puts a moment in words."""
    everyone = np.arange(len(network.ids))
    own_routes = network.closed(network.singles, everyone, everyone)
    failing = np.flatnonzero(np.isinf(network.least_cost(own_routes)))
    if not failing.size:
        return
    # A way through other stops may be shorter than the direct one.
    distance = _shortest_from_depot(network.distance) + _shortest_from_depot(network.distance.T)
    time_out = _shortest_from_depot(network.travel + network.service)
    time_back = _shortest_from_depot(network.travel.T + network.service) - network.service
    starts = _earliest_starts(network)
    for stop in failing.tolist():
        name = f"stop {network.ids[stop]!r}"
        home = starts[stop] + network.service[stop] + time_back[stop]
        duration = time_out[stop] + time_back[stop]
        if fault := _beyond_fleet(network, network.room[stop], distance[stop], duration):
            yield f"{name} {fault}"
        elif _is_above(starts[stop], network.latest[stop]):
            closing = show_time(network.latest[stop])
            yield f"{name} cannot be reached before {show_time(starts[stop])}, but its window closes at {closing}"
        elif _is_above(home, network.latest[0]):
            closing = show_time(network.latest[0])
            yield f"{name} lets no vehicle return before {show_time(home)}, but the depot closes at {closing}"


def _earliest_starts(network: Network) -> Floats:
    """Bounds on the start of service, which heed when the stops on the way open."""

    def onward(stop: int, start: float) -> Floats:
        arrivals = start + network.service[stop] + network.travel[stop]
        return np.asarray(np.maximum(arrivals, network.earliest))

    return _dijkstra(len(network.ids), network.earliest.item(0), onward)


def _beyond_fleet(network: Network, room: float, distance: float, duration: float) -> str | None:
    """What rules out every vehicle for a route that takes at least this much."""
    large = [vehicle for vehicle in network.vehicles if not _is_above(room, vehicle.capacity)]
    if not large:
        largest = max(vehicle.capacity for vehicle in network.vehicles)
        return f"needs {room:g}, but the largest vehicle carries {largest:g}"
    in_range = [vehicle for vehicle in large if not _is_above(distance, vehicle.max_distance)]
    if not in_range:
        farthest = max(vehicle.max_distance for vehicle in large)
        return f"is {distance:g} there and back, but a route may be {farthest:g} long"
    longest = max(vehicle.limit for vehicle in in_range)
    if _is_above(duration, longest):
        return f"takes {duration:g} there and back, but a route may last {longest:g}"
    return None


def _is_above(amount: float, limit: float) -> bool:
    return bool(amount > limit * (1 + TOLERANCE))
