"""Column generation: the pool of known routes, and the search for those that the relaxation wants."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Route
from freightloop.opt.intermodal.enumeration import RouteEnumerator, TooManyRoutes
from freightloop.opt.intermodal.large_master import LargeMaster
from freightloop.opt.intermodal.master import SimplexMaster
from freightloop.opt.intermodal.options import OnTimeEstimator, RiskPricing, RouteOption, Toll
from freightloop.opt.intermodal.restrictions import Restrictions
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.search import FoundRoutes, Query, RouteSearch

_PRICING_ROUNDS = 200
_RISKY_PRICING_ROUNDS = 8
_SEEDING_GRACE_SECONDS = 2.0  # past the time limit: without first routes, every order would go by truck
_MANY_ORDERS = 1000
_VERY_MANY_ORDERS = 15_000
_MOST_ROWS_FOR_SIMPLEX = 8000  # lots times resources
# For a service level, routes are sought that leave these shares of the time from release to due as a buffer.
_BUFFERS = (0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7)
_NOTABLE_RISE = 1.01
_CLOSE_ENOUGH = 0.998  # of the bound to the relaxation's value, in a large case
_ROUNDING = 1e-9
_PROOF_STEPS = 600_000
_RISKY_PROOF_STEPS = 30_000  # without dominance
_PROOF_ROUTES = 4_000


class Duals(NamedTuple):
    lots: Floats  # per container of each open lot
    prices: Floats  # by limit
    flows: Mapping[RouteOption, float]
    bound: float | None
    tolls: Mapping[int, Sequence[Toll]] = {}  # by lot; only where contracts are to be chosen


class RoutePool:
    """Finds routes, and keeps them through the cuts. The planner chooses among them."""

    def __init__(self, routes: Routes, restrictions: Restrictions, risk: RiskPricing | None) -> None:
        self._routes = routes
        self._network = routes.network
        self._restrictions = restrictions
        self._risk = risk
        self.search = RouteSearch(routes, risk)
        self.is_large = len(routes.containers) * routes.resources > _MOST_ROWS_FOR_SIMPLEX
        self._master = (LargeMaster if self.is_large else SimplexMaster)(routes, restrictions.unserved_penalty)
        self._pool: dict[int, dict[Route, RouteOption | None]] = defaultdict(dict)  # None: seen and refused
        self._seeded: set[int] = set()
        self._punctuality: dict[int, OnTimeEstimator] = {}  # of the lots whose routes are held to a service level

    @property
    def is_risky(self) -> bool:
        """Whether routes are priced or admitted by their risk. The search is then a heuristic, and gives no bound."""
        return self._risk is not None

    def options(self, lot: int) -> list[RouteOption]:
        return [option for option in self._pool[lot].values() if option]

    def current(self, option: RouteOption) -> RouteOption:
        """The same route at the price that it has now."""
        return self.find(option) or option

    def find(self, option: RouteOption) -> RouteOption | None:
        """The same, or None if the route is unknown or refused."""
        return self._pool[option.lot].get(option.legs)

    def revalue(self, verdicts: Sequence[tuple[RouteOption, bool]]) -> None:
        """Take these costs and verdicts on reliability in place of the earlier ones."""
        fresh = self._graded([option._replace(penalty=0.0) for option, _ in verdicts])
        self._master.drop(known for option in fresh if (known := self.find(option)))
        self._keep(
            (option, self._is_usable(option, reliable)) for option, (_, reliable) in zip(fresh, verdicts, strict=True)
        )

    def apply_cuts(self, lot: int) -> None:
        cut = [option for option in self.options(lot) if not option.penalty and self._restrictions.is_cut(option)]
        self._master.drop(cut)
        self._keep((option, False) for option in cut)

    def adopt(self, options: Iterable[RouteOption]) -> list[RouteOption]:
        """Offer routes from outside, such as those of the plan in force, whatever their risk."""
        priced = [option for option, _ in self._reprice(list(options))]
        self._keep((option, True) for option in priced)
        return priced

    def explore(self, query: Query, control: Control) -> list[RouteOption]:
        """The usable routes of the query's lots, after a search for more."""
        self.learn(self._find(query, control))
        return [option for lot in query.lots for option in self.options(lot) if not option.penalty]

    def search_for(self, query: Query, control: Control) -> list[RouteOption]:
        """The usable routes among those that this search finds."""
        found = self._find(query, control)
        self.learn(found)
        return list(filter(None, map(self.find, found)))

    def seed(self, lots: Sequence[int], free: Floats, control: Control) -> None:
        """Enough routes for a plan even if there is no time for more: by road, and the cheapest."""
        lots = [
            lot for lot in lots if lot not in self._seeded or self._restrictions.touches(self._routes.order_of(lot))
        ]
        self._seeded.update(lots)
        control.progress("finding first routes")
        control = control.with_grace(_SEEDING_GRACE_SECONDS)
        by_road = 2 if self._risk and self._network.case.roads else 1  # the cheapest lane may be unreliable
        roads_only = Query(lots, self._routes.roads_only, routes=by_road, dominators=by_road)
        self.learn(self._find(roads_only, control.share(0.4)))
        declining = filter(None, map(self._routes.declining, lots))
        self._store([option for option in declining if option.legs not in self._pool[option.lot]])
        self.learn(self._find(Query(lots, free), control))
        self.learn(self._direct_trucks(lots, with_offered=control.should_stop()))
        if control.should_stop():
            self.learn(self._find(Query([lot for lot in lots if not self.options(lot)], free), Control()))
        # Cargo under way has to go on, even if it can no longer keep its latest arrival.
        stranded = [lot for lot in lots if self._network.lots[lot].legs and not self.options(lot)]
        self.learn(self._find(Query(stranded, free, waived=frozenset({"latest_arrival"})), Control()))

    def hold_to_service_levels(
        self, lots: Sequence[int], free: Floats, punctuality: OnTimeEstimator, control: Control
    ) -> None:
        """Penalize the routes of these lots that fall short, and look for earlier ones."""
        levels = self._network.service_level
        lots = [lot for lot in lots if levels[self._routes.order_of(lot)]]
        new = [lot for lot in lots if lot not in self._punctuality]
        self._punctuality.update(dict.fromkeys(new, punctuality))
        known = [option for lot in new for option in self.options(lot)]
        graded = self._graded(known)
        self._master.drop(option for option, now in zip(known, graded, strict=True) if now != option)
        self._store(graded)
        # Cost alone never leads the search to a punctual route where lateness is free.
        cargo = self._routes.weighted_cargo[lots]
        for buffer in _BUFFERS:
            arrive_by = cargo["due"] - buffer * (cargo["due"] - cargo["release"])
            self.learn(self._find(Query(lots, free, arrive_by=arrive_by, routes=3, dominators=2), control))

    def learn(self, options: Iterable[RouteOption]) -> int:
        """Price and admit the routes not seen before, and count those that are usable."""
        new = list({(o.lot, o.legs): o for o in options if o.legs not in self._pool[o.lot]}.values())
        if self._network.limits_lanes:  # only a `via` leads cargo over one lane twice, and no solver counts that
            new = [option for option in new if len(set(option.limits)) == len(option.limits)]
        verdicts = [(option, self._is_usable(option, reliable)) for option, reliable in self._reprice(new)]
        self._keep(verdicts)
        return sum(usable for _, usable in verdicts)

    def generate(self, lots: Sequence[int], free: Floats, control: Control) -> Duals:
        """Add the routes of negative reduced cost until there are none."""
        containers = np.array([self._routes.containers[lot] for lot in lots], dtype=float)
        footprints = np.array([self._restrictions.footprint(self._routes.order_of(lot)) for lot in lots])
        self._master.open(lots, containers * footprints, free)
        duals = Duals(np.full(len(lots), np.inf), np.zeros(free.size), {}, None)
        searched_at = np.zeros(len(lots))  # each lot's dual value at its last search
        for number in range(_RISKY_PRICING_ROUNDS if self._risk else _PRICING_ROUNDS):
            control.progress(f"finding routes: round {number + 1}")
            if (relaxed := self._master.solve(control)) is None:
                break
            duals = Duals(relaxed.lot_values[lots], relaxed.prices, relaxed.flows, duals.bound)
            query = Query(lots, free, duals.prices, duals.lots)
            if self._risk:
                # In a large case, this search is only for the lots that have become more expensive.
                again = np.flatnonzero(duals.lots > _NOTABLE_RISE * searched_at * self.is_large)
                searched_at[again] = duals.lots[again]
                query = replace(query, lots=[lots[place] for place in again.tolist()], below=duals.lots[again])
                found = self.price(query, control)
            else:
                found = self.price(query, control)
                bound = found.lagrangian_bound(containers, duals.prices, free)
                if math.isfinite(bound) and (duals.bound is None or bound > duals.bound):
                    duals = duals._replace(bound=bound)
                value = containers @ duals.lots - duals.prices @ np.where(duals.prices > 0, free, 0)
                if self.is_large and bound > _CLOSE_ENOUGH * value:
                    break
            if self.learn(found.options) <= (len(lots) // 100 if self._risk or self.is_large else 0):
                break
        return duals

    def price(self, query: Query, control: Control) -> FoundRoutes:
        """The pricing problem: routes that cost less than the query's `below`, which holds the duals of the lots."""
        values = query.below
        assert values is not None
        query = replace(query, cuts=self._restrictions.cuts)
        if self._risk:  # this search only estimates and proves nothing, so it looks a little further
            query = replace(query, below=1.01 * values, routes=4, dominators=1 if self.is_large else 2)
        else:
            query = replace(query, below=values * (1 - 1e-9) - 1e-7, routes=3)
        return self.search.find(query, control)

    def widen(self, lots: Sequence[int], free: Floats, duals: Duals, control: Control) -> None:
        """Whole orders need routes that the relaxation can do without: those of small reduced cost."""
        if np.isinf(duals.lots).all():  # there was no time for the relaxation
            return
        control.progress("finding further routes")
        if len(self._network.orders) > _VERY_MANY_ORDERS:
            query = Query(lots, free, duals.prices, 1.08 * duals.lots + 1e-6, routes=6, dominators=1)
        elif len(self._network.orders) > _MANY_ORDERS:
            query = Query(lots, free, duals.prices, 1.1 * duals.lots + 1e-6, routes=12, dominators=3)
        else:
            query = Query(lots, free, duals.prices, 1.3 * duals.lots + 1e-6, routes=40, dominators=6)
        self.learn(self._find(replace(query, tolls=duals.tolls), control))

    def complete(self, lots: Sequence[int], free: Floats, duals: Duals, gap: float, control: Control) -> bool:
        """Add every route that could be in a plan within `gap` of the bound. False if there are too many.

        A plan costs at least the Lagrangian bound plus the reduced cost of each container's route,
        so a route whose reduced cost exceeds the gap is of no use.
        """
        routes = self._routes
        restrictions = self._restrictions
        steps = _RISKY_PROOF_STEPS if self._risk else _PROOF_STEPS
        enumerator = RouteEnumerator(routes, self.search, free, duals.prices, steps, control)
        listed: list[RouteOption] = []
        try:
            for lot, value in zip(lots, duals.lots, strict=True):
                cargo = routes.cargo[lot]
                limit = value + gap / (1 if cargo.splittable else routes.containers[lot])
                has_level = lot in self._punctuality
                dominance = self._risk is None and not has_level and cargo.order not in restrictions.cut_endings
                cuts = restrictions.cuts.get(cargo.order, ())
                listed += enumerator.options(lot, limit, cuts, dominance, most=_PROOF_ROUTES - len(listed))
        except TooManyRoutes:
            return False
        self.learn(listed)
        return True

    def _find(self, query: Query, control: Control) -> list[RouteOption]:
        return self.search.find(replace(query, cuts=self._restrictions.cuts), control).options if query.lots else []

    def _direct_trucks(self, lots: Sequence[int], with_offered: bool) -> Iterator[RouteOption]:
        """Those that lots may fall back on; `with_offered`, also any that the search had no time to find."""
        routes = self._routes
        for lot in lots:
            legs = self._restrictions.fallback_truck(lot)
            if legs is None and with_offered and (lane := routes.direct_lane(lot)) >= 0:
                legs = (lane,) if self._network.legs.is_offered(lane) and routes.is_allowed(lot, (lane,)) else None
            if legs and legs not in self._pool[lot] and (option := routes.priced(lot, legs)):
                yield option

    def _is_usable(self, option: RouteOption, reliable: bool) -> bool:
        """Otherwise it is a last resort at best."""
        ahead = self._routes.ahead(option.lot, option.legs)
        if not ahead:
            return True
        if len(ahead) < len(option.legs) and not self._routes.is_allowed(option.lot, option.legs):
            return False
        return reliable and self._network.legs.is_offered(ahead[-1]) and not self._restrictions.is_cut(option)

    def _reprice(self, options: Sequence[RouteOption]) -> Sequence[tuple[RouteOption, bool]]:
        options = self._graded(options)
        return self._risk.reprice(options) if self._risk and options else [(option, True) for option in options]

    def _graded(self, options: Sequence[RouteOption]) -> Sequence[RouteOption]:
        """With a penalty on those that are held to a service level and fall short of it."""
        held = (
            [place for place, option in enumerate(options) if option.lot in self._punctuality and option.legs]
            if self._punctuality
            else []
        )
        if not held:
            return options
        graded = list(options)
        chances = self._punctuality[options[held[0]].lot]([options[place] for place in held])
        for place, chance in zip(held, chances.tolist(), strict=True):
            shortfall = self._network.service_level[self._routes.order_of(options[place].lot)] - chance
            if shortfall > _ROUNDING:
                graded[place] = options[place]._replace(shortfall=self._restrictions.shortfall_penalty(shortfall))
        return graded

    def _keep(self, verdicts: Iterable[tuple[RouteOption, bool]]) -> None:
        kept = []
        for option, usable in verdicts:
            self._pool[option.lot][option.legs] = None
            if admitted := option if usable else self._restrictions.as_last_resort(option):
                kept.append(admitted)
        self._store(kept)

    def _store(self, options: Sequence[RouteOption]) -> None:
        for option in options:
            self._pool[option.lot][option.legs] = option
        self._master.add(options)
