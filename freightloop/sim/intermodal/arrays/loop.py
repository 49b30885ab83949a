"""The event loop."""

import math
from typing import Any

from freightloop.jit import kernel
from freightloop.jit_reference import reference, routine
from freightloop.model.intermodal.rules import order_time_cost
from freightloop.sim.intermodal.arrays.cargo import move_on, turn_up
from freightloop.sim.intermodal.arrays.cranes import sort_visits, transfer_by_crane
from freightloop.sim.intermodal.arrays.departures import depart
from freightloop.sim.intermodal.arrays.events import open_trip
from freightloop.sim.intermodal.arrays.heap import has_overflowed, least_key, pop
from freightloop.sim.intermodal.arrays.recourse import send_on
from freightloop.sim.intermodal.arrays.state import NONE, Run


@kernel
def replay(tables: Run, first_row: int, end_row: int) -> bool:
    """Replay each group of orders in each of these rows. False if a table was too small."""
    run = reference(tables)
    state = run.own.state[0]
    for row in range(first_row, end_row):
        state.row = row
        for number in range(run.groups.size):
            group = run.groups[number]
            _begin(run, group)
            sailing = group.first_sailing
            order = run.orders[group.first_order].number
            while True:
                if state.full or has_overflowed(run.events) or has_overflowed(run.frontier):
                    return False
                while state.moving != NONE:
                    index = state.moving
                    state.moving = run.own.parcels[index].next
                    move_on(run, index)
                # The planned departures are in order already, so they stay out of the heap.
                state.tick = least_key(run.events)
                if sailing < group.end_sailing and run.sailings[sailing].tick <= state.tick:
                    state.tick = run.sailings[sailing].tick
                    event = ~run.sailings[sailing].service
                    sailing += 1
                elif run.events[0].item:
                    event = pop(run.events)
                else:
                    break
                if event < 0:
                    depart(run, ~event, order)
                elif run.own.parcels[event].cause:
                    send_on(run, event)
                else:
                    transfer_by_crane(run, event)
            _charge_time(run, group)
        if run.records:
            sort_visits(run)
    return True


@routine
def _begin(run: Run, group: Any) -> None:
    state = run.own.state[0]
    state.stamp += 1
    state.tick = -math.inf
    state.steps = run.planned_steps
    state.parcels = run.shipments.size
    state.visits = state.made = 0
    state.moving = NONE
    for index in range(group.first_sailing, group.end_sailing):
        sailing = run.sailings[index]
        open_trip(run, sailing.service, sailing.first, run.own.steps[sailing.first].planned)
    for place in range(group.first_order, group.end_order):
        turn_up(run, place)


@routine
def _charge_time(run: Run, group: Any) -> None:
    row = run.own.state[0].row
    for place in range(group.first_order, group.end_order):
        arrival = run.outcome.arrival[row, place]
        if arrival > -math.inf:
            cargo = run.world.cargo[run.shipments[run.orders[place].first].part]
            run.outcome.time[row, place] += order_time_cost(cargo, arrival)
