"""Every route that could be part of an optimal plan, for the proof on small cases."""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from freightloop.model.arrays import Floats
from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT
from freightloop.opt.intermodal.options import ORIGIN, Ban, Link, Option, Routes
from freightloop.opt.intermodal.search import lower_bounds

Front = dict[int, list[tuple[float, float]]]  # per terminal, the (cost, time) of ways to be ready there


class TooManyRoutes(Exception):
    pass


class _Stop(NamedTuple):
    cost: float
    time: float
    terminal: int
    surcharge: float
    legs: Route
    handled: frozenset[int]  # coming back to where the cargo was on the ground gains nothing


class RouteLister:
    """Raises `TooManyRoutes` once it has taken `steps` steps, over all lots."""

    def __init__(self, routes: Routes, steps: int) -> None:
        network = routes.network
        self.routes, self._steps = routes, steps
        self.cost_to_go = lower_bounds(routes, routes.leg_cost)
        self.hours_to_go = lower_bounds(routes, network.hours)
        self.services: list[list[int]] = [[] for _ in network.terminals]
        self.lanes: list[list[int]] = [[] for _ in network.terminals]
        for leg, origin in enumerate(network.origin[: network.offered_count].tolist()):
            (self.services if network.is_service(leg) else self.lanes)[origin].append(leg)

    def options(
        self, lot: int, limit: float, free: Floats, prices: Floats, bans: Sequence[Ban], dominance: bool
    ) -> list[Option]:
        """The routes within `limit` per container, slot prices and time included.

        With `dominance`, a route is left out where lanes do as well as some of its services. That
        frees slots and costs no more at planned times, but says nothing about risk.
        """
        terminal, time, cost = self.routes.start(lot)
        start = _Stop(cost, time, terminal, 0.0, self.routes.network.lots[lot].legs, frozenset())
        return list(_Listing(self, lot, limit, free, prices, bans, dominance).onward(start, ORIGIN, []))

    def step(self) -> None:
        self._steps -= 1
        if self._steps < 0:
            raise TooManyRoutes


class _Listing:
    def __init__(
        self,
        lister: RouteLister,
        lot: int,
        limit: float,
        free: Floats,
        prices: Floats,
        bans: Sequence[Ban],
        dominance: bool,
    ) -> None:
        self.lister, self.routes, self.network = lister, lister.routes, lister.routes.network
        self.lot, self.limit, self.free, self.prices, self.bans, self.dominance = (
            lot,
            limit,
            free,
            prices,
            bans,
            dominance,
        )
        cargo = self.network.lots[lot]
        self.order, self.goal = cargo.order, int(self.network.order_destination[cargo.order])
        self.slots = 1 if self.network.orders[cargo.order].splittable else cargo.containers

    def onward(self, stop: _Stop, service: int, fronts: list[Front]) -> Iterator[Option]:
        """The routes that go on from `stop`, which the cargo reached by `service`."""
        network, front = self.network, Front()
        on_ground = list(self._by_lanes(stop, [*fronts, front]))
        # Lanes after a service with a window may be later than they look, so they outdo nothing further on.
        dependable = (service == ORIGIN or not network.flexible[service]) and all(b.after != service for b in self.bans)
        fronts = [*fronts, front] if dependable else fronts
        boardings = []
        following = network.next_leg[stop.legs[-1]] if stop.legs and network.is_service(stop.legs[-1]) else -1
        if following >= 0 and network.origin[following] == stop.terminal != self.goal:
            boardings.append((stop._replace(time=max(stop.time, network.now)), int(following)))
        for ready in on_ground:
            if ready.terminal == self.goal:
                yield self.routes.option(self.lot, ready.legs, ready.cost, ready.time)
            else:
                legs = self.lister.services[ready.terminal]
                boardings += [(ready, leg) for leg in legs if leg != following or ready.legs != stop.legs]
        boarded = set()
        for ready, leg in boardings:
            if leg not in boarded and (arrived := self._board(ready, service, leg, fronts)):
                if self.dominance and dependable and not network.flexible[leg]:
                    boarded.add(leg)  # cheapest first, and all arrive together
                yield from self.onward(arrived, leg, fronts)

    def _by_lanes(self, start: _Stop, fronts: list[Front]) -> Iterator[_Stop]:
        """The cargo ready to leave, or delivered, wherever lanes take it; cheapest first."""
        network, routes, heap = self.network, self.routes, [start]
        while heap:
            stop = heapq.heappop(heap)
            if stop.terminal in stop.handled:
                continue
            if stop.terminal == self.goal:
                lifts, time = 1, network.when_open(stop.terminal, stop.time)
            else:
                lifts, time = 2 * bool(stop.legs), routes.ready(self.order, stop.terminal, stop.time, bool(stop.legs))
            cost = stop.cost + lifts * float(routes.lift_cost[stop.terminal])
            if self._is_outdone(fronts, stop.terminal, cost, time):
                continue
            fronts[-1].setdefault(stop.terminal, []).append((cost, time))
            ready = stop._replace(cost=cost, time=time, handled=stop.handled | {stop.terminal})
            yield ready
            for lane in () if stop.terminal == self.goal else self.lister.lanes[stop.terminal]:
                if arrived := self._travel(ready, lane, time, 0.0, fronts):
                    heapq.heappush(heap, arrived)

    def _board(self, ready: _Stop, after: int, leg: int, fronts: list[Front]) -> _Stop | None:
        network = self.network
        if ready.time > network.depart_latest[leg] + MOMENT or self.free[leg] < self.slots or leg in ready.legs:
            return None
        if any(self.routes.bans_link(ban, Link(after, leg, 0, ready.time)) for ban in self.bans):
            return None
        depart = min(max(ready.time, network.depart[leg]), network.depart_latest[leg])
        return self._travel(ready, leg, depart, self.prices[leg], fronts)

    def _travel(self, ready: _Stop, leg: int, depart: float, price: float, fronts: list[Front]) -> _Stop | None:
        self.lister.step()
        network, routes = self.network, self.routes
        end, time = int(network.destination[leg]), float(depart + network.hours[leg])
        cost, surcharge = ready.cost + float(routes.leg_cost[leg]), ready.surcharge + price
        least = cost + self.lister.cost_to_go[self.goal, end] + routes.lift_cost[self.goal]
        soonest = time + self.lister.hours_to_go[self.goal, end]
        if least == float("inf") or self._is_outdone(fronts, self.goal, least, soonest):
            return None
        if least + surcharge + routes.time_cost(self.order, soonest) / network.containers[self.order] > self.limit:
            return None
        return _Stop(cost, time, end, surcharge, (*ready.legs, leg), ready.handled)

    def _is_outdone(self, fronts: list[Front], terminal: int, cost: float, time: float) -> bool:
        return self.dominance and any(c <= cost and t <= time for front in fronts for c, t in front.get(terminal, ()))
