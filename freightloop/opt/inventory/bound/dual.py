"""The Lagrangian bound of one branch."""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.inventory.instance import Instance, Scenarios
from freightloop.opt.inventory.bound.ascent import ascend, new_usage
from freightloop.opt.inventory.bound.pool import Routes, blank_routes, new_pool, restrict
from freightloop.opt.inventory.bound.pricing import most_profit, new_tables
from freightloop.opt.inventory.bound.relaxation import Branch, Prices, relax

_PRICING_NODES, _LISTING_NODES = 30_000, 300_000  # per slot
_ROUTES_KEPT = 24  # per slot, until the pool is complete
_MOST_LISTED = 20_000
_PRICING_WORK, _LONG_LIST = 300, 3000  # in steps; and the routes at which a step costs about as much as without a list
_DRIFT = 0.35  # of a route's profit in a step, as a share of its cost times the pace


class Position(NamedTuple):
    """Where the work on a branch stands, and where that on its children starts."""

    prices: Prices
    routes: Routes


class Dual:
    """Holds one branch at a time: `enter` it, `climb`, and then ask what that has proven."""

    def __init__(self, instance: Instance, scenarios: Scenarios, route_cost: float) -> None:
        """`route_cost` is that of a typical route."""
        self._problem, self._mean = relax(instance, scenarios)
        self._routes = blank_routes(self._problem, instance.shape[2], _ROUTES_KEPT)
        self.pool = new_pool(self._problem, self._routes)
        self._tables = new_tables(self._problem, self.pool.leader.size, _MOST_LISTED)
        self._route_cost = route_cost
        self.work = 0.0  # so far, in steps on a pool that is not complete

    def position(self) -> Position:
        return Position(self._mean, self.pool.routes())

    def enter(self, branch: Branch, start: Position) -> None:
        row, visit, count = start.prices
        self._branch, self._mean = branch, Prices(row, visit, np.append(count, np.zeros(len(branch.arcs) - len(count))))
        self._prices = self._mean.copy()
        self._take(start.routes)

    def climb(self, steps: int, pace: float) -> Floats:
        """Improve the prices. Returns the mean use of each arc on the way, by [t, fleet, from, to]."""
        self._mean = Prices(*(np.zeros(part.shape) for part in self._prices))
        usage = new_usage(self._problem, self._prices, self._branch)
        self.pool.share[:] = 0
        drift = _DRIFT * pace * self._route_cost
        ascend(self._problem, self._prices, self._branch, self.pool, usage, self._mean, steps, pace, drift)
        self.work += steps * (min(0.2 + len(self.pool.length) / _LONG_LIST, 1.6) if self.pool.complete else 1)
        return usage.arc / steps

    def estimate(self) -> float:
        """What the bound would be if the pool held the best routes. Unless it is complete, this is no bound."""
        return self._value(0.0, 0)

    def bound(self, slack: float) -> float:
        """Proven for every plan of the branch that is not left out. Giving away up to `slack` saves time."""
        return self._value(slack / self.pool.leader.size, 0 if self.pool.complete else _PRICING_NODES)

    def shortlist(self, target: float) -> Position | None:
        """Leave out the routes that only plans dearer than `target` use. None if too many would be left.

        A plan costs at least the bound plus what each of its routes earns less than the best of its slot.
        """
        reach = max(target - self.bound(0.0), 0.0) + 1e-9 * abs(target)
        if not self.pool.complete:
            if self._value(-reach, _LISTING_NODES) == -np.inf:
                return None
            first, stops, length, _ = self._tables.listed
            self._take(Routes(first.copy(), stops[: first[-1]], length[: first[-1]], True))
        self._value(-reach, 0)
        kept = self.pool.usable & (self.pool.value >= self._tables.best[self.pool.slot] - reach)
        return Position(self._mean, self.pool.routes().only(kept[:-1]))

    def _take(self, routes: Routes) -> None:
        if routes is not self._routes:
            self._routes, self.pool = routes, new_pool(self._problem, routes)
        restrict(self.pool, self._branch)

    def _value(self, slack: float, nodes: int) -> float:
        problem, prices, branch = self._problem, self._mean, self._branch
        self.work += _PRICING_WORK if nodes else 0
        rent = (prices.row * problem.limit).sum() / problem.limit.shape[1]
        rent += prices.visit.sum() + prices.counts @ (branch.sign * branch.limit)
        earned = most_profit(problem, prices, branch, self.pool, self._tables, slack, nodes)
        return float(problem.idle_cost - rent - earned)
