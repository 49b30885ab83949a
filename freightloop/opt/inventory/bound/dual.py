"""The Lagrangian dual of one branch: improving the multipliers, proving the bound, and enumerating routes."""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.inventory.instance import DemandScenarios, Instance
from freightloop.opt.inventory.bound.pool import RouteList, empty_routes, new_pool, restrict
from freightloop.opt.inventory.bound.pricing import new_pricing_workspace, price_routes
from freightloop.opt.inventory.bound.relaxation import Branch, Multipliers, relax
from freightloop.opt.inventory.bound.subgradient import new_activity, subgradient_steps

# Per subproblem.
_PRICING_NODES = 30_000
_ENUMERATION_NODES = 300_000
_ROUTES_KEPT = 24  # until the pool is complete

_MOST_ENUMERATED = 20_000
_DRIFT = 0.35  # of a route's profit in one step, as a share of its cost times the step size

# Work is counted in subgradient steps on a pool that is not complete.
_PRICING_WORK = 300
_LEAST_STEP_WORK = 0.2  # on a complete pool
_MOST_STEP_WORK = 1.6
_ROUTES_PER_WORK = 3000


class DualStart(NamedTuple):
    """The warm start that a node leaves to its children."""

    multipliers: Multipliers
    routes: RouteList


class LagrangianDual:
    """Holds one branch at a time: `enter` it, `ascend`, and then ask for its `bound`."""

    def __init__(self, instance: Instance, scenarios: DemandScenarios, route_cost: float) -> None:
        """`route_cost` is that of a typical route."""
        self._problem, self._mean = relax(instance, scenarios)
        self._routes = empty_routes(self._problem, instance.shape[2], _ROUTES_KEPT)
        self.pool = new_pool(self._problem, self._routes)
        self._subproblems = self.pool.best_route.size
        self._pricing = new_pricing_workspace(self._problem, self._subproblems, _MOST_ENUMERATED)
        self._route_cost = route_cost
        self.work = 0.0  # so far

    def warm_start(self) -> DualStart:
        """The current multipliers and routes."""
        return DualStart(self._mean, self.pool.routes())

    def enter(self, branch: Branch, start: DualStart) -> None:
        """Turn to another branch. Its new constraints start with multipliers of 0."""
        inherited = start.multipliers.branching
        added = np.zeros(len(branch.arcs) - len(inherited))
        self._branch = branch
        self._mean = start.multipliers._replace(branching=np.append(inherited, added))
        self._iterate = self._mean.copy()
        self._use(start.routes)

    def ascend(self, steps: int, step_size: float) -> Floats:
        """Improve the multipliers by the subgradient method.

        Args:
            step_size: The share of its own scale by which a multiplier moves, per unit of violation.

        Returns:
            The mean flow by [t, fleet, origin, customer], which approximates the LP's solution.
        """
        self._mean = Multipliers(*(np.zeros(part.shape) for part in self._iterate))
        activity = new_activity(self._problem, self._iterate, self._branch)
        self.pool.frequency[:] = 0
        drift = _DRIFT * step_size * self._route_cost
        subgradient_steps(
            self._problem, self._iterate, self._branch, self.pool, activity, self._mean, steps, step_size, drift
        )
        self.work += steps * self._work_per_step()
        return activity.arc / steps

    def estimate(self) -> float:
        """The Lagrangian function over the routes of the pool. Unless that is complete, this is no bound."""
        return self._value(slack=0.0, nodes=0)

    def bound(self, slack: float) -> float:
        """Proven for every plan of the branch that no enumeration left out. Giving up `slack` saves time."""
        nodes = 0 if self.pool.complete else _PRICING_NODES
        return self._value(slack / self._subproblems, nodes)

    def enumerate_routes(self, target: float) -> DualStart | None:
        """Reduced-cost fixing: keep only the routes of plans that may cost `target` or less. None if too many.

        A plan costs at least the bound, plus what each of its routes earns less than the best of its subproblem.
        """
        rounding = 1e-9 * abs(target)
        gap = max(target - self.bound(0.0), 0.0) + rounding
        if not self.pool.complete:
            if self._value(-gap, _ENUMERATION_NODES) == -np.inf:
                return None
            found = self._pricing.enumerated
            count = found.first[-1]
            stops = found.stops[:count]
            length = found.length[:count]
            self._use(RouteList(first=found.first.copy(), stops=stops, length=length, complete=True))
        self._value(-gap, nodes=0)
        best = self._pricing.best[self.pool.subproblem]
        kept = self.pool.usable & (self.pool.value >= best - gap)
        routes = self.pool.routes().only(kept[:-1])  # the last row is the candidate's
        return DualStart(self._mean, routes)

    def _work_per_step(self) -> float:
        if not self.pool.complete:
            return 1
        return min(_LEAST_STEP_WORK + len(self.pool.length) / _ROUTES_PER_WORK, _MOST_STEP_WORK)

    def _use(self, routes: RouteList) -> None:
        if routes is not self._routes:
            self._routes = routes
            self.pool = new_pool(self._problem, routes)
        restrict(self.pool, self._branch)

    def _value(self, slack: float, nodes: int) -> float:
        """L(u) at the mean multipliers. For `slack` and `nodes`, see `price_routes`."""
        problem = self._problem
        multipliers = self._mean
        branch = self._branch
        if nodes:
            self.work += _PRICING_WORK
        scenarios = problem.limit.shape[1]
        priced_limits = (multipliers.row * problem.limit).sum() / scenarios
        priced_limits += multipliers.visit.sum() + multipliers.branching @ (branch.sign * branch.limit)
        profit = price_routes(problem, multipliers, branch, self.pool, self._pricing, slack, nodes)
        return float(problem.idle_cost - priced_limits - profit)
