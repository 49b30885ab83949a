"""Cargo on its way: its release, its moves between events, and its delivery."""

import math
from typing import Any

from freightloop.jit import routine
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.rules import MOMENT
from freightloop.scenarios.intermodal.sampling import travel_hours
from freightloop.sim.intermodal.arrays.events import add_load, bit, schedule_parcel, set_moving, stop_waiting, tick
from freightloop.sim.intermodal.arrays.state import Run
from freightloop.sim.intermodal.handling import ready_for, when_open
from freightloop.sim.intermodal.layout import BOARD, STAY, UNDER_WAY
from freightloop.sim.intermodal.outcome import LATE, NO_FAILURE


@routine
def release_order(run: Run, place: int) -> None:
    """Start the parcels of an order. Extra containers join its first shipment; missing ones come off its last."""
    row = run.own.state[0].row
    order = run.orders[place]
    size = run.containers[row, order.column]
    surplus = size - order.containers
    for index in range(order.first, order.end):
        shipment = run.shipments[index]
        unplaced = order.booked + surplus - shipment.after
        count = max(0, min(shipment.containers, unplaced))
        if index == order.first and surplus > 0:
            count += surplus
        if count < shipment.containers:
            fee = no_show_fee(run, shipment.first, shipment.end)
            run.outcome.transport[row, place] += (shipment.containers - count) * fee
        for ahead in range(shipment.first, shipment.end):
            step = run.own.steps[ahead]
            step.count = count
            step.first_count = count
            add_load(run, step, count, bit(order.number))
            step.changed = step.ready = math.inf
            step.until = math.inf if count and step.how == BOARD else -math.inf
        parcel = run.own.parcels[index]
        parcel.step = shipment.first
        parcel.count = count
        parcel.size = size
        parcel.handled = parcel.arrived = False
        parcel.cause = NO_FAILURE
        parcel.via_met = False
        if math.isnan(shipment.start):
            parcel.time = run.release[row, order.column]
        else:
            parcel.time = shipment.start
        parcel.gate_hours = 0.0
        parcel.left_origin = shipment.left_origin
        parcel.money = shipment.money
        parcel.kg = shipment.kg
        if count:
            set_moving(run, index)


@routine
def no_show_fee(run: Run, first: int, end: int) -> float:
    """The fee for one container that does not travel these booked steps."""
    price = 0.0
    for index in range(first, end):
        price += run.own.steps[index].price
    return run.world.no_show_fee * price


@routine
def ride(parcel: Any, step: Any, leaves: float, arrives: float) -> None:
    """Take a parcel over one leg, and charge its cost and CO2e."""
    if math.isnan(parcel.left_origin):
        parcel.left_origin = leaves
    parcel.money += step.money
    parcel.kg += step.kg
    parcel.step += 1
    parcel.time = arrives
    parcel.handled = False


@routine
def move_on(run: Run, index: int) -> None:
    """Take a parcel over lanes and through transfers, as far as a queue, a service or its destination."""
    world = run.world
    row = run.own.state[0].row
    parcel = run.own.parcels[index]
    while parcel.step < parcel.end:
        step = run.own.steps[parcel.step]
        if step.how == STAY:
            step.ready = -math.inf
            return
        leaves = parcel.time
        if step.how != UNDER_WAY:
            if not parcel.handled:
                yard = world.yards[step.terminal]
                if run.queues and step.transfers and yard.end > yard.first:
                    schedule_parcel(run, index, when_open(run.closures, row, step.terminal, parcel.time))
                    return
                parcel.time = ready_for(step, parcel.time, parcel.size, world.terminals, world.now, run.closures, row)
                parcel.waited = 0.0
            if step.how == BOARD:
                _check_in(run, index, step)
                return
            leaves = rules.gate_opens(world.gates, step.terminal, parcel.time)
        hours = travel_hours(run.source, row, step.leg, parcel.number)
        at_gate = max(world.now, leaves + hours)
        arrives = at_gate
        if step.leg >= world.services.size:
            arrives = rules.gate_opens(world.gates, step.destination, at_gate)
        parcel.gate_hours += (leaves - parcel.time) + (arrives - at_gate)
        if not parcel.on_plan:
            parcel.money += world.surcharge * step.price
        ride(parcel, step, leaves, arrives)
    parcel.arrived = True


@routine
def _check_in(run: Run, index: int, step: Any) -> None:
    """Let a parcel wait for its service, or strand it if the service has left or the cut-off has passed."""
    parcel = run.own.parcels[index]
    earliest = rules.earliest_departure(parcel.time, step.cutoff)
    stop_waiting(run, step, earliest)
    is_due = run.own.state[0].tick >= tick(step.planned)
    is_gone = is_due and run.own.trips[step.leg].gone
    is_past_cutoff = not math.isnan(step.cutoff) and earliest > step.latest + MOMENT
    if is_gone or is_past_cutoff:
        parcel.cause = LATE
        schedule_parcel(run, index, parcel.time)
    else:
        step.ready = parcel.time


@routine
def record_delivery(run: Run, parcel: Any) -> None:
    """Add a parcel that has arrived to its order, which arrives when its last containers do."""
    row = run.own.state[0].row
    outcome = run.outcome
    cargo = run.world.cargo[parcel.part]
    time = when_open(run.closures, row, cargo.destination, parcel.time)
    waiting = rules.container_time_cost(cargo, time) + rules.demurrage_cost(cargo, parcel.left_origin)
    outcome.transport[row, parcel.order] += parcel.count * parcel.money
    outcome.time[row, parcel.order] += parcel.count * waiting
    outcome.co2_kg[row, parcel.order] += parcel.count * parcel.kg
    outcome.arrival[row, parcel.order] = max(outcome.arrival[row, parcel.order], time)
