"""Whole containers on known routes for cases too large for the MILP: the data and the cooling."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats, Ints, Records, record_type
from freightloop.model.control import Control
from freightloop.opt.chance import new_random
from freightloop.opt.intermodal import move_data as data
from freightloop.opt.intermodal.moves import anneal, settle
from freightloop.opt.intermodal.options import Allocation, Option
from freightloop.opt.intermodal.restrictions import Restrictions
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.timing import Jump, Timing

_MOVES_PER_STAGE = 25_000
_FEWEST_STAGES = 12
_COSTS_SAMPLED = 2000
# Temperatures, as shares of the cost of a typical order.
HOT = 0.008
WARM = 0.002
COOL = 0.001
_COLD = 0.0004


class Schedule(NamedTuple):
    moves: int
    temperature: float  # at the start
    seed: int


class Annealer:
    """Orders that are not `movable` have their own routes as only options, and just follow the timetable."""

    def __init__(
        self,
        routes: Routes,
        restrictions: Restrictions,
        options: Mapping[int, Sequence[Option]],
        movable: Collection[int],
    ) -> None:
        self._routes = routes
        self._network = routes.network
        self._restrictions = restrictions
        self._numbers = {order: number for number, order in enumerate(options)}
        self._focus = np.array([self._numbers[order] for order in movable], dtype=np.int64)
        self._options = [option for own in options.values() for option in sorted(own, key=lambda o: (o.lot, o.price))]
        self._uses: list[tuple[int, int, float]] = []
        self._links: list[data.LinkRow] = []
        self._jumps: list[Jump] = []
        self._boardings: list[tuple[int, int]] = []  # service and route
        self._windows = np.zeros(len(self._options), record_type(data.WindowRow))
        orders = []
        first = 0
        for order, own in options.items():
            orders.append(self._order(order, first, first + len(own), order in movable))
            first += len(own)
        rows = [self._route(index, option) for index, option in enumerate(self._options)]
        boardings = np.array(self._boardings, dtype=np.int64).reshape(-1, 2)
        self._choices = data.Choices(
            orders=np.array(orders, record_type(data.OrderRow)),
            routes=np.array(rows, record_type(data.RouteRow)),
            windows=self._windows,
            uses=np.array(self._uses, record_type(data.UseRow)),
            links=np.array(self._links, record_type(data.LinkRow)),
            jumps=np.array(self._jumps, record_type(Jump)),
            services=self._services(np.bincount(boardings[:, 0], minlength=self._network.service_count)),
            riders=boardings[np.argsort(boardings[:, 0], kind="stable"), 1],
            cargo=routes.weighted_cargo,
        )

    def improve(
        self, start: Mapping[Option, int], free: Floats, departures: Floats, schedule: Schedule, control: Control
    ) -> dict[int, Allocation]:
        """The best allocations met on the way from `start`, which need not be whole or fit."""
        choices = self._choices
        state = data.State(
            shipped=np.zeros(choices.routes.size, np.int64),
            cost=np.zeros(choices.orders.size),
            free=free.copy(),
            departure=departures.copy(),
            time=np.empty(choices.routes.size),
            unit=choices.routes["unit"].copy(),
            random=new_random(schedule.seed),
        )
        undo = data.Undo(
            orders=np.empty(data.MOST_RUINED, np.int64),
            cost=np.empty(data.MOST_RUINED),
            shipped=state.shipped.copy(),
            services=np.empty(data.MOST_RUINED, np.int64),
            departure=np.empty(data.MOST_RUINED),
        )
        settle(choices, state, np.array([start.get(option, 0) for option in self._options], np.int64))
        best = state.shipped.copy()
        best_cost = state.cost.sum()
        hottest = self._typical_cost() * schedule.temperature
        stages = max(_FEWEST_STAGES, schedule.moves // _MOVES_PER_STAGE)
        seconds = control.seconds_left()
        for stage in range(stages):
            if control.should_stop():
                break
            done = stage / (stages - 1)
            if math.isfinite(seconds):  # under a time limit, cool faster rather than stop while it is still hot
                done = max(done, 1.05 - control.seconds_left() / seconds)
            temperature = hottest * (_COLD / schedule.temperature) ** done if done < 1 else 0.0
            anneal(choices, state, undo, self._focus, schedule.moves // stages, temperature)
            if state.cost.sum() < best_cost:
                best = state.shipped.copy()
                best_cost = state.cost.sum()
            control.progress(f"improving the plan: {min(done, 1):.0%}")
        allocations: dict[int, Allocation] = dict.fromkeys(self._numbers, ())
        for index in np.flatnonzero(best).tolist():
            option = self._options[index]
            allocations[self._routes.order_of(option.lot)] += ((option, int(best[index])),)
        return allocations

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
            unserved=self._restrictions.unserved_penalty * row.containers,
            change=self._restrictions.change_cost if order in self._restrictions.prior else 0.0,
        )

    def _route(self, index: int, option: Option) -> data.RouteRow:
        routes = self._routes
        order = routes.order_of(option.lot)
        footprint = self._restrictions.footprint(order)
        first_use = len(self._uses)
        boarded = set()
        for limit, use in routes.usage(option.lot, option.limits):
            service = limit // routes.resources
            self._uses.append((limit, service, footprint * use))
            boarded.add(service)
        first_link = end_link = len(self._links)
        if option.flexible:
            boarded.update(leg for leg in routes.ahead(option.lot, option.legs) if self._network.is_service(leg))
            end_link += self._add_windows(index, option)
        self._boardings += [(service, index) for service in boarded]
        prior = self._restrictions.prior.get(order)
        return data.RouteRow(
            order=self._numbers[order],
            lot=option.lot,
            containers=routes.containers[option.lot],
            prior=prior.containers.get((option.lot, option.legs), 0) if prior else 0,
            first_use=first_use,
            end_use=len(self._uses),
            first_link=first_link,
            end_link=end_link,
            unit=option.price,
            time=option.time,
        )

    def _add_windows(self, index: int, option: Option) -> int:
        """Returns the number of the route's boardings."""
        walk = self._routes.walk(option.lot, option.legs)
        assert walk is not None
        for link in walk.links:
            self._add_link(*link)
        self._add_link(walk.last, -1, walk.arrival)
        self._windows[index] = data.WindowRow(
            first_service=option.legs[0] if walk.links[0].before == option.legs[0] else -1,
            has_arrival_link=bool(self._network.flexible[walk.last]),
            departure=walk.departure,
            arrival=walk.arrival.earliest,
            latest_arrival=self._routes.latest_arrival(option, walk),
        )
        return len(walk.links)

    def _add_link(self, after: int, before: int, time: Timing) -> None:
        first_jump = len(self._jumps)
        self._jumps += time.jumps
        self._links.append(data.LinkRow(after, before, first_jump, len(self._jumps), time.lag, time.earliest))

    def _services(self, riders: Ints) -> Records:
        network = self._network
        services = np.zeros(network.service_count, record_type(data.ServiceRow))
        services["end"] = np.cumsum(riders)
        services["first"] = services["end"] - riders
        services["next_leg"] = network.next_leg
        services["previous_leg"] = network.previous_leg
        services["earliest"] = network.depart
        services["latest"] = network.depart_latest
        services["hours"] = network.legs.table.listed["hours"][: network.service_count]
        return services
