"""Branch and price for limits, links, balance and preferences: first the coverage, then the cost.

One tree over the whole problem proves the bound. Between its nodes runs a large neighbourhood search,
which plans a few vehicles again by diving. That finds good plans far sooner than the tree does.
"""

import math

import numpy as np

from freightloop.model.control import Control
from freightloop.model.result import relative_gap
from freightloop.opt.fleet.neighbourhoods import Neighbourhoods
from freightloop.opt.fleet.network import ConnectionNetwork
from freightloop.opt.fleet.problem import BoundedPlan, FleetProblem, Plan
from freightloop.opt.fleet.tree import Phase, SearchTree
from freightloop.scenarios.draws import generator

LARGEST_TREE = 1000  # deliveries; beyond, one LP over all routes takes too long, and the flow gives the bound
_COVERAGE_SHARE = 0.5  # of a time limit

# Without a time limit, a phase ends after an amount of work, as the master problem counts it.
_GOOD_GAP = 0.0075
_SHORT_WORK = 5e6  # within the good gap
_LONG_WORK = 45e6
_SETUP_WORK_PER_ARC = 5  # of a neighbourhood
_SETUP_WORK_PER_DELIVERY = 10
_NEIGHBOURHOOD_WORK_PER_TREE_WORK = 2

# The size of a neighbourhood is its number of vehicles.
_FIRST_SIZE = 12
_LARGEST_SIZE = 40
_SIZE_STEP = 4
_FAILURES_TO_GROW = 3
_FAILURES_TO_START_TREE = 2

# How exactly column generation solves an LP.
_INTEGER_LP_TOLERANCE = 0.05
_RELATIVE_LP_TOLERANCE = 1e-3

_MIN_GUIDE_SHARE = 1e-3  # the value in the root LP above which a route guides the neighbourhoods


def search(fleet: FleetProblem, flow: Plan, control: Control) -> BoundedPlan:
    """Solve both phases.

    Args:
        fleet: The problem.
        flow: The optimum of the flow relaxation, which gives the first incumbent and the first bounds.
        control: Stops the search, and receives its progress.

    Returns:
        The best plan found, with a bound for each phase.
    """
    fewest_missed = len(fleet.deliveries) - sum(map(len, flow.values()))
    coverage = _PhaseSearch(fleet, Phase(fleet, minimizes_cost=False), _repaired(fleet, flow), fewest_missed)
    coverage.run(control.share(_COVERAGE_SHARE))

    least_cost = -fleet.idle_cost
    flow_minimizes_vehicles = not fleet.balanced and not fleet.turn_costs
    if flow_minimizes_vehicles and fleet.value(coverage.plan).missed == fewest_missed:
        least_cost += len(flow)
    cost = _PhaseSearch(fleet, Phase(fleet, minimizes_cost=True), coverage.plan, least_cost)
    cost.run(control)
    return BoundedPlan(cost.plan, least_missed=coverage.bound, bound=cost.bound + fleet.idle_cost)


def _repaired(fleet: FleetProblem, plan: Plan) -> Plan:
    """Each route shortened until it keeps the rules that the flow leaves out."""
    repaired = {}
    for vehicle, route in plan.items():
        while route and not fleet.allows(vehicle, route):
            route = route[:-1]
        if route:
            repaired[vehicle] = route
    return repaired


class _PhaseSearch:
    """The tree and the neighbourhood search in turn. `plan` is the incumbent, and `bound` is proven."""

    def __init__(self, fleet: FleetProblem, phase: Phase, plan: Plan, bound: float) -> None:
        self.plan = plan
        self.bound = bound
        self._fleet = fleet
        self._phase = phase
        self._value = fleet.value(plan)
        self._neighbourhoods = Neighbourhoods(fleet, generator(fleet.case.settings.simulation.seed, "fleet"))
        self._tree: SearchTree | None = None
        self._size = _FIRST_SIZE
        self._failures = 0
        self._work_outside_tree = 0.0

    def run(self, control: Control) -> None:
        """Search until proof, a stop, or the end of the work allowed."""
        name = "Objective" if self._phase.minimizes_cost else "Deliveries left"
        while self._should_continue(control):
            if len(self._fleet.deliveries) <= LARGEST_TREE and self._is_turn_of_tree():
                self._solve_tree_node(control)
            else:
                self._search_neighbourhood(control)
            control.progress(f"{name} {self._objective:,.6g}, at best {self._objective_bound:,.6g}")
        if self._is_proven:
            self.bound = self._phase.objective(self._value)

    @property
    def _is_proven(self) -> bool:
        return self.bound >= self._phase.cutoff(self._value)

    @property
    def _objective(self) -> float:
        return self._phase.objective(self._value) + self._phase.offset

    @property
    def _objective_bound(self) -> float:
        return self.bound + self._phase.offset

    @property
    def _lp_tolerance(self) -> float:
        if self._phase.is_integer:
            return _INTEGER_LP_TOLERANCE
        return _RELATIVE_LP_TOLERANCE * self._objective * min(1, self._gap())

    def _gap(self) -> float:
        gap = relative_gap(self._objective, self._objective_bound)
        return math.inf if gap is None else gap

    def _should_continue(self, control: Control) -> bool:
        if control.should_stop() or self._is_proven:
            return False
        if math.isfinite(control.deadline):
            return True
        tree_work = self._tree.master.work if self._tree else 0
        max_work = _SHORT_WORK if self._gap() <= _GOOD_GAP else _LONG_WORK
        return self._work_outside_tree + tree_work < max_work

    def _is_turn_of_tree(self) -> bool:
        if self._tree is None:  # the root LP is solved sooner from a good incumbent
            has_stalled = self._failures >= _FAILURES_TO_START_TREE or self._size > _FIRST_SIZE
            return has_stalled or len(self._fleet.limits) <= _FIRST_SIZE
        is_behind = _NEIGHBOURHOOD_WORK_PER_TREE_WORK * self._tree.master.work < self._work_outside_tree
        return is_behind and not self._tree.finished

    def _solve_tree_node(self, control: Control) -> None:
        fleet = self._fleet
        vehicles = len(fleet.limits)
        is_root = self._tree is None
        if self._tree is None:
            network = ConnectionNetwork(fleet, range(vehicles), range(len(fleet.deliveries)))
            self._tree = SearchTree(network, self._phase, self.plan)
        tree = self._tree
        tree.offer(self.plan)
        tolerance = self._lp_tolerance if is_root and vehicles > _FIRST_SIZE else 0
        tree.branch(control, tolerance)
        if is_root and tree.root is not None:
            support = np.flatnonzero(tree.root.shares > _MIN_GUIDE_SHARE)
            columns = [tree.master.columns[column] for column in support]
            self._neighbourhoods.add_guides(map(tree.network.route, columns))
        self.bound = max(self.bound, tree.bound)
        self._accept(tree.plan)

    def _search_neighbourhood(self, control: Control) -> None:
        fleet = self._fleet
        network = self._neighbourhoods.pick(self.plan, self._size, around_missed=not self._phase.minimizes_cost)
        vehicles = {vehicle for group in network.groups for vehicle in group}
        freed = {vehicle: route for vehicle, route in self.plan.items() if vehicle in vehicles}
        fixed = {vehicle: route for vehicle, route in self.plan.items() if vehicle not in vehicles}
        subproblem = SearchTree(network, self._phase, freed)
        tolerance = self._lp_tolerance * len(vehicles) / len(fleet.limits)
        subproblem.dive(control, tolerance)
        self._work_outside_tree += (
            subproblem.master.work
            + _SETUP_WORK_PER_ARC * network.head.size
            + _SETUP_WORK_PER_DELIVERY * len(fleet.deliveries)
        )
        improved = self._accept(fixed | subproblem.plan)
        self._failures = 0 if improved else self._failures + 1
        if self._failures == _FAILURES_TO_GROW:
            self._failures = 0
            self._size = min(self._size + _SIZE_STEP, _LARGEST_SIZE)

    def _accept(self, plan: Plan) -> bool:
        """Make a better plan the incumbent. Returns whether it covers more, or improves this phase's objective."""
        before = self._value
        value = self._fleet.value(plan)
        is_better = value < before
        covers_more = value.missed < before.missed
        if is_better:
            self.plan = plan
            self._value = value
        if covers_more and self._phase.minimizes_cost and self._tree is not None:
            self._work_outside_tree += self._tree.master.work
            self._tree = None  # its LP allows more to be missed than is now needed
        if covers_more:
            return True
        return is_better and self._phase.objective(value) < self._phase.cutoff(before)
