"""Best-first branch and bound on the Lagrangian bound, with strong branching and route enumeration."""

import heapq
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.inventory.instance import DemandScenarios, Instance, Plan
from freightloop.opt.inventory.bound.branching import (
    Split,
    children,
    fractional_splits,
    integral_split,
    leaf_plan,
    root_branch,
    rounded_plan,
)
from freightloop.opt.inventory.bound.dual import DualStart, LagrangianDual
from freightloop.opt.inventory.bound.relaxation import Branch
from freightloop.opt.inventory.recourse import best_deliveries

MOST_CUSTOMERS = 12  # the completion bounds double in size with each further one

# Phases of subgradient ascent, as (steps, step size).
_AT_ROOT = [(60, 0.05), (60, 0.03), (60, 0.02), (100, 0.012), (100, 0.008), (100, 0.004), (100, 0.002)]
_AT_NODE = [(30, 0.015), (50, 0.007), (60, 0.0035), (80, 0.0018)]
_NEAR_CUTOFF = [(80, 0.001), (80, 0.0006)]
_IN_STRONG_BRANCHING = [(15, 0.015), (30, 0.007)]

_NEAR = 0.9985  # of the cutoff: from here on, further phases may prune the node
_PRICING_SLACK = 0.1  # of the gap
_PRICING_INTERVAL = 3  # levels between exact pricings, where the splits are inherited
_RETRY_ENUMERATION = 0.7  # of the gap at which it last failed
_NODE_WORK = 2000  # subgradient steps, for a node with exact pricing and strong branching
_LARGE_TREE = 0.15  # splits, as a share of the nodes allowed

# Strong branching. Gains count between these two shares of the incumbent's cost.
_SPLITS_PER_FAMILY = 3
_LEAST_GAIN = 2e-4
_HIGHEST_ESTIMATE = 1.005

# Giving up: after so many nodes, if the bound is forecast to end this share of the cost short.
_NODES_BEFORE_FORECAST = 40
_HOPELESS_GAP = 0.007

Path = tuple[tuple[Split, int], ...]  # from the root: each split, and the side taken


class TreeResult(NamedTuple):
    """The incumbent, its cost, and a proven lower bound if one was reached."""

    plan: Plan
    objective: float
    bound: float | None
    splits: Mapping[Path, Split]  # as chosen; choosing is most of the work, and they suit similar samples too

    def is_within(self, gap: float) -> bool:
        """Whether the plan is proven to be within this relative gap of the optimum."""
        return self.bound is not None and self.objective <= self.bound * (1 + gap)


@dataclass(frozen=True)
class TreeOptions:
    """When the tree stops, and what helps it."""

    gap: float  # stop when the plan is proven within this; in a large tree, within twice this
    nodes: int  # or after the work of this many
    improve: Callable[[Plan], Plan]  # local search from a rounded solution
    splits: Mapping[Path, Split]  # inherited from a similar sample, in place of strong branching


class _OpenBranch(NamedTuple):
    bound: float
    number: int  # breaks ties in the heap
    path: Path
    branch: Branch
    start: DualStart


def branch_and_bound(
    instance: Instance, scenarios: DemandScenarios, start: Plan, options: TreeOptions, control: Control
) -> TreeResult:
    """Bound the least mean cost over the scenarios.

    Args:
        instance: With at most `MOST_CUSTOMERS` customers.
        start: The first incumbent. It may be empty.

    Returns:
        The best plan and bound so far, also after a stop.
    """
    return _LagrangianTree(instance, scenarios, start, options, control).solve()


class _LagrangianTree:
    def __init__(
        self, instance: Instance, scenarios: DemandScenarios, start: Plan, options: TreeOptions, control: Control
    ) -> None:
        self.instance = instance
        self.scenarios = scenarios
        self.options = options
        self.control = control
        self.splits: dict[Path, Split] = {}
        self.evaluated: set[Plan] = set()
        self.rounded: set[Plan] = set()
        self.numbers = itertools.count()
        self.incumbent: Plan = ()
        self.objective = math.inf
        self._update_incumbent(start)
        route_cost = self.objective / max(len(start), 1)
        self.dual = LagrangianDual(instance, scenarios, route_cost)
        self.excluded_bound = math.inf  # on the plans that an enumeration has left out
        self.failed_enumeration_gap = math.inf  # between cutoff and bound, when too many routes were left

    @property
    def cutoff(self) -> float:
        """A node with this bound is pruned. The gap that it allows doubles as the tree grows large."""
        size = max(len(self.splits), len(self.options.splits))
        widening = 1 + min(size / (_LARGE_TREE * self.options.nodes), 1)
        return self.objective / (1 + self.options.gap * widening)

    def solve(self) -> TreeResult:
        """Expand the node of lowest bound, until the gap is closed or the work or the time runs out."""
        root = _OpenBranch(
            bound=-math.inf,
            number=next(self.numbers),
            path=(),
            branch=root_branch(self.instance),
            start=self.dual.warm_start(),
        )
        heap = [root]
        history: list[float] = []  # of the global bound
        most_work = _NODE_WORK * self.options.nodes
        while heap and heap[0].bound < self.cutoff and self.dual.work < most_work:
            history.append(heap[0].bound)
            if self.control.should_stop():
                break
            if not heap[0].start.routes.complete and self._is_hopeless(history):
                break
            for node in self._expand(heapq.heappop(heap)):
                heapq.heappush(heap, node)
        open_bound = heap[0].bound if heap else math.inf
        bound = min(self.objective, self.excluded_bound, open_bound)
        proven = max(bound, 0.0) if math.isfinite(bound) else None
        return TreeResult(self.incumbent, self.objective, proven, self.splits)

    def _is_hopeless(self, history: list[float]) -> bool:
        """The bound gains about as much with each doubling of the tree. Would all the nodes leave it far off?"""
        if len(history) < _NODES_BEFORE_FORECAST or self.options.splits:
            return False
        two_doublings_ago = history[len(history) // 4]
        per_doubling = (history[-1] - two_doublings_ago) / 2
        doublings_left = math.log2(self.options.nodes / len(history))
        forecast = history[-1] + per_doubling * doublings_left
        hopeless_gap = max(2 * self.options.gap, _HOPELESS_GAP)
        return forecast < self.cutoff * (1 - hopeless_gap)

    def _expand(self, node: _OpenBranch) -> list[_OpenBranch]:
        """What takes the node's place: itself with a better bound, its children, or nothing."""
        bound, flow = self._raise_bound(node)
        has_inherited_split = node.path in self.options.splits
        if bound < self.cutoff and not has_inherited_split and not self.control.should_stop():
            self._round()
        if bound >= self.cutoff or self.control.should_stop():
            return [node._replace(bound=bound)]
        start = self._start_of_children(bound)
        split = self._choose_split(node, start, flow)
        if split is None:
            plan = leaf_plan(self.instance, node.branch)
            if plan is not None:
                self._update_incumbent(plan)
            return []
        self.splits[node.path] = split
        opened = []
        for side, branch in enumerate(children(node.branch, split)):
            path = (*node.path, (split, side))
            opened.append(_OpenBranch(bound=bound, number=next(self.numbers), path=path, branch=branch, start=start))
        return opened

    def _raise_bound(self, node: _OpenBranch) -> tuple[float, Floats]:
        """The node's bound and arc flows. Exact pricing is costly: it runs where it may prune, and at the end."""
        self.dual.enter(node.branch, node.start)
        bound = node.bound
        is_root = not node.path
        regular = _AT_ROOT if is_root else _AT_NODE
        phases = [*regular, *_NEAR_CUTOFF]
        has_inherited_split = node.path in self.options.splits
        skips_pricing = has_inherited_split and len(node.path) % _PRICING_INTERVAL > 0
        for number, (steps, step_size) in enumerate(phases, 1):
            flow = self.dual.ascend(steps, step_size)
            estimate = self.dual.estimate()
            is_far = estimate < _NEAR * self.cutoff
            is_last = number == len(phases) or (number >= len(regular) and is_far)
            if self.dual.pool.complete:
                bound = max(bound, estimate)
            elif estimate >= self.cutoff or is_root or (is_last and not skips_pricing):
                slack = _PRICING_SLACK * self.options.gap * self.objective
                bound = max(bound, self.dual.bound(slack))
            if bound >= self.cutoff or is_last or self.control.should_stop():
                break
        return bound, flow

    def _start_of_children(self, bound: float) -> DualStart:
        """If possible, with all the routes that can still be in a plan below the cutoff."""
        gap = self.cutoff - bound
        if self.dual.pool.complete or gap < _RETRY_ENUMERATION * self.failed_enumeration_gap:
            if start := self.dual.enumerate_routes(self.cutoff):
                self.excluded_bound = min(self.excluded_bound, self.cutoff)
                return start
            self.failed_enumeration_gap = gap
        return self.dual.warm_start()

    def _round(self) -> None:
        plan = rounded_plan(self.instance, self.dual.pool)
        if plan not in self.rounded:
            self.rounded.add(plan)
            self._update_incumbent(self.options.improve(plan))

    def _update_incumbent(self, plan: Plan) -> None:
        if plan in self.evaluated:
            return
        self.evaluated.add(plan)
        cost = best_deliveries(self.instance, plan, self.scenarios).cost
        if cost < self.objective:
            self.incumbent = plan
            self.objective = cost

    def _choose_split(self, node: _OpenBranch, start: DualStart, flow: Floats) -> Split | None:
        """Strong branching with the product rule: the split whose two sides gain most in a few steps."""
        if inherited := self.options.splits.get(node.path):
            return inherited
        taken = {split for split, _ in node.path}
        candidates = [split for split in fractional_splits(flow, _SPLITS_PER_FAMILY) if split not in taken]
        if not candidates:
            return integral_split(node.branch, flow)

        def quick_estimate(branch: Branch) -> float:
            self.dual.enter(branch, start)
            for steps, step_size in _IN_STRONG_BRANCHING:
                self.dual.ascend(steps, step_size)
            return min(self.dual.estimate(), _HIGHEST_ESTIMATE * self.objective)

        baseline = quick_estimate(node.branch)
        least_gain = _LEAST_GAIN * self.objective

        def score(split: Split) -> float:
            if self.control.should_stop():
                return 0.0
            gains = [quick_estimate(side) - baseline for side in children(node.branch, split)]
            return math.prod(max(gain, least_gain) for gain in gains)

        return max(candidates, key=score)
