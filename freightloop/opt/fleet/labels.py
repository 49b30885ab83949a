"""Pricing: a label-setting algorithm for the shortest path problem with resource constraints.

The connection network is acyclic and its deliveries are numbered in topological order, so one pass is enough.
A label is a partial route that ends at some delivery. With balance, its final cost is

    cost + (workload + x - average)^2 - average^2

for the workload x that is still to come. The difference between two labels is linear in x. So one dominates
another if it costs no more both at x = 0 and at the largest possible x, uses no more of any resource, and
has the same open links.
"""

from typing import NamedTuple

import numpy as np

from freightloop.jit import jit
from freightloop.model.arrays import Floats, Ints

# A label is a row of two arrays. The columns of `values`:
COST = 0  # of its arcs
WORKLOAD = 1
HOURS = 2
COUNT = 3
COST_IF_ENDED = 4  # the final cost at x = 0
COST_IF_EXTENDED = 5  # the final cost at the largest x
_VALUE_COLUMNS = 6

# The columns of `history`:
PARENT = 0  # the label that it extends
NODE = 1  # its last delivery; -1 for the empty route
GROUP = 2  # of the vehicle that starts it
OPEN_LINKS = 3  # the XOR of the keys of the links that it has begun and not completed
_HISTORY_COLUMNS = 4

_DOMINANCE_TOLERANCE = 1e-11


class IncomingArcs(NamedTuple):
    """The arcs, sorted by head. The nodes are the deliveries, then the end, then the groups of vehicles."""

    first_arc: Ints  # per head
    tail: Ints  # per arc


class PathResources(NamedTuple):
    """What each delivery adds to a route, and the limits of a route. Arrays are per delivery."""

    hours: Floats
    counts: Floats
    max_hours: float
    max_count: float
    workload: Floats
    average: float  # workload per vehicle
    max_later_workload: Floats  # the most that can follow the delivery
    linked_before: Ints  # the previous delivery of its linked group; -1 for none
    linked_after: Ints  # the next one
    link_keys: Ints  # random, for the link to the next one


@jit
def cheapest_routes(
    graph: IncomingArcs, resources: PathResources, arc_costs: Floats, max_labels: int
) -> tuple[Floats, Ints, Ints, int, bool]:
    """Find, for each delivery, the cheapest feasible route that ends with it.

    Args:
        graph: The connection network.
        resources: The limits, workloads and links.
        arc_costs: Reduced costs, infinite for a forbidden arc.
        max_labels: The most labels kept per delivery. With more, the most expensive one is dropped.

    Returns:
        Per delivery the route's cost (infinite if there is none) and its last label; the `history` of all
        labels; the work done; and whether no label was dropped, so that the costs are exact.
    """
    end = resources.hours.size
    # Delivery d owns the rows from d * max_labels. Then come the empty route and a scratch row.
    empty = end * max_labels
    new = empty + 1
    values = np.empty((new + 1, _VALUE_COLUMNS))
    history = np.empty((new + 1, _HISTORY_COLUMNS), np.int64)
    values[empty] = 0.0
    history[empty] = 0
    history[empty, NODE] = -1
    kept = np.zeros(end, np.int64)
    steps = 0
    exact = True
    for node in range(end):
        first_own = node * max_labels
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            if arc_costs[arc] == np.inf:
                continue
            tail = graph.tail[arc]
            starts_route = tail > end
            if starts_route:
                first = empty
                count = 1
            else:
                first = tail * max_labels
                count = kept[tail]
            for label in range(first, first + count):
                if not _extend(values, history, label, new, node, arc_costs[arc], resources):
                    continue
                if starts_route:
                    history[new, GROUP] = tail - end - 1
                else:
                    history[new, GROUP] = history[label, GROUP]
                kept[node], had_room = _insert(values, history, new, first_own, kept[node], max_labels)
                exact &= had_room
                steps += 1 + kept[node]

    costs = np.full(end, np.inf)
    last_labels = np.full(end, -1)
    for arc in range(graph.first_arc[end], graph.first_arc[end + 1]):
        tail = graph.tail[arc]
        first = tail * max_labels
        for label in range(first, first + kept[tail]):
            cost = values[label, COST_IF_ENDED] + arc_costs[arc]
            if history[label, OPEN_LINKS] == 0 and cost < costs[tail]:
                costs[tail] = cost
                last_labels[tail] = label
    return costs, last_labels, history, steps, exact


@jit
def _extend(
    values: Floats, history: Ints, label: int, new: int, node: int, arc_cost: float, resources: PathResources
) -> bool:
    """Write the extension of `label` to `node` into the row `new`. Returns whether it is feasible."""
    hours = values[label, HOURS] + resources.hours[node]
    count = values[label, COUNT] + resources.counts[node]
    if hours > resources.max_hours or count > resources.max_count:
        return False

    open_links = history[label, OPEN_LINKS]
    partner = resources.linked_before[node]
    if open_links != 0 or partner >= 0:
        if not _respects_links(history, label, node, partner, resources.linked_after):
            return False
        if partner >= 0:
            open_links ^= resources.link_keys[partner]
    if resources.linked_after[node] >= 0:
        open_links ^= resources.link_keys[node]

    cost = arc_cost + values[label, COST]
    workload = values[label, WORKLOAD] + resources.workload[node]
    max_workload = workload + resources.max_later_workload[node]
    values[new, COST] = cost
    values[new, WORKLOAD] = workload
    values[new, HOURS] = hours
    values[new, COUNT] = count
    values[new, COST_IF_ENDED] = cost + workload * (workload - 2 * resources.average)
    values[new, COST_IF_EXTENDED] = cost + max_workload * (max_workload - 2 * resources.average)
    history[new, PARENT] = label
    history[new, NODE] = node
    history[new, OPEN_LINKS] = open_links
    return True


@jit
def _respects_links(history: Ints, label: int, node: int, partner: int, linked_after: Ints) -> bool:
    """Whether the route has the node's earlier partner, and going to the node skips no later partner."""
    latest = history[label, NODE]
    has_partner = partner < 0
    while history[label, NODE] >= 0:
        visited = history[label, NODE]
        if latest < linked_after[visited] < node:
            return False
        has_partner |= visited == partner
        label = history[label, PARENT]
    return has_partner


@jit
def _insert(values: Floats, history: Ints, new: int, first: int, count: int, max_labels: int) -> tuple[int, bool]:
    """Add the new label to a node's, unless it is dominated. Returns their number, and whether there was room."""
    for label in range(first, first + count):
        if _dominates(values, history, label, new):
            return count, True
    for label in range(first + count - 1, first - 1, -1):
        if _dominates(values, history, new, label):
            count -= 1
            _copy(values, history, first + count, label)
    if count < max_labels:
        _copy(values, history, new, first + count)
        return count + 1, True
    most_expensive = new
    for label in range(first, first + count):
        if values[label, COST] > values[most_expensive, COST]:
            most_expensive = label
    _copy(values, history, new, most_expensive)
    return count, False


@jit
def _dominates(values: Floats, history: Ints, one: int, other: int) -> bool:
    return bool(
        values[one, COST_IF_ENDED] <= values[other, COST_IF_ENDED] + _DOMINANCE_TOLERANCE
        and values[one, COST_IF_EXTENDED] <= values[other, COST_IF_EXTENDED] + _DOMINANCE_TOLERANCE
        and values[one, HOURS] <= values[other, HOURS] + _DOMINANCE_TOLERANCE
        and values[one, COUNT] <= values[other, COUNT]
        and history[one, OPEN_LINKS] == history[other, OPEN_LINKS]
    )


@jit
def _copy(values: Floats, history: Ints, source: int, target: int) -> None:
    for field in range(_VALUE_COLUMNS):
        values[target, field] = values[source, field]
    for field in range(_HISTORY_COLUMNS):
        history[target, field] = history[source, field]
