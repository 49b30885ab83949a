"""Simulated annealing over known routes, for cases too large for the MILP: the arrays of its moves, and the cooling."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints, Records, record_type
from freightloop.model.control import Control
from freightloop.opt.cooling import temperature_at
from freightloop.opt.intermodal import move_data as data
from freightloop.opt.intermodal.bundles import first_of_each
from freightloop.opt.intermodal.design_moves import anneal_design, settle_design, try_acceptances, try_reversals
from freightloop.opt.intermodal.moves import anneal, settle
from freightloop.opt.intermodal.options import Allocation, RouteOption
from freightloop.opt.intermodal.restrictions import Restrictions
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.timing import Jump, TimeFunction
from freightloop.opt.random_stream import new_random

# A run's length counts moves, not seconds, so that a seed gives one result however fast the machine is.
_MOVES_PER_ORDER = 200
_FEWEST_MOVES = 30_000
_MOST_MOVES = 2_000_000  # about 20 s
_THOROUGH_MOVES = 600_000  # for a whole case of a few hundred orders, where they take about a second
_THOROUGH_MOVES_PER_ORDER = 3_000
_DESIGN_MOVES = 2  # times as many, where contracts are chosen too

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


def move_budget(orders: int, thorough: bool, is_design: bool) -> int:
    """The number of moves in one annealing run.

    Args:
        orders: How many orders are planned.
        thorough: Whether a small case gets the moves for about a second.
        is_design: Whether contracts are chosen too.
    """
    moves = min(max(_FEWEST_MOVES, _MOVES_PER_ORDER * orders), _MOST_MOVES)
    if thorough:
        moves = max(moves, min(_THOROUGH_MOVES, _THOROUGH_MOVES_PER_ORDER * orders))
    return moves * _DESIGN_MOVES if is_design else moves


def has_time_to_cool(orders: int) -> bool:
    """Whether a run for so many orders gets enough moves to cool down from a high temperature."""
    return _MOVES_PER_ORDER * orders <= _MOST_MOVES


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
            end = first + len(own)
            orders.append(self._order(order, first, end, movable=order in movable))
            first = end
        rows = [self._route(index, option) for index, option in enumerate(self._options)]
        riders = np.array(self._riders, dtype=np.int64).reshape(-1, 2)
        ridden_legs, riding_routes = riders.T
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
        wanted = self._by_route(start)
        is_design = self._charges.any()
        if is_design:
            contracts = self._contracts(state, self._charges > 0, self._contracts_used_by(start))
            undo = self._undo(choices.orders.size + 1)
            settle_design(choices, state, contracts, wanted)
        else:
            undo = self._undo(data.MOST_RUINED)
            settle(choices, state, wanted)

        def cost() -> float:
            charges = contracts.charge @ contracts.bought if is_design else 0.0
            return float(state.cost.sum() + charges)

        best = state.shipped.copy()
        best_cost = cost()
        scale = self._typical_cost() * (_DESIGN_FACTOR if is_design else 1)
        stages = max(_FEWEST_STAGES, schedule.moves // _MOVES_PER_STAGE)
        moves = schedule.moves // stages
        seconds = control.seconds_left()
        for stage in range(stages):
            if control.should_stop():
                break
            done = stage / (stages - 1)
            if math.isfinite(seconds):  # under a time limit, cool faster rather than stop while it is still hot
                done = max(done, _TIME_MARGIN - control.seconds_left() / seconds)
            temperature = scale * temperature_at(done, schedule.temperature, _FINAL_TEMPERATURE) if done < 1 else 0.0
            if is_design:
                anneal_design(choices, state, undo, contracts, self._focus, moves, temperature)
            else:
                anneal(choices, state, undo, self._focus, moves, temperature)
            if cost() < best_cost:
                best = state.shipped.copy()
                best_cost = cost()
            control.progress(f"improving the plan: {min(done, 1):.0%}")
        return self._allocations(best)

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
        settle(choices, state, self._by_route(plan))
        reversals = Reversals(deltas=np.full(bought.size, np.inf), loads=np.zeros(bought.size))
        try_reversals(choices, state, undo, contracts, attempts, alone, reversals.deltas, reversals.loads)
        orders = np.array([self._numbers[order] for order in declined], np.int64)
        deltas = np.empty(orders.size)
        try_acceptances(choices, state, undo, contracts, orders, _ATTEMPTS_PER_ROUTE, deltas)
        return reversals, deltas

    def _by_route(self, containers: Mapping[RouteOption, int]) -> Ints:
        """The containers as an array, in the order of the moves' routes."""
        return np.array([containers.get(option, 0) for option in self._options], np.int64)

    def _allocations(self, shipped: Ints) -> dict[int, Allocation]:
        """From such an array to an allocation for each order."""
        allocations: dict[int, Allocation] = dict.fromkeys(self._numbers, ())
        for index in np.flatnonzero(shipped).tolist():
            option = self._options[index]
            order = self._routes.order_of(option.lot)
            allocations[order] += ((option, int(shipped[index])),)
        return allocations

    def _contracts_used_by(self, start: Mapping[RouteOption, int]) -> Flags:
        in_use: set[int] = set()
        for option, containers in start.items():
            if containers:
                in_use |= self._routes.contracts(option)
        return np.isin(np.arange(self._charges.size), list(in_use))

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
        """The median cost of a whole lot on a route, over a sample of the routes. Temperatures are shares of it."""
        stride = 1 + len(self._options) // _COSTS_SAMPLED
        costs = []
        for option in self._options[::stride]:
            containers = self._routes.containers[option.lot]
            costs.append(option.unit * containers + option.time)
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
            ahead = routes.ahead(option.lot, option.legs)
            boarded.update(filter(self._network.is_service, ahead))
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
        """Add the rows that let a route follow the timetable. Returns the number of its boardings."""
        walk = self._routes.walk(option.lot, option.legs)
        assert walk is not None
        for boarding in walk.boardings:
            self._add_boarding(*boarding)
        self._add_boarding(walk.last, -1, walk.arrival)
        begins_with_service = walk.boardings[0].before == option.legs[0]
        self._windows[index] = data.WindowRow(
            first_service=option.legs[0] if begins_with_service else -1,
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
