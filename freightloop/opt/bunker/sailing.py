"""The second stage: the cheapest voyage at known prices and a given hedge, for many scenarios at once.

Branch and bound over the routes. A node's LP relaxation mixes the sailing patterns of each leg:

    minimize    pattern costs . mix  +  spot premium . tonnes beyond the hedge
    subject to  the mix of each leg adds up to 1
                burnt - beyond the hedge + left over = hedge      for each fuel

The duals of each leaf give a plane that lies below the leaf's cost at every hedge, as a Benders cut
does. The search for the hedge takes its bounds from these planes.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.bunker.case import BunkerCase
from freightloop.model.bunker.voyages import FuelMarket, Voyages
from freightloop.opt.bunker.patterns import sailing_patterns
from freightloop.opt.bunker.simplex import solve_all


class _TreeLimits(NamedTuple):
    open_nodes: int  # per scenario
    gap: float  # the share of a scenario's cost that is not worth a branch


# On a long loop, very many choices of routes cost nearly the same. The planes stay valid under
# tighter limits, so what is given up shows in the gap.
_SHORT_LOOP_LEGS = 7
_ON_SHORT_LOOPS = _TreeLimits(open_nodes=32, gap=1e-11)
_ON_LONG_LOOPS = _TreeLimits(open_nodes=3, gap=3e-5)

_CELLS_AT_ONCE = 400_000
_SMALL_MATRIX = 1000  # entries
_INTEGRALITY_TOLERANCE = 1e-9
_LEAST_SHARE = 1e-12  # of a pattern in a mix


class DualPlanes(NamedTuple):
    """At any hedge, a scenario costs at least the lowest `intercept + slope @ hedge` among its planes."""

    scenario: Ints
    intercept: Floats
    slope: Floats


@dataclass(frozen=True)
class VoyageSolutions:
    """The best voyage that was found in each scenario, and the planes that bound its cost."""

    costs: Floats
    mix: Floats  # scenario x pattern
    planes: DualPlanes


class _OpenNodes(NamedTuple):
    """The nodes of all scenarios' trees, a row each."""

    scenario: Ints
    hedged_price: Floats  # the cost of burning one more tonne within the hedge
    spot_premium: Floats  # what a tonne beyond the hedge costs more
    forbidden: Flags  # node x pattern

    def take(self, chosen: Ints | Flags) -> "_OpenNodes":
        """The chosen rows."""
        return _OpenNodes(
            scenario=self.scenario[chosen],
            hedged_price=self.hedged_price[chosen],
            spot_premium=self.spot_premium[chosen],
            forbidden=self.forbidden[chosen],
        )


class VoyageSolver:
    """Chooses routes, speeds and fuels for one case.

    Attributes:
        burn: Tonnes by pattern and fuel.
        effort: The work of solving one voyage, against that in a small case.
    """

    def __init__(self, case: BunkerCase) -> None:
        self.market = FuelMarket.of(case)
        self._patterns = patterns = sailing_patterns(case)
        legs = len(case.legs)
        fuels = len(case.settings.fuel)
        self.burn: Floats = patterns.tonnes.sum(axis=1)
        self._carbon = (self.burn * self.market.carbon[patterns.leg]).sum(axis=1)
        self._on_leg = (patterns.leg == np.arange(legs)[:, None]).astype(float)
        self._same_route = (patterns.option == patterns.option[:, None]).astype(float)
        convexity_rows = [self._on_leg, np.zeros((legs, 2 * fuels))]
        balance_rows = [self.burn.T, -np.eye(fuels), np.eye(fuels)]
        self._matrix = np.block([convexity_rows, balance_rows])
        self._limits = _ON_SHORT_LOOPS if legs <= _SHORT_LOOP_LEGS else _ON_LONG_LOOPS
        self.effort = max(1.0, self._matrix.size / _SMALL_MATRIX)
        cells_per_node = len(patterns.leg) + len(self._matrix) ** 2
        self._batch = max(1, _CELLS_AT_ONCE // cells_per_node)

    def most_burnt(self) -> Floats:
        """Per fuel, the tonnes beyond which a hedge is only ever left over."""
        return np.asarray(sum(self.burn[leg].max(axis=0) for leg in self._patterns.legs))

    def voyages(self, prices: Floats, hedge: Floats) -> Voyages:
        """The best routes, hours and tonnes for each row of prices. `hedge` is the tonnes by fuel."""
        patterns = self._patterns
        options = []
        hours = []
        tonnes = []
        for first in range(0, len(prices), self._batch):
            mix = self.solve(prices[first : first + self._batch], hedge).mix
            options.append(self._main_routes(mix))
            hours_by_leg = [mix[:, leg] @ patterns.hours[leg] for leg in patterns.legs]
            hours.append(np.stack(hours_by_leg, axis=1))
            tonnes_by_leg = [np.tensordot(mix[:, leg], patterns.tonnes[leg], 1) for leg in patterns.legs]
            tonnes.append(np.stack(tonnes_by_leg, axis=1))
        return Voyages(options=np.concatenate(options), hours=np.concatenate(hours), tonnes=np.concatenate(tonnes))

    def solve(self, prices: Floats, hedge: Floats) -> VoyageSolutions:
        """Grow the trees of all scenarios together, one level at a time.

        Args:
            prices: By scenario and fuel.
            hedge: Tonnes by fuel: one row for all scenarios, or a row for each.
        """
        hedge = np.broadcast_to(hedge, prices.shape)
        incumbent_costs = np.full(len(prices), np.inf)
        incumbents = np.zeros((len(prices), len(self.burn)))
        leaves = []
        nodes = self._roots(prices)
        while nodes.scenario.size:
            scenario = nodes.scenario
            mix, intercept, slope = self._relax_in_batches(nodes, hedge[scenario])
            route_share = mix @ self._same_route  # of each pattern's route

            rounded = self._rounded(mix, route_share)
            bill = self.market.fuel_bill(prices[scenario], hedge[scenario], rounded @ self.burn)
            costs = bill + rounded @ self._carbon
            np.minimum.at(incumbent_costs, scenario, costs)
            is_best = costs == incumbent_costs[scenario]
            incumbents[scenario[is_best]] = rounded[is_best]

            bound = intercept + (slope * hedge[scenario]).sum(axis=1)
            best_known = incumbent_costs[scenario]
            cutoff = best_known - self._limits.gap * np.abs(best_known)
            fraction = np.minimum(route_share, 1 - route_share)
            is_open = (fraction.max(axis=1) > _INTEGRALITY_TOLERANCE) & (bound < cutoff)
            rank = _rank_within(scenario, np.where(is_open, bound, np.inf))
            is_open &= rank < self._limits.open_nodes
            is_leaf = ~is_open
            leaves.append(DualPlanes(scenario[is_leaf], intercept[is_leaf], slope[is_leaf]))
            nodes = self._branch(nodes.take(is_open), fraction[is_open].argmax(axis=1))
        planes = DualPlanes(*map(np.concatenate, zip(*leaves, strict=True)))
        return VoyageSolutions(costs=incumbent_costs, mix=incumbents, planes=planes)

    def _roots(self, prices: Floats) -> _OpenNodes:
        """Below the buyback price a fuel's bill is concave: the lower of two lines. So each line gets a tree."""
        buyback = self.market.buyback
        scenario = np.arange(len(prices))
        hedged_price = np.tile(buyback, (len(prices), 1))
        for fuel in range(len(buyback)):
            is_cheap = prices[scenario, fuel] < buyback[fuel]
            at_spot = hedged_price[is_cheap]
            at_spot[:, fuel] = prices[scenario[is_cheap], fuel]
            scenario = np.concatenate([scenario, scenario[is_cheap]])
            hedged_price = np.concatenate([hedged_price, at_spot])
        return _OpenNodes(
            scenario=scenario,
            hedged_price=hedged_price,
            spot_premium=np.maximum(prices[scenario] - buyback, 0),
            forbidden=np.zeros((scenario.size, len(self.burn)), dtype=bool),
        )

    def _relax_in_batches(self, nodes: _OpenNodes, hedge: Floats) -> tuple[Floats, ...]:
        count = len(nodes.scenario)
        batches = np.array_split(np.arange(count), math.ceil(count / self._batch))
        parts = [self._relax(nodes.take(batch), hedge[batch]) for batch in batches]
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def _relax(self, nodes: _OpenNodes, hedge: Floats) -> tuple[Floats, Floats, Floats]:
        """Each node's best mix of patterns, and the intercept and slope of its plane."""
        legs = self._patterns.legs
        patterns, fuels = self.burn.shape
        costs = nodes.hedged_price @ self.burn.T + self._carbon
        costs = np.where(nodes.forbidden, np.inf, costs)

        # The first basis: each leg's cheapest pattern at spot prices, and per fuel the slack that this needs.
        costs_at_spot = costs + nodes.spot_premium @ self.burn.T
        cheapest_by_leg = [leg.start + costs_at_spot[:, leg].argmin(axis=1) for leg in legs]
        cheapest = np.column_stack(cheapest_by_leg)
        is_left_over = self.burn[cheapest].sum(axis=1) < hedge
        slacks = patterns + np.arange(fuels) + fuels * is_left_over
        values, duals = solve_all(
            self._matrix,
            sides=np.hstack([np.ones(cheapest.shape), hedge]),
            costs=np.hstack([costs, nodes.spot_premium, np.zeros_like(hedge)]),
            basis=np.hstack([cheapest, slacks]),
        )

        # The plane is the Lagrangian function of the balance rows, so it is valid even if the LP is not optimal.
        balance_duals = duals[:, len(legs) :]
        multipliers = np.clip(-balance_duals, 0, nodes.spot_premium)
        reduced_costs = costs + multipliers @ self.burn.T
        least_by_leg = np.minimum.reduceat(reduced_costs, [leg.start for leg in legs], axis=1)
        intercept = least_by_leg.sum(axis=1)
        slope = self.market.forward - nodes.hedged_price - multipliers
        return values[:, :patterns], intercept, slope

    def _main_routes(self, weights: Floats) -> Ints:
        """By row and leg, the route of the pattern with the largest weight."""
        patterns = self._patterns
        routes = []
        for leg in patterns.legs:
            heaviest = weights[:, leg].argmax(axis=1)
            routes.append(patterns.option[leg][heaviest])
        return np.column_stack(routes)

    def _rounded(self, mix: Floats, route_share: Floats) -> Floats:
        """A feasible voyage: on each leg, only the patterns of the route with the largest share."""
        leg = self._patterns.leg
        is_on_main_route = self._patterns.option == self._main_routes(route_share)[:, leg]
        kept = np.where(is_on_main_route & (mix > _LEAST_SHARE), mix, 0)
        leg_totals = kept @ self._on_leg.T
        return np.asarray(kept / leg_totals[:, leg])

    def _branch(self, nodes: _OpenNodes, pattern: Ints) -> _OpenNodes:
        """Each node twice: without that pattern's route, and with no other route on its leg."""
        route = self._same_route[pattern] > 0
        leg = self._on_leg[self._patterns.leg[pattern]] > 0
        children = nodes.take(np.tile(np.arange(pattern.size), 2))
        excluded = np.concatenate([route, leg & ~route])
        return children._replace(forbidden=children.forbidden | excluded)


def _rank_within(groups: Ints, values: Floats) -> Ints:
    """The rank of each value among those of its group, from 0 for the lowest."""
    order = np.lexsort((values, groups))
    group_starts = np.searchsorted(groups[order], groups[order])
    rank = np.empty_like(groups)
    rank[order] = np.arange(groups.size) - group_starts
    return rank
