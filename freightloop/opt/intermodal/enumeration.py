"""Route enumeration: every route that could be part of an optimal plan, for the proof on small cases."""

import heapq
import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT, may_take
from freightloop.opt.intermodal.options import ORIGIN, Boarding, ConnectionCut, RouteOption
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.search import RouteSearch
from freightloop.opt.intermodal.timing import TimeFunction

_State = tuple[int, bool]  # a terminal, and whether `via` is pending
# By state: the cost and time of the undominated ways to be ready there.
ParetoFront = dict[_State, list[tuple[float, TimeFunction]]]

_STEPS_BETWEEN_CLOCK_READINGS = 4096


class TooManyRoutes(Exception):
    """The enumeration has used up its steps, its routes or its time."""


class _PartialRoute(NamedTuple):
    """A route as far as some terminal. Its costs are per container."""

    cost: float
    earliest: float  # that of `time`; with the next three fields it orders a heap
    terminal: int
    surcharge: float
    legs: Route
    time: TimeFunction
    via_pending: bool
    handled: frozenset[_State]  # coming back to where the cargo was on the ground gains nothing
    limited: bool = False  # it came here by a lane that may be full, and so dominates no other way

    @property
    def state(self) -> _State:
        """What two partial routes must share for one to dominate the other."""
        return self.terminal, self.via_pending


class RouteEnumerator:
    """Lists routes lot by lot, within one budget of work.

    Args:
        routes: The lots and the network.
        search: Gives the lower bounds that prune the enumeration.
        free: Capacity by limit.
        prices: The dual price of each limit.
        steps: The budget, in extensions of a route by a leg.
        control: A stop counts as the end of the budget.
    """

    def __init__(
        self, routes: Routes, search: RouteSearch, free: Floats, prices: Floats, steps: int, control: Control
    ) -> None:
        self.routes = routes
        self.search = search
        self.free = free
        self.prices = prices
        self._steps = steps
        self._control = control
        network = routes.network
        self.lanes = cache(network.legs.offered_lanes)
        self.services: list[list[int]] = [[] for _ in network.terminals]
        origins = network.legs.table.listed["origin"][: network.service_count]
        for service, origin in enumerate(origins.tolist()):
            self.services[origin].append(service)

    def options(
        self, lot: int, limit: float, cuts: Sequence[ConnectionCut], dominance: bool, most: int
    ) -> list[RouteOption]:
        """All of a lot's routes up to a cost.

        Args:
            lot: Its number.
            limit: On the cost per container, capacity prices and time included.
            cuts: The connections that its order may not use.
            dominance: Leaves a route out where lanes do as well as some of its services. That frees capacity and
                costs no more at planned times, but says nothing about risk.
            most: How many routes there may be.

        Raises:
            TooManyRoutes: If there are more, or the budget is used up.
        """
        routes = self.routes
        terminal, time, cost = routes.start(lot)
        legs = routes.network.lots[lot].legs
        pending = not routes.satisfies_via(routes.cargo[lot], legs)
        start = _PartialRoute(
            cost=cost,
            earliest=time,
            terminal=terminal,
            surcharge=0.0,
            legs=legs,
            time=TimeFunction(time),
            via_pending=pending,
            handled=frozenset(),
        )
        options = _LotEnumeration(self, lot, limit, cuts, dominance).onward(start, ORIGIN, [])
        listed = list(islice(options, most + 1))
        if len(listed) > most:
            raise TooManyRoutes
        return listed

    def step(self) -> None:
        """Count one extension of a route against the budget."""
        self._steps -= 1
        if self._steps < 0:
            raise TooManyRoutes
        if self._steps % _STEPS_BETWEEN_CLOCK_READINGS == 0 and self._control.should_stop():
            raise TooManyRoutes


class _LotEnumeration:
    """A depth-first search over one lot's services, with the lanes between them listed cheapest first."""

    def __init__(
        self, enumerator: RouteEnumerator, lot: int, limit: float, cuts: Sequence[ConnectionCut], dominance: bool
    ) -> None:
        self.enumerator = enumerator
        self.routes = routes = enumerator.routes
        self.network = routes.network
        self.lot = lot
        self.limit = limit
        self.cuts = cuts
        self.dominance = dominance
        self.cargo = routes.cargo[lot]
        self.goal = (self.cargo.destination, False)
        self.cost_to_go, self.hours_to_go = enumerator.search.bounds_to_go(lot)
        self.leg_cost = cache(lambda leg: routes.leg_cost(lot, leg))
        self.surcharge = cache(self._surcharge)

    def onward(self, stop: _PartialRoute, service: int, fronts: list[ParetoFront]) -> Iterator[RouteOption]:
        """The routes that go on from `stop`, which the cargo reached by `service`."""
        network = self.network
        front = ParetoFront()
        on_ground = list(self._by_lanes(stop, [*fronts, front]))
        # Lanes after a service with a window may be later than they look, so they dominate nothing further on.
        is_fixed = service == ORIGIN or not network.flexible[service]
        dependable = is_fixed and all(cut.after != service for cut in self.cuts)
        if dependable:
            fronts = [*fronts, front]
        boardings = []
        following = self._next_leg(stop)
        can_stay_aboard = following >= 0 and network.legs[following].origin == stop.terminal
        if can_stay_aboard and stop.state != self.goal:
            boardings.append((stop, following, stop.time.not_before(network.now)))
        for ready in on_ground:
            if ready.state == self.goal:
                yield self.routes.option(self.lot, ready.legs, ready.cost, ready.earliest)
                continue
            for leg in self.enumerator.services[ready.terminal]:
                if leg != following or ready.legs != stop.legs:
                    time = self.routes.earliest_boarding(self.lot, leg, ready.time)
                    boardings.append((ready, leg, time))
        boarded = set()
        for ready, leg, time in boardings:
            if (leg, ready.via_pending) in boarded:
                continue
            arrived = self._board(ready, Boarding(service, leg, time), fronts)
            if arrived is None:
                continue
            if self.dominance and dependable and not network.flexible[leg] and not ready.limited:
                boarded.add((leg, ready.via_pending))  # cheapest first, and all arrive together
            yield from self.onward(arrived, leg, fronts)

    def _next_leg(self, stop: _PartialRoute) -> int:
        """The next leg of the vehicle that has brought the cargo here, or -1."""
        if stop.legs and self.network.is_service(stop.legs[-1]):
            return int(self.network.next_leg.item(stop.legs[-1]))
        return -1

    def _by_lanes(self, start: _PartialRoute, fronts: list[ParetoFront]) -> Iterator[_PartialRoute]:
        """The cargo ready to leave, or delivered, wherever lanes take it; cheapest first."""
        network = self.network
        heap = [start]
        while heap:
            stop = heapq.heappop(heap)
            if stop.state in stop.handled:
                continue
            if stop.state == self.goal:
                lifts = 1
                time = stop.time.not_before(network.when_open(stop.terminal, stop.earliest))
            else:
                is_transfer = bool(stop.legs)
                lifts = 2 if is_transfer else 0
                time = self.routes.ready(self.lot, stop.terminal, stop.time, transfer=is_transfer)
            cost = stop.cost + lifts * self.routes.lift_cost.item(stop.terminal)
            if self._is_dominated(fronts, stop.state, cost, time):
                continue
            if not stop.limited:
                fronts[-1].setdefault(stop.state, []).append((cost, time))
            ready = stop._replace(cost=cost, earliest=time.earliest, time=time, handled=stop.handled | {stop.state})
            yield ready
            if stop.state == self.goal:
                continue
            leaves = network.gate_opens(stop.terminal, time.earliest)
            for lane in self.enumerator.lanes(stop.terminal):
                limited = bool(self.routes.limits(self.lot, (lane,)))
                surcharge = self.surcharge(lane) if limited else 0.0
                if math.isinf(surcharge):
                    continue
                arrived = self._travel(ready, lane, leaves, time.driven(network, lane), surcharge, fronts)
                if arrived is None:
                    continue
                if limited or ready.limited:
                    arrived = arrived._replace(limited=True)
                heapq.heappush(heap, arrived)

    def _board(self, ready: _PartialRoute, boarding: Boarding, fronts: list[ParetoFront]) -> _PartialRoute | None:
        service = boarding.before
        departure = self.routes.departure(service, boarding.ready)
        if departure is None or service in ready.legs:
            return None
        surcharge = self.surcharge(service)
        if math.isinf(surcharge):
            return None
        if any(self.routes.cuts_boarding(cut, boarding) for cut in self.cuts):
            return None
        leaving = TimeFunction.leaving(self.network, service, departure)
        arrival = leaving.plus(self.network.legs[service].hours)
        return self._travel(ready, service, departure, arrival, surcharge, fronts)

    def _surcharge(self, leg: int) -> float:
        """What one container pays for a leg's capacity at the dual prices; infinite where there is no room."""
        routes = self.routes
        limits = routes.limits(self.lot, (leg,))
        needed = 1 if self.cargo.splittable else routes.containers[self.lot]
        if routes.fitting(self.lot, limits, self.enumerator.free) < needed:
            return math.inf
        return routes.surcharge(self.lot, limits, self.enumerator.prices)

    def _travel(
        self,
        ready: _PartialRoute,
        number: int,
        departure: float,
        arrival: TimeFunction,
        surcharge: float,
        fronts: list[ParetoFront],
    ) -> _PartialRoute | None:
        """Extend a partial route by a leg. None if it breaks a rule, is dominated, or cannot stay within the limit."""
        self.enumerator.step()
        routes = self.routes
        cargo = self.cargo
        leg = self.network.legs[number]
        demurrage = 0.0 if ready.legs else routes.demurrage_cost(self.lot, departure)
        cost = ready.cost + demurrage + self.leg_cost(number)
        last_lift = routes.lift_cost.item(cargo.destination)
        least = cost + self.cost_to_go[leg.destination] + last_lift
        if least == math.inf or not may_take(cargo, leg):
            return None
        soonest = arrival.plus(self.hours_to_go[leg.destination])
        if soonest.earliest > cargo.latest_arrival + MOMENT:
            return None
        if self._is_dominated(fronts, self.goal, least, soonest):
            return None
        surcharge += ready.surcharge
        share_of_order_time = routes.order_time_cost(self.lot, soonest.earliest) / cargo.order_containers
        own_time = routes.container_time_cost(self.lot, soonest.earliest)
        if least + surcharge + share_of_order_time + own_time > self.limit:
            return None
        return _PartialRoute(
            cost=cost,
            earliest=arrival.earliest,
            terminal=leg.destination,
            surcharge=surcharge,
            legs=(*ready.legs, number),
            time=arrival,
            via_pending=ready.via_pending and not routes.satisfies_via(cargo, (number,)),
            handled=ready.handled,
        )

    def _is_dominated(self, fronts: list[ParetoFront], state: _State, cost: float, time: TimeFunction) -> bool:
        """Whether a front has a way to this state that is as cheap and never later.

        A time in a front either is fixed, or follows the same departure as this one.
        """
        if not self.dominance:
            return False
        for front in fronts:
            for other_cost, other_time in front.get(state, ()):
                if other_cost <= cost and other_time.never_later_than(time):
                    return True
        return False
