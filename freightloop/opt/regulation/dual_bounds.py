"""Bounds on the duals of the carriers' LP, from which the MILP's big-M values follow.

A node's potential is the value of a truckload there. Some optimal dual solution has every potential between
the cost of getting to the node and the best price beyond it net of the cost of going on, both on empty roads:
clipping the potentials to that range raises no link's toll and no outlet's rent. So these bounds cut off
no regulation.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from freightloop.model.regulation.case import Carrier, RegulationCase, RoadLink

TIE_TOLERANCE = 1e-9
# SciPy's maximum flow counts in 32 bits.
_UNLIMITED = 10**9
_MAX_TOTAL_CAPACITY = 1e8


class PotentialRange(NamedTuple):
    """The least and the most that a truckload is worth at a node."""

    low: float
    high: float


@dataclass(frozen=True)
class DualBounds:
    """Only nodes and links that lie on a route without a loss are listed."""

    potential: dict[str, PotentialRange]  # by node
    toll: dict[str, float]  # by link: the most that the carrier would pay to use it


def dual_bounds(carrier: Carrier, links: Iterable[RoadLink]) -> DualBounds:
    """One carrier's bounds, by a shortest-path search from its sources and one back from its outlets."""
    links = [link for link in links if link.capacity > 0]
    forward = [(link.origin, link.destination, link.cost) for link in links]
    backward = [(link.destination, link.origin, link.cost) for link in links]
    cost_to = _distances(dict.fromkeys(carrier.sources, 0.0), forward)
    loss_at_outlets = {node: -outlet.price for node, outlet in carrier.outlets.items()}
    loss_from = _distances(loss_at_outlets, backward)
    potential = {}
    for node, low in cost_to.items():
        if low + loss_from.get(node, math.inf) <= TIE_TOLERANCE:
            high = low if node in carrier.sources else max(low, -loss_from[node])
            potential[node] = PotentialRange(low, high)
    toll = {}
    for link in links:
        if link.origin in potential and link.destination in potential:
            margin = potential[link.destination].high - potential[link.origin].low - link.cost
            if margin >= -TIE_TOLERANCE:
                toll[link.id] = max(0.0, margin)
    return DualBounds(potential, toll)


def _distances(starts: Mapping[str, float], arcs: Iterable[tuple[str, str, float]]) -> dict[str, float]:
    """Dijkstra's search from several nodes, each with an initial distance that may be negative."""
    onward = defaultdict(list)
    for tail, head, length in arcs:
        onward[tail].append((head, length))
    queue = sorted((distance, node) for node, distance in starts.items())
    settled: dict[str, float] = {}
    while queue:
        distance, node = heapq.heappop(queue)
        if node not in settled:
            settled[node] = distance
            for head, length in onward[node]:
                heapq.heappush(queue, (distance + length, head))
    return settled


def blocking_units(case: RegulationCase) -> int:
    """Units of capacity whose removal stops every truck: each carrier's minimum cut, added up."""
    index = {node.id: number for number, node in enumerate(case.nodes)}
    source = len(index)
    sink = source + 1
    node_count = sink + 1
    unit = max(1.0, case.total_capacity / _MAX_TOTAL_CAPACITY)
    total = 0
    for carrier in case.carriers.values():
        profitable = dual_bounds(carrier, case.links).toll
        links = [link for link in case.links if link.id in profitable]
        arcs = []
        for link in links:
            capacity = math.ceil(link.capacity / unit)
            arcs.append((index[link.origin], index[link.destination], capacity))
        arcs += [(source, index[node], _UNLIMITED) for node in carrier.sources]
        arcs += [(index[node], sink, _UNLIMITED) for node in carrier.outlets if node not in carrier.sources]
        if arcs:
            tails, heads, capacities = zip(*arcs, strict=True)
            graph = sparse.csr_array((capacities, (tails, heads)), shape=(node_count, node_count), dtype="int32")
            total += maximum_flow(graph, source, sink).flow_value
    return math.ceil(total * unit)
