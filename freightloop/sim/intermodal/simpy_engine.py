"""The SimPy replay, which defines the rules: every vehicle and every shipment is a process.

The clock only puts events in order. Processes carry their own exact times, because a service
keeps its doors open for one `MOMENT` after its departure time: ready at that very moment is in time.
"""

import math
from collections.abc import Generator
from typing import Any

import simpy

from freightloop.model.intermodal.case import MOMENT
from freightloop.model.intermodal.plan import Route
from freightloop.sim.intermodal.diary import Diary
from freightloop.sim.intermodal.outcome import LATE, MISSED, NO_SLOT, NOT_RUN, QUEUED, UNDELIVERED, Outcome
from freightloop.sim.intermodal.simpy_state import Draws, Facts, Parcel, Start, Trip

Process = Generator[simpy.Event, Any, None]


class Run:
    """One replay of a plan."""

    def __init__(self, facts: Facts, draws: Draws, diary: Diary | None = None) -> None:
        self.facts, self.draws, self.diary = facts, draws, diary
        self.network = facts.network
        self.recourse = self.network.settings.recourse
        self.env = simpy.Environment(initial_time=facts.dawn)
        self.cranes = {at: simpy.Resource(self.env, count) for at, count in facts.cranes.items()}
        self.trips: dict[int, Trip] = {}
        orders = len(facts.order_ids)
        self.transport, self.co2_kg = [0.0] * orders, [0.0] * orders
        self.arrival, self.fate = [-math.inf] * orders, [0] * orders
        self.failures: list[tuple[int, int, float]] = []
        self.queues = {at: [0.0, 0.0, 0.0] for at in facts.cranes}

    def play(self, outcome: Outcome, row: int) -> None:
        for order, shipments in enumerate(self.facts.shipments):
            self.turn_up(order, shipments)
        self.env.run()
        outcome.transport[row], outcome.co2_kg[row] = self.transport, self.co2_kg
        outcome.arrival[row], outcome.fate[row] = self.arrival, self.fate
        for step, cause, too_late in self.failures:
            outcome.cause[row, step], outcome.too_late[row, step] = cause, too_late
        if self.queues:
            outcome.queues[row] = list(self.queues.values())

    # Vehicles

    def vehicle(self, trips: list[Trip]) -> Process:
        """Each leg leaves as planned, or when the vehicle is in; within a window it waits for booked cargo."""
        arrives = -math.inf
        for trip in trips:
            leaves = max(trip.planned, arrives)
            yield self.until(leaves + MOMENT)
            if trip.awaited and leaves < trip.latest:
                trip.complete = self.env.event()
                yield trip.complete | self.until(trip.latest + MOMENT)
            leaves = max(leaves, trip.latest if trip.awaited else min(trip.settled, trip.latest))
            self.depart(trip, leaves)
            arrives = leaves + trip.hours

    def depart(self, trip: Trip, time: float) -> None:
        trip.left = time
        trip.seat()
        for parcel in trip.bookings:
            if not (parcel in trip.present and parcel.seated):
                self.write_off(parcel, trip.leg, time)
        if trip.present:
            trip.gone.succeed(time)
        if self.diary:
            self.diary.departed(trip, time)

    def write_off(self, parcel: Parcel, missed: int, time: float) -> None:
        """A service has left without the parcel, so the later ones neither wait nor keep its slots."""
        for leg in parcel.legs[parcel.legs.index(missed) + 1 :]:
            if leg < self.facts.services:
                self.trips[leg].stop_waiting(parcel, time)
                if self.trips[leg].left is None:
                    self.trips[leg].bookings.pop(parcel, None)

    def trip(self, leg: int) -> Trip:
        """A service. Its vehicle is set going when cargo first books on it."""
        if leg not in self.trips:
            facts, trips = self.facts, []
            for own in facts.vehicle_of[leg]:
                drawn = self.draws.service(own, facts.slots[own])
                self.trips[own] = Trip(own, facts.planned[own], facts.latest[own], *drawn, self.env.event())
                trips.append(self.trips[own])
            self.env.process(self.vehicle(trips))
        return self.trips[leg]

    # Cargo

    def turn_up(self, order: int, shipments: list[Start]) -> None:
        """Extra containers join an order's first shipment, and missing ones come off its last."""
        surplus = self.draws.containers[order] - self.facts.containers[order]
        extra, left = max(surplus, 0), sum(shipment.containers for shipment in shipments) + min(surplus, 0)
        if self.diary:
            self.diary.released(order)
        for index, booked, legs, step, standing, arrives in shipments:
            count = max(0, min(booked, left)) + extra
            extra, left = 0, left - booked
            parcel = Parcel(index, order, count, min(count, booked), legs, step, standing)
            if count < booked:
                self.pay_no_show(order, booked - count, legs)
            if count:
                self.book(parcel)
                start = self.draws.release[order] if arrives is None else self.catch_up(parcel, arrives)
                self.env.process(self.shipment(parcel, start))

    def catch_up(self, parcel: Parcel, arrives: float) -> float:
        """When replanning: pay for the legs that stand, and say when the last of them arrives."""
        standing, now = parcel.legs[: parcel.position], self.network.now
        self.pay_route(parcel, standing, parcel.legs[parcel.position :])
        if arrives <= now + MOMENT:
            return arrives
        hours = self.draws.hours(standing[-1], self.facts.order_ids[parcel.order])
        return max(now, arrives - float(self.network.hours[standing[-1]]) + hours)

    def book(self, parcel: Parcel) -> None:
        for leg in parcel.legs[parcel.position :]:
            if leg < self.facts.services:
                trip = self.trip(leg)
                trip.bookings[parcel] = parcel.booked
                if trip.latest > trip.planned and parcel.step is not None:
                    trip.awaited = (trip.awaited or set()) | {parcel}

    def shipment(self, parcel: Parcel, time: float) -> Process:
        """Follow the parcel's route from `time`, when it is released, stranded or off its previous leg."""
        facts, legs = self.facts, parcel.legs
        while parcel.position < len(legs):
            leg = legs[parcel.position]
            terminal = facts.origin[leg]
            if not parcel.aboard:
                if parcel.position and terminal in self.cranes:
                    time = yield from self.queue_for_crane(parcel, terminal, time)
                else:
                    time, parcel.waited = self.ready(parcel, terminal, time, parcel.position > 0), 0.0
            if leg < facts.services:
                trip = self.trips[leg]
                if not parcel.aboard:
                    yield self.until(time)
                    if trip.left is not None:
                        self.strand(parcel, parcel.count, trip, time, LATE)
                        return
                trip.present.append(parcel)
                trip.stop_waiting(parcel, -math.inf if parcel.aboard else time)
                left = yield trip.gone
                if parcel.seated < parcel.count:
                    ready = self.ready(parcel, terminal, time, True) if parcel.aboard else time
                    cause = NOT_RUN if trip.cancelled else NO_SLOT
                    self.strand(parcel, parcel.count - parcel.seated, trip, max(ready, left), cause)
                    if not parcel.count:
                        return
                time, hours = left, trip.hours
            else:
                hours = self.draws.hours(leg, facts.order_ids[parcel.order])
            if self.diary:
                self.diary.travelled(parcel, leg, time, hours)
            self.ride(parcel, leg)
            time += hours
        self.deliver(parcel, time)

    def ready(self, parcel: Parcel, terminal: int, time: float, transfer: bool) -> float:
        """When cargo can leave a terminal. A transfer counts the whole order's containers."""
        if transfer:
            lifting = 2 * self.facts.lift_hours[terminal] * self.draws.containers[parcel.order]
            time = self.when_open(terminal, time) + (self.facts.transfer_hours[terminal] + lifting)
        return self.when_open(terminal, max(time, self.network.now))

    def queue_for_crane(self, parcel: Parcel, terminal: int, arrived: float) -> Generator[simpy.Event, Any, float]:
        """A transfer holds one crane, first come first served, for its own containers' lifts."""
        opens = self.when_open(terminal, arrived)
        lifting = 2 * self.facts.lift_hours[terminal] * parcel.count
        yield self.until(opens)
        asked = self.env.now
        with self.cranes[terminal].request() as crane:
            yield crane
            wait = self.when_open(terminal, self.env.now) - asked
            yield self.until(opens + wait + lifting)
        unhindered = self.ready(parcel, terminal, arrived, True)
        ready = self.when_open(terminal, max(unhindered, opens + wait + lifting + self.facts.transfer_hours[terminal]))
        parcel.waited = ready - unhindered
        self.queues[terminal][0] += 1
        self.queues[terminal][1] += wait
        if self.diary and wait > MOMENT:
            self.diary.queued(parcel, terminal, opens, wait)
        return ready

    def strand(self, parcel: Parcel, count: int, trip: Trip, time: float, cause: int) -> None:
        """Take containers that a service left behind off their route."""
        too_late = time - (trip.left or 0.0)
        if cause == LATE and too_late - parcel.waited <= MOMENT < parcel.waited:
            cause = QUEUED
            self.queues[self.facts.origin[trip.leg]][2] += 1
        if parcel.step is not None:
            self.failures.append((parcel.step + parcel.position, cause, too_late))
        if self.diary:
            self.diary.stranded(parcel, count, trip, time, cause)
        self.fate[parcel.order] = max(self.fate[parcel.order], MISSED)
        if parcel.aboard:
            self.pay_lift(parcel.order, count, self.facts.origin[trip.leg])
        parcel.count -= count
        unused = parcel.booked - min(parcel.booked, parcel.count)
        parcel.booked -= unused
        ahead = parcel.legs[parcel.position :]
        for leg in ahead[1:]:
            if leg < self.facts.services and parcel in self.trips[leg].bookings:
                self.trips[leg].bookings[parcel] = parcel.booked
        self.send_on(parcel, count, ahead, time, unused, fee_from=0 if cause in (LATE, QUEUED) else 1)

    def send_on(self, parcel: Parcel, count: int, ahead: Route, time: float, unused: int, fee_from: int) -> None:
        """Recourse: by truck, or the cheapest way with free slots, in several parts if need be."""
        order, terminal = self.facts.order_ids[parcel.order], self.facts.origin[ahead[0]]
        truck = self.facts.truck(terminal, order)
        while count:
            legs, part = truck, count
            if truck is None or (truck and self.facts.rebooks):
                legs, part = self.rebook(order, terminal, time, count)
            rest = Parcel(parcel.shipment, parcel.order, part, part, ahead if legs is None else legs, None)
            if self.diary:
                self.diary.sent_on(rest, legs, time)
            if legs is None:  # charged as booked, and for its time until the timetable ends
                self.pay_route(rest, ahead, ())
                self.fate[parcel.order] = UNDELIVERED
                self.deliver(rest, max(time, self.facts.layout.roads.give_up))
                return
            self.pay_no_show(parcel.order, min(unused, part), ahead[fee_from:])
            self.book(rest)
            self.env.process(self.shipment(rest, time))
            count, unused = count - part, max(0, unused - part)

    def rebook(self, order: int, terminal: int, time: float, count: int) -> tuple[Route | None, int]:
        """A route, and how many of the containers it has slots for."""
        least = 1 if self.network.orders[order].splittable else count
        legs = self.facts.rebooker.way_on(
            order, terminal, time, count, lambda leg: self.trip(leg).free_slots() >= least
        )
        return legs, min([count, *(self.trips[leg].free_slots() for leg in legs or () if leg < self.facts.services)])

    def deliver(self, parcel: Parcel, time: float) -> None:
        time = self.when_open(self.facts.goals[parcel.order], time)
        self.arrival[parcel.order] = max(self.arrival[parcel.order], time)
        if self.diary:
            self.diary.delivered(parcel, time)

    # Money

    def ride(self, parcel: Parcel, leg: int) -> None:
        """Pay for the parcel's next leg, and for lifts on and off unless it stays aboard."""
        facts, order, count = self.facts, parcel.order, parcel.count
        short_notice = parcel.step is None and leg >= facts.services
        self.transport[order] += count * facts.cost[leg] * (1 + self.recourse.surcharge * short_notice)
        self.co2_kg[order] += count * facts.co2_kg[leg]
        if not parcel.aboard:
            self.pay_lift(order, count, facts.origin[leg])
        parcel.position += 1
        onward = parcel.legs[parcel.position] if parcel.position < len(parcel.legs) else None
        parcel.aboard = leg < facts.services and facts.next_leg[leg] == onward
        if not parcel.aboard:
            self.pay_lift(order, count, facts.destination[leg])

    def pay_route(self, parcel: Parcel, legs: Route, then: Route) -> None:
        """Pay list prices for legs that are not replayed."""
        as_planned = Parcel(parcel.shipment, parcel.order, parcel.count, 0, legs + then, 0)
        for leg in legs:
            self.ride(as_planned, leg)
        parcel.aboard = as_planned.aboard

    def pay_lift(self, order: int, count: int, terminal: int) -> None:
        self.transport[order] += count * self.facts.lift_cost[terminal]
        self.co2_kg[order] += count * self.facts.lift_co2_kg[terminal]

    def pay_no_show(self, order: int, count: int, legs: Route) -> None:
        self.transport[order] += count * self.recourse.no_show_fee * sum(self.facts.cost[leg] for leg in legs)

    # Time

    def until(self, time: float) -> simpy.Timeout:
        return self.env.timeout(max(0.0, time - self.env.now))

    def when_open(self, terminal: int, time: float) -> float:
        for closed, since, until in self.draws.closures:
            if closed == terminal and since <= time < until:
                time = until
        return time
