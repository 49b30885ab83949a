"""The second stage: the cheapest voyage at known prices and a given hedge, for many scenarios at once.

Branch and bound over the routes, on LPs that mix ways. The duals of each leaf give a plane that lies
below the leaf's cost at every hedge, which is what the search for the hedge bounds with.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.bunker.case import BunkerCase
from freightloop.model.bunker.voyages import Market, Voyages
from freightloop.opt.bunker.simplex import solve_all
from freightloop.opt.bunker.ways import sensible_ways

# Open nodes per scenario, and the share of its cost that is not worth a branch. On a long loop, countless
# choices of routes cost nearly the same. The planes stay valid, so what is given up shows in the gap.
_SHORT_LOOP_LEGS, _ON_SHORT_LOOPS, _ON_LONG_LOOPS = 7, (32, 1e-11), (3, 3e-5)
_CELLS_AT_ONCE = 400_000


class Planes(NamedTuple):
    """At any hedge, a scenario costs at least the lowest `height + slope @ hedge` among its planes."""

    scenario: Ints
    height: Floats
    slope: Floats


@dataclass(frozen=True)
class Sailed:
    costs: Floats
    mix: Floats  # scenario x way
    planes: Planes


class _Nodes(NamedTuple):
    scenario: Ints
    inside: Floats  # the price of burning one more tonne within the hedge
    step: Floats  # what a tonne beyond the hedge costs more
    barred: Flags  # node x way

    def take(self, chosen: Ints | Flags) -> "_Nodes":
        return _Nodes(self.scenario[chosen], self.inside[chosen], self.step[chosen], self.barred[chosen])


class Navigator:
    def __init__(self, case: BunkerCase) -> None:
        self.market, self.ways = Market.of(case), sensible_ways(case)
        ways, legs, fuels = self.ways, len(case.legs), len(case.settings.fuel)
        self.burn: Floats = ways.tonnes.sum(axis=1)
        self._carbon = (self.burn * self.market.carbon[ways.leg]).sum(axis=1)
        self._on_leg = (ways.leg == np.arange(legs)[:, None]).astype(float)
        self._same_route = (ways.option == ways.option[:, None]).astype(float)
        # Rows: one way per leg; per fuel, burnt - bought spot + left over = hedge.
        self._matrix = np.block(
            [[self._on_leg, np.zeros((legs, 2 * fuels))], [self.burn.T, -np.eye(fuels), np.eye(fuels)]]
        )
        self._most_open, self._tolerance = _ON_SHORT_LOOPS if legs <= _SHORT_LOOP_LEGS else _ON_LONG_LOOPS
        self.effort = max(1.0, self._matrix.size / 1000)  # of one voyage, against one of a small case
        self._batch = max(1, _CELLS_AT_ONCE // (len(ways.leg) + len(self._matrix) ** 2))

    def most_burnt(self) -> Floats:
        """Per fuel, the tonnes beyond which a hedge is only ever left over."""
        return np.asarray(sum(self.burn[leg].max(axis=0) for leg in self.ways.legs))

    def voyages(self, prices: Floats, hedge: Floats) -> Voyages:
        ways, parts = self.ways, []
        for first in range(0, len(prices), self._batch):
            mix = self.sail(prices[first : first + self._batch], hedge).mix
            options = np.column_stack([ways.option[leg][mix[:, leg].argmax(axis=1)] for leg in ways.legs])
            hours = np.stack([mix[:, leg] @ ways.hours[leg] for leg in ways.legs], axis=1)
            tonnes = np.stack([np.tensordot(mix[:, leg], ways.tonnes[leg], 1) for leg in ways.legs], axis=1)
            parts.append((options, hours, tonnes))
        return Voyages(*map(np.concatenate, zip(*parts, strict=True)))

    def sail(self, prices: Floats, hedge: Floats) -> Sailed:
        """`hedge` is one for all scenarios, or a row for each."""
        hedge = np.broadcast_to(hedge, prices.shape)
        costs, best = np.full(len(prices), np.inf), np.zeros((len(prices), len(self.burn)))
        leaves, nodes = [], self._roots(prices)
        while nodes.scenario.size:
            at = nodes.scenario
            mix, height, slope = self._relax_in_batches(nodes, hedge[at])
            share = mix @ self._same_route  # of each way's route
            rounded = self._on_main_routes(mix, share)
            found = self.market.fuel_bill(prices[at], hedge[at], rounded @ self.burn) + rounded @ self._carbon
            np.minimum.at(costs, at, found)
            best[at[found == costs[at]]] = rounded[found == costs[at]]

            bound, split = height + (slope * hedge[at]).sum(axis=1), np.minimum(share, 1 - share)
            undecided = (split.max(axis=1) > 1e-9) & (bound < costs[at] - self._tolerance * np.abs(costs[at]))
            undecided &= _rank_within(at, np.where(undecided, bound, np.inf)) < self._most_open
            leaves.append((at[~undecided], height[~undecided], slope[~undecided]))
            nodes = self._branch(nodes.take(undecided), split[undecided].argmax(axis=1))
        return Sailed(costs, best, Planes(*map(np.concatenate, zip(*leaves, strict=True))))

    def _roots(self, prices: Floats) -> _Nodes:
        """Below the buyback price a fuel's bill is the lower of two lines, so each line gets a tree."""
        buyback = self.market.buyback
        scenario, inside = np.arange(len(prices)), np.tile(buyback, (len(prices), 1))
        for fuel in range(len(buyback)):
            cheap = prices[scenario, fuel] < buyback[fuel]
            at_spot = inside[cheap]
            at_spot[:, fuel] = prices[scenario[cheap], fuel]
            scenario, inside = np.concatenate([scenario, scenario[cheap]]), np.concatenate([inside, at_spot])
        barred = np.zeros((scenario.size, len(self.burn)), dtype=bool)
        return _Nodes(scenario, inside, np.maximum(prices[scenario] - buyback, 0), barred)

    def _relax_in_batches(self, nodes: _Nodes, hedge: Floats) -> tuple[Floats, ...]:
        batches = np.array_split(np.arange(len(hedge)), -(-len(hedge) // self._batch))
        parts = [self._relax(nodes.take(batch), hedge[batch]) for batch in batches]
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def _relax(self, nodes: _Nodes, hedge: Floats) -> tuple[Floats, Floats, Floats]:
        """Each node's best mix of ways, and the height and slope of its plane."""
        legs, (count, fuels) = self.ways.legs, self.burn.shape
        costs = np.where(nodes.barred, np.inf, nodes.inside @ self.burn.T + self._carbon)
        guess = costs + nodes.step @ self.burn.T
        start = np.column_stack([leg.start + guess[:, leg].argmin(axis=1) for leg in legs])
        balance = count + np.arange(fuels) + fuels * (self.burn[start].sum(axis=1) < hedge)
        values, duals = solve_all(
            self._matrix,
            np.hstack([np.ones(start.shape), hedge]),
            np.hstack([costs, nodes.step, np.zeros_like(hedge)]),
            np.hstack([start, balance]),
        )
        scarcity = np.clip(-duals[:, len(legs) :], 0, nodes.step)
        height = np.minimum.reduceat(costs + scarcity @ self.burn.T, [leg.start for leg in legs], axis=1).sum(axis=1)
        return values[:, :count], height, self.market.forward - nodes.inside - scarcity

    def _on_main_routes(self, mix: Floats, share: Floats) -> Floats:
        """A voyage that can be sailed: on each leg, only the ways of the route with the largest share."""
        main = np.column_stack([self.ways.option[leg][share[:, leg].argmax(axis=1)] for leg in self.ways.legs])
        kept = np.where((self.ways.option == main[:, self.ways.leg]) & (mix > 1e-12), mix, 0)
        return np.asarray(kept / (kept @ self._on_leg.T)[:, self.ways.leg])

    def _branch(self, nodes: _Nodes, way: Ints) -> _Nodes:
        """Each node twice: without that way's route, and with no other on its leg."""
        route = self._same_route[way] > 0
        others = (self._on_leg[self.ways.leg[way]] > 0) & ~route
        children = nodes.take(np.tile(np.arange(way.size), 2))
        return children._replace(barred=children.barred | np.concatenate([route, others]))


def _rank_within(groups: Ints, values: Floats) -> Ints:
    order = np.lexsort((values, groups))
    rank = np.empty_like(groups)
    rank[order] = np.arange(groups.size) - np.searchsorted(groups[order], groups[order])
    return rank
