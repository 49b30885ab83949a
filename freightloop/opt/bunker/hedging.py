"""The first stage: branch and bound over boxes of hedges.

Sailing every scenario at the centre of a box gives planes below its cost. The lowest plane is
concave in the hedge, and so are the mean and any fixed tail average of such functions. So their
values at the corners bound the expected cost and the CVaR over the whole box.
"""

import heapq
import math
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import BunkerCase
from freightloop.model.bunker.voyages import tail_weights
from freightloop.model.control import Control
from freightloop.opt.bunker.sailing import Navigator

PROVEN = 1e-9
# The search goes on while its gap is wider than a row's, until it has tried that row's hedges and voyages.
_EFFORT = ((PROVEN, 0, 40_000), (2e-4, 150, 200_000), (8e-4, 600, 1_000_000))
_VOYAGES_PER_ROUND = 1000
_MOST_BOXES_PER_ROUND = 8
_MOST_ROUNDS = 1500


@dataclass(frozen=True)
class Trial:
    hedge: Floats
    cost: float
    cvar: float


@dataclass(frozen=True)
class Choice:
    trial: Trial
    bound: float | None  # on what was minimized


@dataclass(order=True)
class _Box:
    bound: float
    low: Floats = field(compare=False)
    high: Floats = field(compare=False)
    promising: Floats | None = field(default=None, compare=False)  # where the bound is reached


class HedgeSearch:
    def __init__(self, case: BunkerCase, navigator: Navigator, prices: Floats, control: Control) -> None:
        self._navigator, self._prices, self._control = navigator, prices, control
        self._confidence = case.settings.risk.confidence
        fixed = np.array([fuel.hedge for fuel in case.settings.fuel.values()], dtype=float)
        self._low = np.nan_to_num(fixed)
        self._high = np.where(np.isnan(fixed), navigator.most_burnt(), fixed)
        self._corners = np.array(list(product(*([0, 1] if free else [0] for free in self._high > self._low))))
        market = navigator.market
        self._money_per_tonne = np.ptp(prices, axis=0) + np.abs(market.forward - market.buyback) + 1e-9

    def cheapest(self, limit: float = math.inf, start: Trial | None = None) -> Choice:
        """The least expected cost with a CVaR within `limit`, which `start` must meet."""
        return self._search(start or self.score(self._low), limit)

    def safest(self, enough: float) -> Choice:
        """The least CVaR; or the first hedge found whose CVaR is at most `enough`."""
        return self._search(self.score(self.usual_burn()), None, enough)

    def usual_burn(self) -> Floats:
        """A hedge of the tonnes burnt at the mean prices, which leaves next to no risk."""
        average = self._prices.mean(axis=0, keepdims=True)
        return self.allowed(self._navigator.sail(average, self._low).mix[0] @ self._navigator.burn)

    def allowed(self, hedge: Floats) -> Floats:
        return np.clip(hedge, self._low, self._high)

    def score(self, hedge: Floats) -> Trial:
        return self._examine([_Box(-math.inf, hedge, hedge)], None)[0]

    def _search(self, best: Trial, limit: float | None, enough: float = -math.inf) -> Choice:
        """Minimize the expected cost within `limit`, or, where that is None, the CVaR."""

        def value(trial: Trial) -> float:
            return trial.cvar if limit is None else trial.cost if trial.cvar <= limit else math.inf

        if (self._low == self._high).all():
            only = _Box(-math.inf, self._low, self._high)
            self._examine([only], limit)
            return Choice(best, min(only.bound, value(best)))
        boxes, tried = [_Box(-math.inf, self._low, self._high)], 0
        width = int(np.clip(_VOYAGES_PER_ROUND // (2 * len(self._prices)), 1, _MOST_BOXES_PER_ROUND))
        for _ in range(_MOST_ROUNDS):
            scale = max(abs(value(best)), 1.0)
            gap = (value(best) - boxes[0].bound) / scale if boxes else 0.0
            if value(best) <= enough or not self._worth_more(gap, tried) or self._control.should_stop():
                break
            if math.isfinite(gap):
                self._control.progress(f"{'CVaR' if limit is None else 'Cost'} {value(best):,.0f}, gap {gap:.3%}")
            parents = [heapq.heappop(boxes) for _ in range(min(width, len(boxes)))]
            halves = [half for parent in parents for half in self._halves(parent)]
            probes = [_Box(0, point, point) for point in [parents[0].promising] if point is not None]
            for trial in self._examine([*probes, *halves], limit):
                if value(trial) < value(best) - 1e-12 * scale:  # so that a tie leaves the smaller first hedge
                    best = trial
            tried += len(probes) + len(halves)
            for half in halves:
                if half.bound < value(best) - PROVEN * scale:
                    heapq.heappush(boxes, half)
        bound = min(boxes[0].bound, value(best)) if boxes else value(best)
        return Choice(best, bound if math.isfinite(bound) else None)

    def _worth_more(self, gap: float, tried: int) -> bool:
        voyages = tried * len(self._prices) * self._navigator.effort
        return any(gap > wide and (tried < hedges or voyages < most) for wide, hedges, most in _EFFORT)

    def _halves(self, box: _Box) -> list[_Box]:
        fuel = ((box.high - box.low) * self._money_per_tonne).argmax()
        high, low = box.high.copy(), box.low.copy()
        high[fuel] = low[fuel] = (box.low[fuel] + box.high[fuel]) / 2
        return [_Box(box.bound, box.low, high), _Box(box.bound, low, box.high)]

    def _examine(self, boxes: list[_Box], limit: float | None) -> list[Trial]:
        """Score the centre of each box, and raise the box's bound."""
        count = len(self._prices)
        centres = np.array([(box.low + box.high) / 2 for box in boxes])
        corners = np.array([box.low + self._corners * (box.high - box.low) for box in boxes])
        sailed = self._navigator.sail(np.tile(self._prices, (len(boxes), 1)), np.repeat(centres, count, axis=0))
        scenario, height, slope = sailed.planes
        floors = np.full((len(boxes) * count, len(self._corners)), np.inf)
        np.minimum.at(floors, scenario, height[:, None] + np.einsum("pcf,pf->pc", corners[scenario // count], slope))
        trials = []
        for place, box in enumerate(boxes):
            own = slice(place * count, (place + 1) * count)
            tail = tail_weights(sailed.costs[own], self._confidence)
            trials.append(Trial(centres[place], float(sailed.costs[own].mean()), float(tail @ sailed.costs[own])))
            risks = tail @ floors[own]
            values = risks if limit is None else floors[own].mean(axis=0)
            bound, box.promising = _lowest_mix(corners[place], values, risks, math.inf if limit is None else limit)
            box.bound = max(box.bound, bound)
        return trials


def _lowest_mix(corners: Floats, values: Floats, risks: Floats, limit: float) -> tuple[float, Floats | None]:
    """The least value of a mix of corners whose risk is within the limit, and that mix. Two corners suffice."""
    safe, risky = np.flatnonzero(risks <= limit), np.flatnonzero(risks > limit)
    if not safe.size:
        return math.inf, None
    one, other = (pair.ravel() for pair in np.meshgrid(safe, risky))
    share = (limit - risks[one]) / (risks[other] - risks[one]) * (1 - 1e-9)  # rounding must not cross the limit
    one, other, share = np.append(safe, one), np.append(safe, other), np.append(np.zeros(safe.size), share)
    mixed = values[one] + share * (values[other] - values[one])
    best = mixed.argmin()
    return float(mixed[best]), corners[one[best]] + share[best] * (corners[other[best]] - corners[one[best]])
