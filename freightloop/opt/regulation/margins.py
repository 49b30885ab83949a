"""What a truckload can be worth at each node, from which the MILP's bounds follow.

Some optimal dual solution has every node's value between the cost of getting there and the best
price beyond it net of the cost of going on, both on empty roads: clipping the values to that range
raises no link's toll and no outlet's rent. So bounds made from them cut off no regulation.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from freightloop.model.regulation.case import Carrier, Link, RegulationCase

_TIE = 1e-9
_UNLIMITED = 10**9


@dataclass(frozen=True)
class Margins:
    """Only nodes and links that lie on a route without a loss are listed."""

    value: dict[str, tuple[float, float]]  # by node: least and most
    toll: dict[str, float]  # by link: the most that the carrier would pay to use it


def margins(carrier: Carrier, links: Iterable[Link]) -> Margins:
    links = [link for link in links if link.capacity > 0]
    least = _distances(dict.fromkeys(carrier.sources, 0.0), ((a.origin, a.destination, a.cost) for a in links))
    losses = {node: -outlet.price for node, outlet in carrier.outlets.items()}
    loss = _distances(losses, ((a.destination, a.origin, a.cost) for a in links))
    value = {
        node: (low, low if node in carrier.sources else max(low, -loss[node]))
        for node, low in least.items()
        if low + loss.get(node, math.inf) <= _TIE
    }
    toll = {
        link.id: value[link.destination][1] - value[link.origin][0] - link.cost
        for link in links
        if link.origin in value and link.destination in value
    }
    return Margins(value, {link: max(0.0, most) for link, most in toll.items() if most >= -_TIE})


def _distances(starts: Mapping[str, float], arcs: Iterable[tuple[str, str, float]]) -> dict[str, float]:
    """Dijkstra's search from several nodes, each with a head start that may be negative."""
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
    index = {node.id: place for place, node in enumerate(case.nodes)}
    start, end = len(index), len(index) + 1
    unit = max(1.0, case.total_capacity / 1e8)  # SciPy's maximum flow counts in 32 bits
    total = 0
    for carrier in case.carriers.values():
        paying = margins(carrier, case.links).toll
        arcs = [
            (index[a.origin], index[a.destination], math.ceil(a.capacity / unit)) for a in case.links if a.id in paying
        ]
        arcs += [(start, index[node], _UNLIMITED) for node in carrier.sources]
        arcs += [(index[node], end, _UNLIMITED) for node in carrier.outlets if node not in carrier.sources]
        if arcs:
            tails, heads, room = zip(*arcs, strict=True)
            graph = sparse.csr_array((room, (tails, heads)), shape=(end + 1, end + 1), dtype="int32")
            total += maximum_flow(graph, start, end).flow_value
    return math.ceil(total * unit)
