"""Simulated annealing over known routes, for cases too large for the MILP: the arrays of its moves, and the cooling."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints, Records, record_type
from freightloop.model.control import Control
from freightloop.opt.chance import new_random
from freightloop.opt.intermodal import move_data as data
from freightloop.opt.intermodal.bundles import first_of_each
from freightloop.opt.intermodal.design_moves import anneal_design, settle_design, try_acceptances, try_reversals
from freightloop.opt.intermodal.moves import anneal, settle
from freightloop.opt.intermodal.options import Allocation, RouteOption
from freightloop.opt.intermodal.restrictions import Restrictions
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.timing import Jump, TimeFunction

_MOVES_PER_STAGE = 25_000
_FEWEST_STAGES = 12
_COSTS_SAMPLED = 2000
_ATTEMPTS_PER_ROUTE = 3  # to ship a declined order
_TIME_MARGIN = 1.05  # under a time limit, the cooling ends 5% before it
# Temperatures, as shares of the cost of a typical order.
HIGH_TEMPERATURE = 0.008
MEDIUM_TEMPERATURE = 0.002
LOW_TEMPERATURE = 0.001
_FINAL_TEMPERATURE = 0.0004
_DESIGN_FACTOR = 6  # on all of them where contracts are chosen, since such a move changes far more


class Schedule(NamedTuple):
    """The length and the start of one annealing run."""

    moves: int
    temperature: float  # at the start
    seed: int


class Reversals(NamedTuple):
    """By contract, what reversing the choice adds to the objective, and the containers on its legs then."""

    deltas: Floats
    loads: Floats


class RouteAnnealer:
    """Improves an assignment of whole containers to routes, by the moves of `moves.py` or `design_moves.py`.

    Args:
        routes: The lots, with their costs and use of capacity.
        restrictions: The penalties, and the plan in force.
        options: By order, the routes to choose among.
        movable: The orders that moves may start from. The others have only their own routes, and follow the timetable.
        charges: By contract, the cost of buying it. Moves decide on those above 0.
    """

    def __init__(
        self,
        routes: Routes,
        restrictions: Restrictions,
        options: Mapping[int, Sequence[RouteOption]],
        movable: Collection[int],
        charges: Floats,
    ) -> None:
        self._charges = charges
        self._routes = routes
        self._network = routes.network
        self._restrictions = restrictions
        self._numbers = {order: number for number, order in enumerate(options)}
        self._focus = np.array([self._numbers[order] for order in movable], dtype=np.int64)
        self._options: list[RouteOption] = []
        for own in options.values():
            self._options += sorted(own, key=lambda option: (option.lot, option.price))
        self._uses: list[tuple[int, int, float]] = []
        self._boarding_rows: list[data.BoardingRow] = []
        self._jumps: list[Jump] = []
        self._riders: list[tuple[int, int]] = []  # leg and route
        self._windows = np.zeros(len(self._options), record_type(data.WindowRow))
        orders = []
        first = 0
        for order, own in options.items():
            orders.append(self._order(order, first, first + len(own), order in movable))
            first += len(own)
        rows = [self._route(index, option) for index, option in enumerate(self._options)]
        ridden_legs, riding_routes = np.array(self._riders, dtype=np.int64).reshape(-1, 2).T
        self._choices = data.MoveData(
            orders=np.array(orders, record_type(data.OrderRow)),
            routes=np.array(rows, record_type(data.RouteRow)),
            windows=self._windows,
            uses=np.array(self._uses, record_type(data.UseRow)),
            boardings=np.array(self._boarding_rows, record_type(data.BoardingRow)),
            jumps=np.array(self._jumps, record_type(Jump)),
            services=self._services(np.bincount(ridden_legs, minlength=len(self._network.free))),
            riders=riding_routes[np.argsort(ridden_legs, kind="stable")],
            cargo=routes.weighted_cargo,
        )

    def improve(
        self, start: Mapping[RouteOption, int], free: Floats, departures: Floats, schedule: Schedule, control: Control
    ) -> dict[int, Allocation]:
        """Anneal, and return the best allocations that were met, by order.

        Args:
            start: Containers by route. They need not be whole orders, or fit.
            free: Capacity by limit.
            departures: The first departure time of each service.
            schedule: The number of moves, the initial temperature and the seed.
            control: A time limit speeds up the cooling.
        """
        choices = self._choices
        state = self._state(free, departures, schedule.seed)
        wanted = np.array([start.get(option, 0) for option in self._options], np.int64)
        is_design = self._charges.any()
        if is_design:
            in_use: set[int] = set()
            for option, containers in start.items():
                if containers:
                    in_use |= self._routes.contracts(option)
            bought = np.isin(np.arange(self._charges.size), list(in_use))
            contracts = self._contracts(state, self._charges > 0, bought)
            undo = self._undo(choices.orders.size + 1)
            settle_design(choices, state, contracts, wanted)
        else:
            undo = self._undo(data.MOST_RUINED)
            settle(choices, state, wanted)

        def cost() -> float:
            return float(state.cost.sum() + (contracts.charge @ contracts.bought if is_design else 0.0))

        best = state.shipped.copy()
        best_cost = cost()
        initial_temperature = self._typical_cost() * schedule.temperature * (_DESIGN_FACTOR if is_design else 1)
        stages = max(_FEWEST_STAGES, schedule.moves // _MOVES_PER_STAGE)
        moves = schedule.moves // stages
        seconds = control.seconds_left()
        for stage in range(stages):
            if control.should_stop():
                break
            done = stage / (stages - 1)
            if math.isfinite(seconds):  # under a time limit, cool faster rather than stop while it is still hot
                done = max(done, _TIME_MARGIN - control.seconds_left() / seconds)
            temperature = initial_temperature * (_FINAL_TEMPERATURE / schedule.temperature) ** done if done < 1 else 0.0
            if is_design:
                anneal_design(choices, state, undo, contracts, self._focus, moves, temperature)
            else:
                anneal(choices, state, undo, self._focus, moves, temperature)
            if cost() < best_cost:
                best = state.shipped.copy()
                best_cost = cost()
            control.progress(f"improving the plan: {min(done, 1):.0%}")
        allocations: dict[int, Allocation] = dict.fromkeys(self._numbers, ())
        for index in np.flatnonzero(best).tolist():
            option = self._options[index]
            allocations[self._routes.order_of(option.lot)] += ((option, int(best[index])),)
        return allocations

    def probe(
        self,
        plan: Mapping[RouteOption, int],
        bought: Flags,
        departures: Floats,
        declined: Sequence[int],
        attempts: int,
        alone: bool,
    ) -> tuple[Reversals, Floats]:
        """Estimate what reversing each contract would add to a plan's objective, and shipping each declined order.

        Each figure is the best of some feasible moves, so the true one may be less.

        Args:
            plan: Containers by route, for all orders.
            bought: By contract. Every contract is reversed here, whatever its charge.
            departures: The plan's timetable.
            declined: The orders to try to ship.
            attempts: Moves per contract.
            alone: Whether to forbid that a second contract is reversed in the same move.

        Returns:
            The reversals, and the increase in cost for each of `declined`.
        """
        choices = self._choices
        state = self._state(self._routes.capacity_of(self._network.free_if_bought), departures, seed=0)
        contracts = self._contracts(state, np.ones(bought.size, dtype=bool), bought)
        undo = self._undo(choices.orders.size + 1)
        settle(choices, state, np.array([plan.get(option, 0) for option in self._options], np.int64))
        reversals = Reversals(deltas=np.full(bought.size, np.inf), loads=np.zeros(bought.size))
        try_reversals(choices, state, undo, contracts, attempts, alone, reversals.deltas, reversals.loads)
        orders = np.array([self._numbers[order] for order in declined], np.int64)
        deltas = np.empty(orders.size)
        try_acceptances(choices, state, undo, contracts, orders, _ATTEMPTS_PER_ROUTE, deltas)
        return reversals, deltas

    def _state(self, free: Floats, departures: Floats, seed: int) -> data.AnnealingState:
        choices = self._choices
        return data.AnnealingState(
            shipped=np.zeros(choices.routes.size, np.int64),
            cost=np.zeros(choices.orders.size),
            free=free.copy(),
            departure=departures.copy(),
            time=np.empty(choices.routes.size),
            unit=choices.routes["unit"].copy(),
            random=new_random(seed),
        )

    def _undo(self, orders: int) -> data.Undo:
        return data.Undo(
            orders=np.empty(orders, np.int64),
            cost=np.empty(orders),
            shipped=np.zeros(self._choices.routes.size, np.int64),
            services=np.empty(data.MOST_RUINED, np.int64),
            departure=np.empty(data.MOST_RUINED),
        )

    def _contracts(self, state: data.AnnealingState, movable: Flags, bought: Flags) -> data.Contracts:
        """The `movable` contracts, numbered anew. Those that are not bought lose their slots in the state."""
        numbers = np.where(movable, np.cumsum(movable) - 1, -1)
        of_leg = np.append(numbers, -1)[self._network.contract_of]  # a leg without a contract reads the last entry
        legs = np.flatnonzero(of_leg >= 0)
        legs = legs[np.argsort(of_leg[legs], kind="stable")]
        limits = np.zeros(legs.size, record_type(data.ContractLimit))
        limits["leg"] = legs
        limits["limit"] = legs * self._routes.resources
        limits["slots"] = state.free[limits["limit"]]
        is_closed = ~bought[movable][of_leg[legs]]
        state.free[limits["limit"][is_closed]] = 0
        return data.Contracts(
            charge=self._charges[movable],
            bought=bought[movable],
            first_limit=first_of_each(of_leg[legs], int(movable.sum())),
            limits=limits,
            of_leg=of_leg,
            flipped=np.empty(2 * movable.size, np.int64),  # a move buys and gives up each at most once
            flips=np.zeros(1, np.int64),
        )

    def _typical_cost(self) -> float:
        sample = self._options[:: 1 + len(self._options) // _COSTS_SAMPLED]
        costs = [option.unit * self._routes.containers[option.lot] + option.time for option in sample]
        return float(np.median(costs or [0.0]))

    def _order(self, order: int, first: int, end: int, movable: bool) -> data.OrderRow:
        row = self._network.orders[order]
        return data.OrderRow(
            first=first,
            end=end,
            containers=row.containers,
            splittable=row.splittable,
            movable=movable,
            may_decline=True,
            unserved=self._restrictions.unserved_penalty * row.containers,
            change=self._restrictions.change_cost if order in self._restrictions.prior else 0.0,
        )

    def _route(self, index: int, option: RouteOption) -> data.RouteRow:
        routes = self._routes
        order = routes.order_of(option.lot)
        footprint = self._restrictions.footprint(order)
        first_use = len(self._uses)
        boarded = set()
        for limit, use in routes.usage(option.lot, option.limits):
            leg = limit // routes.resources
            self._uses.append((limit, leg, footprint * use))
            boarded.add(leg)
        first_boarding = len(self._boarding_rows)
        end_boarding = first_boarding
        if option.flexible:
            boarded.update(leg for leg in routes.ahead(option.lot, option.legs) if self._network.is_service(leg))
            end_boarding += self._add_windows(index, option)
        self._riders += [(leg, index) for leg in boarded]
        prior = self._restrictions.prior.get(order)
        return data.RouteRow(
            order=self._numbers[order],
            lot=option.lot,
            containers=routes.containers[option.lot],
            declines=not option.legs,
            prior=prior.containers.get(option.key, 0) if prior else 0,
            first_use=first_use,
            end_use=len(self._uses),
            first_boarding=first_boarding,
            end_boarding=end_boarding,
            unit=option.price,
            time=option.time,
        )

    def _add_windows(self, index: int, option: RouteOption) -> int:
        """Returns the number of the route's boardings."""
        walk = self._routes.walk(option.lot, option.legs)
        assert walk is not None
        for boarding in walk.boardings:
            self._add_boarding(*boarding)
        self._add_boarding(walk.last, -1, walk.arrival)
        self._windows[index] = data.WindowRow(
            first_service=option.legs[0] if walk.boardings[0].before == option.legs[0] else -1,
            has_arrival_row=bool(self._network.flexible[walk.last]),
            departure=walk.departure,
            arrival=walk.arrival.earliest,
            latest_arrival=self._routes.latest_arrival(option, walk),
        )
        return len(walk.boardings)

    def _add_boarding(self, after: int, before: int, time: TimeFunction) -> None:
        first_jump = len(self._jumps)
        self._jumps += time.jumps
        self._boarding_rows.append(
            data.BoardingRow(
                after=after,
                before=before,
                first_jump=first_jump,
                end_jump=len(self._jumps),
                lag=time.lag,
                ready=time.earliest,
            )
        )

    def _services(self, riders: Ints) -> Records:
        network = self._network
        legs = np.zeros(riders.size, record_type(data.ServiceRow))
        legs["end"] = np.cumsum(riders)
        legs["first"] = legs["end"] - riders
        services = legs[: network.service_count]
        services["next_leg"] = network.next_leg
        services["previous_leg"] = network.previous_leg
        services["earliest"] = network.depart
        services["latest"] = network.depart_latest
        services["hours"] = network.legs.table.listed["hours"][: network.service_count]
        return legs
