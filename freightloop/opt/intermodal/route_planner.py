"""The default formulation: column generation, whole containers by annealing or a MILP, and a proof for small cases."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Route
from freightloop.opt.intermodal import prior
from freightloop.opt.intermodal.annealing import (
    HIGH_TEMPERATURE,
    LOW_TEMPERATURE,
    MEDIUM_TEMPERATURE,
    RouteAnnealer,
    Schedule,
    has_time_to_cool,
    move_budget,
)
from freightloop.opt.intermodal.assignment import AssignmentMilp, design_variables
from freightloop.opt.intermodal.column_generation import ColumnPool, Duals
from freightloop.opt.intermodal.linear_relaxation import relax, relaxed_duals
from freightloop.opt.intermodal.options import Allocation, ConnectionCut, RiskPricing, RouteOption
from freightloop.opt.intermodal.planner import Planner
from freightloop.opt.intermodal.ranking import Ranking
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.search import Query, RouteSearch
from freightloop.opt.program import Program
from freightloop.scenarios.draws import stream_key

# Limits count work, not seconds, so that a seed gives one result however fast the machine is.
_NOMINAL_ROUTES = 3
_MILP_ONLY_ROUTES = 150
_POLISH_ROUTES = 6_000
_POLISH_ROUTES_WITH_TIME = 2_000
_FEWEST_POLISH_ROUTES = 3  # per order
_POLISH_NODES = 200
_PROOF_ORDERS = 50
_PROOF_NODES = 5_000
_GAP_ROUNDING = 1e-6
_FLOW_ROUNDING = 1e-6  # containers

# Shares of the time that is left when each step begins.
_BOOKED_SHARE = 0.5
_SEEDING_SHARE = 0.4
_SERVICE_LEVEL_SHARE = 0.3
_ASSIGNMENT_SHARE = 0.7  # where a proof may follow


class _MilpResult(NamedTuple):
    bound: float | None
    is_optimal: bool


class RoutePlanner(Planner):
    """Plans by the route formulation.

    Args:
        routes: The lots, with their costs and use of capacity.
        truck_fallback: Whether an order that is left without a route takes the direct truck, offered or not.
        risk: Prices or admits routes by their risk. Without it, all is at planned times.
    """

    def __init__(self, routes: Routes, truck_fallback: bool, risk: RiskPricing | None = None) -> None:
        super().__init__(routes, truck_fallback)
        self._risk = risk
        self._pool = ColumnPool(routes, self._restrictions, risk)
        self._solves = 0
        self._can_prove = len(self.network.orders) <= _PROOF_ORDERS
        self._exhaustive = False
        self._design_duals: Duals | None = None  # of the last design relaxation of all orders
        self._unbooked = prior.unbooked_orders(self.network)

    @property
    def is_large(self) -> bool:
        """Whether the master problem is too large for the simplex method."""
        return self._pool.is_large

    @property
    def pool(self) -> ColumnPool:
        """The routes that have been found so far."""
        return self._pool

    @property
    def exhaustive(self) -> bool:
        """Whether the last solve chose among all routes that could matter."""
        return self._exhaustive

    def solve(self, orders: Collection[int], control: Control) -> None:
        """Plan these orders on the capacity that the others leave free, and make that the incumbent.

        When a network is replanned, its booked cargo chooses first, also among the slots that new cargo has got.
        """
        booked = set(orders) - self._unbooked
        waiting = set(orders) & self._unbooked
        if booked and not self._unbooked.isdisjoint(self._allocations):
            waiting |= prior.blocking_orders(self, self._pool, booked, control) & self._unbooked
        if not booked or not waiting:
            self._solve(orders, control)
            return
        for order in waiting:
            self._allocations.pop(order, None)
        self._solve(booked, control.share(_BOOKED_SHARE))
        self._solve(waiting, control)

    def _solve(self, orders: Collection[int], control: Control) -> None:
        """The first routes, the linear relaxation, whole containers, and then the proof or a last improvement."""
        orders = dict.fromkeys(sorted(orders))
        lots = self.routes.lots_in(orders)
        free = np.maximum(self.free_capacity(without=orders), 0)
        self._pool.seed(lots, free, control.share(_SEEDING_SHARE))
        if self._punctuality:
            self._pool.hold_to_service_levels(lots, free, self._punctuality, control.share(_SERVICE_LEVEL_SHARE))
            for order in orders.keys() & self._allocations.keys():
                self._allocations[order] = self._repriced(self._allocations[order])

        is_whole = len(orders) == len(self.network.orders)
        charges = self.charges(orders)
        duals, start, ranking = relax(self.routes, self._pool, lots, free, charges, control)
        options = {order: self._options(order, ranking) for order in orders}
        assigning = control.share(_ASSIGNMENT_SHARE) if self._can_prove else control
        self._assign(options, free, start, assigning)

        bound = duals.bound
        self._exhaustive = False
        self._proven = False
        if self._can_prove and not control.should_stop():
            bound = self._prove(orders, lots, free, duals, control) or bound
        if is_whole and not self._proven and (charges.any() or self.network.limits_lanes):
            self._polish_by_milp(options, free, start, control)
        if is_whole:
            self._prices = start.prices if start.flows else None
            self._design_duals = duals if charges.any() else None
            # When replanning, what was minimized includes the cost of changes.
            has_bound = not self.has_last_resorts(orders) and self.network.settings.replan.now is None
            self._bound = bound + self.base_cost if has_bound and bound is not None else None
        self._proven &= is_whole and self._bound is not None

    def _repriced(self, allocation: Allocation) -> Allocation:
        """The same shipments, at the prices that the pool has for their routes now."""
        return tuple((self._pool.current(option), count) for option, count in allocation)

    def _polish_by_milp(
        self, options: Mapping[int, Sequence[RouteOption]], free: Floats, duals: Duals, control: Control
    ) -> None:
        """Improve the incumbent by a short run of the MILP.

        Large lots that share tight lanes or contracts need exchanges that ruin and recreate seldom finds. Time costs
        make the MILP hard. Without them it can take many orders, on their few best routes.
        """
        has_time_costs = any(option.time for own in options.values() for option in own)
        width = _POLISH_ROUTES // max(1, len(options))
        if not has_time_costs and width >= _FEWEST_POLISH_ROUTES:
            options = {order: self._best_routes(own, width, duals) for order, own in options.items()}
        elif sum(map(len, options.values())) > _POLISH_ROUTES_WITH_TIME:
            return
        if control.should_stop() or self.has_last_resorts(options):
            return
        control.progress("improving the plan by MILP")
        with_incumbent = {}
        for order, own in options.items():
            held = _routes_of(self._allocations[order])
            with_incumbent[order] = list(dict.fromkeys([*own, *held]))
        self._solve_milp(with_incumbent, free, control, warm=True, nodes=_POLISH_NODES)

    def _best_routes(self, options: Sequence[RouteOption], width: int, duals: Duals) -> list[RouteOption]:
        """The `width` of least reduced cost, and those that the relaxation uses."""
        ranked = sorted(options, key=partial(self.routes.reduced_cost, prices=duals.prices))
        return ranked[:width] + [option for option in ranked[width:] if option in duals.flows]

    def promising_options(self) -> dict[int, list[RouteOption]]:
        """By order, the routes that are worth a look from the incumbent, its own among them."""
        ranking = self._ranking()
        return {order: self._options(order, ranking) for order in self._allocations}

    def resume(self, control: Control) -> None:
        """Start from the plan in force, and plan again only the orders that events have touched."""
        self._restrictions.change_cost = self.network.settings.replan.change_cost
        for order, (combination, allocation) in prior.routes_that_still_work(self.routes, self._pool).items():
            self._restrictions.prior[order] = combination
            self._allocations[order] = allocation
        for order, cut in prior.missed_services(self.network):
            self.add_cut(order, cut)
        orders = prior.displaced_orders(self)
        self._frozen = not orders and not self.network.settings.replan.news
        for order in orders:
            self._allocations.pop(order, None)
        if self.network.settings.replan.news:
            orders |= prior.improvable_orders(self, self._pool, control)
        without_routes = orders - self._unbooked - set(self._allocations)
        orders |= prior.blocking_orders(self, self._pool, without_routes, control)
        if orders:
            self.solve(orders, control)

    def competitors(self, orders: Collection[int], control: Control) -> set[int]:
        """In a small case all other orders, and else those that hold capacity on the best routes of these."""
        if self._can_prove:
            return super().competitors(orders, control)
        if self._punctuality:
            lots = self.routes.lots_in(sorted(orders))
            self._pool.hold_to_service_levels(lots, self.routes.capacity, self._punctuality, control)
        return prior.blocking_orders(self, self._pool, orders, control)

    def polish(self, control: Control) -> None:
        """Let every order use what the cuts have freed, without undoing the plan."""
        options = self.promising_options()
        start = {option: count for own in self._allocations.values() for option, count in own}
        self._anneal(options, self.routes.capacity, start, MEDIUM_TEMPERATURE, control)

    def shortlist(self, orders: Sequence[int], width: int, control: Control, with_nominal: bool) -> list[RouteOption]:
        """The routes that are worth a closer appraisal: the incumbent's, and each lot's `Ranking.shortlist`.

        Args:
            orders: Those to list routes for.
            width: How many of each lot's most promising routes to take.
            control: Stops the search for the nominal routes.
            with_nominal: Adds those that are cheapest at planned times, however risky they looked.
        """
        routes = self.routes
        prices = np.zeros(routes.capacity.size) if self._prices is None else self._prices
        chosen = {option.key: option for order in orders for option, _ in self._allocations[order]}
        lots = routes.lots_in(orders)
        ranking = self._ranking()
        for lot in lots:
            booked = self._restrictions.prior.get(routes.order_of(lot))
            in_force = booked.containers if booked else {}
            for option in ranking.shortlist(lot, width, in_force):
                chosen.setdefault(option.key, option)
        if with_nominal:
            free = self.free_capacity(without=set(orders)).clip(0)
            query = Query(lots, free, prices, cuts=self._restrictions.cuts, routes=_NOMINAL_ROUTES, dominators=2)
            for option in RouteSearch(routes).find(query, control).options:
                chosen.setdefault(option.key, option)
        return [option for option in chosen.values() if option.legs]

    def reassign(self, verdicts: Sequence[tuple[RouteOption, bool]], control: Control, thorough: bool) -> None:
        """Improve the incumbent by annealing over a shortlist.

        Args:
            verdicts: Each route of the shortlist at its new cost, and whether it is reliable.
            control: A time limit speeds up the cooling.
            thorough: Starts from a high temperature, and makes more moves.
        """
        routes = self.routes
        orders = [routes.order_of(option.lot) for option, _ in verdicts]
        options: dict[int, list[RouteOption]] = {order: [] for order in orders}
        # A route in use stays, since the loop judges the plan far more closely.
        held = {option.key for order in options for option, _ in self._allocations[order]}
        held.update(route for booked in self._restrictions.prior.values() for route in booked.containers)
        admitted = [(option, reliable or option.key in held) for option, reliable in verdicts]
        self._pool.revalue(admitted)
        for option, _ in verdicts:
            if current := self._pool.find(option):
                options[routes.order_of(option.lot)].append(current)
        start: dict[RouteOption, int] = {}
        for order, own in options.items():
            own += filter(None, map(routes.declining, routes.lots_of[order]))
            start.update(self._repriced(self._allocations[order]))
        free = self.free_capacity(without=options).clip(0)
        temperature = HIGH_TEMPERATURE if thorough else LOW_TEMPERATURE
        self._anneal(options, free, start, temperature, control, thorough)

    def relaxed_duals(self, guess: Floats | None, control: Control) -> Duals:
        """The duals of the linear relaxation of the whole case. A `guess` of the prices, by limit, saves rounds."""
        return relaxed_duals(self.routes, self._pool, guess, control)

    def add_cut(self, order: int, cut: ConnectionCut | Route) -> None:
        """As `Planner.add_cut`. It also takes the routes that the cut forbids out of the pool."""
        super().add_cut(order, cut)
        for lot in self.routes.lots_of[order]:
            self._pool.apply_cuts(lot)

    def _options(self, order: int, ranking: Ranking) -> list[RouteOption]:
        held = {option.legs for option, _ in self._allocations.get(order, ())}
        return ranking.promising(order, held)

    def _ranking(self) -> Ranking:
        """By the duals of the last solve of all orders, and the incumbent's contracts."""
        unbought: set[int] = set()
        if self.network.contracts:
            contracts = range(len(self.network.contracts))
            unbought = set(contracts) - self.plan().bought
        return Ranking(self.routes, self._pool, self._prices, unbought, self._design_duals)

    def _assign(self, options: dict[int, list[RouteOption]], free: Floats, duals: Duals, control: Control) -> None:
        """From fractional flows to whole containers: by the MILP if there are few routes, and else by annealing."""
        restrictions = self._restrictions
        orders = options.keys()
        start = {}
        for option, flow in duals.flows.items():
            order = self.routes.order_of(option.lot)
            start[option] = int(flow / restrictions.footprint(order) + _FLOW_ROUNDING)
            if option not in options[order]:
                options[order].append(option)
        is_tiny = sum(map(len, options.values())) <= _MILP_ONLY_ROUTES
        if is_tiny and not control.should_stop() and self._solve_milp(options, free, control, warm=False):
            return
        for order in orders:
            if order in restrictions.prior and self._allocations.get(order):
                start.update(dict.fromkeys(options[order], 0))
                start.update(self._allocations[order])
        starts_hot = not restrictions.prior and has_time_to_cool(len(orders))
        temperature = HIGH_TEMPERATURE if starts_hot else MEDIUM_TEMPERATURE
        self._anneal(options, free, start, temperature, control)

    def _anneal(
        self,
        options: Mapping[int, Sequence[RouteOption]],
        free: Floats,
        start: Mapping[RouteOption, int],
        temperature: float,
        control: Control,
        thorough: bool = True,
    ) -> None:
        """Make the result of one annealing run the incumbent, for the orders of `options`."""
        # Settled orders on services with windows take part, since they follow the timetable. They book again.
        settled = self._settled_with_windows(options)
        free = free.copy()
        start = dict(start)
        for order, allocation in settled.items():
            self._take(free, order, allocation, sign=-1)
            start.update(allocation)
        following = {order: _routes_of(allocation) for order, allocation in settled.items()}
        departures = self.timetable()
        self._solves += 1
        seed = stream_key(self.network.settings.simulation.seed, "anneal", self._solves)
        charges = self.charges(options)
        annealer = RouteAnnealer(self.routes, self._restrictions, {**following, **options}, options, charges)
        is_whole = len(options) == len(self.network.orders)
        moves = move_budget(len(options), thorough=thorough and is_whole, is_design=bool(charges.any()))
        schedule = Schedule(moves=moves, temperature=temperature, seed=seed)
        timetable = self.network.depart if departures is None else departures
        self._allocations.update(annealer.improve(start, free, timetable, schedule, control))

    def _settled_with_windows(self, open_orders: Collection[int]) -> dict[int, Allocation]:
        return {
            order: allocation
            for order, allocation in self._allocations.items()
            if order not in open_orders and any(option.flexible for option, _ in allocation)
        }

    def _solve_milp(
        self,
        options: Mapping[int, Sequence[RouteOption]],
        free: Floats,
        control: Control,
        warm: bool,
        nodes: int = _PROOF_NODES,
    ) -> _MilpResult | None:
        """Make the MILP's plan the incumbent. None if it found no plan. A `warm` start is from the incumbent."""
        has_combinations = any(map(self._restrictions.combinations.get, options))
        serve_all = warm and not self.has_last_resorts(options) and not has_combinations
        program = Program()
        bought = design_variables(program, self.charges(options))
        model = AssignmentMilp(program, bought, self.routes, self._restrictions, serve_all)
        for order, own in options.items():
            model.add_order(order, [option for option in own if not (serve_all and option.is_penalized)], free)
        for allocation in self._settled_with_windows(options).values():
            model.add_settled(allocation)
        model.close(free)
        highs = program.load(mip_max_nodes=nodes, mip_feasibility_tolerance=1e-8)
        solution = highs.solve(control, start=model.start(self._allocations) if warm else None)
        if not solution.found:
            return None
        before = dict(self._allocations)
        self._allocations.update(model.allocations(solution.values))
        if self.timetable() is None:  # connected only within the solver's tolerance
            self._allocations = before
            return None
        return _MilpResult(bound=solution.bound, is_optimal=solution.status == "optimal")

    def _prove(
        self, orders: Collection[int], lots: Sequence[int], free: Floats, duals: Duals, control: Control
    ) -> float | None:
        """Solve the MILP over every route that could be in a better plan, and return its bound."""
        control.progress("proving the plan optimal")
        gap = math.inf
        if duals.bound is not None:
            gap = self._incumbent_cost(orders) - duals.bound + _GAP_ROUNDING
        if not self._pool.enumerate_within_gap(lots, free, duals, gap, control):
            self._can_prove = False
            return None
        options = {order: self._pool.options_of_order(order) for order in orders}
        solved = self._solve_milp(options, free, control, warm=True)
        self._proven = solved is not None and solved.is_optimal
        self._can_prove = self._proven
        self._exhaustive = self._proven
        if solved is None or solved.bound is None:
            return None
        return solved.bound if duals.bound is None else max(solved.bound, duals.bound)


def _routes_of(allocation: Allocation) -> list[RouteOption]:
    return [option for option, _ in allocation]
