"""The SimPy replay, which defines the rules: every shipment is a process, as is every vehicle."""

import math
from collections.abc import Generator
from typing import Any

import simpy

from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT
from freightloop.sim.intermodal.accounts import Accounts
from freightloop.sim.intermodal.diary import Diary
from freightloop.sim.intermodal.outcome import LATE, MISSED, NO_SLOT, NOT_RUN, QUEUED, UNDELIVERED, Outcome
from freightloop.sim.intermodal.queues import precedence
from freightloop.sim.intermodal.simpy_state import Cranes, Draws, Facts, Parcel, Start, Trip
from freightloop.sim.intermodal.vehicles import Clock, Fleet, Process


class Run:
    """One replay of a plan."""

    def __init__(self, facts: Facts, draws: Draws, diary: Diary | None = None) -> None:
        self.facts, self.draws, self.diary = facts, draws, diary
        self.now = facts.network.now  # the present, when replanning
        self.clock = Clock(facts.dawn)
        self.fleet = Fleet(self.clock, facts, draws, diary)
        self.cranes = {at: Cranes(simpy.Resource(self.clock, count)) for at, count in facts.cranes.items()}
        self.accounts = Accounts(facts)
        self.arrival = [-math.inf] * len(facts.order_ids)
        self.fate = [0] * len(facts.order_ids)
        self.failures: list[tuple[int, int, float]] = []

    def play(self, outcome: Outcome, row: int) -> None:
        for order, shipments in enumerate(self.facts.shipments):
            self.turn_up(order, shipments)
        self.clock.run()
        outcome.transport[row], outcome.co2_kg[row] = self.accounts.transport, self.accounts.co2_kg
        outcome.arrival[row], outcome.fate[row] = self.arrival, self.fate
        for step, cause, too_late in self.failures:
            outcome.cause[row, step], outcome.too_late[row, step] = cause, too_late
        for place, cranes in enumerate(self.cranes.values()):
            outcome.queues[row, place] = cranes.transfers, cranes.hours_waited, cranes.misses

    def shipment(self, parcel: Parcel, time: float) -> Process:
        """Follow the parcel's route from `time`, when it is released, stranded or off its previous leg."""
        facts = self.facts
        for leg in parcel.legs[parcel.position :]:
            terminal = facts.origin[leg]
            if not parcel.position:
                time = self.when_open(terminal, max(time, self.now))
            elif not parcel.aboard and terminal in self.cranes:
                time = yield from self.transfer_by_crane(parcel, terminal, time)
            elif not parcel.aboard:
                time, parcel.waited = self.transfer(parcel, terminal, time), 0.0

            if leg < facts.services:
                trip = self.fleet.trips[leg]
                time = yield from self.board(parcel, trip, time)
                if not parcel.count:
                    return
                hours = trip.hours
            else:
                hours = self.draws.hours(leg, facts.order_ids[parcel.order])
            if self.diary:
                self.diary.travelled(parcel, leg, time, hours)
            self.ride(parcel, leg)
            time += hours
        self.deliver(parcel, time)

    def board(self, parcel: Parcel, trip: Trip, ready: float) -> Generator[simpy.Event, Any, float]:
        """Wait for a service and return its departure. Containers that it leaves behind go by recourse."""
        if not parcel.aboard:
            yield self.clock.until(ready)
            if trip.left is not None:
                self.strand(parcel, parcel.count, trip, ready, self.why_late(parcel, trip, ready - trip.left))
                return trip.left
        trip.check_in(parcel, -math.inf if parcel.aboard else ready)
        left: float = yield trip.gone
        if unseated := parcel.count - trip.seats[parcel]:
            if parcel.aboard:
                self.accounts.lift(parcel.order, unseated, self.facts.origin[trip.leg])
                ready = self.transfer(parcel, self.facts.origin[trip.leg], ready)
            self.strand(parcel, unseated, trip, max(ready, left), NOT_RUN if trip.cancelled else NO_SLOT)
        return left

    def ride(self, parcel: Parcel, leg: int) -> None:
        parcel.position += 1
        onward = parcel.legs[parcel.position] if parcel.position < len(parcel.legs) else None
        stays_aboard = leg < self.facts.services and self.facts.next_leg[leg] == onward
        self.accounts.leg(parcel, leg, stays_aboard)
        parcel.aboard = stays_aboard

    def deliver(self, parcel: Parcel, time: float) -> None:
        """An order arrives when its last containers do."""
        time = self.when_open(self.facts.goals[parcel.order], time)
        self.arrival[parcel.order] = max(self.arrival[parcel.order], time)
        if self.diary:
            self.diary.delivered(parcel, time)

    # At the origin

    def turn_up(self, order: int, shipments: list[Start]) -> None:
        """Extra containers join an order's first shipment, and missing ones come off its last."""
        surplus = self.draws.containers[order] - self.facts.containers[order]
        extra, to_place = max(surplus, 0), self.facts.booked[order] + min(surplus, 0)
        if self.diary:
            self.diary.released(order)
        for number, booked, legs, step, standing, arrives in shipments:
            count = max(0, min(booked, to_place)) + extra
            extra, to_place = 0, to_place - booked
            if count < booked:
                self.accounts.no_show(order, booked - count, legs)
            if count:
                parcel = Parcel(number, order, count, min(count, booked), legs, step)
                start = self.catch_up(parcel, standing, arrives) if standing else self.draws.release[order]
                self.set_off(parcel, start)

    def catch_up(self, parcel: Parcel, standing: int, arrives: float) -> float:
        """When replanning: pay for the legs that stand, and say when the last of them arrives."""
        for leg in parcel.legs[:standing]:
            self.ride(parcel, leg)
        if arrives > self.now + MOMENT:
            drawn = self.draws.hours(leg, self.facts.order_ids[parcel.order])
            arrives = max(self.now, arrives - float(self.facts.network.hours[leg]) + drawn)
        if self.diary:
            self.diary.resumed(parcel, leg, arrives)
        return arrives

    def set_off(self, parcel: Parcel, time: float) -> None:
        self.fleet.book(parcel)
        self.clock.process(self.shipment(parcel, time))

    # In a terminal

    def when_open(self, terminal: int, time: float) -> float:
        for closed, since, until in self.draws.closures:
            if closed == terminal and since <= time < until:
                time = until
        return time

    def transfer(self, parcel: Parcel, terminal: int, arrived: float) -> float:
        """When the parcel is ready for its next leg. The handling time counts the whole order's containers."""
        lifting = 2 * self.facts.lift_hours[terminal] * self.draws.containers[parcel.order]
        handled = self.when_open(terminal, arrived) + (self.facts.transfer_hours[terminal] + lifting)
        return self.when_open(terminal, max(handled, self.now))

    def transfer_by_crane(self, parcel: Parcel, terminal: int, arrived: float) -> Generator[simpy.Event, Any, float]:
        """The parcel holds one crane for its own lifts, first come first served."""
        cranes, opens = self.cranes[terminal], self.when_open(terminal, arrived)
        lifting = 2 * self.facts.lift_hours[terminal] * parcel.count
        yield self.clock.until(opens + precedence(parcel.shipment, len(self.facts.layout.source)))
        with cranes.resource.request() as turn:
            yield turn
            begins = self.when_open(terminal, max(opens, cranes.last_freed))
            yield self.clock.until(begins + lifting)
            cranes.last_freed = begins + lifting
        wait = begins - opens
        cranes.transfers += 1
        cranes.hours_waited += wait
        if self.diary and wait > MOMENT:
            self.diary.queued(parcel, terminal, opens, wait)
        unhindered = self.transfer(parcel, terminal, arrived)
        ready = self.when_open(terminal, max(unhindered, begins + lifting + self.facts.transfer_hours[terminal]))
        parcel.waited = ready - unhindered
        return ready

    def why_late(self, parcel: Parcel, trip: Trip, too_late: float) -> int:
        if too_late - parcel.waited <= MOMENT < parcel.waited:
            self.cranes[self.facts.origin[trip.leg]].misses += 1
            return QUEUED
        return LATE

    # Recourse

    def strand(self, parcel: Parcel, count: int, trip: Trip, time: float, cause: int) -> None:
        """Take containers that a service left behind off their route, the extra ones first."""
        if parcel.step is not None:
            self.failures.append((parcel.step + parcel.position, cause, time - (trip.left or 0.0)))
        if self.diary:
            self.diary.stranded(parcel, count, trip, time, cause)
        self.fate[parcel.order] = max(self.fate[parcel.order], MISSED)
        parcel.count -= count
        given_up = max(0, parcel.booked - parcel.count)
        parcel.booked -= given_up
        ahead = parcel.legs[parcel.position :]
        unused = ahead if cause in (LATE, QUEUED) else ahead[1:]  # no fee for a slot that was not on offer
        while count:
            legs, part = self.way_on(parcel.order, self.facts.origin[trip.leg], time, count)
            rest = Parcel(parcel.shipment, parcel.order, part, part, legs or (), None)
            if self.diary:
                self.diary.sent_on(rest, legs, time)
            if legs is None:
                self.abandon(rest, ahead, time)
            else:
                self.accounts.no_show(parcel.order, min(given_up, part), unused)
                self.set_off(rest, time)
            count, given_up = count - part, max(0, given_up - part)

    def way_on(self, order: int, terminal: int, time: float, count: int) -> tuple[Route | None, int]:
        """The truck, or the cheapest route with free slots; and how many of the containers it takes."""
        facts, trip, order = self.facts, self.fleet.trip, self.facts.order_ids[order]
        truck = facts.truck(terminal, order)
        if truck == () or (truck and not facts.rebooks):
            return truck, count
        least = 1 if facts.network.orders[order].splittable else count
        legs = facts.rebooker.way_on(order, terminal, time, count, lambda leg: trip(leg).free_slots() >= least)
        return legs, min([count, *(trip(leg).free_slots() for leg in legs or () if leg < facts.services)])

    def abandon(self, parcel: Parcel, booked: Route, time: float) -> None:
        """Cargo with no way on is charged as booked, and for its time until the timetable ends."""
        parcel.legs, parcel.step = booked, 0
        for leg in booked:
            self.ride(parcel, leg)
        self.fate[parcel.order] = UNDELIVERED
        self.deliver(parcel, max(time, self.facts.layout.roads.give_up))
