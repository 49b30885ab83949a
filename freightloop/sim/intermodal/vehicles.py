"""The clock and the vehicles of a SimPy replay."""

import math
from collections.abc import Generator
from typing import Any

import simpy
from simpy.events import EventPriority

from freightloop.sim.intermodal.simpy_state import Draws, Parcel, PlanData, ServiceTrip
from freightloop.sim.intermodal.ticks import DOOR_TICKS, TICKS_PER_HOUR
from freightloop.sim.intermodal.trace_log import TraceLog

Process = Generator[simpy.Event, Any, None]

_FIRST_TICK = -(2**100)  # a tick before any other
# Priorities at one tick. They come after SimPy's own, so all that follows from one event is done before the next.
_EQUIPMENT = 2
_CARGO = 3


def tick(time: float) -> int:
    """A time as a whole number of clock ticks."""
    return round(time * TICKS_PER_HOUR)


class Clock(simpy.Environment):
    """A SimPy environment whose time is in ticks; see `ticks.py`."""

    def __init__(self) -> None:
        super().__init__(_FIRST_TICK)

    def doors_close(self, departure: float) -> simpy.Event:
        """The event after which a service with this departure takes no more cargo."""
        return self._at(tick(departure) + DOOR_TICKS, _EQUIPMENT)

    def crane_is_done(self, time: float) -> simpy.Event:
        """The event that frees a crane, before any cargo acts at that tick."""
        return self._at(tick(time), _EQUIPMENT)

    def turn_of(self, parcel: Parcel, time: float | None = None) -> simpy.Event:
        """The event at which a parcel may act, in order of rank: at that time, or else at this tick."""
        when = _FIRST_TICK if time is None else tick(time)
        return self._at(when, _CARGO + parcel.rank)

    def _at(self, when: int, priority: int) -> simpy.Event:
        delay = max(0, when - int(self.now))
        return _Alarm(self, delay, EventPriority(priority))


class _Alarm(simpy.Event):
    """A timeout with a priority."""

    def __init__(self, clock: Clock, delay: int, priority: EventPriority) -> None:
        super().__init__(clock)
        self._ok = True
        self._value = None
        clock.schedule(self, priority, delay)


class Vehicles:
    """The services of one run, with a process for each vehicle that is needed."""

    def __init__(self, clock: Clock, data: PlanData, draws: Draws, log: TraceLog | None) -> None:
        self.clock = clock
        self.data = data
        self.draws = draws
        self.log = log
        self.trips: dict[int, ServiceTrip] = {}

    def vehicle(self, trips: list[ServiceTrip]) -> Process:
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

    def depart(self, trip: ServiceTrip, time: float) -> None:
        """Seat the cargo that is there, and release the later bookings of all that gets no seat."""
        trip.left = time
        trip.seat(time)
        for parcel in trip.bookings:
            if not trip.seats.get(parcel):
                self.release_bookings(parcel, parcel.legs.index(trip.leg) + 1, time)
        trip.gone.succeed(time)
        if self.log:
            self.log.departed(trip, time)

    def release_bookings(self, parcel: Parcel, position: int, time: float) -> None:
        """The parcel will not come for its legs from this one on, so they neither wait nor keep its room."""
        for leg in parcel.legs[position:]:
            if leg >= self.data.services:
                continue
            trip = self.trips[leg]
            if trip.left is None:
                trip.stop_waiting(parcel, time)
                trip.bookings.pop(parcel, None)

    def book(self, parcel: Parcel) -> None:
        """Hold room on the services ahead. Only cargo of the plan is waited for."""
        for leg in parcel.legs[parcel.position :]:
            if leg < self.data.services:
                trip = self.trip(leg)
                trip.bookings[parcel] = None
                if trip.latest > trip.planned and parcel.step is not None:
                    trip.awaited.add(parcel)

    def trip(self, leg: int) -> ServiceTrip:
        """A service. Its vehicle is set going when it is first asked for."""
        if leg not in self.trips:
            legs = self.data.vehicle_of(leg)
            for own in legs:
                self.trips[own] = ServiceTrip(
                    leg=own,
                    planned=self.data.planned[own],
                    latest=self.data.latest[own],
                    hours=self.draws.hours(own, 0),
                    capacity=self.draws.capacity(own, self.data.capacity[own]),
                    cancelled=self.draws.is_cancelled(own),
                    gone=self.clock.event(),
                )
            self.clock.process(self.vehicle([self.trips[own] for own in legs]))
        return self.trips[leg]
