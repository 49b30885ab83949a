"""Route first, split second: one tour through all stops, cut into the routes that cost least."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from freightloop.model.arrays import Floats, Ints
from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Plan, Tour
from freightloop.model.routing.segments import join_arrays, select
from freightloop.opt.routing.fleet import to_plan

_FIRST_REACH = 32  # the longest edge over the longest that is tried first
_ALMOST_ONE = 1 - 1e-9  # so that rounding is no gain


def grand_tour(network: Network, control: Control) -> Tour:
    """A walk around the minimum spanning tree, at most twice the optimum in a metric, improved by 2-opt."""
    distance = (network.distance + network.distance.T) / 2
    tree = _spanning_tree(distance)
    cycle = np.r_[depth_first_order(tree, 0, directed=False)[0], 0]
    while _two_opt_pass(distance, cycle, control):
        pass
    return tuple(cycle[1:-1].tolist())


def _spanning_tree(distance: Floats) -> sparse.sparray:
    """The minimum spanning tree. Sorting all edges is slow, so longer ones are admitted until it spans."""
    longest = float(distance.max())
    reach = longest / _FIRST_REACH
    while True:
        ends = np.nonzero(np.triu(distance <= reach, 1))
        edges = sparse.csr_matrix((distance[ends] + 1, ends), shape=distance.shape)  # SciPy reads 0 as no edge
        tree = minimum_spanning_tree(edges)
        if tree.nnz == len(distance) - 1 or reach >= longest:
            return tree
        reach *= 2


def _two_opt_pass(distance: Floats, cycle: Ints, control: Control) -> bool:
    improved = False
    for i in range(len(cycle) - 3):
        if control.should_stop():
            return False
        # The edge from `here` is exchanged with each later one that does not touch it.
        here = cycle[i]
        following = cycle[i + 1]
        origins = cycle[i + 2 : -1]
        destinations = cycle[i + 3 :]
        removed = distance[here, following] + distance[origins, destinations]
        gain = removed * _ALMOST_ONE - distance[here, origins] - distance[following, destinations]
        if gain.max() > 0:
            between = slice(i + 1, i + 3 + gain.argmax())
            cycle[between] = cycle[between][::-1]
            improved = True
    return improved


def split(network: Network, tour: Tour) -> Plan:
    """The best cuts, as a shortest path over the tour's positions. Each piece may be driven either way."""
    piece = _cost_of_pieces(network, tour)
    backwards = _cost_of_pieces(network, tour[::-1])
    np.minimum(piece, np.flip(backwards).T, out=piece)
    # A piece of one stop may also be left unserved.
    penalty = network.unserved_penalty[list(tour)]
    np.fill_diagonal(piece, np.minimum(piece.diagonal(), penalty))
    least = np.zeros(len(tour) + 1)
    last_cut = [0]
    for end in range(len(tour)):
        totals = least[: end + 1] + piece[: end + 1, end]
        least[end + 1] = totals.min()
        last_cut.append(int(totals.argmin()))
    pieces = []
    end = len(tour)
    while end:
        pieces.append(tour[last_cut[end] : end])
        end = last_cut[end]
    return to_plan(network, pieces[::-1])


def _cost_of_pieces(network: Network, tour: Tour) -> Floats:
    """By first and last position, the cost of that piece on its best vehicle. All pieces grow by a stop at a time."""
    costs = np.full((len(tour), len(tour)), np.inf)
    stops = np.array(tour)
    legs = (stops[:-1], stops[1:])
    leg_distance = network.distance[legs]
    leg_travel = network.travel[legs]
    home_distance = network.distance[stops, 0]
    home_travel = network.travel[stops, 0]
    depot = network.single[0]
    singles = select(network.singles, stops)
    pieces = network.link_arrays(depot, 0, stops, singles)
    for more in range(min(network.most_stops(), len(tour))):
        routes = join_arrays(pieces, depot, home_distance[more:], home_travel[more:])
        np.fill_diagonal(costs[:, more:], network.least_cost(routes))
        growing = select(pieces, slice(-1))  # the last piece has reached the end of the tour
        following = select(singles, slice(more + 1, None))
        pieces = join_arrays(growing, following, leg_distance[more:], leg_travel[more:])
    return costs
