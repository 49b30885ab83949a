"""Branch and bound on the Lagrangian bound, lowest bound first."""

import heapq
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.inventory.instance import Instance, Plan, Scenarios
from freightloop.opt.inventory.bound.branching import (
    Split,
    children,
    deciding_split,
    every_plan,
    fractional_splits,
    only_plan,
    rounded_plan,
)
from freightloop.opt.inventory.bound.dual import Dual, Position
from freightloop.opt.inventory.bound.relaxation import Branch
from freightloop.opt.inventory.recourse import best_deliveries

MOST_CUSTOMERS = 12  # the tables double in size with each further one

# Subgradient steps, as (how many, pace).
_AT_ROOT = [(60, 0.05), (60, 0.03), (60, 0.02), (100, 0.012), (100, 0.008), (100, 0.004), (100, 0.002)]
_AT_NODE = [(30, 0.015), (50, 0.007), (60, 0.0035), (80, 0.0018)]
_NEAR_TARGET = [(80, 0.001), (80, 0.0006)]
_ON_TRIAL = [(15, 0.015), (30, 0.007)]
_SPLITS_PER_FAMILY = 3
_LARGE_TREE = 0.15  # splits, as a share of the nodes allowed
_NODE_WORK = 2000  # steps, for a node that looks for routes and tries out splits
_FAIR_TRIAL, _FAR_OFF = 40, 0.007  # nodes, and a share of the cost

Path = tuple[tuple[Split, int], ...]  # from the root: each split, and the side taken


class Proven(NamedTuple):
    plan: Plan
    objective: float
    bound: float | None
    splits: Mapping[Path, Split]  # as chosen; choosing is most of the work, and they suit similar samples too

    def is_within(self, gap: float) -> bool:
        return self.bound is not None and self.objective <= self.bound * (1 + gap)


@dataclass(frozen=True)
class Goal:
    gap: float  # stop when the plan is proven within this; in a large tree, within twice this
    nodes: int  # or after the work of this many
    improve: Callable[[Plan], Plan]  # polishes a rounded solution
    splits: Mapping[Path, Split]


class _Node(NamedTuple):
    bound: float
    number: int
    path: Path
    branch: Branch
    start: Position


def branch_and_bound(instance: Instance, scenarios: Scenarios, start: Plan, goal: Goal, control: Control) -> Proven:
    return _Tree(instance, scenarios, start, goal, control).grow()


class _Tree:
    def __init__(self, instance: Instance, scenarios: Scenarios, start: Plan, goal: Goal, control: Control) -> None:
        self.instance, self.scenarios, self.goal, self.control = instance, scenarios, goal, control
        self.splits: dict[Path, Split] = {}
        self.valued: set[Plan] = set()
        self.rounded: set[Plan] = set()
        self.numbers = itertools.count()
        self.plan: Plan = ()
        self.objective = math.inf
        self._offer(start)
        self.dual = Dual(instance, scenarios, self.objective / max(len(start), 1))
        self.left_out = math.inf  # no plan that a shortlist leaves out is cheaper
        self.too_far = math.inf  # a bound this far from the target left too many routes to list

    @property
    def target(self) -> float:
        size = max(len(self.splits), len(self.goal.splits))
        return self.objective / (1 + self.goal.gap * (1 + min(size / (_LARGE_TREE * self.goal.nodes), 1)))

    def grow(self) -> Proven:
        waiting = [_Node(-math.inf, next(self.numbers), (), every_plan(self.instance), self.dual.position())]
        lowest: list[float] = []
        while waiting and waiting[0].bound < self.target and self.dual.work < _NODE_WORK * self.goal.nodes:
            lowest.append(waiting[0].bound)
            if self.control.should_stop() or (not waiting[0].start.routes.complete and self._is_hopeless(lowest)):
                break
            for node in self._expand(heapq.heappop(waiting)):
                heapq.heappush(waiting, node)
        bound = min(self.objective, self.left_out, waiting[0].bound if waiting else math.inf)
        return Proven(self.plan, self.objective, max(bound, 0.0) if math.isfinite(bound) else None, self.splits)

    def _is_hopeless(self, lowest: list[float]) -> bool:
        """The bound gains about as much with each doubling of the tree. Would all the nodes leave it far off?"""
        if len(lowest) < _FAIR_TRIAL or self.goal.splits:
            return False
        per_doubling = (lowest[-1] - lowest[len(lowest) // 4]) / 2
        foreseen = lowest[-1] + per_doubling * math.log2(self.goal.nodes / len(lowest))
        return foreseen < self.target * (1 - max(2 * self.goal.gap, _FAR_OFF))

    def _expand(self, node: _Node) -> list[_Node]:
        """What takes the node's place: itself with a better bound, its children, or nothing."""
        bound, use = self._raise_bound(node)
        if bound < self.target and node.path not in self.goal.splits and not self.control.should_stop():
            self._round()
        if bound >= self.target or self.control.should_stop():
            return [node._replace(bound=bound)]
        position = self._narrow(bound)
        split = self._choose_split(node, position, use)
        if split is None:
            if (plan := only_plan(self.instance, node.branch)) is not None:
                self._offer(plan)
            return []
        self.splits[node.path] = split
        return [
            _Node(bound, next(self.numbers), (*node.path, (split, side)), branch, position)
            for side, branch in enumerate(children(node.branch, split))
        ]

    def _raise_bound(self, node: _Node) -> tuple[float, Floats]:
        """Climb, and ask for the costly proof only where it may close the node, and at the end."""
        self.dual.enter(node.branch, node.start)
        bound, rounds = node.bound, _AT_NODE if node.path else _AT_ROOT
        passing_through = node.path in self.goal.splits and len(node.path) % 3 > 0
        for number, (steps, pace) in enumerate([*rounds, *_NEAR_TARGET], 1):
            use = self.dual.climb(steps, pace)
            estimate = self.dual.estimate()
            last = number == len(rounds) + len(_NEAR_TARGET) or (
                number >= len(rounds) and estimate < 0.9985 * self.target
            )
            if self.dual.pool.complete:
                bound = max(bound, estimate)
            elif estimate >= self.target or not node.path or (last and not passing_through):
                bound = max(bound, self.dual.bound(0.1 * self.goal.gap * self.objective))
            if bound >= self.target or last or self.control.should_stop():
                break
        return bound, use

    def _narrow(self, bound: float) -> Position:
        """Where the node's children start: if possible, from all the routes that could still be of use."""
        if self.dual.pool.complete or self.target - bound < 0.7 * self.too_far:
            if position := self.dual.shortlist(self.target):
                self.left_out = min(self.left_out, self.target)
                return position
            self.too_far = self.target - bound
        return self.dual.position()

    def _round(self) -> None:
        plan = rounded_plan(self.instance, self.dual.pool)
        if plan not in self.rounded:
            self.rounded.add(plan)
            self._offer(self.goal.improve(plan))

    def _offer(self, plan: Plan) -> None:
        if plan not in self.valued:
            self.valued.add(plan)
            cost = best_deliveries(self.instance, plan, self.scenarios).cost
            if cost < self.objective:
                self.plan, self.objective = plan, cost

    def _choose_split(self, node: _Node, position: Position, use: Floats) -> Split | None:
        """Try each fractional split for a few steps, and take the one that lifts both sides most."""
        if known := self.goal.splits.get(node.path):
            return known
        taken = {split for split, _ in node.path}
        splits = [split for split in fractional_splits(use, _SPLITS_PER_FAMILY) if split not in taken]
        if not splits:
            return deciding_split(node.branch, use)

        def after_trial(branch: Branch) -> float:
            self.dual.enter(branch, position)
            for steps, pace in _ON_TRIAL:
                self.dual.climb(steps, pace)
            return min(self.dual.estimate(), 1.005 * self.objective)

        base, least = after_trial(node.branch), 2e-4 * self.objective

        def lift(split: Split) -> float:
            if self.control.should_stop():
                return 0.0
            return math.prod(max(after_trial(side) - base, least) for side in children(node.branch, split))

        return max(splits, key=lift)
