"""The vehicles of a SimPy replay, and the slots on their services.

The clock only puts events in order. Processes carry their own exact times, because a service
keeps its doors open for one `MOMENT` after its departure time: ready at that very moment is in time.
"""

import math
from collections.abc import Generator
from typing import Any

import simpy

from freightloop.model.intermodal.rules import MOMENT
from freightloop.sim.intermodal.diary import Diary
from freightloop.sim.intermodal.simpy_state import Draws, Facts, Parcel, Trip

Process = Generator[simpy.Event, Any, None]


class Clock(simpy.Environment):
    def until(self, time: float) -> simpy.Timeout:
        return simpy.Timeout(self, max(0.0, time - self.now))


class Fleet:
    def __init__(self, clock: Clock, facts: Facts, draws: Draws, diary: Diary | None) -> None:
        self.clock, self.facts, self.draws, self.diary = clock, facts, draws, diary
        self.trips: dict[int, Trip] = {}

    def vehicle(self, trips: list[Trip]) -> Process:
        """Each leg leaves as planned, or when the vehicle is in; within a window it waits for booked cargo."""
        arrives = -math.inf
        for trip in trips:
            leaves = max(trip.planned, arrives)
            if trip.bookings or self.facts.may_rebook:  # else nobody is there to see it leave
                yield self.clock.until(leaves + MOMENT)
            if trip.awaited and leaves < trip.latest:
                trip.complete = self.clock.event()
                yield trip.complete | self.clock.until(trip.latest + MOMENT)
            leaves = max(leaves, trip.latest if trip.awaited else min(trip.settled, trip.latest))
            self.depart(trip, leaves)
            arrives = leaves + trip.hours

    def depart(self, trip: Trip, time: float) -> None:
        trip.left = time
        trip.seat()
        for parcel in trip.bookings:
            if not trip.seats.get(parcel):
                self.write_off(parcel, trip.leg, time)
        if trip.seats:
            trip.gone.succeed(time)
        if self.diary:
            self.diary.departed(trip, time)

    def write_off(self, parcel: Parcel, missed: int, time: float) -> None:
        """A service has left without the parcel, so the later ones neither wait nor keep its slots."""
        for leg in parcel.legs[parcel.legs.index(missed) + 1 :]:
            if leg < self.facts.services and (trip := self.trips[leg]).left is None and parcel in trip.bookings:
                trip.stop_waiting(parcel, time)
                trip.bookings.remove(parcel)

    def book(self, parcel: Parcel) -> None:
        """Hold slots on the services ahead. Only cargo of the plan is waited for."""
        for leg in parcel.legs[parcel.position :]:
            if leg < self.facts.services:
                trip = self.trip(leg)
                trip.bookings.append(parcel)
                if trip.latest > trip.planned and parcel.step is not None:
                    trip.awaited.add(parcel)

    def trip(self, leg: int) -> Trip:
        """A service. Its vehicle is set going when it is first asked for."""
        if leg not in self.trips:
            facts, legs = self.facts, self.facts.vehicle_of[leg]
            for own in legs:
                drawn = self.draws.service(own, facts.slots[own])
                self.trips[own] = Trip(own, facts.planned[own], facts.latest[own], *drawn, simpy.Event(self.clock))
            self.clock.process(self.vehicle([self.trips[own] for own in legs]))
        return self.trips[leg]
