"""Whole containers on known routes for cases too large for the MILP: the data and the cooling."""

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
from freightloop.opt.intermodal.timing import Jump, Timing

_MOVES_PER_STAGE = 25_000
_FEWEST_STAGES = 12
_COSTS_SAMPLED = 2000
_ATTEMPTS_PER_ROUTE = 3  # to ship a declined order
# Temperatures, as shares of the cost of a typical order.
HOT = 0.008
WARM = 0.002
COOL = 0.001
_COLD = 0.0004
_DESIGN_FACTOR = 6  # on all of them where contracts are chosen, since such a move changes far more


class Schedule(NamedTuple):
    moves: int
    temperature: float  # at the start
    seed: int


class Reversals(NamedTuple):
    """By contract, what reversing the choice adds to the objective, and the containers on its legs then."""

    rises: Floats
    loads: Floats


class Annealer:
    """Orders that are not `movable` have their own routes as only options, and just follow the timetable.

    `charges` are by contract: what buying it costs. Moves decide on those above 0.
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
        self._options = [option for own in options.values() for option in sorted(own, key=lambda o: (o.lot, o.price))]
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
        boardings = np.array(self._riders, dtype=np.int64).reshape(-1, 2)
        self._choices = data.Choices(
            orders=np.array(orders, record_type(data.OrderRow)),
            routes=np.array(rows, record_type(data.RouteRow)),
            windows=self._windows,
            uses=np.array(self._uses, record_type(data.UseRow)),
            boardings=np.array(self._boarding_rows, record_type(data.BoardingRow)),
            jumps=np.array(self._jumps, record_type(Jump)),
            services=self._services(np.bincount(boardings[:, 0], minlength=len(self._network.free))),
            riders=boardings[np.argsort(boardings[:, 0], kind="stable"), 1],
            cargo=routes.weighted_cargo,
        )

    def improve(
        self, start: Mapping[RouteOption, int], free: Floats, departures: Floats, schedule: Schedule, control: Control
    ) -> dict[int, Allocation]:
        """The best allocations met on the way from `start`, which need not be whole or fit."""
        choices = self._choices
        state = self._state(free, departures, schedule.seed)
        wanted = np.array([start.get(option, 0) for option in self._options], np.int64)
        if is_design := self._charges.any():
            in_use = {contract for option in start if start[option] for contract in self._routes.contracts(option)}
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
        hottest = self._typical_cost() * schedule.temperature * (_DESIGN_FACTOR if is_design else 1)
        stages = max(_FEWEST_STAGES, schedule.moves // _MOVES_PER_STAGE)
        seconds = control.seconds_left()
        for stage in range(stages):
            if control.should_stop():
                break
            done = stage / (stages - 1)
            if math.isfinite(seconds):  # under a time limit, cool faster rather than stop while it is still hot
                done = max(done, 1.05 - control.seconds_left() / seconds)
            temperature = hottest * (_COLD / schedule.temperature) ** done if done < 1 else 0.0
            if is_design:
                anneal_design(choices, state, undo, contracts, self._focus, schedule.moves // stages, temperature)
            else:
                anneal(choices, state, undo, self._focus, schedule.moves // stages, temperature)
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
        """What reversing each contract would add to a whole plan's objective, and shipping each `declined` order.

        Each is the best of some moves that are possible, so the truth may be less. Every contract may be reversed
        here, whatever its charge. Unless `alone`, others may be reversed with it.
        """
        choices = self._choices
        state = self._state(self._routes.capacity_of(self._network.free_if_bought), departures, seed=0)
        contracts = self._contracts(state, np.ones(bought.size, dtype=bool), bought)
        undo = self._undo(choices.orders.size + 1)
        settle(choices, state, np.array([plan.get(option, 0) for option in self._options], np.int64))
        reversals = Reversals(np.full(bought.size, np.inf), np.zeros(bought.size))
        try_reversals(choices, state, undo, contracts, attempts, alone, *reversals)
        orders = np.array([self._numbers[order] for order in declined], np.int64)
        rises = np.empty(orders.size)
        try_acceptances(choices, state, undo, contracts, orders, _ATTEMPTS_PER_ROUTE, rises)
        return reversals, rises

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
        numbers = np.append(np.where(movable, np.cumsum(movable) - 1, -1), -1)
        of_leg = numbers[self._network.contract_of]
        legs = np.flatnonzero(of_leg >= 0)
        legs = legs[np.argsort(of_leg[legs], kind="stable")]
        limits = np.zeros(legs.size, record_type(data.ContractLimit))
        limits["leg"] = legs
        limits["limit"] = legs * self._routes.resources
        limits["slots"] = state.free[limits["limit"]]
        state.free[limits["limit"][~bought[movable][of_leg[legs]]]] = 0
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
        return float(np.median([o.unit * self._routes.containers[o.lot] + o.time for o in sample] or [0.0]))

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
        first_boarding = end_boarding = len(self._boarding_rows)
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
            prior=prior.containers.get((option.lot, option.legs), 0) if prior else 0,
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

    def _add_boarding(self, after: int, before: int, time: Timing) -> None:
        first_jump = len(self._jumps)
        self._jumps += time.jumps
        self._boarding_rows.append(
            data.BoardingRow(after, before, first_jump, len(self._jumps), time.lag, time.earliest)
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
