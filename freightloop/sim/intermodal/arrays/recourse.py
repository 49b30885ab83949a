"""The event of recourse: stranded cargo takes a truck, or is rebooked."""

import math
from typing import Any

from freightloop.jit import routine
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.legs import NO_LEG
from freightloop.model.intermodal.rules import MOMENT
from freightloop.sim.intermodal.arrays.capacity import room_for
from freightloop.sim.intermodal.arrays.cargo import no_show_fee, ride
from freightloop.sim.intermodal.arrays.events import (
    ALL_BITS,
    add_load,
    copy_parcel,
    is_booked,
    open_trip,
    release_bookings,
    schedule_departure,
    set_moving,
)
from freightloop.sim.intermodal.arrays.search import cheapest_route, meets_via, service_of
from freightloop.sim.intermodal.arrays.state import NONE, Run
from freightloop.sim.intermodal.layout import BOARD, LANE, STAY
from freightloop.sim.intermodal.outcome import CUT_OFF, LATE, MISSED, MISSES, NO_FAILURE, QUEUED, UNDELIVERED
from freightloop.sim.intermodal.ticks import RANKS_PER_SHIPMENT


@routine
def take_recourse(run: Run, index: int) -> None:
    """Send a stranded parcel on, by truck or by the cheapest routes that have room, in as many parts as need be.

    The no-show fee is due only for booked containers. Extra containers are the first to be left behind.
    """
    world = run.world
    state = run.own.state[0]
    parcel = run.own.parcels[index]
    step = run.own.steps[parcel.step]
    if parcel.cause == LATE:
        release_bookings(run, parcel.step, parcel.end, 0, parcel.time)
        no_shows = min(parcel.count, step.booked)
        fee = no_show_fee(run, parcel.step, parcel.end)
        _record_miss(run, parcel, step)
    else:
        no_shows = max(0, min(step.wanted, step.booked) - step.seated)
        fee = no_show_fee(run, parcel.step + 1, parcel.end)  # none for a slot that was not on offer
    if parcel.on_plan:
        run.outcome.cause[state.row, parcel.step] = parcel.cause
    fate = run.outcome.fate[state.row, parcel.order]
    run.outcome.fate[state.row, parcel.order] = max(fate, MISSED)

    has_arrived = step.terminal == world.cargo[parcel.part].destination
    has_road = has_arrived or world.first_lane[world.goal[parcel.part], step.terminal] != NO_LEG
    takes_truck = has_road and world.prefers_truck
    searches = run.rebooks and not has_arrived and not takes_truck
    if searches:
        for travelled in range(parcel.first, parcel.step):
            earlier = run.own.steps[travelled]
            parcel.via_met |= meets_via(world, parcel.number, earlier.leg, earlier.destination)
    while parcel.count and not state.full:
        label = cheapest_route(run, parcel, step.terminal) if searches else NONE
        if label == NONE and not has_road:
            _abandon(run, parcel, step)
            return
        count = _book_route(run, parcel, step.terminal, label)
        run.outcome.transport[state.row, parcel.order] += min(no_shows, count) * fee
        no_shows = max(0, no_shows - count)
        parcel.count -= count


@routine
def _record_miss(run: Run, parcel: Any, step: Any) -> None:
    """Find how late the cargo was, and whether a queue or the cut-off is to blame."""
    row = run.own.state[0].row
    trip = run.own.trips[step.leg]
    too_late = parcel.time - trip.left
    if not math.isnan(step.cutoff):
        too_late = rules.earliest_departure(parcel.time, step.cutoff) - step.latest
    if too_late - parcel.waited <= MOMENT < parcel.waited:
        parcel.cause = QUEUED
        column = run.world.yards[step.terminal].column
        run.outcome.queues[row, column, MISSES] += 1
    elif not trip.gone or trip.left + MOMENT >= parcel.time:
        parcel.cause = CUT_OFF
    if parcel.on_plan:
        run.outcome.too_late[row, parcel.step] = too_late
        run.outcome.gate_hours[row, parcel.step] = parcel.gate_hours


@routine
def _abandon(run: Run, parcel: Any, step: Any) -> None:
    """Cargo with no onward route is charged as booked, and for its time until the timetable ends."""
    time = max(parcel.time, run.world.horizon)
    if step.how == STAY:
        parcel.money += run.world.terminals[step.terminal].lift_cost
        parcel.kg += run.world.terminals[step.terminal].lift_co2_kg
    while parcel.step < parcel.end:
        ride(parcel, run.own.steps[parcel.step], time, time)
    run.outcome.fate[run.own.state[0].row, parcel.order] = UNDELIVERED
    parcel.arrived = True


@routine
def _book_route(run: Run, stranded: Any, terminal: int, last_label: int) -> int:
    """Book the containers that fit on the services up to a label, and then on a truck. Returns their number."""
    world = run.world
    state = run.own.state[0]
    index = copy_parcel(run, stranded)
    if index == NONE:
        return 0
    parcel = run.own.parcels[index]
    state.made += 1
    parcel.rank += state.made - parcel.rank % RANKS_PER_SHIPMENT
    parcel.on_plan = parcel.handled = False
    parcel.cause = NO_FAILURE
    parcel.since = state.tick
    parcel.first = parcel.step = parcel.end = state.steps
    services = 0
    label = last_label
    while label != NONE:
        parcel.count = min(parcel.count, room_for(run, service_of(label), parcel))
        services += 1
        label = run.labels[label].before

    while services or terminal != world.cargo[parcel.part].destination:
        if parcel.end == run.own.steps.size:
            state.full = True
            return 0
        leg = int(world.first_lane[world.goal[parcel.part], terminal])
        if services:
            services -= 1
            label = last_label  # the labels are linked backwards
            for _ in range(services):
                label = run.labels[label].before
            leg = service_of(label)
        terminal = _add_step(run, index, leg)
    state.steps = parcel.end
    set_moving(run, index)
    return int(parcel.count)


@routine
def _add_step(run: Run, index: int, number: int) -> int:
    """Append a leg to a parcel's route, and return its destination."""
    world = run.world
    parcel = run.own.parcels[index]
    leg = rules.leg_at(world.legs, number)
    teu = world.cargo[parcel.part].teu
    step = run.own.steps[parcel.end]
    step.how = LANE
    step.shipment = index
    step.leg = number
    step.terminal = leg.origin
    step.destination = leg.destination
    step.transfers = parcel.end > parcel.first
    step.price = rules.leg_price(leg, teu)
    step.booked = step.count = step.first_count = parcel.count
    step.changed = step.ready = math.inf
    step.until = -math.inf  # windows do not wait for rebooked cargo
    on = world.terminals[leg.origin]
    off = world.terminals[leg.destination]
    lifts_on = 1
    if number < world.services.size:
        service = world.services[number]
        step.how = BOARD
        step.cutoff = service.cutoff
        step.planned = step.latest = service.planned
        before = run.own.steps[parcel.end - 1]
        if step.transfers and before.leg == service.previous:
            step.how = STAY
            lifts_on = 0
            before.money -= on.lift_cost
            before.kg -= on.lift_co2_kg
        if not is_booked(run.own, number):
            open_trip(run, number, NONE, service.planned)
            schedule_departure(run, number, service.planned)
        step.next = run.own.trips[number].first
        run.own.trips[number].first = parcel.end
        add_load(run, step, step.count, ALL_BITS)
    step.money = step.price + lifts_on * on.lift_cost + off.lift_cost
    step.kg = rules.leg_co2_kg(leg, teu) + lifts_on * on.lift_co2_kg + off.lift_co2_kg
    parcel.end += 1
    return leg.destination
