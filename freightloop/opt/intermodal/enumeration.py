"""Every route that could be part of an optimal plan, for the proof on small cases."""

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
from freightloop.opt.intermodal.timing import Timing

# By terminal and whether `via` is pending: the cost and time of the ways to be ready there.
Front = dict[tuple[int, bool], list[tuple[float, Timing]]]

_STEPS_BETWEEN_CLOCK_READINGS = 4096


class TooManyRoutes(Exception):
    pass


class _Stop(NamedTuple):
    cost: float
    earliest: float  # that of `time`; with the next three fields it orders a heap
    terminal: int
    surcharge: float
    legs: Route
    time: Timing
    via_pending: bool
    handled: frozenset[tuple[int, bool]]  # coming back to where the cargo was on the ground gains nothing
    limited: bool = False  # it came here by a lane that may be full, and so cannot stand in for another way

    @property
    def state(self) -> tuple[int, bool]:
        return self.terminal, self.via_pending


class RouteEnumerator:
    """Raises `TooManyRoutes` once it has taken `steps` steps, over all lots, or when time is up."""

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
        for service, origin in enumerate(network.legs.table.listed["origin"][: network.service_count].tolist()):
            self.services[origin].append(service)

    def options(
        self, lot: int, limit: float, cuts: Sequence[ConnectionCut], dominance: bool, most: int
    ) -> list[RouteOption]:
        """The routes within `limit` per container, capacity prices and time included. More than `most` are too many.

        With `dominance`, a route is left out where lanes do as well as some of its services. That
        frees capacity and costs no more at planned times, but says nothing about risk.
        """
        routes = self.routes
        terminal, time, cost = routes.start(lot)
        legs = routes.network.lots[lot].legs
        pending = not routes.satisfies_via(routes.cargo[lot], legs)
        start = _Stop(cost, time, terminal, 0.0, legs, Timing(time), pending, frozenset())
        listed = list(islice(_LotEnumeration(self, lot, limit, cuts, dominance).onward(start, ORIGIN, []), most + 1))
        if len(listed) > most:
            raise TooManyRoutes
        return listed

    def step(self) -> None:
        self._steps -= 1
        if self._steps < 0 or (self._steps % _STEPS_BETWEEN_CLOCK_READINGS == 0 and self._control.should_stop()):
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

    def onward(self, stop: _Stop, service: int, fronts: list[Front]) -> Iterator[RouteOption]:
        """The routes that go on from `stop`, which the cargo reached by `service`."""
        network = self.network
        front = Front()
        on_ground = list(self._by_lanes(stop, [*fronts, front]))
        # Lanes after a service with a window may be later than they look, so they dominate nothing further on.
        dependable = (service == ORIGIN or not network.flexible[service]) and all(b.after != service for b in self.cuts)
        fronts = [*fronts, front] if dependable else fronts
        boardings = []
        following = network.next_leg.item(stop.legs[-1]) if stop.legs and network.is_service(stop.legs[-1]) else -1
        if following >= 0 and network.legs[following].origin == stop.terminal and stop.state != self.goal:
            boardings.append((stop, following, stop.time.not_before(network.now)))
        for ready in on_ground:
            if ready.state == self.goal:
                yield self.routes.option(self.lot, ready.legs, ready.cost, ready.earliest)
                continue
            for leg in self.enumerator.services[ready.terminal]:
                if leg != following or ready.legs != stop.legs:
                    boardings.append((ready, leg, self.routes.earliest_boarding(self.lot, leg, ready.time)))
        boarded = set()
        for ready, leg, time in boardings:
            if (leg, ready.via_pending) not in boarded and (
                arrived := self._board(ready, Boarding(service, leg, time), fronts)
            ):
                if self.dominance and dependable and not network.flexible[leg] and not ready.limited:
                    boarded.add((leg, ready.via_pending))  # cheapest first, and all arrive together
                yield from self.onward(arrived, leg, fronts)

    def _by_lanes(self, start: _Stop, fronts: list[Front]) -> Iterator[_Stop]:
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
                lifts = 2 if stop.legs else 0
                time = self.routes.ready(self.lot, stop.terminal, stop.time, transfer=bool(stop.legs))
            cost = stop.cost + lifts * self.routes.lift_cost.item(stop.terminal)
            if self._is_dominated(fronts, stop.state, cost, time):
                continue
            if not stop.limited:
                fronts[-1].setdefault(stop.state, []).append((cost, time))
            ready = stop._replace(cost=cost, earliest=time.earliest, time=time, handled=stop.handled | {stop.state})
            yield ready
            leaves = network.gate_opens(stop.terminal, time.earliest)
            for lane in () if stop.state == self.goal else self.enumerator.lanes(stop.terminal):
                limited = bool(self.routes.limits(self.lot, (lane,)))
                if math.isinf(surcharge := self.surcharge(lane) if limited else 0.0):
                    continue
                if arrived := self._travel(ready, lane, leaves, time.driven(network, lane), surcharge, fronts):
                    heapq.heappush(heap, arrived._replace(limited=True) if limited or ready.limited else arrived)

    def _board(self, ready: _Stop, boarding: Boarding, fronts: list[Front]) -> _Stop | None:
        service = boarding.before
        departure = self.routes.departure(service, boarding.ready)
        if departure is None or service in ready.legs or math.isinf(surcharge := self.surcharge(service)):
            return None
        if any(self.routes.cuts_boarding(cut, boarding) for cut in self.cuts):
            return None
        arrival = Timing.leaving(self.network, service, departure).plus(self.network.legs[service].hours)
        return self._travel(ready, service, departure, arrival, surcharge, fronts)

    def _surcharge(self, leg: int) -> float:
        """For the capacity of one container; infinite where there is no room."""
        routes = self.routes
        limits = routes.limits(self.lot, (leg,))
        needed = 1 if self.cargo.splittable else routes.containers[self.lot]
        if routes.fitting(self.lot, limits, self.enumerator.free) < needed:
            return math.inf
        return routes.surcharge(self.lot, limits, self.enumerator.prices)

    def _travel(
        self, ready: _Stop, number: int, departure: float, arrival: Timing, surcharge: float, fronts: list[Front]
    ) -> _Stop | None:
        self.enumerator.step()
        routes = self.routes
        cargo = self.cargo
        leg = self.network.legs[number]
        cost = ready.cost + (0.0 if ready.legs else routes.demurrage_cost(self.lot, departure)) + self.leg_cost(number)
        least = cost + self.cost_to_go[leg.destination] + routes.lift_cost.item(cargo.destination)
        if least == math.inf or not may_take(cargo, leg):
            return None
        soonest = arrival.plus(self.hours_to_go[leg.destination])
        if soonest.earliest > cargo.latest_arrival + MOMENT or self._is_dominated(fronts, self.goal, least, soonest):
            return None
        surcharge += ready.surcharge
        time_cost = routes.order_time_cost(self.lot, soonest.earliest) / cargo.order_containers
        if least + surcharge + time_cost + routes.container_time_cost(self.lot, soonest.earliest) > self.limit:
            return None
        pending = ready.via_pending and not routes.satisfies_via(cargo, (number,))
        legs = (*ready.legs, number)
        return _Stop(cost, arrival.earliest, leg.destination, surcharge, legs, arrival, pending, ready.handled)

    def _is_dominated(self, fronts: list[Front], state: tuple[int, bool], cost: float, time: Timing) -> bool:
        """A time in a front either is fixed, or follows the same departure as this one."""
        others = (other for front in fronts for other in front.get(state, ())) if self.dominance else ()
        return any(other_cost <= cost and other_time.never_later_than(time) for other_cost, other_time in others)
