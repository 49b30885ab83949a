"""The set-partitioning LP over routes, solved by column generation."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.control import Control
from freightloop.opt.fleet.labels import GROUP, NODE, PARENT, cheapest_routes
from freightloop.opt.fleet.network import Column, Network
from freightloop.opt.solver import Highs

_NEGLIGIBLE = 1e-6
_FIRST_WIDTH, _LARGEST_WIDTH = 32, 512  # labels kept per delivery
_MOST_WORK_PER_LP = 100e6
_DUAL, _PRIMAL = 1, 4  # simplex strategies of HiGHS
_ROUTES_PER_DELIVERY = 3  # among those that one pricing adds, so that they complement each other
_SMOOTHING = 0.8


class Restriction(NamedTuple):
    barred: Flags  # per arc
    required: Flags  # per delivery


@dataclass(frozen=True)
class Relaxed:
    bound: float
    shares: Floats  # per column


@dataclass
class _Bounds:
    """The best Lagrangian bounds on one LP. One from pricing that dropped labels is only an estimate."""

    proven: float = -math.inf
    estimated: float = -math.inf
    duals: Floats | None = None  # of the estimate


class Master:
    """Without an `allowance`, the least worth missed. With one, the least cost of missing no more than that.

    The rows are the deliveries, the groups of vehicles and the allowance. Broken requirements are
    priced and not forbidden, so that the LP always has duals to price with.
    """

    def __init__(self, network: Network, allowance: float | None, penalty: float) -> None:
        self.network, self._penalty = network, penalty
        self.columns: list[Column] = []
        self.work = 0.0  # roughly, microseconds
        self._with_costs, self._allowance = allowance is not None, allowance or 0.0
        self._known: set[Column] = set()
        self._arcs: list[int] = []
        self._arc_starts = [0]
        self._width = _FIRST_WIDTH
        self._rules = [network.rules(profile, self._with_costs) for profile in network.profiles]
        count, groups = network.end, len(network.groups)
        self._worth = network.fleet.worth[network.deliveries]
        self._sizes = np.array([len(members) for members in network.groups], dtype=float)
        self._miss_costs = self._worth * (not self._with_costs)

        self._lp = Highs(presolve="off")
        upper = np.concatenate([np.ones(count), self._sizes, [math.inf if allowance is None else allowance]])
        self._lp.add_rows(np.append(np.ones(count), np.full(groups + 1, -math.inf)), upper)
        misses = sparse.vstack([sparse.eye_array(count), sparse.csr_array((groups, count)), self._worth[None]])
        self._lp.add_columns(self._miss_costs, matrix=misses)
        self._lp.add_columns([penalty], matrix=sparse.csc_array(([-1.0], ([count + groups], [0]))))

    def add(self, columns: list[Column]) -> None:
        network, costs, rows, starts = self.network, [], list[int](), [0]
        for column in columns:
            if column not in self._known:
                self._known.add(column)
                self.columns.append(column)
                self._arcs += network.arcs_of(column)
                self._arc_starts.append(len(self._arcs))
                rows += [*column.stops, network.end + column.group]
                starts.append(len(rows))
                costs.append(self._cost(column))
        if costs:
            matrix = sparse.csc_array((np.ones(len(rows)), rows, starts), shape=(self._lp.shape[0], len(costs)))
            self._lp.add_columns(costs, matrix=matrix)

    def _cost(self, column: Column) -> float:
        vehicle = self.network.groups[column.group][0]
        return self.network.fleet.route_cost(vehicle, self.network.route(column)) if self._with_costs else 0.0

    def arc_matrix(self) -> sparse.csr_array:
        """Column by arc."""
        shape = len(self.columns), self.network.head.size
        return sparse.csr_array((np.ones(len(self._arcs)), self._arcs, self._arc_starts), shape=shape)

    def relax(self, node: Restriction, control: Control, cutoff: float, slack: float = 0.0) -> Relaxed | None:
        """The LP to within `slack`, or until its bound reaches `cutoff`. None if stopped before any solution."""
        count = self.network.end
        miss_costs = self._miss_costs + self._penalty * node.required
        self._lp.set_costs(np.arange(count), miss_costs)
        usable = self.arc_matrix() @ node.barred.astype(float) == 0
        self._lp.set_column_bounds(count + 1 + np.arange(usable.size), 0, np.where(usable, math.inf, 0))
        relaxed, best, most_work = None, _Bounds(), self.work + _MOST_WORK_PER_LP
        self._lp.set_options(simplex_strategy=_DUAL)  # bounds have changed; from here on, columns are added
        while (solution := self._lp.solve(control)).status == "optimal" and solution.objective is not None:
            self._lp.set_options(simplex_strategy=_PRIMAL)
            self.work += 1500 + count * len(self.columns) / 20
            enough = min(cutoff, solution.objective - slack)
            columns = self._new_columns(solution.duals, node.barred, miss_costs, best, enough)
            relaxed = Relaxed(best.proven, solution.values[count + 1 :])
            if not columns or best.proven >= enough or self.work > most_work or control.should_stop():
                break
            self.add(columns)
        return relaxed

    def _new_columns(
        self, duals: Floats, barred: Flags, miss_costs: Floats, best: _Bounds, enough: float
    ) -> list[Column]:
        """Duals jump about, so price first between them and those of the best bound so far.

        Pricing keeps few labels until that is all that stands in the way of a proof.
        """
        point = duals if best.duals is None else _SMOOTHING * best.duals + (1 - _SMOOTHING) * duals
        while True:
            found, bound, exact = self._price(point, barred, miss_costs)
            if bound > best.estimated:
                best.estimated, best.duals = bound, point
            best.proven = max(best.proven, bound if exact else -math.inf)
            columns = [each for each in found if self._improves(each, duals)]
            stuck = point is duals and not columns
            if not exact and (stuck or bound >= enough) and self._width < _LARGEST_WIDTH:
                self._width *= 2
            elif columns or stuck:
                return columns
            else:
                point = duals

    def _improves(self, column: Column, duals: Floats) -> bool:
        reward = duals[[*column.stops, self.network.end + column.group]].sum()
        return column not in self._known and bool(self._cost(column) < reward - _NEGLIGIBLE)

    def _price(self, duals: Floats, barred: Flags, miss_costs: Floats) -> tuple[list[Column], float, bool]:
        """Routes of negative reduced cost, the Lagrangian bound of these duals, and whether it is proven."""
        network, count = self.network, self.network.end
        prizes, fees = duals[:count], np.minimum(duals[count:-1], 0)
        strictness = np.clip(-duals[-1], 0, self._penalty)
        bound = np.minimum(prizes, miss_costs + strictness * self._worth).sum() - strictness * self._allowance
        columns, exact = [], True
        for profile, rules in zip(network.profiles, self._rules, strict=True):
            entering = np.where(np.isinf(profile.costs) | self._with_costs, profile.costs, 0) - prizes
            leaving = np.concatenate([np.zeros(count + 1), np.where(profile.groups, -fees, math.inf)])
            arc_costs = network.turn_cost * self._with_costs + np.append(entering, 0)[network.head]
            arc_costs = np.where(barred, math.inf, arc_costs + leaving[network.tail])
            costs, last, history, steps, had_room = cheapest_routes(network.graph, rules, arc_costs, self._width)
            self.work += 300 + arc_costs.size / 50 + steps / 200
            exact &= had_room
            columns += _varied_routes(costs, last, history)
            bound += self._sizes[profile.groups] @ (fees[profile.groups] + costs.min(initial=0))
        return columns, float(bound), exact


def _varied_routes(costs: Floats, last: Ints, history: Ints) -> list[Column]:
    columns, uses = [], [0] * costs.size
    for end in np.argsort(costs, kind="stable")[: np.count_nonzero(costs < -_NEGLIGIBLE)]:
        stops, label = [], last[end]
        while (node := int(history[label, NODE])) >= 0 and uses[node] < _ROUTES_PER_DELIVERY:
            stops.append(node)
            label = history[label, PARENT]
        if node < 0:
            columns.append(Column(int(history[last[end], GROUP]), tuple(reversed(stops))))
            for stop in stops:
                uses[stop] += 1
    return columns
