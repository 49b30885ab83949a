"""The cheapest way on for stranded cargo in a SimPy replay, at planned times and by the objective's weights."""

import heapq
import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT
from freightloop.sim.intermodal.accounts import container_waiting, demurrage, order_waiting
from freightloop.sim.intermodal.roads import cost_weights
from freightloop.sim.intermodal.simpy_state import Parcel
from freightloop.sim.intermodal.ticks import DOOR_TICKS, SAME_COST
from freightloop.sim.intermodal.vehicles import Fleet, tick


class _Ride(NamedTuple):
    """Being on a service. Of ways that cost the same, the one with the least ride wins, from the last one back."""

    service: int
    via_met: bool


_STRANDED = _Ride(-1, False)


class _Truck(NamedTuple):
    lanes: Route
    cost: float
    leaves: float
    arrives: float


class WaySearch:
    """An A* search for one parcel, over services with room, a truck, or services and then a truck."""

    def __init__(self, fleet: Fleet, parcel: Parcel) -> None:
        self._fleet = fleet
        self._facts = facts = fleet.facts
        self._parcel = parcel
        self._cargo = parcel.cargo
        self._per_money, self._per_time, self._per_kg = cost_weights(facts.network)
        roads = facts.layout.roads
        self._lower_bounds = roads.lower_bounds[roads.goal[parcel.part]]
        self._via = facts.network.via.get(parcel.cargo.order)
        self._paid: dict[_Ride, float] = {}
        self._before: dict[_Ride, _Ride] = {}
        self._frontier: list[tuple[float, float, _Ride]] = []
        self._best = math.inf

    def way_from(self, terminal: int, ready: float) -> Route | None:
        """None if there is no way."""
        last = _STRANDED
        lanes = None
        if truck := self._truck(terminal, ready):
            self._best = truck.cost + self._waiting(truck.arrives) + self._demurrage(truck.leaves)
            lanes = truck.lanes
        for service in self._departures(terminal, ready, 0.0):
            departs = self._facts.planned[service]
            if tick(departs) + DOOR_TICKS > self._fleet.clock.now:
                self._offer(service, self._demurrage(departs), _STRANDED)

        while self._frontier and self._frontier[0][0] <= self._best + SAME_COST:
            _, paid, ride = heapq.heappop(self._frontier)
            if paid > self._paid[ride] or not self._has_room(ride.service):
                continue
            total, ending = self._go_on(ride, paid)
            is_tie = total <= self._best + SAME_COST and total < math.inf
            if total < self._best - SAME_COST or (is_tie and ride < last):
                self._best = total
                last = ride
                lanes = ending
        while last != _STRANDED:
            lanes = (last.service, *(lanes or ()))
            last = self._before[last]
        return lanes

    def _go_on(self, ride: _Ride, paid: float) -> tuple[float, Route]:
        """Offer the services that can follow. Returns the cost of taking no further one, and the lanes for that."""
        facts = self._facts
        leg = facts.legs[ride.service]
        at = leg.destination
        arrives = facts.planned[ride.service] + leg.hours
        if at == self._cargo.destination:
            return self._total(ride, paid, arrives), ()
        if (onward := facts.next_leg[ride.service]) >= 0 and facts.legs[onward].origin == at:
            self._offer(onward, paid, ride)
        ready = arrives + facts.handling_hours(at, self._cargo.order_containers)
        paid += self._transfer(at)
        for service in self._departures(at, ready, paid):
            self._offer(service, paid, ride)
        if truck := self._truck(at, ready):
            return self._total(ride, paid + truck.cost, truck.arrives), truck.lanes
        return math.inf, ()

    def _total(self, ride: _Ride, paid: float, arrives: float) -> float:
        is_allowed = ride.via_met and arrives <= self._cargo.latest_arrival + MOMENT
        return paid + self._waiting(arrives) if is_allowed else math.inf

    def _departures(self, terminal: int, ready: float, paid: float) -> Iterator[int]:
        """Those whose cut-off cargo can make, until waiting for them costs too much."""
        facts = self._facts
        leaving = facts.leaving[terminal]
        for service in leaving[bisect_left(leaving, ready - MOMENT, key=facts.planned.__getitem__) :]:
            if self._at_least(paid, terminal, facts.planned[service]) > self._best + 2 * SAME_COST:
                return
            if ready + (facts.network.services[service].cutoff_hours or 0) <= facts.planned[service] + MOMENT:
                yield service

    def _offer(self, service: int, paid: float, before: _Ride) -> None:
        leg = self._facts.legs[service]
        if not leg.mode & self._cargo.modes or (self._cargo.dangerous and not leg.takes_dangerous):
            return
        paid += self._fare(service, 1.0)
        least = self._at_least(paid, leg.destination, self._facts.planned[service] + leg.hours)
        if least == math.inf or least > self._best + SAME_COST:
            return
        travelled = self._parcel.earlier if before == _STRANDED else ()
        ride = _Ride(service, before.via_met or any(map(self._meets_via, (service, *travelled))))
        known = self._paid.get(ride, math.inf)
        if paid < known - SAME_COST:
            self._paid[ride] = paid
            self._before[ride] = before
            heapq.heappush(self._frontier, (least, paid, ride))
        elif paid <= known + SAME_COST:
            self._before[ride] = min(self._before[ride], before)

    def _meets_via(self, leg: int) -> bool:
        if self._via is None:
            return True
        terminals = (self._cargo.origin, self._cargo.destination, self._facts.legs[leg].destination)
        return leg in self._via.services or self._via.terminal in terminals

    def _has_room(self, service: int) -> bool:
        least = 1 if self._cargo.splittable else self._parcel.count
        return self._fleet.trip(service).room_for(self._parcel.use) >= least

    def _at_least(self, paid: float, terminal: int, time: float) -> float:
        cost, hours, _ = self._lower_bounds[terminal].tolist()
        return float(paid + self._parcel.count * cost + self._waiting(time + hours) if cost < math.inf else math.inf)

    def _truck(self, terminal: int, ready: float) -> _Truck | None:
        facts = self._facts
        if (lanes := facts.layout.roads.route(terminal, self._parcel.part)) is None:
            return None
        cost = 0.0
        time = ready
        for hop, lane in enumerate(lanes):
            leg = facts.legs[lane]
            if hop:
                cost += self._transfer(leg.origin)
                time += facts.handling_hours(leg.origin, self._cargo.order_containers)
            cost += self._fare(lane, 1 + facts.network.settings.recourse.surcharge)
            time = facts.gate_opens(leg.destination, facts.gate_opens(leg.origin, time) + leg.hours)
        return _Truck(lanes, cost, facts.gate_opens(terminal, ready), time)

    def _fare(self, leg: int, markup: float) -> float:
        money = self._per_money * markup * self._facts.price(leg, self._cargo)
        return self._parcel.count * (money + self._per_kg * self._facts.co2_kg(leg, self._cargo))

    def _transfer(self, terminal: int) -> float:
        row = self._facts.terminals[terminal]
        return 2 * self._parcel.count * (self._per_money * row.lift_cost + self._per_kg * row.lift_co2_kg)

    def _waiting(self, arrival: float) -> float:
        own = self._parcel.count * container_waiting(self._cargo, arrival)
        return self._per_time * (order_waiting(self._cargo, arrival) + own)

    def _demurrage(self, departure: float) -> float:
        has_left = self._parcel.left_origin is not None
        return 0.0 if has_left else self._per_time * self._parcel.count * demurrage(self._cargo, departure)
