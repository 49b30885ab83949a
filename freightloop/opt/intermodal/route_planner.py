"""The default formulation: whole containers on the routes found, and a proof where it is in reach."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.opt.intermodal.annealing import HOT, WARM, Annealer
from freightloop.opt.intermodal.assignment import Assignment
from freightloop.opt.intermodal.columns import ColumnGenerator, Prices
from freightloop.opt.intermodal.listing import RouteLister, TooManyRoutes
from freightloop.opt.intermodal.options import Allocation, Option, Risk
from freightloop.scenarios.draws import stream_key

# Limits count work, not seconds, so that a seed gives one result however fast the machine is.
_ROUTES_PER_LOT = 24
_MOVES_PER_ORDER = 200
_FEWEST_MOVES = 30_000
_THOROUGH_MOVES = 600_000  # for a whole case of a few hundred orders, where they take about a second
_MILP_ONLY_ROUTES = 150
_PROOF_ORDERS = 50
_PROOF_STEPS = 600_000
_PROOF_ROUTES = 4_000
_PROOF_NODES = 5_000


class RoutePlanner(ColumnGenerator):
    def __init__(self, network: Network, truck_fallback: bool, risk: Risk | None = None) -> None:
        super().__init__(network, truck_fallback, risk)
        self._solves = 0
        self._can_prove = len(network.orders) <= _PROOF_ORDERS
        self.exhaustive = False  # whether the last solve chose among all routes that could matter

    def solve(self, orders: Collection[int], control: Control) -> None:
        orders = dict.fromkeys(sorted(orders))
        lots = [lot for order in orders for lot in self.routes.lots_of[order]]
        free = np.maximum(self.free_slots(without=orders), 0)
        is_whole = len(orders) == len(self.network.orders)
        self._seed_routes([lot for lot in lots if lot not in self._pool or self._was_cut(lot)], free)
        prices = self._generate(lots, free, control.share(0.5))
        self._widen(lots, free, prices, control.share(0.3))
        self._assign(orders, free, prices, control.share(0.7) if self._can_prove else control)
        bound = prices.bound
        self.exhaustive = self.proven = False
        if self._can_prove and not control.should_stop():
            bound = self._prove(orders, lots, free, prices, control) or bound
        if is_whole:
            self.slot_prices = prices.slots if prices.flows else None
            self.bound = None if self.has_last_resorts(orders) else bound
        self.proven &= is_whole and self.bound is not None

    def polish(self, control: Control) -> None:
        """Let every order use what the cuts have freed, without undoing the plan."""
        options = {order: self._options(order) for order in self.allocations}
        start = {option: count for own in self.allocations.values() for option, count in own}
        self._anneal(options, self.network.capacity, start, WARM, control)

    def _options(self, order: int, prices: Floats | None = None) -> list[Option]:
        """The order's most promising routes, those it has, and those that need no slot."""
        slots = self.slot_prices if prices is None else prices
        held = {option.legs for option, _ in self.allocations.get(order, ())}
        options = []
        for lot in self.routes.lots_of[order]:
            known = [option for option in self._pool[lot].values() if option]
            if len(known) > _ROUTES_PER_LOT and slots is not None:
                known.sort(key=lambda option: self._master.cost(option) + sum(slots[s] for s in option.slots))
                known[_ROUTES_PER_LOT:] = [o for o in known[_ROUTES_PER_LOT:] if o.legs in held or not o.slots]
            options += known
        return options

    def _assign(self, orders: Collection[int], free: Floats, prices: Prices, control: Control) -> None:
        options = {order: self._options(order, prices.slots) for order in orders}
        for option in prices.flows:
            own = options[self.network.lots[option.lot].order]
            own += [] if option in own else [option]
        is_tiny = sum(map(len, options.values())) <= _MILP_ONLY_ROUTES
        if is_tiny and not control.should_stop() and self._solve_milp(options, free, control, warm=False):
            return
        lots, footprints = self.network.lots, self.costs.footprints
        start = {o: int(flow / footprints.get(lots[o.lot].order, 1.0) + 1e-6) for o, flow in prices.flows.items()}
        for order in (order for order in orders if order in self.costs.prior and self.allocations.get(order)):
            start.update(dict.fromkeys(options[order], 0) | dict(self.allocations[order]))
        self._anneal(options, free, start, WARM if self.costs.prior else HOT, control)

    def _anneal(
        self,
        options: Mapping[int, Sequence[Option]],
        free: Floats,
        start: Mapping[Option, int],
        heat: float,
        control: Control,
    ) -> None:
        settled, free = self._settled_with_windows(options), free.copy()
        for order, allocation in settled.items():  # they book their own slots again
            for option, containers in allocation:
                free[list(option.slots)] += containers * self.costs.footprints.get(order, 1.0)
        departures = self.timetable()
        if departures is None:
            departures = self.network.depart
        self._solves += 1
        following = {order: [option for option, _ in allocation] for order, allocation in settled.items()}
        found = Annealer(self.routes, self.costs, {**following, **options}, options).improve(
            {**start, **{option: count for allocation in settled.values() for option, count in allocation}},
            free,
            departures,
            options,
            self._moves(len(options)),
            heat,
            stream_key(self.network.settings.simulation.seed, "anneal", self._solves),
            control,
        )
        self.allocations.update(found)

    def _moves(self, orders: int) -> int:
        thorough = min(_THOROUGH_MOVES, 15 * _MOVES_PER_ORDER * orders) if orders == len(self.network.orders) else 0
        return max(_FEWEST_MOVES, _MOVES_PER_ORDER * orders, thorough)

    def _settled_with_windows(self, open_orders: Collection[int]) -> dict[int, Allocation]:
        return {
            order: allocation
            for order, allocation in self.allocations.items()
            if order not in open_orders and any(option.flexible for option, _ in allocation)
        }

    def _solve_milp(
        self, options: Mapping[int, Sequence[Option]], free: Floats, control: Control, warm: bool
    ) -> tuple[float | None, bool] | None:
        """Keep the MILP's plan and return its bound and whether that is met; None if it found no plan."""
        serve_all = warm and not self.has_last_resorts(options) and not any(map(self.costs.combinations.get, options))
        model = Assignment(self.routes, self.costs, serve_all)
        for order, own in options.items():
            model.add_order(order, [option for option in own if not (serve_all and option.penalty)], free)
        for allocation in self._settled_with_windows(options).values():
            model.add_settled(allocation)
        model.close(free)
        highs = model.program.load(mip_max_nodes=_PROOF_NODES, mip_feasibility_tolerance=1e-8)
        solution = highs.solve(control, start=model.start(self.allocations) if warm else None)
        if not solution.found:
            return None
        before = dict(self.allocations)
        self.allocations.update(model.allocations(solution.values))
        if self.timetable() is None:  # connected only within the solver's tolerance
            self.allocations = before
            return None
        return solution.bound, solution.status == "optimal"

    def _prove(
        self, orders: Collection[int], lots: Sequence[int], free: Floats, prices: Prices, control: Control
    ) -> float | None:
        """Solve the MILP over every route that could be in a better plan, and return its bound.

        A plan costs at least the Lagrange bound plus the reduced cost of each container's route,
        so a route whose reduced cost exceeds the gap to the plan in hand is of no use.
        """
        control.progress("proving the plan optimal")
        gap = math.inf if prices.bound is None else self._value(orders) - prices.bound + 1e-6
        lister = RouteLister(self.routes, _PROOF_STEPS // (20 if self._risk else 1))
        listed: list[Option] = []
        try:
            for lot, value in zip(lots, prices.lots, strict=True):
                order, _, containers = self.network.lots[lot][:3]
                limit = value + gap / (1 if self.network.orders[order].splittable else containers)
                dominance = self._risk is None and order not in self._banned_endings
                listed += lister.options(lot, limit, free, prices.slots, self._bans.get(order, ()), dominance)
                if len(listed) > _PROOF_ROUTES or control.should_stop():
                    raise TooManyRoutes
        except TooManyRoutes:
            self._can_prove = False
            return None
        self._learn(listed)
        options = {
            order: [option for lot in self.routes.lots_of[order] for option in self._pool[lot].values() if option]
            for order in orders
        }
        bound, self.proven = self._solve_milp(options, free, control, warm=True) or (None, False)
        self._can_prove = self.exhaustive = self.proven
        return None if bound is None else max(bound, -math.inf if prices.bound is None else prices.bound)

    def _value(self, orders: Collection[int]) -> float:
        """At least what these orders cost in the plan in hand, penalties included."""
        departures, value = self.timetable(), 0.0
        assert departures is not None
        for order in orders:
            allocation = self.allocations[order]
            if not allocation:
                return math.inf
            value += sum(count * (option.unit + option.penalty) for option, count in allocation)
            value += self.routes.time_cost(order, self.routes.arrival(allocation, departures))
        return value + self.costs.change * len(orders)
