"""Branch and price on one network. Branches force or bar an arc, which pricing can honour at no cost."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.opt.fleet.master import Master, Relaxed, Restriction
from freightloop.opt.fleet.network import Network
from freightloop.opt.fleet.problem import Fleet, Plan, Value

_WHOLE = 1e-6


class Goal:
    """First the worth that is missed is minimized; then, missing no more, the cost."""

    def __init__(self, fleet: Fleet, of_cost: bool) -> None:
        self.of_cost = of_cost
        self.whole = not of_cost or fleet.has_whole_costs
        self.offset = fleet.idle_cost if of_cost else 0.0
        wishes = (cost for each in (*fleet.turn_costs.values(), *fleet.vehicle_costs) for cost in each.values())
        dearest = max((abs(cost) for cost in wishes if math.isfinite(cost)), default=0)
        self.penalty = 20 * (1 + fleet.average**2 + dearest) if of_cost else 2 * float(fleet.worth.sum())

    def of(self, value: Value) -> float:
        return value.cost if self.of_cost else value.missed

    def cutoff(self, value: Value) -> float:
        """A bound from which nothing better than `value` can follow."""
        return self.of(value) - (1 - 1e-4 if self.whole else 1e-5)

    def rounded(self, bound: float) -> float:
        return math.ceil(bound - 1e-4) if self.whole and math.isfinite(bound) else bound


class _Node(NamedTuple):
    bound: float
    height: int  # minus the depth, so that the deepest of equal nodes comes first
    forced: tuple[int, ...] = ()
    barred: tuple[int, ...] = ()


class Tree:
    def __init__(self, network: Network, goal: Goal, plan: Plan) -> None:
        self.network, self._goal, self.plan = network, goal, plan
        self.value = network.fleet.value(plan, network.deliveries)
        self.master = Master(network, self.value.missed if goal.of_cost else None, goal.penalty)
        self.master.add(network.columns(plan))
        self.root: Relaxed | None = None
        self._open = [_Node(-math.inf, 0)]
        self._unresolved = math.inf  # the least bound of nodes that could be neither closed nor split

    @property
    def bound(self) -> float:
        lowest = min(self._open[0].bound if self._open else math.inf, self._unresolved)
        return self._goal.of(self.value) if lowest >= self._goal.cutoff(self.value) else lowest

    @property
    def finished(self) -> bool:
        return not self._open or self._open[0].bound >= self._goal.cutoff(self.value)

    def offer(self, plan: Plan) -> None:
        value = self.network.fleet.value(plan, self.network.deliveries)
        if value < self.value:
            if self._goal.of(value) > self._goal.of(self.value):  # it covers more, and closed nodes may beat its cost
                self._unresolved = min(self._unresolved, self._goal.of(self.value))
            self.plan, self.value = plan, value

    def branch(self, control: Control, slack: float = 0.0) -> None:
        """Solve the open node of the lowest bound, and split it on its most fractional arc."""
        node = self._open[0]
        relaxed = self._relax(node.forced, node.barred, control, slack)
        if relaxed is None:
            return
        self.root = self.root or relaxed
        heapq.heappop(self._open)
        bound = max(node.bound, self._goal.rounded(relaxed.bound))
        if bound >= self._goal.cutoff(self.value):
            return
        flows: Floats = relaxed.shares @ self.master.arc_matrix()[: relaxed.shares.size]
        doubt = np.minimum(flows, 1 - flows)
        doubt[list(node.forced)] = 0
        if doubt.max(initial=0) < _WHOLE:
            self._unresolved = min(self._unresolved, bound)
            return
        arc = int(doubt.argmax())
        heapq.heappush(self._open, _Node(bound, node.height - 2, (*node.forced, arc), node.barred))
        heapq.heappush(self._open, _Node(bound, node.height - 1, node.forced, (*node.barred, arc)))

    def dive(self, control: Control, slack: float) -> None:
        """Fix the routes that the LP likes most, and solve again, until none is fractional or hope is gone."""
        forced: list[int] = []
        while not control.should_stop():
            relaxed = self._relax(forced, (), control, slack)
            if relaxed is None or relaxed.bound >= self._goal.cutoff(self.value):
                return
            shares = np.where(relaxed.shares < 1 - _WHOLE, relaxed.shares, 0)
            liked = np.flatnonzero(shares >= np.clip(shares.max(initial=0), _WHOLE, 0.75))
            chosen = liked if shares.max(initial=0) >= 0.75 else liked[:1]
            arcs = {arc for column in chosen for arc in self.network.arcs_of(self.master.columns[column])}
            if arcs.issubset(forced):
                return
            forced += sorted(arcs)

    def _relax(self, forced: Sequence[int], barred: Sequence[int], control: Control, slack: float) -> Relaxed | None:
        network, arcs = self.network, np.array(forced, dtype=np.int64)
        closed = network.rivals(arcs)
        closed[list(barred)] = True
        required = np.isin(np.arange(network.end), [network.head[arcs], network.tail[arcs]])
        relaxed = self.master.relax(Restriction(closed, required), control, self._goal.cutoff(self.value), slack)
        if relaxed is not None:
            liked = np.argsort(-relaxed.shares, kind="stable")[: np.count_nonzero(relaxed.shares > _WHOLE)]
            self.offer(network.plan([self.master.columns[column] for column in liked]))
        return relaxed
