"""Pricing: shortest paths with resources through the acyclic connection network.

A label is a route up to some delivery. With balance, its final cost is `cost + (workload + x -
average)^2` for the workload x still to come. Between two labels that differs by a straight line in
x, so one dominates if it is no dearer both at x = 0 and at the largest x possible.
"""

from typing import NamedTuple

import numpy as np

from freightloop.jit import jit
from freightloop.model.arrays import Floats, Ints

# A label's figures. NOW and LATEST are its cost with no further workload, and with the most.
COST, WORK, HOURS, COUNT, NOW, LATEST = range(6)
# A label's history. OPEN is the XOR of the keys of the links that it has begun and not completed.
PARENT, NODE, GROUP, OPEN = range(4)


class Graph(NamedTuple):
    first_arc: Ints  # per head; the arcs are sorted by head
    tail: Ints


class Rules(NamedTuple):
    hours: Floats
    counts: Floats
    max_hours: float
    max_count: float
    workload: Floats
    average: float
    onward: Floats  # the most workload that can follow each delivery
    linked_before: Ints  # -1 for none
    linked_after: Ints
    link_keys: Ints


@jit
def cheapest_routes(graph: Graph, rules: Rules, arc_costs: Floats, width: int) -> tuple[Floats, Ints, Ints, int, bool]:
    """Per delivery, the cost and last label of the best route that ends there; all histories; the work done.

    At most `width` labels are kept per delivery. The flag says that this was enough, so the costs are exact.
    """
    end = rules.hours.size
    figures, history = np.empty((end * width + 2, 6)), np.empty((end * width + 2, 4), np.int64)
    empty, new = end * width, end * width + 1
    figures[empty], history[empty] = 0.0, 0
    history[empty, NODE] = -1
    kept, steps, exact = np.zeros(end, np.int64), 0, True
    for node in range(end):
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            tail = graph.tail[arc]
            if arc_costs[arc] == np.inf:
                continue
            first, count = (empty, 1) if tail > end else (tail * width, kept[tail])
            for label in range(first, first + count):
                if _extend(figures, history, label, new, node, arc_costs[arc], rules):
                    history[new, GROUP] = tail - end - 1 if tail > end else history[label, GROUP]
                    kept[node], room = _keep(figures, history, new, node * width, kept[node], width)
                    exact &= room
                    steps += 1 + kept[node]

    costs, last = np.full(end, np.inf), np.full(end, -1)
    for arc in range(graph.first_arc[end], graph.first_arc[end + 1]):
        tail = graph.tail[arc]
        for label in range(tail * width, tail * width + kept[tail]):
            if history[label, OPEN] == 0 and figures[label, NOW] + arc_costs[arc] < costs[tail]:
                costs[tail], last[tail] = figures[label, NOW] + arc_costs[arc], label
    return costs, last, history, steps, exact


@jit
def _extend(figures: Floats, history: Ints, label: int, new: int, node: int, cost: float, rules: Rules) -> bool:
    hours, count = figures[label, HOURS] + rules.hours[node], figures[label, COUNT] + rules.counts[node]
    if hours > rules.max_hours or count > rules.max_count:
        return False
    links, before = history[label, OPEN], rules.linked_before[node]
    if links != 0 or before >= 0:
        if not _keeps_links(history, label, node, before, rules.linked_after):
            return False
        links ^= rules.link_keys[before] if before >= 0 else 0
    links ^= rules.link_keys[node] if rules.linked_after[node] >= 0 else 0
    cost += figures[label, COST]
    work = figures[label, WORK] + rules.workload[node]
    most = work + rules.onward[node]
    figures[new, COST], figures[new, WORK], figures[new, HOURS], figures[new, COUNT] = cost, work, hours, count
    figures[new, NOW] = cost + work * (work - 2 * rules.average)
    figures[new, LATEST] = cost + most * (most - 2 * rules.average)
    history[new, PARENT], history[new, NODE], history[new, OPEN] = label, node, links
    return True


@jit
def _keeps_links(history: Ints, label: int, node: int, before: int, linked_after: Ints) -> bool:
    """The route has the node's earlier partner, and going to the node skips no later partner."""
    latest, found = history[label, NODE], before < 0
    while history[label, NODE] >= 0:
        if latest < linked_after[history[label, NODE]] < node:
            return False
        found |= history[label, NODE] == before
        label = history[label, PARENT]
    return found


@jit
def _keep(figures: Floats, history: Ints, new: int, first: int, count: int, width: int) -> tuple[int, bool]:
    """Put the new label among a node's. Returns how many there are then, and whether there was room."""
    for label in range(first, first + count):
        if _dominates(figures, history, label, new):
            return count, True
    for label in range(first + count - 1, first - 1, -1):
        if _dominates(figures, history, new, label):
            count -= 1
            _copy(figures, history, first + count, label)
    if count < width:
        _copy(figures, history, new, first + count)
        return count + 1, True
    dearest = new
    for label in range(first, first + count):
        if figures[label, COST] > figures[dearest, COST]:
            dearest = label
    _copy(figures, history, new, dearest)
    return count, False


@jit
def _dominates(figures: Floats, history: Ints, one: int, other: int) -> bool:
    return bool(
        figures[one, NOW] <= figures[other, NOW] + 1e-11
        and figures[one, LATEST] <= figures[other, LATEST] + 1e-11
        and figures[one, HOURS] <= figures[other, HOURS] + 1e-11
        and figures[one, COUNT] <= figures[other, COUNT]
        and history[one, OPEN] == history[other, OPEN]
    )


@jit
def _copy(figures: Floats, history: Ints, source: int, target: int) -> None:
    for field in range(6):
        figures[target, field] = figures[source, field]
    for field in range(4):
        history[target, field] = history[source, field]
