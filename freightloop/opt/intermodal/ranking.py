"""A lot's known routes by reduced cost, from which the searches for whole containers take the best."""

from collections.abc import Container, Set
from dataclasses import dataclass

from freightloop.model.arrays import Floats
from freightloop.model.intermodal.plan import Route
from freightloop.opt.intermodal.column_generation import ColumnPool, Duals
from freightloop.opt.intermodal.options import RouteOption
from freightloop.opt.intermodal.routes import Routes

_ROUTES_PER_LOT = 24
_UNBOUGHT_ROUTES_PER_LOT = 16


@dataclass(frozen=True)
class Ranking:
    """Ranks the pool's routes by their reduced cost at `prices`, or by their mean cost if there are none.

    Routes that need an `unbought` contract are ranked apart, at the duals of the `design` relaxation.
    """

    routes: Routes
    pool: ColumnPool
    prices: Floats | None
    unbought: Set[int] = frozenset()
    design: Duals | None = None

    def promising(self, order: int, held: Set[Route]) -> list[RouteOption]:
        """The order's best routes, those that it holds, and those that need no capacity."""
        options = []
        for lot in self.routes.lots_of[order]:
            known = self.pool.options(lot)
            if len(known) > _ROUTES_PER_LOT and self.prices is not None:
                on_bought, others = self.ranked(lot)
                rest = (*on_bought[_ROUTES_PER_LOT:], *others[_UNBOUGHT_ROUTES_PER_LOT:])
                known = on_bought[:_ROUTES_PER_LOT] + others[:_UNBOUGHT_ROUTES_PER_LOT]
                known += [option for option in rest if option.legs in held or not option.limits]
            options += known
        return options

    def shortlist(self, lot: int, width: int, in_force: Container[tuple[int, Route]]) -> list[RouteOption]:
        """A lot's most promising routes, those of the plan in force, and its best that needs no capacity.

        Args:
            lot: Its number.
            width: How many to take on what is bought. Half as many are taken of the others.
            in_force: The keys of its order's routes in the plan in force.
        """
        on_bought, others = self.ranked(lot)
        best = on_bought[:width] + others[: width // 2]
        booked = [option for option in on_bought if option.key in in_force]
        without_capacity = [option for option in on_bought if option.legs and not option.limits]
        return best + booked + without_capacity[:1]

    def ranked(self, lot: int) -> tuple[list[RouteOption], list[RouteOption]]:
        """The routes on what is bought, and the others, each with the lowest reduced cost first."""
        known = []
        others = []
        for option in self.pool.options(lot):
            is_open = not self.unbought or self.unbought.isdisjoint(self.routes.contracts(option))
            if is_open:
                known.append(option)
            else:
                others.append(option)
        known.sort(key=self._reduced_cost)
        others.sort(key=self._cost_in_design)
        return known, others

    def _reduced_cost(self, option: RouteOption) -> float:
        if self.prices is None:
            return self.routes.mean_cost(option)
        return self.routes.reduced_cost(option, self.prices)

    def _cost_in_design(self, option: RouteOption) -> float:
        if self.design is None:
            return self._reduced_cost(option)
        tolls = self.design.tolls.get(option.lot, ())
        paid = sum(toll.amount for toll in tolls if toll.leg in option.legs)
        return self.routes.reduced_cost(option, self.design.prices) + paid
