"""Branch and price for limits, links, balance and preferences: first the coverage, then the cost.

One tree over the whole problem proves the bound. Between its nodes, parts of the plan are planned
anew by diving, which finds good plans far sooner than the tree does.
"""

import math

import numpy as np

from freightloop.model.control import Control
from freightloop.model.result import relative_gap
from freightloop.opt.fleet.neighbourhoods import Neighbourhoods
from freightloop.opt.fleet.network import Network
from freightloop.opt.fleet.problem import Fleet, Plan, Solved
from freightloop.opt.fleet.tree import Goal, Tree
from freightloop.scenarios.draws import generator

LARGEST_TREE = 1000  # deliveries; beyond, one LP over all routes takes too long, and the flow gives the bound
_GOOD_GAP = 0.0075
_SHORT_WORK, _LONG_WORK = 5e6, 45e6  # per goal, without a time limit: within the good gap, and outside it
_FIRST_SIZE, _LARGEST_SIZE = 12, 40  # vehicles planned anew


def search(fleet: Fleet, relaxed: Plan, control: Control) -> Solved:
    """`relaxed` is the optimum of the flow."""
    fewest = len(fleet.deliveries) - sum(map(len, relaxed.values()))
    covering = _Search(fleet, Goal(fleet, of_cost=False), _repaired(fleet, relaxed), fewest)
    covering.run(control.share(0.5))
    floor = -fleet.idle_cost
    if not fleet.balanced and not fleet.turn_costs and fleet.value(covering.plan).missed == fewest:
        floor += len(relaxed)
    costing = _Search(fleet, Goal(fleet, of_cost=True), covering.plan, floor)
    costing.run(control)
    return Solved(costing.plan, covering.bound, costing.bound + fleet.idle_cost)


def _repaired(fleet: Fleet, plan: Plan) -> Plan:
    """Each route cut back until it keeps the rules that the flow leaves out."""
    repaired = {}
    for vehicle, route in plan.items():
        while route and not fleet.allows(vehicle, route):
            route = route[:-1]
        if route:
            repaired[vehicle] = route
    return repaired


class _Search:
    def __init__(self, fleet: Fleet, goal: Goal, plan: Plan, bound: float) -> None:
        self._fleet, self._goal, self.plan, self.bound = fleet, goal, plan, bound
        self._value = fleet.value(plan)
        self._parts = Neighbourhoods(fleet, generator(fleet.case.settings.simulation.seed, "fleet"))
        self._tree: Tree | None = None
        self._size, self._failures, self._part_work = _FIRST_SIZE, 0, 0.0

    def run(self, control: Control) -> None:
        while self._worth_more(control):
            if len(self._fleet.deliveries) <= LARGEST_TREE and self._is_trees_turn():
                self._grow_tree(control)
            else:
                self._plan_a_part(control)
            name = "Objective" if self._goal.of_cost else "Deliveries left"
            control.progress(f"{name} {self._objective:,.6g}, at best {self.bound + self._goal.offset:,.6g}")
        if self.bound >= self._goal.cutoff(self._value):
            self.bound = self._goal.of(self._value)

    @property
    def _objective(self) -> float:
        return self._goal.of(self._value) + self._goal.offset

    @property
    def _slack(self) -> float:
        """How exactly an LP is worth solving."""
        return 0.05 if self._goal.whole else 1e-3 * self._objective * min(1, self._gap())

    def _gap(self) -> float:
        gap = relative_gap(self._objective, self.bound + self._goal.offset)
        return math.inf if gap is None else gap

    def _worth_more(self, control: Control) -> bool:
        if control.should_stop() or self.bound >= self._goal.cutoff(self._value):
            return False
        work = self._part_work + (self._tree.master.work if self._tree else 0)
        return math.isfinite(control.deadline) or work < (_SHORT_WORK if self._gap() <= _GOOD_GAP else _LONG_WORK)

    def _is_trees_turn(self) -> bool:
        if self._tree is None:  # its first LP is solved sooner from a fair plan
            return self._failures >= 2 or self._size > _FIRST_SIZE or len(self._fleet.limits) <= _FIRST_SIZE
        return not self._tree.finished and 2 * self._tree.master.work < self._part_work

    def _grow_tree(self, control: Control) -> None:
        fleet = self._fleet
        if first := self._tree is None:
            everything = Network(fleet, range(len(fleet.limits)), range(len(fleet.deliveries)))
            self._tree = Tree(everything, self._goal, self.plan)
        tree = self._tree
        assert tree is not None
        tree.offer(self.plan)
        tree.branch(control, self._slack if first and len(fleet.limits) > _FIRST_SIZE else 0)
        if first and tree.root is not None:
            liked = np.flatnonzero(tree.root.shares > 1e-3)
            self._parts.follow(tree.network.route(tree.master.columns[column]) for column in liked)
        self.bound = max(self.bound, tree.bound)
        self._accept(tree.plan)

    def _plan_a_part(self, control: Control) -> None:
        network = self._parts.pick(self.plan, self._size, around_missed=not self._goal.of_cost)
        inside = {vehicle for group in network.groups for vehicle in group}
        part = Tree(network, self._goal, {v: route for v, route in self.plan.items() if v in inside})
        part.dive(control, self._slack * len(inside) / len(self._fleet.limits))
        self._part_work += part.master.work + 5 * network.head.size + 10 * len(self._fleet.deliveries)
        improved = self._accept({v: route for v, route in self.plan.items() if v not in inside} | part.plan)
        self._failures = 0 if improved else self._failures + 1
        if self._failures == 3:
            self._failures, self._size = 0, min(self._size + 4, _LARGEST_SIZE)

    def _accept(self, plan: Plan) -> bool:
        """Take a better plan, and say whether it is better by the goal in hand."""
        value, before = self._fleet.value(plan), self._value
        if value < before:
            self.plan, self._value = plan, value
        if self._goal.of_cost and value.missed < before.missed and self._tree is not None:
            self._part_work += self._tree.master.work
            self._tree = None  # its LP allows more to be missed than is now needed
        return value.missed < before.missed or (value < before and self._goal.of(value) < self._goal.cutoff(before))
