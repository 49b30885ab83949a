"""The first stage: spatial branch and bound over boxes of hedges.

Solving every scenario at the centre of a box gives planes below its cost. The lowest plane is
concave in the hedge, and so are the mean and any fixed tail average of such functions. So their
values at the corners bound the expected cost and the CVaR over the whole box.
"""

import heapq
import math
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import BunkerCase
from freightloop.model.bunker.voyages import tail_weights
from freightloop.model.control import Control
from freightloop.opt.bunker.sailing import VoyageSolver

OPTIMALITY_GAP = 1e-9
_LEAST_IMPROVEMENT = 1e-12  # relative; so that a tie leaves the smaller first hedge
_VOYAGES_PER_ROUND = 1000
_MOST_BOXES_PER_ROUND = 8
_MOST_ROUNDS = 1500


class _WorkAllowance(NamedTuple):
    """While its gap is wider than this, the search goes on until it has tried so many hedges and voyages."""

    gap: float
    hedges: int
    voyages: int

    def is_used_up(self, hedges: int, voyages: float) -> bool:
        """Whether the search has tried that many of both."""
        return hedges >= self.hedges and voyages >= self.voyages


_ALLOWANCES = (
    _WorkAllowance(gap=OPTIMALITY_GAP, hedges=0, voyages=40_000),
    _WorkAllowance(gap=2e-4, hedges=150, voyages=200_000),
    _WorkAllowance(gap=8e-4, hedges=600, voyages=1_000_000),
)


@dataclass(frozen=True)
class ScoredHedge:
    """Tonnes by fuel, with the expected cost and the CVaR of the best voyages found for them."""

    hedge: Floats
    cost: float
    cvar: float


@dataclass(frozen=True)
class HedgeSolution:
    """The best hedge of a search, and a proven lower bound on what it minimized."""

    incumbent: ScoredHedge
    bound: float | None


@dataclass(order=True)
class _HedgeBox:
    bound: float
    low: Floats = field(compare=False)
    high: Floats = field(compare=False)
    minimizer: Floats | None = field(default=None, compare=False)  # of the relaxation that gives the bound


class HedgeSearch:
    """Searches for hedges on one set of prices. Hedges that the case fixes stay as they are.

    Args:
        prices: Equally likely scenarios, with a column per fuel.
    """

    def __init__(self, case: BunkerCase, solver: VoyageSolver, prices: Floats, control: Control) -> None:
        self._solver = solver
        self._prices = prices
        self._control = control
        self._confidence = case.settings.risk.confidence
        fixed = np.array([fuel.hedge for fuel in case.settings.fuel.values()], dtype=float)  # NaN where free
        self._low = np.nan_to_num(fixed)
        self._high = np.where(np.isnan(fixed), solver.most_burnt(), fixed)
        ends = [[0, 1] if is_free else [0] for is_free in self._high > self._low]
        self._unit_corners = np.array(list(product(*ends)))
        # How much a tonne of hedge can change the cost.
        penalty = np.abs(solver.market.forward - solver.market.buyback)
        self._money_per_tonne = np.ptp(prices, axis=0) + penalty + 1e-9

    def cheapest(self, limit: float = math.inf, start: ScoredHedge | None = None) -> HedgeSolution:
        """The hedge of least expected cost.

        Args:
            limit: On the CVaR.
            start: The first incumbent, which must meet the limit. By default nothing is hedged.
        """
        return self._search(start or self.score(self._low), limit)

    def safest(self, enough: float) -> HedgeSolution:
        """The least CVaR; or the first hedge found whose CVaR is at most `enough`."""
        return self._search(self.score(self.full_hedge()), None, enough)

    def full_hedge(self) -> Floats:
        """The tonnes that are burnt at the mean prices. Hedging them leaves almost no risk."""
        mean_prices = self._prices.mean(axis=0, keepdims=True)
        (mix,) = self._solver.solve(mean_prices, self._low).mix
        return self.clip(mix @ self._solver.burn)

    def clip(self, hedge: Floats) -> Floats:
        """The nearest hedge within the range that is searched."""
        return np.clip(hedge, self._low, self._high)

    def score(self, hedge: Floats) -> ScoredHedge:
        """Solve every scenario's voyage at this hedge."""
        return self._evaluate([_HedgeBox(-math.inf, hedge, hedge)], None)[0]

    def _search(self, incumbent: ScoredHedge, limit: float | None, enough: float = -math.inf) -> HedgeSolution:
        """Minimize the expected cost within `limit`, or, where that is None, the CVaR."""

        def objective(scored: ScoredHedge) -> float:
            if limit is None:
                return scored.cvar
            return scored.cost if scored.cvar <= limit else math.inf

        root = _HedgeBox(-math.inf, self._low, self._high)
        if (self._low == self._high).all():
            self._evaluate([root], limit)
            return HedgeSolution(incumbent, min(root.bound, objective(incumbent)))

        heap = [root]
        hedges_tried = 0
        boxes_that_fit = _VOYAGES_PER_ROUND // (2 * len(self._prices))  # each is split in two
        boxes_per_round = min(max(boxes_that_fit, 1), _MOST_BOXES_PER_ROUND)
        for _ in range(_MOST_ROUNDS):
            best = objective(incumbent)
            scale = max(abs(best), 1.0)
            gap = (best - heap[0].bound) / scale if heap else 0.0
            if best <= enough or not self._may_go_on(gap, hedges_tried) or self._control.should_stop():
                break
            if math.isfinite(gap):
                measure = "CVaR" if limit is None else "Cost"
                self._control.progress(f"{measure} {best:,.0f}, gap {gap:.3%}")

            count = min(boxes_per_round, len(heap))
            parents = [heapq.heappop(heap) for _ in range(count)]
            children = [half for parent in parents for half in self._bisect(parent)]
            point = parents[0].minimizer
            boxes = children if point is None else [_HedgeBox(0, point, point), *children]
            for scored in self._evaluate(boxes, limit):
                if objective(scored) < objective(incumbent) - _LEAST_IMPROVEMENT * scale:
                    incumbent = scored
            hedges_tried += len(boxes)
            for child in children:
                if child.bound < objective(incumbent) - OPTIMALITY_GAP * scale:
                    heapq.heappush(heap, child)

        bound = objective(incumbent)
        if heap:
            bound = min(heap[0].bound, bound)
        return HedgeSolution(incumbent, bound if math.isfinite(bound) else None)

    def _may_go_on(self, gap: float, hedges: int) -> bool:
        voyages = hedges * len(self._prices) * self._solver.effort
        return any(gap > each.gap and not each.is_used_up(hedges, voyages) for each in _ALLOWANCES)

    def _bisect(self, box: _HedgeBox) -> list[_HedgeBox]:
        """Halve the side that is longest in money."""
        fuel = ((box.high - box.low) * self._money_per_tonne).argmax()
        high = box.high.copy()
        low = box.low.copy()
        middle = (box.low[fuel] + box.high[fuel]) / 2
        high[fuel] = low[fuel] = middle
        return [_HedgeBox(box.bound, box.low, high), _HedgeBox(box.bound, low, box.high)]

    def _corners(self, box: _HedgeBox) -> Floats:
        return np.asarray(box.low + self._unit_corners * (box.high - box.low))

    def _evaluate(self, boxes: list[_HedgeBox], limit: float | None) -> list[ScoredHedge]:
        """Score the centre of each box, and raise the box's bound."""
        count = len(self._prices)
        centres = np.array([(box.low + box.high) / 2 for box in boxes])
        corners = np.array([self._corners(box) for box in boxes])
        prices = np.tile(self._prices, (len(boxes), 1))
        solved = self._solver.solve(prices, np.repeat(centres, count, axis=0))

        # A row is one scenario in one box. At each corner, it costs at least its lowest plane.
        row, intercept, slope = solved.planes
        own_corners = corners[row // count]  # by plane, corner and fuel
        plane_values = intercept[:, None] + np.einsum("pcf,pf->pc", own_corners, slope)
        lower_bounds = np.full((len(boxes) * count, len(self._unit_corners)), np.inf)
        np.minimum.at(lower_bounds, row, plane_values)

        scored = []
        for place, box in enumerate(boxes):
            rows = slice(place * count, (place + 1) * count)
            costs = solved.costs[rows]
            tail = tail_weights(costs, self._confidence)
            cvar = float(tail @ costs)
            scored.append(ScoredHedge(centres[place], cost=float(costs.mean()), cvar=cvar))
            cvars = tail @ lower_bounds[rows]
            if limit is None:
                bound, box.minimizer = _lowest_mix(corners[place], cvars, cvars, math.inf)
            else:
                mean_costs = lower_bounds[rows].mean(axis=0)
                bound, box.minimizer = _lowest_mix(corners[place], mean_costs, cvars, limit)
            box.bound = max(box.bound, bound)
        return scored


def _lowest_mix(corners: Floats, values: Floats, cvars: Floats, limit: float) -> tuple[float, Floats | None]:
    """The least value of a convex combination of corners whose CVaR is within the limit, and that point.

    This LP has two rows, so its optimum is one feasible corner, or lies on the limit between two corners.
    """
    feasible = np.flatnonzero(cvars <= limit)
    infeasible = np.flatnonzero(cvars > limit)
    if not feasible.size:
        return math.inf, None
    start, end = (grid.ravel() for grid in np.meshgrid(feasible, infeasible))
    share = (limit - cvars[start]) / (cvars[end] - cvars[start])
    share *= 1 - 1e-9  # rounding must not cross the limit

    start = np.append(feasible, start)
    end = np.append(feasible, end)
    share = np.append(np.zeros(feasible.size), share)
    mixed = values[start] + share * (values[end] - values[start])
    best = mixed.argmin()
    origin = corners[start[best]]
    direction = corners[end[best]] - origin
    return float(mixed[best]), origin + share[best] * direction
