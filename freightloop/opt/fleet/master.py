"""The restricted master problem: the set-partitioning LP over routes, solved by column generation.

With x[r] for the routes and y[d] for the deliveries that are missed:

    y[d] + sum of x[r] over the routes with d   = 1                 for each delivery
    sum of x[r] over the routes of a group     <= its vehicles      for each group
    sum of priority[d] y[d] - excess           <= allowance         in the second phase

The first phase minimizes the sum of priority[d] y[d]. The second minimizes the cost of the routes.
The excess, and missing a delivery that a branch requires, are penalized and not forbidden. So the LP is
always feasible, and always has duals to price with.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.control import Control
from freightloop.opt.fleet.labels import GROUP, NODE, PARENT, cheapest_routes
from freightloop.opt.fleet.network import ConnectionNetwork, RouteColumn, VehicleProfile
from freightloop.opt.solver import Highs

_REDUCED_COST_TOLERANCE = 1e-6
_FIRST_MAX_LABELS = 32  # per delivery
_LARGEST_MAX_LABELS = 512
_ROUTES_PER_DELIVERY = 3  # among those that one pricing adds, so that they complement each other
_SMOOTHING = 0.8  # weight of the stability centre in the duals that are priced

# Values of the HiGHS option simplex_strategy.
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4

# Work is a deterministic estimate of time, in about microseconds.
_MAX_WORK_PER_NODE = 100e6
_WORK_PER_LP = 1500
_LP_CELLS_PER_WORK = 20
_WORK_PER_PRICING = 300
_ARCS_PER_WORK = 50
_LABEL_STEPS_PER_WORK = 200


class BranchRestriction(NamedTuple):
    """What the branching decisions of a node demand."""

    forbidden: Flags  # per arc
    required: Flags  # per delivery


@dataclass(frozen=True)
class MasterSolution:
    """A solution of the LP over the columns so far, and a proven bound on the LP over all routes."""

    bound: float
    shares: Floats  # x, per column


@dataclass
class _LagrangianBounds:
    """The best bounds on one LP. One from pricing that dropped labels is only an estimate."""

    proven: float = -math.inf
    estimated: float = -math.inf
    centre: Floats | None = None  # the stability centre: the duals of the best estimate


class RotationMaster:
    """The LP of one phase. Its first columns are y and the excess; the routes follow.

    Args:
        network: The vehicles and deliveries to plan.
        allowance: The most priority that may be missed; None in the first phase.
        penalty: The cost of a unit of excess, and of missing a required delivery.
    """

    def __init__(self, network: ConnectionNetwork, allowance: float | None, penalty: float) -> None:
        self.network = network
        self.columns: list[RouteColumn] = []
        self.work = 0.0
        self._penalty = penalty
        self._with_costs = allowance is not None
        self._allowance = allowance or 0.0
        self._known: set[RouteColumn] = set()
        self._arcs: list[int] = []
        self._arc_starts = [0]
        self._max_labels = _FIRST_MAX_LABELS
        self._resources = [network.resources(profile, self._with_costs) for profile in network.profiles]
        self._priority = network.fleet.priority[network.deliveries]
        self._group_sizes = np.array([len(members) for members in network.groups], dtype=float)
        self._miss_costs = self._priority * (not self._with_costs)
        self._lp = self._lp_without_routes(math.inf if allowance is None else allowance)

    def _lp_without_routes(self, allowance: float) -> Highs:
        deliveries = self.network.end
        groups = len(self.network.groups)
        lp = Highs(presolve="off")
        once = np.ones(deliveries)
        lower = np.append(once, np.full(groups + 1, -math.inf))
        upper = np.concatenate([once, self._group_sizes, [allowance]])
        lp.add_rows(lower, upper)
        no_group = sparse.csr_array((groups, deliveries))
        misses = [sparse.eye_array(deliveries), no_group, self._priority[None]]
        lp.add_columns(self._miss_costs, matrix=sparse.vstack(misses))
        allowance_row = deliveries + groups
        excess = sparse.csc_array(([-1.0], ([allowance_row], [0])))
        lp.add_columns([self._penalty], matrix=excess)
        return lp

    def add(self, columns: list[RouteColumn]) -> None:
        """Add those of the routes that the LP does not have yet."""
        costs = []
        rows: list[int] = []
        starts = [0]
        for column in columns:
            if column in self._known:
                continue
            self._known.add(column)
            self.columns.append(column)
            self._arcs += self.network.arcs_of(column)
            self._arc_starts.append(len(self._arcs))
            rows += self._rows_of(column)
            starts.append(len(rows))
            costs.append(self._cost(column))
        if costs:
            row_count, _ = self._lp.shape
            ones = np.ones(len(rows))
            matrix = sparse.csc_array((ones, rows, starts), shape=(row_count, len(costs)))
            self._lp.add_columns(costs, matrix=matrix)

    def _rows_of(self, column: RouteColumn) -> list[int]:
        return [*column.stops, self.network.end + column.group]

    def _cost(self, column: RouteColumn) -> float:
        if not self._with_costs:
            return 0.0
        vehicle = self.network.groups[column.group][0]
        return self.network.fleet.route_cost(vehicle, self.network.route(column))

    def arc_matrix(self) -> sparse.csr_array:
        """The incidence matrix of the routes (rows) and the arcs (columns)."""
        shape = len(self.columns), self.network.head.size
        ones = np.ones(len(self._arcs))
        return sparse.csr_array((ones, self._arcs, self._arc_starts), shape=shape)

    def solve(
        self, node: BranchRestriction, control: Control, cutoff: float, tolerance: float = 0.0
    ) -> MasterSolution | None:
        """Generate columns for one node of the tree.

        Args:
            node: Its branching decisions.
            control: Stops the search.
            cutoff: The bound at which the node is pruned.
            tolerance: The distance between the LP's value and its bound that is close enough.

        Returns:
            The last solution, or None after a stop before the first.
        """
        deliveries = self.network.end
        first_route = deliveries + 1
        miss_costs = self._miss_costs + self._penalty * node.required
        self._lp.set_costs(np.arange(deliveries), miss_costs)
        usable = self.arc_matrix() @ node.forbidden.astype(float) == 0
        route_columns = first_route + np.arange(usable.size)
        self._lp.set_column_bounds(route_columns, 0, np.where(usable, math.inf, 0))

        latest = None
        bounds = _LagrangianBounds()
        max_work = self.work + _MAX_WORK_PER_NODE
        self._lp.set_options(simplex_strategy=_DUAL_SIMPLEX)  # bounds have changed
        while True:
            solution = self._lp.solve(control)
            if solution.status != "optimal" or solution.objective is None:
                return latest
            self._lp.set_options(simplex_strategy=_PRIMAL_SIMPLEX)  # from here on, columns are added
            self.work += _WORK_PER_LP + deliveries * len(self.columns) / _LP_CELLS_PER_WORK
            target = min(cutoff, solution.objective - tolerance)
            columns = self._new_columns(solution.duals, node.forbidden, miss_costs, bounds, target)
            latest = MasterSolution(bounds.proven, solution.values[first_route:])
            if not columns or bounds.proven >= target or self.work > max_work or control.should_stop():
                return latest
            self.add(columns)

    def _new_columns(
        self, duals: Floats, forbidden: Flags, miss_costs: Floats, bounds: _LagrangianBounds, target: float
    ) -> list[RouteColumn]:
        """Price with dual smoothing (Wentges), and update `bounds`. After a misprice, use the LP's own duals.

        Pricing is heuristic, with few labels, until only that prevents a proof.
        """
        point = duals
        if bounds.centre is not None:
            point = _SMOOTHING * bounds.centre + (1 - _SMOOTHING) * duals
        while True:
            found, bound, exact = self._price(point, forbidden, miss_costs)
            if bound > bounds.estimated:
                bounds.estimated = bound
                bounds.centre = point
            if exact:
                bounds.proven = max(bounds.proven, bound)
            columns = [column for column in found if self._improves(column, duals)]
            converged = point is duals and not columns
            needs_proof = not exact and (converged or bound >= target)
            if needs_proof and self._max_labels < _LARGEST_MAX_LABELS:
                self._max_labels *= 2
            elif columns or converged:
                return columns
            else:
                point = duals

    def _improves(self, column: RouteColumn, duals: Floats) -> bool:
        """Whether the route is new and has a negative reduced cost."""
        if column in self._known:
            return False
        dual_value = duals[self._rows_of(column)].sum()
        return bool(self._cost(column) < dual_value - _REDUCED_COST_TOLERANCE)

    def _price(self, duals: Floats, forbidden: Flags, miss_costs: Floats) -> tuple[list[RouteColumn], float, bool]:
        """Routes of negative reduced cost, the Lagrangian bound of these duals, and whether it is proven."""
        network = self.network
        delivery_duals = duals[: network.end]
        group_duals = np.minimum(duals[network.end : -1], 0)
        allowance_price = np.clip(-duals[-1], 0, self._penalty)
        priced_misses = miss_costs + allowance_price * self._priority
        bound = np.minimum(delivery_duals, priced_misses).sum() - allowance_price * self._allowance
        columns = []
        exact = True
        for profile, resources in zip(network.profiles, self._resources, strict=True):
            arc_costs = np.where(forbidden, math.inf, self._reduced_costs(profile, delivery_duals, group_duals))
            costs, last_labels, history, steps, had_room = cheapest_routes(
                network.graph, resources, arc_costs, self._max_labels
            )
            self.work += _WORK_PER_PRICING + arc_costs.size / _ARCS_PER_WORK + steps / _LABEL_STEPS_PER_WORK
            exact &= had_room
            columns += _diverse_routes(costs, last_labels, history)
            least_reduced_cost = costs.min(initial=0)
            bound += self._group_sizes[profile.groups] @ (group_duals[profile.groups] + least_reduced_cost)
        return columns, float(bound), exact

    def _reduced_costs(self, profile: VehicleProfile, delivery_duals: Floats, group_duals: Floats) -> Floats:
        """Per arc. A delivery's dual is on the arcs that enter it, and a group's on those that leave it."""
        network = self.network
        applies = np.isinf(profile.costs) | self._with_costs  # a prohibition holds in both phases
        entering = np.append(np.where(applies, profile.costs, 0) - delivery_duals, 0)
        starting = np.where(profile.groups, -group_duals, math.inf)
        leaving = np.concatenate([np.zeros(network.end + 1), starting])
        turning = network.turn_cost * self._with_costs
        return np.asarray(turning + entering[network.head] + leaving[network.tail])


def _diverse_routes(costs: Floats, last_labels: Ints, history: Ints) -> list[RouteColumn]:
    """The routes of negative reduced cost, cheapest first, but only a few through each delivery."""
    columns = []
    uses = [0] * costs.size
    negative = np.count_nonzero(costs < -_REDUCED_COST_TOLERANCE)
    for last in np.argsort(costs, kind="stable")[:negative]:
        label = last_labels[last]
        group = int(history[label, GROUP])
        stops = []
        node = int(history[label, NODE])
        while node >= 0 and uses[node] < _ROUTES_PER_DELIVERY:
            stops.append(node)
            label = history[label, PARENT]
            node = int(history[label, NODE])
        if node < 0:
            columns.append(RouteColumn(group, tuple(reversed(stops))))
            for stop in stops:
                uses[stop] += 1
    return columns
