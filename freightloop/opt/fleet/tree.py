"""Branch and price on one network. A branch forces or forbids an arc, which leaves the pricing problem as it is."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.opt.fleet.master import BranchRestriction, MasterSolution, RotationMaster
from freightloop.opt.fleet.network import ConnectionNetwork
from freightloop.opt.fleet.problem import FleetProblem, Plan, PlanValue

_INTEGRALITY_TOLERANCE = 1e-6
_ROUNDING_TOLERANCE = 1e-4  # of a bound on an integer objective
_MIN_IMPROVEMENT = 1e-5  # of any other objective
_PENALTY_FACTOR = 20  # times a rough size of a route's cost
_FIXING_THRESHOLD = 0.75  # a dive fixes all routes with this LP value or more at once


class Phase:
    """One of the two lexicographic objectives: first the priority that is missed; then, missing no more, the cost."""

    def __init__(self, fleet: FleetProblem, minimizes_cost: bool) -> None:
        self.minimizes_cost = minimizes_cost
        if minimizes_cost:
            largest_cost = max(map(abs, fleet.finite_costs()), default=0)
            self.is_integer = fleet.has_integer_costs
            self.offset = fleet.idle_cost
            self.penalty = _PENALTY_FACTOR * (1 + fleet.average**2 + largest_cost)
        else:
            self.is_integer = True
            self.offset = 0.0
            self.penalty = 2 * float(fleet.priority.sum())

    def objective(self, value: PlanValue) -> float:
        """The part of a plan's value that this phase minimizes, without `offset`."""
        return value.cost if self.minimizes_cost else value.missed

    def cutoff(self, incumbent: PlanValue) -> float:
        """The bound at which a node cannot improve on the incumbent."""
        improvement = 1 - _ROUNDING_TOLERANCE if self.is_integer else _MIN_IMPROVEMENT
        return self.objective(incumbent) - improvement

    def rounded(self, bound: float) -> float:
        """The bound, rounded up if the objective is integer."""
        if self.is_integer and math.isfinite(bound):
            return math.ceil(bound - _ROUNDING_TOLERANCE)
        return bound


class _BranchNode(NamedTuple):
    bound: float
    order: int  # among equal bounds the lowest comes first: deep nodes, and forcing before forbidding
    forced: tuple[int, ...] = ()
    forbidden: tuple[int, ...] = ()


class SearchTree:
    """A best-first search, one node per call. `plan` is the incumbent and `value` its value."""

    def __init__(self, network: ConnectionNetwork, phase: Phase, plan: Plan) -> None:
        self.network = network
        self.plan = plan
        self.value = network.fleet.value(plan, network.deliveries)
        allowance = self.value.missed if phase.minimizes_cost else None
        self.master = RotationMaster(network, allowance, phase.penalty)
        self.master.add(network.columns(plan))
        self.root: MasterSolution | None = None
        self._phase = phase
        self._open = [_BranchNode(bound=-math.inf, order=0)]
        self._unresolved = math.inf  # the least bound of nodes that could be neither pruned nor split

    @property
    def _cutoff(self) -> float:
        return self._phase.cutoff(self.value)

    @property
    def bound(self) -> float:
        """The proven lower bound on the phase's objective."""
        lowest_open = self._open[0].bound if self._open else math.inf
        lowest = min(lowest_open, self._unresolved)
        return self._phase.objective(self.value) if lowest >= self._cutoff else lowest

    @property
    def finished(self) -> bool:
        """Whether no open node can improve on the incumbent."""
        return not self._open or self._open[0].bound >= self._cutoff

    def offer(self, plan: Plan) -> None:
        """Make the plan the incumbent if it is better."""
        value = self.network.fleet.value(plan, self.network.deliveries)
        if value < self.value:
            before = self._phase.objective(self.value)
            if self._phase.objective(value) > before:  # it covers more, and pruned nodes may have a lower cost
                self._unresolved = min(self._unresolved, before)
            self.plan = plan
            self.value = value

    def branch(self, control: Control, tolerance: float = 0.0) -> None:
        """Solve the open node of the lowest bound, and split it on its most fractional arc.

        `tolerance` is the distance between the LP's value and its bound at which column generation may end.
        """
        node = self._open[0]
        solution = self._solve_node(node.forced, node.forbidden, control, tolerance)
        if solution is None:
            return
        self.root = self.root or solution
        heapq.heappop(self._open)
        bound = max(node.bound, self._phase.rounded(solution.bound))
        if bound >= self._cutoff:
            return
        flows: Floats = solution.shares @ self.master.arc_matrix()[: solution.shares.size]
        fractionality = np.minimum(flows, 1 - flows)
        fractionality[list(node.forced)] = 0
        if fractionality.max(initial=0) < _INTEGRALITY_TOLERANCE:
            self._unresolved = min(self._unresolved, bound)
            return
        arc = int(fractionality.argmax())
        with_arc = node._replace(bound=bound, order=node.order - 2, forced=(*node.forced, arc))
        without_arc = node._replace(bound=bound, order=node.order - 1, forbidden=(*node.forbidden, arc))
        heapq.heappush(self._open, with_arc)
        heapq.heappush(self._open, without_arc)

    def dive(self, control: Control, tolerance: float) -> None:
        """A diving heuristic: fix the largest fractional routes and solve again, until integral or cut off."""
        forced: list[int] = []
        while not control.should_stop():
            solution = self._solve_node(forced, (), control, tolerance)
            if solution is None or solution.bound >= self._cutoff:
                return
            fractional = np.where(solution.shares < 1 - _INTEGRALITY_TOLERANCE, solution.shares, 0)
            largest = fractional.max(initial=0)
            chosen = np.flatnonzero(fractional >= np.clip(largest, _INTEGRALITY_TOLERANCE, _FIXING_THRESHOLD))
            if largest < _FIXING_THRESHOLD:
                chosen = chosen[:1]
            arcs: set[int] = set()
            for column in chosen:
                arcs.update(self.network.arcs_of(self.master.columns[column]))
            if arcs.issubset(forced):
                return
            forced += sorted(arcs)

    def _solve_node(
        self, forced: Sequence[int], forbidden: Sequence[int], control: Control, tolerance: float
    ) -> MasterSolution | None:
        """Solve the LP under these decisions, and round its solution greedily to a plan."""
        network = self.network
        forced_arcs = np.array(forced, dtype=np.int64)
        is_forbidden = network.conflicting_arcs(forced_arcs)
        is_forbidden[list(forbidden)] = True
        forced_ends = [network.head[forced_arcs], network.tail[forced_arcs]]
        is_required = np.isin(np.arange(network.end), forced_ends)
        solution = self.master.solve(BranchRestriction(is_forbidden, is_required), control, self._cutoff, tolerance)
        if solution is not None:
            positive = np.count_nonzero(solution.shares > _INTEGRALITY_TOLERANCE)
            largest_first = np.argsort(-solution.shares, kind="stable")[:positive]
            self.offer(network.plan([self.master.columns[column] for column in largest_first]))
        return solution
