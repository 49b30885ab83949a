"""The Lagrangian bound of one branch."""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.inventory.instance import Instance, Scenarios
from freightloop.opt.inventory.bound.ascent import ascend, new_usage
from freightloop.opt.inventory.bound.pool import new_pool, restrict
from freightloop.opt.inventory.bound.pricing import most_profit, new_tables
from freightloop.opt.inventory.bound.relaxation import Branch, Prices, relax

_PRICING_NODES = 30_000


class Position(NamedTuple):
    """Where the work on a branch stands, and where that on its children starts."""

    prices: Prices
    stops: Ints  # of the pool's routes
    length: Ints
    last_used: Ints


class Dual:
    """Holds one branch at a time: `enter` it, `climb`, and then ask what that has proven."""

    def __init__(self, instance: Instance, scenarios: Scenarios) -> None:
        self._problem, self._mean = relax(instance, scenarios)
        self.pool, self._tables = new_pool(self._problem, instance.shape[2]), new_tables(self._problem)
        self.work = 0  # steps so far

    def position(self) -> Position:
        return Position(
            self._mean, self.pool.stops.astype(np.int8), self.pool.length.copy(), self.pool.last_used.copy()
        )

    def enter(self, branch: Branch, start: Position) -> None:
        row, visit, count = start.prices
        self._branch, self._mean = branch, Prices(row, visit, np.append(count, np.zeros(len(branch.arcs) - len(count))))
        self._prices = self._mean.copy()
        self.pool.stops[:], self.pool.length[:], self.pool.last_used[:] = start[1:]
        restrict(self.pool, branch)

    def climb(self, steps: int, pace: float) -> Floats:
        """Improve the prices. Returns the mean use of each arc on the way, by [t, fleet, from, to]."""
        self._mean = Prices(*(np.zeros(part.shape) for part in self._prices))
        usage = new_usage(self._problem, self._prices, self._branch)
        self.pool.share[:] = 0
        ascend(self._problem, self._prices, self._branch, self.pool, usage, self._mean, steps, pace)
        self.work += steps
        return usage.arc / steps

    def estimate(self) -> float:
        """What the bound would be if the pool held the best routes. It is no bound."""
        return self._value(0.0, 0)

    def bound(self, slack: float) -> float:
        """Proven for every plan of the branch. Giving away up to `slack` saves time."""
        return self._value(slack / self.pool.leader.size, _PRICING_NODES)

    def _value(self, slack: float, nodes: int) -> float:
        problem, prices, branch = self._problem, self._mean, self._branch
        rent = (prices.row * problem.limit).sum() / problem.limit.shape[1]
        rent += prices.visit.sum() + prices.counts @ (branch.sign * branch.limit)
        earned = most_profit(problem, prices, branch, self.pool, self._tables, slack, nodes)
        return float(problem.idle_cost - rent - earned)
