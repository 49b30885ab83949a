"""The default formulation: column generation over routes, whole containers, and a proof where it is in reach."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Route
from freightloop.opt.intermodal.annealing import HOT, WARM, Annealer
from freightloop.opt.intermodal.assignment import Assignment
from freightloop.opt.intermodal.listing import RouteLister, TooManyRoutes
from freightloop.opt.intermodal.master import Master
from freightloop.opt.intermodal.options import Allocation, Ban, Option, Risk
from freightloop.opt.intermodal.planner import Planner
from freightloop.opt.intermodal.search import RouteSearch
from freightloop.scenarios.draws import stream_key

# Limits count work, not seconds, so that a seed gives one result however fast the machine is.
_PRICING_ROUNDS = 200
_RISKY_PRICING_ROUNDS = 8
_ROUTES_PER_LOT = 24
_MOVES_PER_ORDER = 200
_FEWEST_MOVES = 30_000
_THOROUGH_MOVES = 600_000  # for a whole case of a few hundred orders, where they take about a second
_MILP_ONLY_ROUTES = 150
_PROOF_ORDERS = 50
_PROOF_STEPS = 600_000
_PROOF_ROUTES = 4_000
_PROOF_NODES = 5_000


class _Prices(NamedTuple):
    lots: Floats  # per container of each open lot
    slots: Floats
    flows: Mapping[Option, float]
    bound: float | None


class RoutePlanner(Planner):
    def __init__(self, network: Network, truck_fallback: bool, risk: Risk | None = None) -> None:
        super().__init__(network, truck_fallback)
        self._risk = risk
        self._search = RouteSearch(self.routes, risk)
        self._master = Master(network, self.costs.unserved)
        self._pool: dict[int, dict[Route, Option | None]] = defaultdict(dict)  # None: seen and refused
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

    def relaxed_slot_prices(self, control: Control) -> Floats:
        """The worth of a slot on each service in the linear relaxation of the whole case."""
        lots = list(range(len(self.network.lots)))
        self._seed_routes(lots, self.network.capacity)
        return self._generate(lots, self.network.capacity, control).slots

    def polish(self, control: Control) -> None:
        """Let every order use what the cuts have freed, without undoing the plan."""
        options = {order: self._options(order) for order in self.allocations}
        start = {option: count for own in self.allocations.values() for option, count in own}
        self._anneal(options, self.network.capacity, start, WARM, control)

    def ban(self, order: int, cut: Ban | Route) -> None:
        super().ban(order, cut)
        for lot in self.routes.lots_of[order]:
            cut_now = [o for o in self._pool[lot].values() if o and not o.penalty and self._is_cut(o)]
            self._master.drop(cut_now)
            self._keep((option, False) for option in cut_now)

    def adopt(self, options: Iterable[Option]) -> list[Option]:
        """Offer routes from outside, such as those of the plan in force, whatever their risk."""
        priced = [option for option, _ in self._reprice(list(options))]
        self._keep((option, True) for option in priced)
        return priced

    def explore(self, lots: Sequence[int], limits: Floats, free: Floats, control: Control, routes: int) -> list[Option]:
        """The usable routes of these lots on the given slots, after a search below the limits."""
        self._discover(lots, limits, free, control, routes)
        known = (option for lot in lots for option in self._pool[lot].values())
        return [option for option in known if option and not option.penalty]

    def _discover(self, lots: Sequence[int], limits: Floats, free: Floats, control: Control, routes: int) -> None:
        no_prices, rivals = np.zeros(free.size), min(routes, 2)
        self._learn(self._search.find(lots, limits, free, no_prices, self._bans, control, routes, rivals).options)

    def _was_cut(self, lot: int) -> bool:
        order = self.network.lots[lot].order
        return order in self._bans or order in self._banned_endings or order in self.costs.prior

    def _seed_routes(self, lots: Sequence[int], free: Floats) -> None:
        """Enough routes for a plan even if there is no time for more: by road, and the cheapest."""
        unlimited, control = np.full(len(lots), np.inf), Control()
        self._discover(lots, unlimited, np.zeros(free.size), control, 1 if self._risk is None else 2)
        self._discover(lots, unlimited, free, control, 1)
        trucks = [self.routes.priced(lot, legs) for lot in lots if (legs := self._direct_truck(lot))]
        self._learn([truck for truck in trucks if truck])

    def _learn(self, options: Iterable[Option]) -> int:
        """Price and admit the routes not seen before, and count those that are usable."""
        new = list({(o.lot, o.legs): o for o in options if o.legs not in self._pool[o.lot]}.values())
        offered = self.network.offered_count
        verdicts = []
        for option, reliable in self._reprice(new):
            ahead = option.legs[len(self.network.lots[option.lot].legs) :]
            verdicts.append((option, not ahead or (reliable and ahead[-1] < offered and not self._is_cut(option))))
        self._keep(verdicts)
        return sum(usable for _, usable in verdicts)

    def _reprice(self, options: Sequence[Option]) -> Sequence[tuple[Option, bool]]:
        return self._risk.reprice(options) if self._risk and options else [(option, True) for option in options]

    def _keep(self, verdicts: Iterable[tuple[Option, bool]]) -> None:
        columns = []
        for option, usable in verdicts:
            kept = self._pool[option.lot][option.legs] = option if usable else self._as_last_resort(option)
            columns += [kept] if kept else []
        self._master.add(columns)

    def _generate(self, lots: Sequence[int], free: Floats, control: Control) -> _Prices:
        """Add the routes that undercut the master's duals until there are none."""
        cargo = [self.network.lots[lot] for lot in lots]
        containers = np.array([lot.containers for lot in cargo], dtype=float)
        footprints = np.array([self.costs.footprints.get(lot.order, 1.0) for lot in cargo])
        self._master.open(lots, containers * footprints, free)
        prices = _Prices(np.full(len(lots), np.inf), np.zeros(free.size), {}, None)
        for number in range(_RISKY_PRICING_ROUNDS if self._risk else _PRICING_ROUNDS):
            control.progress(f"finding routes: round {number + 1}")
            if (relaxed := self._master.solve(control)) is None:
                break
            values, slots = relaxed.lot_values[lots], relaxed.slot_prices
            prices = _Prices(values, slots, relaxed.flows, prices.bound)
            if self._risk:  # its search only estimates, so it looks a little further
                found = self._search.find(lots, 1.01 * values, free, slots, self._bans, control, 4, 2)
            else:
                found = self._search.find(lots, values * (1 - 1e-9) - 1e-7, free, slots, self._bans, control, 3)
                bound = found.lagrange_bound(containers, slots, free)
                if math.isfinite(bound) and (prices.bound is None or bound > prices.bound):
                    prices = prices._replace(bound=bound)
            if self._learn(found.options) <= (len(lots) // 100 if self._risk else 0):
                break
        return prices

    def _widen(self, lots: Sequence[int], free: Floats, prices: _Prices, control: Control) -> None:
        """Whole orders need routes that the relaxation can do without: the near misses."""
        margin, routes, rivals = (1.1, 12, 3) if len(self.network.orders) > 1000 else (1.3, 40, 6)
        limits = margin * prices.lots + 1e-6
        self._learn(self._search.find(lots, limits, free, prices.slots, self._bans, control, routes, rivals).options)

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

    def _assign(self, orders: Collection[int], free: Floats, prices: _Prices, control: Control) -> None:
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
        self, orders: Collection[int], lots: Sequence[int], free: Floats, prices: _Prices, control: Control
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
                order, containers = self.network.lots[lot][:2]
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
