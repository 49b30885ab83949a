"""What else a finished plan's orders could have done, each by itself on the capacity that the others leave free."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Plan, Shipment, used_capacity
from freightloop.model.intermodal.rules import ANY_MODE
from freightloop.opt.intermodal.label_data import Holding
from freightloop.opt.intermodal.options import Allocation, RouteOption
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.search import Query, RouteSearch, Rule

# A rule is to blame for an expensive route if, without it, the cost would be at most this share.
_NOTABLY_CHEAPER = 0.85
_ROUTES_FOR_A_SPLIT = 4
_STRICTLY_CHEAPER = 1e-6
_DOMINATORS_FOR_A_SPLIT = 2


class Obstacle(NamedTuple):
    """A route that a lot could take but for some rules and resources."""

    option: RouteOption
    arrival: float
    rules: frozenset[Rule]


class _Waiver(NamedTuple):
    """Rules or a resource to relax for one search."""

    rules: frozenset[Rule]
    free: Floats
    concerns: Callable[[int], bool]  # whether it could matter to a lot


class Alternatives:
    """Searches for other routes of a plan's lots, to explain why they were not taken.

    Args:
        routes: The lots, on the network that the plan was made for.
        plan: The finished plan. A lot may use what it leaves free, and what the lot holds in it.
    """

    def __init__(self, routes: Routes, plan: Plan) -> None:
        self.routes = routes
        self._network = network = routes.network
        self._search = RouteSearch(routes)
        self.bought = plan.bought
        free = network.with_bought(plan.bought).free
        used = used_capacity(network, plan.shipments)
        self.free: Floats = (free - used).clip(0).ravel()  # by limit
        self._held: dict[int, list[Holding]] = defaultdict(list)  # by lot
        for shipment in plan.shipments:
            holdings = self._held[routes.leader[shipment.lot]]
            for leg in routes.ahead(shipment.lot, shipment.legs):
                if leg < len(free):
                    holdings.append(Holding(leg, shipment.containers))

    def room(self, lot: int, limit: int) -> int:
        """For how many of the lot's containers a limit has room, those that it holds there included."""
        leg = limit // self.routes.resources
        holdings = self._held.get(lot, ())
        held = sum(holding.containers for holding in holdings if holding.leg == leg)
        return held + self.routes.fitting(lot, (limit,), self.free)

    def obstacles(self, costs: Mapping[int, float], control: Control) -> dict[int, Obstacle]:
        """By lot, a route that would be notably cheaper if one rule or resource were waived.

        Args:
            costs: By lot, its cost per container in the plan. It is infinite for a lot without a route, and if no
                one rule is to blame for that, all are waived together.
            control: Lots for which there was no time are left out.
        """
        waivers = list(self._waivers())
        every_rule = frozenset(rule for waiver in waivers for rule in waiver.rules)
        below = {lot: _NOTABLY_CHEAPER * cost for lot, cost in costs.items()}

        def search(lots: Sequence[int], free: Floats, rules: frozenset[Rule]) -> dict[int, Obstacle]:
            limits = np.array([below[lot] for lot in lots])
            query = Query(lots, free, below=limits, whole=True, held=self._held, waived=rules)
            options, arrivals, _ = self._search.find(query, control)
            obstacles = {}
            for option, arrival in zip(options, arrivals, strict=True):
                obstacles[option.lot] = Obstacle(option, arrival, rules)
            return obstacles

        # Most lots would not do much better without any rule. If a lot could do better within all, no rule is to blame.
        unlimited = np.full(self.free.size, np.inf)
        ideal = search(list(costs), unlimited, every_rule)
        allowed = search(list(ideal), self.free, frozenset())
        suspects = [lot for lot in ideal if lot not in allowed]
        found = {lot: ideal[lot] for lot in suspects if costs[lot] == math.inf}
        for waiver in waivers:
            concerned = [lot for lot in suspects if waiver.concerns(lot)]
            better = search(concerned, waiver.free, waiver.rules)
            for lot, obstacle in better.items():
                below[lot] = self.routes.mean_cost(obstacle.option) - _STRICTLY_CHEAPER
            found |= better
        return found

    def has_route(self, lots: Sequence[int], control: Control) -> dict[int, bool]:
        """Whether each lot has a route on an empty network. Those not searched are left out."""
        return self._reach(Query(lots, self._empty_network()), control)

    def can_arrive_in_time(self, lots: Sequence[int], control: Control) -> dict[int, bool]:
        """Whether each lot has a route on an empty network that arrives by its due time."""
        return self._reach(Query(lots, self._empty_network(), arrive_by=self._due(lots)), control)

    def _reach(self, query: Query, control: Control) -> dict[int, bool]:
        lowest = self._search.find(query, control).lowest.tolist()
        is_reached = {}
        for lot, cost in zip(query.lots, lowest, strict=True):
            if cost > -math.inf:  # else there was no time to search for it
                is_reached[lot] = cost < math.inf
        return is_reached

    def _empty_network(self) -> Floats:
        free = np.full(self._network.free.shape, np.inf)
        is_cancelled = [service.cancelled for service in self._network.services]
        free[np.flatnonzero(is_cancelled)] = 0
        return free.ravel()

    def ways_in_time(self, containers: Mapping[int, int], control: Control) -> dict[int, list[Shipment]]:
        """By lot, the cheapest way found to ship it by its due time. Lots without room for that are left out.

        Args:
            containers: By lot, how many to ship.
            control: Stops the search.
        """
        routes = self.routes
        lots = list(containers)
        query = Query(lots, self.free, arrive_by=self._due(lots), held=self._held, whole=True)
        whole = {option.lot: option for option in self._search.find(query, control).options}
        candidates = defaultdict(list, {lot: [option] for lot, option in whole.items()})
        # A split is of use only over routes that are cheaper than the one with room for all.
        lots = [lot for lot in lots if self._can_split(lot)]
        below = np.full(len(lots), np.inf)
        for place, lot in enumerate(lots):
            if lot in whole:
                below[place] = routes.mean_cost(whole[lot]) - _STRICTLY_CHEAPER
        query = Query(
            lots,
            self.free,
            below=below,
            arrive_by=self._due(lots),
            held=self._held,
            routes=_ROUTES_FOR_A_SPLIT,
            dominators=_DOMINATORS_FOR_A_SPLIT,
        )
        for option in self._search.find(query, control).options:
            candidates[option.lot].append(option)
        ways = {}
        for lot, options in candidates.items():
            if allocation := self._fill(lot, containers[lot], options):
                ways[lot] = routes.shipments(allocation)
        return ways

    def _can_split(self, lot: int) -> bool:
        return self.routes.cargo[lot].splittable and self.routes.containers[lot] > 1

    def _uses(self, resource: int, lot: int) -> bool:
        return self.routes.use[lot][resource] > 0

    def _fill(self, lot: int, left: int, options: Sequence[RouteOption]) -> Allocation:
        """Containers of the lot on its cheapest routes in turn; empty if those cannot take all of them."""
        placed: Counter[int] = Counter()
        allocation: Allocation = ()
        for option in sorted(options, key=self.routes.mean_cost):
            rooms = [self.room(lot, limit) - placed[limit] for limit in option.limits]
            count = min([left, *rooms])
            if count > 0:
                allocation += ((option, count),)
                placed.update(dict.fromkeys(option.limits, count))
                left -= count
        return () if left else allocation

    def _due(self, lots: Sequence[int]) -> Floats:
        return np.array([self.routes.cargo[lot].due for lot in lots], dtype=float)

    def _waivers(self) -> Iterator[_Waiver]:
        """Each rule that the case has, by itself."""
        network = self._network
        routes = self.routes
        for resource in range(routes.resources):
            free = self.free.copy()
            free[resource :: routes.resources] = np.inf
            yield _Waiver(rules=frozenset(), free=free, concerns=partial(self._uses, resource))
        has_cutoffs = not np.isnan(network.cutoff).all()
        concerns: dict[Rule, Callable[[int], bool]] = {
            "modes": lambda lot: routes.cargo[lot].modes != ANY_MODE,
            "dangerous": lambda lot: routes.cargo[lot].dangerous,
            "via": lambda lot: routes.order_of(lot) in network.via,
            "latest_arrival": lambda lot: math.isfinite(routes.cargo[lot].latest_arrival),
            "cutoff": lambda lot: has_cutoffs,
            "gates": lambda lot: network.has_gates,
        }
        for rule, concerned in concerns.items():
            yield _Waiver(frozenset({rule}), self.free, concerned)
