"""Scheduling, and the bookings that events change."""

import math
from typing import Any

import numpy as np

from freightloop.jit import routine
from freightloop.sim.intermodal.arrays.heap import push
from freightloop.sim.intermodal.arrays.state import NONE, Run, Traffic
from freightloop.sim.intermodal.layout import BOARD, STAY
from freightloop.sim.intermodal.ticks import DOOR_TICKS, TICKS_PER_HOUR

ALL_BITS = -1
_BEFORE_CARGO = -1  # the rank of a departure: at one tick it precedes every parcel


@routine
def tick(time: float) -> float:
    """A time as a whole number of clock ticks; see `ticks.py`."""
    return float(np.rint(time * TICKS_PER_HOUR))


@routine
def schedule_departure(run: Run, service: int, time: float) -> None:
    """Visit a service when its doors would close, if it left at that time. Its event is `~service`, below 0."""
    when = max(run.own.state[0].tick, tick(time) + DOOR_TICKS)
    push(run.events, when, _BEFORE_CARGO, ~service)


@routine
def schedule_parcel(run: Run, index: int, time: float) -> None:
    """Visit a parcel at that time, or now if it has passed: for recourse if it is stranded, else for a crane."""
    when = max(run.own.state[0].tick, tick(time))
    push(run.events, when, run.own.parcels[index].rank, index)


@routine
def set_moving(run: Run, index: int) -> None:
    """Push a parcel on the stack of those that move ahead before the next event."""
    state = run.own.state[0]
    run.own.parcels[index].next = state.moving
    state.moving = index


@routine
def copy_parcel(run: Run, parcel: Any) -> int:
    """The index of a copy, or `NONE` if the table is full."""
    state = run.own.state[0]
    index: int = state.parcels
    if index == run.own.parcels.size:
        state.full = True
        return NONE
    run.own.parcels[index] = parcel
    state.parcels += 1
    return index


@routine
def bit(number: int) -> int:
    """A number's bit in a Bloom filter of 64 bits. If that bit is clear, the number is certainly not in the set."""
    return 1 << (number & 63)


@routine
def add_load(run: Run, step: Any, count: int, users: int) -> None:
    """Take `count` containers off the spare capacity of a step's service, and add the bits of their `users`."""
    if run.counts_load and step.how in (BOARD, STAY):
        part = run.own.parcels[step.shipment].part
        for resource in range(run.room.size):
            run.own.spare[step.leg, resource] -= count * run.world.use[part, resource]
        run.own.users[step.leg] |= users


@routine
def is_booked(traffic: Traffic, service: int) -> bool:
    """Whether the service has had a booking in this run, and so has a valid trip."""
    return bool(traffic.trips[service].stamp == traffic.state[0].stamp)


@routine
def open_trip(run: Run, service: int, first: int, planned: float) -> None:
    """Start the trip of a service in this run. `first` is the head of its list of bookings."""
    trip = run.own.trips[service]
    trip.stamp = run.own.state[0].stamp
    trip.first = first
    trip.planned = planned
    trip.called = trip.gone = False
    trip.follower = NONE
    run.own.state[0].booked |= bit(service)


@routine
def stop_waiting(run: Run, step: Any, time: float) -> None:
    """Tell a window how long it has to wait for a booking."""
    if step.until == math.inf:
        step.until = time
        if step.latest > step.planned:
            trip = run.own.trips[step.leg]
            if trip.called and not trip.gone:
                schedule_departure(run, step.leg, -math.inf)


@routine
def release_bookings(run: Run, first: int, end: int, remaining: int, time: float) -> None:
    """Only `remaining` containers are still heading for these steps. A window stops waiting if none is."""
    for index in range(first, end):
        step = run.own.steps[index]
        if step.count > remaining:
            add_load(run, step, remaining - step.count, ALL_BITS)
            step.count = remaining
            step.changed = run.own.state[0].tick
            if not remaining and step.how == BOARD:
                stop_waiting(run, step, time)
