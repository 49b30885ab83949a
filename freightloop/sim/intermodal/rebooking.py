"""The cheapest onward route for stranded cargo in a SimPy run, at planned times and by the objective's weights."""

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
from freightloop.sim.intermodal.vehicles import Vehicles, tick


class _Label(NamedTuple):
    """Arriving by a service. Of routes that cost the same, the least label wins, compared from the last one back."""

    service: int
    via_met: bool


_STRANDED = _Label(-1, False)


class _Truck(NamedTuple):
    lanes: Route
    cost: float
    leaves: float
    arrives: float


class RebookingSearch:
    """An A* search for one parcel, over services with room, a truck, or services and then a truck."""

    def __init__(self, vehicles: Vehicles, parcel: Parcel) -> None:
        self._vehicles = vehicles
        self._data = data = vehicles.data
        self._parcel = parcel
        self._cargo = parcel.cargo
        self._per_money, self._per_time, self._per_kg = cost_weights(data.network)
        roads = data.layout.roads
        self._lower_bounds = roads.lower_bounds[roads.goal[parcel.part]]
        self._via = data.network.via.get(parcel.cargo.order)
        self._paid: dict[_Label, float] = {}
        self._before: dict[_Label, _Label] = {}
        self._frontier: list[tuple[float, float, _Label]] = []
        self._incumbent = math.inf

    def route_from(self, terminal: int, ready: float) -> Route | None:
        """The cheapest route for cargo that is ready at a terminal; None if there is none."""
        last = _STRANDED
        lanes = None
        if truck := self._truck(terminal, ready):
            self._incumbent = truck.cost + self._waiting(truck.arrives) + self._demurrage(truck.leaves)
            lanes = truck.lanes
        for service in self._departures(terminal, ready, 0.0):
            departs = self._data.planned[service]
            if tick(departs) + DOOR_TICKS > self._vehicles.clock.now:
                self._relax(service, self._demurrage(departs), _STRANDED)

        while self._frontier:
            bound, paid, label = heapq.heappop(self._frontier)
            if bound > self._incumbent + SAME_COST:
                break
            if paid > self._paid[label] or not self._has_room(label.service):
                continue
            total, ending = self._extend(label, paid)
            is_tie = total <= self._incumbent + SAME_COST and total < math.inf
            if total < self._incumbent - SAME_COST or (is_tie and label < last):
                self._incumbent = total
                last = label
                lanes = ending
        while last != _STRANDED:
            lanes = (last.service, *(lanes or ()))
            last = self._before[last]
        return lanes

    def _extend(self, label: _Label, paid: float) -> tuple[float, Route]:
        """Relax the services that can follow. Returns the cost of taking no further one, and the lanes for that."""
        data = self._data
        leg = data.legs[label.service]
        at = leg.destination
        arrives = data.planned[label.service] + leg.hours
        if at == self._cargo.destination:
            return self._total(label, paid, arrives), ()
        onward = data.next_leg[label.service]
        if onward >= 0 and data.legs[onward].origin == at:
            self._relax(onward, paid, label)
        ready = arrives + data.handling_hours(at, self._cargo.order_containers)
        paid += self._transfer(at)
        for service in self._departures(at, ready, paid):
            self._relax(service, paid, label)
        if truck := self._truck(at, ready):
            return self._total(label, paid + truck.cost, truck.arrives), truck.lanes
        return math.inf, ()

    def _total(self, label: _Label, paid: float, arrives: float) -> float:
        is_allowed = label.via_met and arrives <= self._cargo.latest_arrival + MOMENT
        return paid + self._waiting(arrives) if is_allowed else math.inf

    def _departures(self, terminal: int, ready: float, paid: float) -> Iterator[int]:
        """Those whose cut-off cargo can make, until waiting for them costs too much."""
        data = self._data
        leaving = data.leaving[terminal]
        first = bisect_left(leaving, ready - MOMENT, key=data.planned.__getitem__)
        for service in leaving[first:]:
            departs = data.planned[service]
            if self._lower_bound(paid, terminal, departs) > self._incumbent + 2 * SAME_COST:
                return
            cutoff = data.network.services[service].cutoff_hours or 0
            if ready + cutoff <= departs + MOMENT:
                yield service

    def _relax(self, service: int, paid: float, before: _Label) -> None:
        leg = self._data.legs[service]
        if not leg.mode & self._cargo.modes:
            return
        if self._cargo.dangerous and not leg.takes_dangerous:
            return
        paid += self._fare(service, 1.0)
        arrives = self._data.planned[service] + leg.hours
        least = self._lower_bound(paid, leg.destination, arrives)
        if least == math.inf or least > self._incumbent + SAME_COST:
            return
        travelled = self._parcel.earlier if before == _STRANDED else ()
        via_met = before.via_met or any(map(self._meets_via, (service, *travelled)))
        label = _Label(service, via_met)
        known = self._paid.get(label, math.inf)
        if paid < known - SAME_COST:
            self._paid[label] = paid
            self._before[label] = before
            heapq.heappush(self._frontier, (least, paid, label))
        elif paid <= known + SAME_COST:
            self._before[label] = min(self._before[label], before)

    def _meets_via(self, leg: int) -> bool:
        if self._via is None:
            return True
        terminals = (self._cargo.origin, self._cargo.destination, self._data.legs[leg].destination)
        return leg in self._via.services or self._via.terminal in terminals

    def _has_room(self, service: int) -> bool:
        least = 1 if self._cargo.splittable else self._parcel.count
        return self._vehicles.trip(service).room_for(self._parcel.use) >= least

    def _lower_bound(self, paid: float, terminal: int, time: float) -> float:
        """g + h: the cost so far, and an admissible estimate of the rest."""
        cost, hours, _ = self._lower_bounds[terminal].tolist()
        if cost == math.inf:
            return math.inf
        return float(paid + self._parcel.count * cost + self._waiting(time + hours))

    def _truck(self, terminal: int, ready: float) -> _Truck | None:
        data = self._data
        if (lanes := data.layout.roads.route(terminal, self._parcel.part)) is None:
            return None
        cost = 0.0
        time = ready
        for hop, lane in enumerate(lanes):
            leg = data.legs[lane]
            if hop:
                cost += self._transfer(leg.origin)
                time += data.handling_hours(leg.origin, self._cargo.order_containers)
            cost += self._fare(lane, 1 + data.network.settings.recourse.surcharge)
            leaves = data.gate_opens(leg.origin, time)
            time = data.gate_opens(leg.destination, leaves + leg.hours)
        return _Truck(lanes=lanes, cost=cost, leaves=data.gate_opens(terminal, ready), arrives=time)

    def _fare(self, leg: int, markup: float) -> float:
        money = self._per_money * markup * self._data.price(leg, self._cargo)
        co2 = self._per_kg * self._data.co2_kg(leg, self._cargo)
        return self._parcel.count * (money + co2)

    def _transfer(self, terminal: int) -> float:
        row = self._data.terminals[terminal]
        per_lift = self._per_money * row.lift_cost + self._per_kg * row.lift_co2_kg
        return 2 * self._parcel.count * per_lift

    def _waiting(self, arrival: float) -> float:
        own = self._parcel.count * container_waiting(self._cargo, arrival)
        return self._per_time * (order_waiting(self._cargo, arrival) + own)

    def _demurrage(self, departure: float) -> float:
        if self._parcel.left_origin is not None:
            return 0.0
        return self._per_time * self._parcel.count * demurrage(self._cargo, departure)
