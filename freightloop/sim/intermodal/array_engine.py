"""The array replay: the rules of `simpy_engine` without an event queue.

With recourse by truck and no queues, a departure depends only on services that are planned to
leave before it. So one pass over the services in planned order settles a run.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from freightloop.jit import inner, kernel
from freightloop.model.arrays import Floats, Ints
from freightloop.model.intermodal.rules import MOMENT
from freightloop.scenarios.intermodal.scenarios import CANCELLED, Calm
from freightloop.sim.intermodal.layout import LANE, STAY, Layout, Records
from freightloop.sim.intermodal.outcome import LATE, MISSED, NO_SLOT, NOT_RUN, UNDELIVERED, Outcome

# A shipment in one run. step: the next. count: the containers still on the planned route.
#   size: the order's containers. written_off: when a service first left without it.
_CARGO = np.dtype(
    [(name, np.int64) for name in ("step", "count", "booked", "size", "seated")]
    + [(name, float) for name in ("arrived", "ready", "written_off")]
)
# Containers that leave their route at a step, and how many of them were booked.
_STRANDED = np.dtype([(name, np.int64) for name in ("step", "count", "booked", "cause")] + [("time", float)])
# A transfer by crane in one run. A pass notes who came when, and is told when the crane's work was `handled`.
VISIT = np.dtype([("count", np.int64), ("arrived", float), ("handled", float)])


class Rules(NamedTuple):
    now: float
    no_show_fee: float
    give_up: float


class Chance(NamedTuple):
    """The draws that a layout needs, with a row per run."""

    hours: Floats
    shares: Floats
    release: Floats
    containers: Ints
    closures: Records


class _Run(NamedTuple):
    rules: Rules
    hours: Floats
    closures: Records
    visits: Records
    cargo: Records
    stranded: Records


def draw(layout: Layout, scenarios: Calm) -> Chance:
    return Chance(
        scenarios.hours(layout.draw_legs, layout.draw_orders),
        scenarios.slot_shares(np.ascontiguousarray(layout.trips["service"])),
        scenarios.release(layout.order_ids),
        scenarios.containers(layout.order_ids),
        scenarios.closures(),
    )


def one_pass(layout: Layout, chance: Chance, visits: Records | None = None) -> tuple[Outcome, Floats]:
    """The outcome of every run, and when each trip left in the last. Without `visits` nothing queues."""
    network, runs = layout.network, len(chance.hours)
    outcome, left = Outcome.blank(runs, layout.orders.size, layout.legs.size), np.empty(layout.trips.size)
    tables = (layout.orders, layout.shipments, layout.steps, layout.trips, layout.boardings)
    rules = Rules(float(network.now), float(network.settings.recourse.no_show_fee), layout.roads.give_up)
    scratch = (np.empty(layout.shipments.size, _CARGO), np.empty(layout.legs.size, _STRANDED), left)
    _replay(*tables, rules, chance, np.empty((runs, 0), VISIT) if visits is None else visits, *scratch, outcome)
    return outcome, left


@inner
def when_open(closures: Records, terminal: int, time: float) -> float:
    for index in range(closures.size):
        closure = closures[index]
        if closure.terminal == terminal and closure.since <= time < closure.until:
            time = closure.until
    return time


@inner
def ready_for(step: Any, arrived: float, size: int, now: float, closures: Records) -> float:
    """When cargo that reached a step's terminal at `arrived` can leave it, having been unloaded."""
    if step.not_before > -math.inf:  # it is on its way already
        return arrived
    handled = when_open(closures, step.terminal, arrived) + (step.transfer + 2 * step.lift * size)
    return when_open(closures, step.terminal, max(handled, now))


@inner
def _ready(step: Any, load: Any, arrived: float, now: float, closures: Records, visits: Records) -> float:
    ready = ready_for(step, arrived, load.size, now, closures)
    if 0 <= step.visit < visits.size:
        visit = visits[step.visit]
        visit.count, visit.arrived = load.count, when_open(closures, step.terminal, arrived)
        ready = when_open(closures, step.terminal, max(ready, visit.handled))
    return ready


@kernel
def _replay(
    orders: Records,
    shipments: Records,
    steps: Records,
    trips: Records,
    boardings: Ints,
    rules: Rules,
    chance: Chance,
    visits: Records,
    cargo: Records,
    stranded: Records,
    left: Floats,
    outcome: Outcome,
) -> None:
    for run in range(len(chance.hours)):
        this = _Run(rules, chance.hours[run], chance.closures[run], visits[run], cargo, stranded)
        _turn_up(
            orders, shipments, steps, rules, chance.release[run], chance.containers[run], cargo, outcome.transport[run]
        )
        count = _sail(steps, trips, boardings, this, chance.shares[run], left, outcome.too_late[run])
        _deliver(shipments, steps, this, count, outcome, run)


@inner
def _turn_up(
    orders: Records,
    shipments: Records,
    steps: Records,
    rules: Rules,
    release: Floats,
    containers: Ints,
    cargo: Records,
    transport: Floats,
) -> None:
    """Extra containers join an order's first shipment, and missing ones come off its last."""
    for index in range(shipments.size):
        shipment, load = shipments[index], cargo[index]
        order = orders[shipment.order]
        last = shipments[order.end - 1]
        load.step, load.booked, load.size = shipment.first, shipment.containers, containers[shipment.order]
        surplus = load.size - order.containers
        load.count = max(0, min(load.booked, last.after + last.containers + surplus - shipment.after))
        if index == order.first and surplus > 0:
            load.count += surplus
        if load.count < load.booked:
            transport[shipment.order] += (load.booked - load.count) * rules.no_show_fee * steps[load.step].onward
        load.arrived = release[shipment.order] if math.isnan(shipment.start) else shipment.start
        load.written_off = math.inf if load.count else -math.inf


@inner
def _sail(
    steps: Records, trips: Records, boardings: Ints, this: _Run, shares: Floats, left: Floats, too_late: Floats
) -> int:
    """Run the services in turn, and list the cargo that they leave stranded."""
    rules, hours, closures, visits, cargo, stranded = this
    count = 0
    for index in range(trips.size):
        trip = trips[index]
        leaves = trip.planned
        if trip.before >= 0:
            leaves = max(leaves, left[trip.before] + hours[trips[trip.before].draw])
        for boarding in range(trip.first, trip.end):  # cargo comes to the terminal, and a window waits for it
            step = steps[boardings[boarding]]
            load = cargo[step.shipment]
            while load.count and load.step <= boardings[boarding]:
                ahead = steps[load.step]
                load.ready = _ready(ahead, load, load.arrived, rules.now, closures, visits)
                if ahead.how == LANE:
                    load.arrived = max(load.ready + hours[ahead.draw], ahead.not_before)
                load.step += 1
            if step.how != STAY:
                leaves = max(leaves, min(trip.latest, load.written_off, load.ready if load.count else math.inf))
        left[index] = leaves

        free = 0 if shares[index] <= 0 else int(min(trip.slots * shares[index], 1e15) + 1e-9)
        for boarding in range(trip.first, trip.end):  # booked containers take their slots
            step = steps[boardings[boarding]]
            load = cargo[step.shipment]
            late = step.how != STAY and load.ready > leaves + MOMENT
            load.seated = -1 if late else min(load.count, load.booked, free)
            free -= max(load.seated, 0)
        for boarding in range(trip.first, trip.end):  # extra ones take what is left
            load = cargo[steps[boardings[boarding]].shipment]
            extra = min(load.count - load.seated, free) if load.seated >= 0 else 0
            going = max(load.seated, 0) + extra
            free -= extra
            if going < load.count:
                rest = stranded[count]
                rest.step, rest.count, rest.time = boardings[boarding], load.count - going, max(load.ready, leaves)
                rest.booked = min(load.count, load.booked) - min(going, load.booked)
                rest.cause = LATE if load.seated < 0 else NOT_RUN if shares[index] == CANCELLED else NO_SLOT
                too_late[rest.step] = load.ready - leaves
                count += 1
            if not going:
                load.written_off = min(load.written_off, leaves)
            load.count, load.arrived = going, leaves + hours[trip.draw]
    return count


@inner
def _deliver(shipments: Records, steps: Records, this: _Run, stranded_count: int, outcome: Outcome, run: int) -> None:
    """Truck the stranded cargo, and then all other, over its last lanes; and add up each order."""
    rules, hours, closures, visits, cargo, stranded = this
    transport, co2_kg, arrival, fate = outcome.transport, outcome.co2_kg, outcome.arrival, outcome.fate
    for index in range(-stranded_count, shipments.size):
        if index < 0:
            rest = stranded[index + stranded_count]
            step = steps[rest.step]
            shipment, load = shipments[step.shipment], cargo[step.shipment]
            count, money, kg, time, first, end = rest.count, step.money, step.kg, rest.time, step.road, step.road_end
            outcome.cause[run, rest.step] = rest.cause
            fate[run, shipment.order] = max(fate[run, shipment.order], UNDELIVERED if first < 0 else MISSED)
            if first < 0:
                time, end = max(time, rules.give_up), first
            else:
                unused = step.onward if rest.cause == LATE else step.onward - step.price
                transport[run, shipment.order] += rest.booked * rules.no_show_fee * unused
        else:
            shipment, load = shipments[index], cargo[index]
            count, money, kg, time = load.count, shipment.money, shipment.kg, load.arrived
            first, end = load.step, shipment.end
        if count:
            for lane in range(first, end):
                step = steps[lane]
                time = max(_ready(step, load, time, rules.now, closures, visits) + hours[step.draw], step.not_before)
            transport[run, shipment.order] += count * money
            co2_kg[run, shipment.order] += count * kg
            time = when_open(closures, shipment.goal, time)
            arrival[run, shipment.order] = max(arrival[run, shipment.order], time)
