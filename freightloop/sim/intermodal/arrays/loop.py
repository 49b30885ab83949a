"""The event loop."""

import math
from typing import Any

from freightloop.jit import kernel
from freightloop.jit_reference import reference, routine
from freightloop.model.intermodal.rules import order_time_cost
from freightloop.scenarios.intermodal.sampling import capacity_share, travel_hours
from freightloop.sim.intermodal.arrays.capacity import offered
from freightloop.sim.intermodal.arrays.cargo import move_on, settle, turn_up
from freightloop.sim.intermodal.arrays.cranes import sort_visits, transfer_by_crane
from freightloop.sim.intermodal.arrays.departures import depart
from freightloop.sim.intermodal.arrays.events import open_trip
from freightloop.sim.intermodal.arrays.heap import has_overflowed, least_key, pop
from freightloop.sim.intermodal.arrays.memory import prefetch
from freightloop.sim.intermodal.arrays.recourse import send_on
from freightloop.sim.intermodal.arrays.state import NONE, Run

# While one service leaves, the records of the one this many places on are fetched from memory.
_LOOK_AHEAD = 4


@kernel
def replay(tables: Run, first_row: int, end_row: int) -> bool:
    """Replay each group of orders in each of these rows. False if a table was too small."""
    run = reference(tables)
    for row in range(first_row, end_row):
        run.own.state[0].row = row
        _prepare_services(run, row)
        for number in range(run.groups.size):
            if not _play(run, run.groups[number]):
                return False
        if run.records:
            sort_visits(run)
    return True


@routine
def _prepare_services(run: Run, row: int) -> None:
    for index in range(run.in_play.size):
        service = run.in_play[index]
        run.hours[service] = travel_hours(run.chance, row, service, 0)
        run.shares[service] = capacity_share(run.chance, row, service)
        if run.counts_load:
            run.own.users[service] = 0
            for resource in range(run.room.size):
                run.own.spare[service, resource] = offered(run.own.limit[service, resource], run.shares[service])


@routine
def _play(run: Run, group: Any) -> bool:
    state = run.own.state[0]
    _begin(run, group)
    order = run.orders[group.first_order].number
    place = group.first_order
    sailing = group.first_sailing
    while True:
        while state.moving != NONE:
            index = state.moving
            state.moving = run.own.parcels[index].next
            move_on(run, index)
        if state.full or has_overflowed(run.events) or has_overflowed(run.frontier):
            return False
        if place < group.end_order:
            turn_up(run, place)
            place += 1
            continue
        # The planned departures are in order already, so they stay out of the heap.
        state.tick = least_key(run.events)
        if sailing < group.end_sailing and run.sailings[sailing].tick <= state.tick:
            state.tick = run.sailings[sailing].tick
            event = ~run.sailings[sailing].service
            sailing += 1
            if sailing + _LOOK_AHEAD < run.sailings.size:
                _fetch_sailing(run, sailing + _LOOK_AHEAD)
        elif run.events[0].item:
            event = pop(run.events)
            _fetch_events(run)
        else:
            _finish(run, group)
            return True
        if event < 0:
            depart(run, ~event, order)
        elif run.own.parcels[event].cause:
            send_on(run, event)
        else:
            transfer_by_crane(run, event)


@routine
def _begin(run: Run, group: Any) -> None:
    state = run.own.state[0]
    state.stamp += 1
    state.tick = -math.inf
    state.steps = run.planned_steps
    state.parcels = run.shipments.size
    state.visits = state.made = state.booked = 0
    state.moving = NONE
    for index in range(group.first_sailing, group.end_sailing):
        sailing = run.sailings[index]
        open_trip(run, sailing.service, sailing.first, sailing.planned)


@routine
def _finish(run: Run, group: Any) -> None:
    """Add up the parcels of the plan, those that left it, and then each order's own time."""
    state = run.own.state[0]
    index = run.orders[group.first_order].first
    while index < state.parcels:
        if run.own.parcels[index].arrived:
            settle(run, run.own.parcels[index])
        index += 1
        if index == run.orders[group.end_order - 1].end:
            index = run.shipments.size
    for place in range(group.first_order, group.end_order):
        arrival = run.outcome.arrival[state.row, place]
        if arrival > -math.inf:
            cargo = run.world.cargo[run.orders[place].number]
            run.outcome.time[state.row, place] += order_time_cost(cargo, arrival)


@routine
def _fetch_sailing(run: Run, index: int) -> None:
    sailing = run.sailings[index]
    prefetch(run.hours, sailing.service)
    prefetch(run.shares, sailing.service)
    prefetch(run.own.trips, sailing.service)
    prefetch(run.own.trips, sailing.previous)
    prefetch(run.world.services, sailing.service)
    prefetch(run.world.services, sailing.previous)
    for place in range(run.sailings[index - 1].end, sailing.end):
        boarding = run.boardings[place]
        prefetch(run.own.parcels, boarding.parcel)
        prefetch(run.own.steps, boarding.step)
        prefetch(run.own.steps, boarding.step + 1)


@routine
def _fetch_events(run: Run) -> None:
    """The first event's step, and the parcels of the two that may follow it."""
    events = run.events
    if events[0].item >= 3:
        prefetch(run.own.parcels, events[2].item)
        prefetch(run.own.parcels, events[3].item)
        if events[1].item >= 0:
            prefetch(run.own.steps, run.own.parcels[events[1].item].step)
