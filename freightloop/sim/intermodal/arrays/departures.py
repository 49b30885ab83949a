"""The event of a departure: waiting for the vehicle and for cargo, allocating capacity, and stranding the rest."""

import math
from typing import Any

from freightloop.jit import routine
from freightloop.model.intermodal.rules import MOMENT
from freightloop.scenarios.intermodal.sampling import CANCELLED
from freightloop.sim.intermodal.arrays.capacity import allocate_capacity
from freightloop.sim.intermodal.arrays.cargo import ride
from freightloop.sim.intermodal.arrays.events import (
    copy_parcel,
    is_booked,
    release_bookings,
    schedule_departure,
    schedule_parcel,
    set_moving,
    tick,
)
from freightloop.sim.intermodal.arrays.state import NONE, Run, Traffic
from freightloop.sim.intermodal.handling import ready_for
from freightloop.sim.intermodal.layout import STAY
from freightloop.sim.intermodal.outcome import LATE, NO_SLOT, NOT_RUN
from freightloop.sim.intermodal.ticks import DOOR_TICKS


@routine
def depart(run: Run, service: int, order: int) -> None:
    """Let a service leave if its time has come, or else schedule it again.

    Where there is a background, `order` is the one being replayed, whose own bookings in `run.others` are ignored.
    """
    state = run.own.state[0]
    trip = run.own.trips[service]
    if trip.gone:
        return
    trip.called = True
    leaves = max(trip.planned, _vehicle_arrives(run, service, order))
    if leaves == math.inf:
        return
    latest = run.world.services[service].latest
    if latest > leaves:
        awaited = _awaited_until(run.own, service, NONE)
        if run.has_background:
            awaited = max(awaited, _awaited_until(run.others, service, order))
        leaves = max(leaves, min(latest, awaited))

    share = run.shares[service]
    may_be_short = share < 1
    is_complete = True
    index = trip.first
    while index != NONE:
        step = run.own.steps[index]
        step.seated = step.count if step.ready <= leaves + MOMENT else 0
        may_be_short |= step.seated > step.booked
        is_complete &= step.seated == step.count
        index = step.next
    # A departure that takes all its cargo changes nothing for others, so it need not wait for its turn.
    is_independent = is_complete and not may_be_short and latest <= trip.planned
    if not is_independent and tick(leaves) + DOOR_TICKS > state.tick:
        schedule_departure(run, service, leaves)
        return
    if may_be_short:
        allocate_capacity(run, service, share)

    trip.gone = True
    trip.left = leaves
    trip.arrives = leaves + run.hours[service]
    if trip.follower != NONE:
        schedule_departure(run, trip.follower, -math.inf)
    index = trip.first
    while index != NONE:
        step = run.own.steps[index]
        step.left = leaves
        parcel = run.own.parcels[step.shipment]
        if step.seated < step.count:
            release_bookings(run, index + 1, parcel.end, step.seated, leaves)
            _leave_behind(run, step, leaves, NOT_RUN if share == CANCELLED else NO_SLOT)
        if step.seated:
            parcel.count = step.seated
            parcel.gate_hours = 0.0
            ride(parcel, step, leaves, trip.arrives)
            set_moving(run, step.shipment)
        index = step.next


@routine
def _vehicle_arrives(run: Run, service: int, order: int) -> float:
    """When the vehicle is there. Infinite until its earlier legs with bookings have left, and schedule this one."""
    services = run.world.services
    leg = service
    while services[leg].previous != NONE and not is_booked(run.own, services[leg].previous):
        leg = services[leg].previous
    arrives = -math.inf
    if services[leg].previous != NONE:
        before = run.own.trips[services[leg].previous]
        if not before.gone:
            before.follower = service
            return math.inf
        arrives = before.arrives
    while leg != service:
        leaves = max(arrives, services[leg].planned)
        if run.has_background and services[leg].latest > leaves:
            awaited = _awaited_until(run.others, leg, order)
            leaves = max(leaves, min(services[leg].latest, awaited))
        arrives = leaves + run.hours[leg]
        leg = services[leg].next
    return arrives


@routine
def _awaited_until(traffic: Traffic, service: int, skipped: int) -> float:
    """The time until which a departure window waits for booked cargo, other than that of order `skipped`."""
    until = -math.inf
    index = traffic.trips[service].first if is_booked(traffic, service) else NONE
    while index != NONE:
        step = traffic.steps[index]
        if traffic.parcels[step.shipment].number != skipped:
            until = max(until, step.until)
        index = step.next
    return until


@routine
def _leave_behind(run: Run, step: Any, left: float, cause: int) -> None:
    """Strand the containers of a booking that have no seat. Cargo that has not checked in finds that out itself."""
    world = run.world
    parcel = run.own.parcels[step.shipment]
    if step.ready == math.inf:
        return
    if step.ready > left + MOMENT:
        parcel.cause = LATE
        schedule_parcel(run, step.shipment, step.ready)
        return
    index = copy_parcel(run, parcel)
    if index == NONE:
        return
    rest = run.own.parcels[index]
    rest.count = step.count - step.seated
    rest.cause = cause
    if step.how == STAY:
        rest.money += world.terminals[step.terminal].lift_cost
        rest.kg += world.terminals[step.terminal].lift_co2_kg
        row = run.own.state[0].row
        rest.time = ready_for(step, rest.time, rest.size, world.terminals, world.now, run.closures, row)
    rest.time = max(rest.time, left)
    schedule_parcel(run, index, -math.inf)
