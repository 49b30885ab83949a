"""Where the nodes of a map go: by their coordinates, in layers, or by their links."""

import math
from collections import defaultdict

import numpy as np

from freightloop.report.blocks import Map

Places = dict[str, complex]  # x + iy

# An iteration of the schematic layout takes time quadratic in the nodes, so a large graph gets fewer.
_ITERATIONS = 200
_LARGE_GRAPH_ITERATIONS = 20
_LARGE_GRAPH_NODES = 300


def has_coordinates(chart: Map) -> bool:
    """Whether every node has both of its coordinates."""
    return all(node.x is not None and node.y is not None for node in chart.nodes)


def place_nodes(chart: Map) -> Places:
    """The position of each node, by the first layout that the nodes allow."""
    if has_coordinates(chart):
        places = {node.id: complex(node.x or 0, node.y or 0) for node in chart.nodes}
        return _unwrapped(places) if chart.geographic else places
    if all(node.layer is not None for node in chart.nodes):
        return _in_layers(chart)
    return _by_links(chart)


def _unwrapped(places: Places) -> Places:
    """Cut the globe at the widest stretch without a node, so that a Pacific network stays in one piece."""
    longitudes = np.sort([place.real for place in places.values()])
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    west = longitudes[(int(gaps.argmax()) + 1) % len(longitudes)]
    return {name: place + 360 if place.real < west else place for name, place in places.items()}


def _in_layers(chart: Map) -> Places:
    layers = defaultdict(list)
    for node in chart.nodes:
        layers[node.layer or 0].append(node.id)
    step = 2 / max(1, len(layers) - 1)
    places = {}
    for column, layer in enumerate(sorted(layers)):
        names = layers[layer]
        for row, name in enumerate(names):
            height = 1 - (row + 0.5) / len(names)
            places[name] = complex(step * column, height)
    return places


def _by_links(chart: Map) -> Places:
    """Stress majorization (SMACOF): distances on the page follow the number of links between nodes."""
    from scipy.sparse.csgraph import shortest_path

    index = {node.id: i for i, node in enumerate(chart.nodes)}
    size = len(index)
    linked = np.zeros((size, size))
    for link in chart.links:
        linked[index[link.origin], index[link.destination]] = 1
    hops = shortest_path(linked, directed=False, unweighted=True)
    longest_path = hops[np.isfinite(hops)].max()
    hops[np.isinf(hops)] = longest_path + 1  # between parts that no link joins
    points = np.exp(2j * math.pi * np.arange(size) / size)  # the start: a circle
    iterations = _ITERATIONS if size <= _LARGE_GRAPH_NODES else _LARGE_GRAPH_ITERATIONS
    for _ in range(iterations):
        apart = points[:, None] - points
        distances = np.maximum(np.abs(apart), 1e-9)
        points = (hops * apart / distances).mean(axis=1)
    twice_the_tilt = np.angle((points**2).sum())  # of the principal axis, which should lie flat
    points *= np.exp(-0.5j * twice_the_tilt)
    return dict(zip(index, map(complex, points), strict=True))
