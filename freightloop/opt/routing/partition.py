"""Route first, split second: one tour through all stops, cut into the routes that burn least."""

import numpy as np
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from freightloop.model.arrays import Floats, Ints
from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Plan, Tour
from freightloop.opt.routing.fleet import to_plan


def grand_tour(network: Network, control: Control) -> Tour:
    """A walk around the minimum spanning tree, at most twice the optimum in a metric, improved by 2-opt."""
    distance = (network.distance + network.distance.T) / 2
    tree = minimum_spanning_tree(np.triu(distance + 1, 1))  # SciPy reads a distance of 0 as no edge
    cycle = np.r_[depth_first_order(tree, 0, directed=False)[0], 0]
    while not control.should_stop() and _two_opt_pass(distance, cycle):
        pass
    return tuple(cycle[1:-1].tolist())


def _two_opt_pass(distance: Floats, cycle: Ints) -> bool:
    improved = False
    for i in range(len(cycle) - 3):
        a, b, c, d = cycle[i], cycle[i + 1], cycle[i + 2 : -1], cycle[i + 3 :]
        gain = (distance[a, b] + distance[c, d]) * (1 - 1e-9) - distance[a, c] - distance[b, d]
        if gain.max() > 0:
            between = slice(i + 1, i + 3 + gain.argmax())
            cycle[between], improved = cycle[between][::-1], True
    return improved


def split(network: Network, tour: Tour) -> Plan:
    """The best cuts, as a shortest path over the tour's positions. Each piece may be driven either way."""
    piece = np.minimum(_fuel_of_pieces(network, tour), _fuel_of_pieces(network, tour[::-1])[::-1, ::-1].T)
    np.fill_diagonal(piece, np.minimum(piece.diagonal(), network.unserved_penalty[list(tour)]))
    least, last_cut = np.zeros(len(tour) + 1), [0]
    for end in range(len(tour)):
        totals = least[: end + 1] + piece[: end + 1, end]
        least[end + 1] = totals.min()
        last_cut.append(int(totals.argmin()))
    pieces, end = [], len(tour)
    while end:
        pieces.append(tour[last_cut[end] : end])
        end = last_cut[end]
    return to_plan(network, pieces[::-1])


def _fuel_of_pieces(network: Network, tour: Tour) -> Floats:
    """By first and last position, the fuel of that piece on its best vehicle."""
    fuel, stops = np.full((len(tour), len(tour)), np.inf), np.array(tour)
    for first in range(len(tour)):
        fuel[first, first:] = network.least_fuel(network.usage_of_prefixes(stops[first:]))
    return fuel
