"""The event loop of the array replay."""

import math
from typing import Any

from freightloop.jit import kernel, prefetch, reference, routine
from freightloop.model.intermodal.rules import order_time_cost
from freightloop.scenarios.intermodal.sampling import capacity_share, travel_hours
from freightloop.sim.intermodal.arrays.capacity import offered
from freightloop.sim.intermodal.arrays.cargo import move_on, record_delivery, release_order
from freightloop.sim.intermodal.arrays.cranes import sort_visits, transfer_by_crane
from freightloop.sim.intermodal.arrays.departures import depart
from freightloop.sim.intermodal.arrays.events import open_trip
from freightloop.sim.intermodal.arrays.heap import has_overflowed, is_empty, least_key, pop
from freightloop.sim.intermodal.arrays.recourse import take_recourse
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
            if not _simulate(run, run.groups[number]):
                return False
        if run.is_background:
            sort_visits(run)
    return True


@routine
def _prepare_services(run: Run, row: int) -> None:
    """Draw the travel time and the share of capacity of each service that the run may need."""
    for index in range(run.in_play.size):
        service = run.in_play[index]
        run.hours[service] = travel_hours(run.source, row, service, 0)
        run.shares[service] = capacity_share(run.source, row, service)
        if run.counts_load:
            run.own.users[service] = 0
            for resource in range(run.room.size):
                limit = run.own.limit[service, resource]
                run.own.spare[service, resource] = offered(limit, run.shares[service])


@routine
def _simulate(run: Run, group: Any) -> bool:
    """Run the events of one group of orders until none is left. False if a table was too small."""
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
            release_order(run, place)
            place += 1
            continue
        # The planned departures are in order already, so they stay out of the heap.
        state.tick = least_key(run.events)
        if sailing < group.end_sailing and run.sailings[sailing].tick <= state.tick:
            state.tick = run.sailings[sailing].tick
            event = ~run.sailings[sailing].service
            sailing += 1
            if sailing + _LOOK_AHEAD < run.sailings.size:
                _prefetch_sailing(run, sailing + _LOOK_AHEAD)
        elif not is_empty(run.events):
            event = pop(run.events)
            _prefetch_events(run)
        else:
            _finish(run, group)
            return True
        if event < 0:
            depart(run, ~event, order)
        elif run.own.parcels[event].cause:
            take_recourse(run, event)
        else:
            transfer_by_crane(run, event)


@routine
def _begin(run: Run, group: Any) -> None:
    """Reset the state for a group of orders. The new stamp invalidates the trips and queues of the last one."""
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
    """Add up the parcels of the plan, then those made by recourse, and then the time cost per order."""
    state = run.own.state[0]
    index = run.orders[group.first_order].first
    while index < state.parcels:
        if run.own.parcels[index].arrived:
            record_delivery(run, run.own.parcels[index])
        index += 1
        if index == run.orders[group.end_order - 1].end:
            index = run.shipments.size  # skip the shipments of later groups
    for place in range(group.first_order, group.end_order):
        arrival = run.outcome.arrival[state.row, place]
        if arrival > -math.inf:
            cargo = run.world.cargo[run.orders[place].number]
            run.outcome.time[state.row, place] += order_time_cost(cargo, arrival)


@routine
def _prefetch_sailing(run: Run, index: int) -> None:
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
def _prefetch_events(run: Run) -> None:
    """Prefetch the step of the heap's root, and the parcels of its two children."""
    events = run.events
    if events[0].item >= 3:
        prefetch(run.own.parcels, events[2].item)
        prefetch(run.own.parcels, events[3].item)
        if events[1].item >= 0:
            prefetch(run.own.steps, run.own.parcels[events[1].item].step)
