"""Column generation: the pool of known routes, and the pricing of those with a negative reduced cost."""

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
from freightloop.opt.intermodal.search import FoundRoutes, Query, RouteSearch, capacity_value

_PRICING_ROUNDS = 200
_RISKY_PRICING_ROUNDS = 8
_SEEDING_GRACE_SECONDS = 2.0  # past the time limit: without first routes, every order would go by truck
_MANY_ORDERS = 1000
_VERY_MANY_ORDERS = 15_000
_MOST_ROWS_FOR_SIMPLEX = 8000  # lots times resources
# For a service level, routes are sought that leave these shares of the time from release to due as a buffer.
_BUFFERS = (0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7)
_BUFFERED_ROUTES = 3  # per lot and buffer
_ROAD_SEEDING_SHARE = 0.4  # of the time for the first routes
_ROUTES_PER_PRICING = 3  # per lot
_ROUTES_PER_RISKY_PRICING = 4
_RISKY_PRICING_MARGIN = 1.01  # on a lot's dual, since that search only estimates the costs
_NOTABLE_RISE = 1.01  # of a lot's dual, since its last search
_BOUND_SHARE_TO_STOP = 0.998  # of the relaxation's value, in a large case
_LOTS_PER_NEW_ROUTE = 100  # heuristic and large pricing stop at no more than one new route per this many lots
_ROUNDING = 1e-9
# A new route must beat its lot's dual by these margins, so that rounding never brings a known one back.
_RELATIVE_TOLERANCE = 1e-9
_ABSOLUTE_TOLERANCE = 1e-7
_PROOF_STEPS = 600_000
_RISKY_PROOF_STEPS = 30_000  # without dominance
_PROOF_ROUTES = 4_000


class _Neighbourhood(NamedTuple):
    """How far beyond the optimum of the relaxation to look for routes."""

    factor: float  # on a lot's dual
    routes: int  # per lot
    dominators: int


_WIDE = _Neighbourhood(factor=1.3, routes=40, dominators=6)
_MEDIUM = _Neighbourhood(factor=1.1, routes=12, dominators=3)
_NARROW = _Neighbourhood(factor=1.08, routes=6, dominators=1)


class Duals(NamedTuple):
    """A solution of the linear relaxation, and the Lagrangian bound if pricing was exact."""

    lots: Floats  # per container of each open lot
    prices: Floats  # by limit
    flows: Mapping[RouteOption, float]
    bound: float | None
    tolls: Mapping[int, Sequence[Toll]] = {}  # by lot; only where contracts are to be chosen

    @classmethod
    def unpriced(cls, lots: Floats, limits: int) -> "Duals":
        """These values of the lots, with a price of 0 on each of so many limits, and no bound."""
        return cls(lots=lots, prices=np.zeros(limits), flows={}, bound=None)


class ColumnPool:
    """The known routes of each lot, and the searches that add to them. The planner chooses among them.

    Args:
        routes: The lots, with their costs and use of capacity.
        restrictions: The cuts and penalties, as the planner changes them.
        risk: Prices or admits routes by their risk. Without it, all is at planned times.
    """

    def __init__(self, routes: Routes, restrictions: Restrictions, risk: RiskPricing | None) -> None:
        self._routes = routes
        self._network = routes.network
        self._restrictions = restrictions
        self._risk = risk
        self.search = RouteSearch(routes, risk)
        self.is_large = len(routes.containers) * routes.resources > _MOST_ROWS_FOR_SIMPLEX
        master = LargeMaster if self.is_large else SimplexMaster
        self._master = master(routes, restrictions.unserved_penalty)
        self._pool: dict[int, dict[Route, RouteOption | None]] = defaultdict(dict)  # None: seen and refused
        self._seeded: set[int] = set()
        self._punctuality: dict[int, OnTimeEstimator] = {}  # of the lots whose routes are held to a service level

    @property
    def is_risky(self) -> bool:
        """Whether routes are priced or admitted by their risk. The search is then a heuristic, and gives no bound."""
        return self._risk is not None

    def options(self, lot: int) -> list[RouteOption]:
        """The lot's known routes, with the last resorts and without those that were refused."""
        return [option for option in self._pool[lot].values() if option]

    def options_of_order(self, order: int) -> list[RouteOption]:
        """The known routes of all of an order's lots."""
        return [option for lot in self._routes.lots_of[order] for option in self.options(lot)]

    def current(self, option: RouteOption) -> RouteOption:
        """The same route at the price that it has now."""
        return self.find(option) or option

    def find(self, option: RouteOption) -> RouteOption | None:
        """The route as the pool has it now, or None if it is unknown or refused."""
        return self._pool[option.lot].get(option.legs)

    def revalue(self, verdicts: Sequence[tuple[RouteOption, bool]]) -> None:
        """Replace what is known of some routes. `verdicts` has each at its new cost, and whether it is reliable."""
        fresh = self._graded([option._replace(penalty=0.0) for option, _ in verdicts])
        self._master.drop(filter(None, map(self.find, fresh)))
        reliable = [is_reliable for _, is_reliable in verdicts]
        self._keep(self._usability(zip(fresh, reliable, strict=True)))

    def apply_cuts(self, lot: int) -> None:
        """Remove the lot's routes that its order's cuts forbid, or keep them as last resorts."""
        usable = (option for option in self.options(lot) if not option.penalty)
        cut = list(filter(self._restrictions.is_cut, usable))
        self._master.drop(cut)
        self._keep((option, False) for option in cut)

    def adopt(self, options: Iterable[RouteOption]) -> list[RouteOption]:
        """Add routes from outside, such as those of the plan in force, whatever their risk. Returns them as priced."""
        priced = [option for option, _ in self._reprice(list(options))]
        self._keep((option, True) for option in priced)
        return priced

    def explore(self, query: Query, control: Control) -> list[RouteOption]:
        """The usable routes of the query's lots, after a search for more."""
        self.add_routes(self._find(query, control))
        return [option for lot in query.lots for option in self.options(lot) if not option.penalty]

    def search_for(self, query: Query, control: Control) -> list[RouteOption]:
        """The usable routes among those that this search finds."""
        found = self._find(query, control)
        self.add_routes(found)
        return list(filter(None, map(self.find, found)))

    def seed(self, lots: Sequence[int], free: Floats, control: Control) -> None:
        """Find the initial columns: enough for a plan even if there is no time for more. Roads come first.

        Args:
            lots: Those to plan. A lot is searched for again only if it has a cut or a route in the plan in force.
            free: The capacity for them, by limit.
            control: Lots that have no route by its time limit are searched for all the same.
        """
        lots = [lot for lot in lots if self._needs_seeding(lot)]
        self._seeded.update(lots)
        control.progress("finding first routes")
        control = control.with_grace(_SEEDING_GRACE_SECONDS)
        by_road = 2 if self._risk and self._network.case.roads else 1  # the cheapest lane may be unreliable
        roads_only = Query(lots, self._routes.roads_only, routes=by_road, dominators=by_road)
        self.add_routes(self._find(roads_only, control.share(_ROAD_SEEDING_SHARE)))
        declining = filter(None, map(self._routes.declining, lots))
        self._store(list(filter(self._is_unseen, declining)))
        self.add_routes(self._find(Query(lots, free), control))
        self.add_routes(self._direct_trucks(lots, with_offered=control.should_stop()))
        if control.should_stop():
            without_route = [lot for lot in lots if not self.options(lot)]
            self.add_routes(self._find(Query(without_route, free), Control()))
        # Cargo under way has to go on, even if it can no longer keep its latest arrival.
        under_way = (lot for lot in lots if self._network.lots[lot].legs)
        stranded = [lot for lot in under_way if not self.options(lot)]
        at_any_time = Query(stranded, free, waived=frozenset({"latest_arrival"}))
        self.add_routes(self._find(at_any_time, Control()))

    def _is_unseen(self, option: RouteOption) -> bool:
        return option.legs not in self._pool[option.lot]

    def _needs_seeding(self, lot: int) -> bool:
        return lot not in self._seeded or self._restrictions.touches(self._routes.order_of(lot))

    def hold_to_service_levels(
        self, lots: Sequence[int], free: Floats, punctuality: OnTimeEstimator, control: Control
    ) -> None:
        """Penalize the routes that fall short of their order's service level, and look for earlier ones.

        Args:
            lots: Those without a service level are passed over.
            free: The capacity for them, by limit.
            punctuality: Estimates each route's probability of being on time, now and for all later routes.
            control: Stops the search.
        """
        levels = self._network.service_level
        lots = [lot for lot in lots if levels[self._routes.order_of(lot)]]
        new = [lot for lot in lots if lot not in self._punctuality]
        self._punctuality.update(dict.fromkeys(new, punctuality))
        known = [option for lot in new for option in self.options(lot)]
        graded = self._graded(known)
        outdated = (before for before, now in zip(known, graded, strict=True) if now != before)
        self._master.drop(outdated)
        self._store(graded)
        # Cost alone never leads the search to a punctual route where lateness is free.
        cargo = self._routes.weighted_cargo[lots]
        for buffer in _BUFFERS:
            arrive_by = cargo["due"] - buffer * (cargo["due"] - cargo["release"])
            query = Query(lots, free, arrive_by=arrive_by, routes=_BUFFERED_ROUTES, dominators=2)
            self.add_routes(self._find(query, control))

    def add_routes(self, options: Iterable[RouteOption]) -> int:
        """Price and admit the routes not seen before, and count those that are usable."""
        unseen = {option.key: option for option in options if option.legs not in self._pool[option.lot]}
        new = list(unseen.values())
        if self._network.limits_lanes:  # only a `via` leads cargo over one lane twice, and no solver counts that
            new = [option for option in new if not _repeats_a_limit(option)]
        verdicts = self._usability(self._reprice(new))
        self._keep(verdicts)
        return sum(usable for _, usable in verdicts)

    def generate(self, lots: Sequence[int], free: Floats, control: Control) -> Duals:
        """Solve the linear relaxation: add routes of negative reduced cost until there are none.

        Args:
            lots: Those to plan.
            free: The capacity for them, by limit.
            control: After a stop, the duals of the last round are returned.
        """
        routes = self._routes
        containers = np.array([routes.containers[lot] for lot in lots], dtype=float)
        orders = map(routes.order_of, lots)
        footprints = np.array([self._restrictions.footprint(order) for order in orders])
        self._master.open(lots, containers * footprints, free)
        duals = Duals.unpriced(np.full(len(lots), np.inf), free.size)
        searched_at = np.zeros(len(lots))  # each lot's dual value at its last search
        negligible = len(lots) // _LOTS_PER_NEW_ROUTE if self._risk or self.is_large else 0
        for number in range(_RISKY_PRICING_ROUNDS if self._risk else _PRICING_ROUNDS):
            control.progress(f"finding routes: round {number + 1}")
            relaxed = self._master.solve(control)
            if relaxed is None:
                break
            duals = Duals(lots=relaxed.lot_values[lots], prices=relaxed.prices, flows=relaxed.flows, bound=duals.bound)
            query = Query(lots, free, duals.prices, below=duals.lots)
            if self._risk:
                # In a large case, this search is only for the lots that have become more expensive.
                threshold = _NOTABLE_RISE * searched_at if self.is_large else 0.0
                again = np.flatnonzero(duals.lots > threshold)
                searched_at[again] = duals.lots[again]
                lots_again = [lots[place] for place in again.tolist()]
                query = replace(query, lots=lots_again, below=duals.lots[again])
                found = self.price(query, control)
            else:
                found = self.price(query, control)
                bound = found.lagrangian_bound(containers, duals.prices, free)
                if math.isfinite(bound) and (duals.bound is None or bound > duals.bound):
                    duals = duals._replace(bound=bound)
                value = containers @ duals.lots - capacity_value(duals.prices, free)
                if self.is_large and bound > _BOUND_SHARE_TO_STOP * value:
                    break
            if self.add_routes(found.options) <= negligible:
                break
        return duals

    def price(self, query: Query, control: Control) -> FoundRoutes:
        """The pricing problem: routes that cost less than the query's `below`, which holds the duals of the lots."""
        values = query.below
        assert values is not None
        query = replace(query, cuts=self._restrictions.cuts)
        if self._risk:
            dominators = 1 if self.is_large else 2
            query = replace(
                query, below=_RISKY_PRICING_MARGIN * values, routes=_ROUTES_PER_RISKY_PRICING, dominators=dominators
            )
        else:
            just_below = values * (1 - _RELATIVE_TOLERANCE) - _ABSOLUTE_TOLERANCE
            query = replace(query, below=just_below, routes=_ROUTES_PER_PRICING)
        return self.search.find(query, control)

    def add_near_optimal_routes(self, lots: Sequence[int], free: Floats, duals: Duals, control: Control) -> None:
        """Add the routes of small reduced cost. The relaxation can do without them, but whole containers cannot.

        Args:
            lots: Those that `duals` has values for, in that order.
            free: The capacity for them, by limit.
            duals: Of the relaxation.
            control: Stops the search.
        """
        if np.isinf(duals.lots).all():  # there was no time for the relaxation
            return
        control.progress("finding further routes")
        if len(self._network.orders) > _VERY_MANY_ORDERS:
            reach = _NARROW
        elif len(self._network.orders) > _MANY_ORDERS:
            reach = _MEDIUM
        else:
            reach = _WIDE
        below = reach.factor * duals.lots + 1e-6
        query = Query(
            lots, free, duals.prices, below, routes=reach.routes, dominators=reach.dominators, tolls=duals.tolls
        )
        self.add_routes(self._find(query, control))

    def enumerate_within_gap(
        self, lots: Sequence[int], free: Floats, duals: Duals, gap: float, control: Control
    ) -> bool:
        """Add every route that could be in a plan within `gap` of the bound. False if there are too many.

        This is reduced cost fixing. A plan costs at least the Lagrangian bound plus the reduced cost of each
        container's route, so a route whose reduced cost exceeds the gap is of no use.

        Args:
            lots: Those that `duals` has values for, in that order.
            free: The capacity for them, by limit.
            duals: Those that gave the bound.
            gap: From the bound to the incumbent's objective. An infinite one asks for all routes.
            control: A stop counts as too many routes.
        """
        routes = self._routes
        restrictions = self._restrictions
        steps = _RISKY_PROOF_STEPS if self._risk else _PROOF_STEPS
        enumerator = RouteEnumerator(routes, self.search, free, duals.prices, steps, control)
        listed: list[RouteOption] = []
        try:
            for lot, value in zip(lots, duals.lots, strict=True):
                cargo = routes.cargo[lot]
                fewest = 1 if cargo.splittable else routes.containers[lot]  # containers on a route that is used
                limit = value + gap / fewest
                has_level = lot in self._punctuality
                dominance = self._risk is None and not has_level and cargo.order not in restrictions.cut_endings
                cuts = restrictions.cuts.get(cargo.order, ())
                listed += enumerator.options(lot, limit, cuts, dominance, most=_PROOF_ROUTES - len(listed))
        except TooManyRoutes:
            return False
        self.add_routes(listed)
        return True

    def _find(self, query: Query, control: Control) -> list[RouteOption]:
        if not query.lots:
            return []
        return self.search.find(replace(query, cuts=self._restrictions.cuts), control).options

    def _direct_trucks(self, lots: Sequence[int], with_offered: bool) -> Iterator[RouteOption]:
        """Those that lots may fall back on; `with_offered`, also any that the search had no time to find."""
        routes = self._routes
        for lot in lots:
            legs = self._restrictions.fallback_truck(lot)
            if legs is None and with_offered:
                legs = self._offered_truck(lot)
            if not legs or legs in self._pool[lot]:
                continue
            if option := routes.priced(lot, legs):
                yield option

    def _offered_truck(self, lot: int) -> Route | None:
        lane = self._routes.direct_lane(lot)
        if lane < 0 or not self._network.legs.is_offered(lane):
            return None
        return (lane,) if self._routes.is_allowed(lot, (lane,)) else None

    def _usability(self, verdicts: Iterable[tuple[RouteOption, bool]]) -> list[tuple[RouteOption, bool]]:
        """From whether each route is reliable to whether it is usable."""
        return [(option, self._is_usable(option, reliable)) for option, reliable in verdicts]

    def _is_usable(self, option: RouteOption, reliable: bool) -> bool:
        """A route that is not usable is a last resort at best."""
        ahead = self._routes.ahead(option.lot, option.legs)
        if not ahead:
            return True
        is_under_way = len(ahead) < len(option.legs)
        if is_under_way and not self._routes.is_allowed(option.lot, option.legs):
            return False
        if not (reliable and self._network.legs.is_offered(ahead[-1])):
            return False
        return not self._restrictions.is_cut(option)

    def _reprice(self, options: Sequence[RouteOption]) -> Sequence[tuple[RouteOption, bool]]:
        options = self._graded(options)
        if self._risk and options:
            return self._risk.reprice(options)
        return [(option, True) for option in options]

    def _graded(self, options: Sequence[RouteOption]) -> Sequence[RouteOption]:
        """With a penalty on those that are held to a service level and fall short of it."""
        if not self._punctuality:
            return options
        held = []
        for place, option in enumerate(options):
            if option.lot in self._punctuality and option.legs:
                held.append(place)
        if not held:
            return options
        graded = list(options)
        estimator = self._punctuality[options[held[0]].lot]
        probabilities = estimator([options[place] for place in held])
        for place, probability in zip(held, probabilities.tolist(), strict=True):
            order = self._routes.order_of(options[place].lot)
            shortfall = self._network.service_level[order] - probability
            if shortfall > _ROUNDING:
                graded[place] = options[place]._replace(shortfall=self._restrictions.shortfall_penalty(shortfall))
        return graded

    def _keep(self, verdicts: Iterable[tuple[RouteOption, bool]]) -> None:
        kept = []
        for option, usable in verdicts:
            self._pool[option.lot][option.legs] = None
            admitted = option if usable else self._restrictions.as_last_resort(option)
            if admitted:
                kept.append(admitted)
        self._store(kept)

    def _store(self, options: Sequence[RouteOption]) -> None:
        for option in options:
            self._pool[option.lot][option.legs] = option
        self._master.add(options)


def _repeats_a_limit(option: RouteOption) -> bool:
    return len(set(option.limits)) < len(option.limits)
