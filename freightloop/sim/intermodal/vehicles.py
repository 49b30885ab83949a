"""The clock and the vehicles of a SimPy replay."""

import math
from collections.abc import Generator
from typing import Any

import simpy
from simpy.events import EventPriority

from freightloop.sim.intermodal.diary import Diary
from freightloop.sim.intermodal.simpy_state import Draws, Facts, Parcel, Trip
from freightloop.sim.intermodal.ticks import DOOR_TICKS, TICKS_PER_HOUR

Process = Generator[simpy.Event, Any, None]

_DAWN = -(2**100)  # a tick before any other
# Priorities at one tick. They come after SimPy's own, so all that follows from one event is done before the next.
_EQUIPMENT = 2
_CARGO = 3


def tick(time: float) -> int:
    return round(time * TICKS_PER_HOUR)


class Clock(simpy.Environment):
    """Counts ticks; see `ticks.py`."""

    def __init__(self) -> None:
        super().__init__(_DAWN)

    def doors_close(self, departure: float) -> simpy.Event:
        return self._at(tick(departure) + DOOR_TICKS, _EQUIPMENT)

    def crane_is_done(self, time: float) -> simpy.Event:
        return self._at(tick(time), _EQUIPMENT)

    def turn_of(self, parcel: Parcel, time: float | None = None) -> simpy.Event:
        """At that time, or else at this tick."""
        return self._at(_DAWN if time is None else tick(time), _CARGO + parcel.rank)

    def _at(self, when: int, priority: int) -> simpy.Event:
        return _Alarm(self, max(0, when - int(self.now)), EventPriority(priority))


class _Alarm(simpy.Event):
    """A timeout with a priority."""

    def __init__(self, clock: Clock, delay: int, priority: EventPriority) -> None:
        super().__init__(clock)
        self._ok = True
        self._value = None
        clock.schedule(self, priority, delay)


class Fleet:
    def __init__(self, clock: Clock, facts: Facts, draws: Draws, diary: Diary | None) -> None:
        self.clock = clock
        self.facts = facts
        self.draws = draws
        self.diary = diary
        self.trips: dict[int, Trip] = {}

    def vehicle(self, trips: list[Trip]) -> Process:
        """Each leg leaves as planned, or when the vehicle is in; within a window it waits for booked cargo."""
        arrives = -math.inf
        for trip in trips:
            leaves = max(trip.planned, arrives)
            yield self.clock.doors_close(leaves)
            if trip.awaited and leaves < trip.latest:
                trip.complete = self.clock.event()
                yield trip.complete | self.clock.doors_close(trip.latest)
            held_until = trip.latest if trip.awaited else min(trip.settled, trip.latest)
            if held_until > leaves:
                leaves = held_until
                yield self.clock.doors_close(leaves)
            self.depart(trip, leaves)
            arrives = leaves + trip.hours

    def depart(self, trip: Trip, time: float) -> None:
        trip.left = time
        trip.seat(time)
        for parcel in trip.bookings:
            if not trip.seats.get(parcel):
                self.write_off(parcel, parcel.legs.index(trip.leg) + 1, time)
        trip.gone.succeed(time)
        if self.diary:
            self.diary.departed(trip, time)

    def write_off(self, parcel: Parcel, position: int, time: float) -> None:
        """The parcel will not come for its legs from this one on, so they neither wait nor keep its room."""
        for leg in parcel.legs[position:]:
            if leg < self.facts.services and (trip := self.trips[leg]).left is None:
                trip.stop_waiting(parcel, time)
                trip.bookings.pop(parcel, None)

    def book(self, parcel: Parcel) -> None:
        """Hold room on the services ahead. Only cargo of the plan is waited for."""
        for leg in parcel.legs[parcel.position :]:
            if leg < self.facts.services:
                trip = self.trip(leg)
                trip.bookings[parcel] = None
                if trip.latest > trip.planned and parcel.step is not None:
                    trip.awaited.add(parcel)

    def trip(self, leg: int) -> Trip:
        """A service. Its vehicle is set going when it is first asked for."""
        if leg not in self.trips:
            legs = self.facts.vehicle_of(leg)
            for own in legs:
                self.trips[own] = Trip(
                    leg=own,
                    planned=self.facts.planned[own],
                    latest=self.facts.latest[own],
                    hours=self.draws.hours(own, 0),
                    capacity=self.draws.capacity(own, self.facts.capacity[own]),
                    cancelled=self.draws.is_cancelled(own),
                    gone=self.clock.event(),
                )
            self.clock.process(self.vehicle([self.trips[own] for own in legs]))
        return self.trips[leg]
