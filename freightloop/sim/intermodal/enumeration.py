"""The compiled loops behind `exact`: the distribution of the cargo's time, carried along its route.

The shipments of an order are independent once the travel times that they share are fixed, so
every combination of those is a case of its own. Whatever cannot be worked out drops its chance.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from freightloop.jit import kernel
from freightloop.jit_reference import reference, routine
from freightloop.model.arrays import Flags, Floats, Ints, Records
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.rules import MOMENT, Gates
from freightloop.sim.intermodal.handling import ready_for, when_open
from freightloop.sim.intermodal.layout import BOARD, LANE, STAY, UNDER_WAY
from freightloop.sim.intermodal.times import TIMES, Times, add, certain, chance_by, later_of, move, travel

_MOST_CASES = 2200

# What one trip adds to its record in the layout. before: the vehicle's previous trip, if that can
# make it late. waiting: the shipments that its window waits for. cancel: the chance of that.
LINK = np.dtype([("before", np.int64), ("waiting", np.int64), ("cancel", float)])
# Sums of chances, and expectations. settled: it is known whether the order missed a service.
# order_time: the part of time that is paid per order.
RISK = np.dtype(
    [(name, float) for name in ("caught", "settled", "on_time", "delivered", "transport", "time", "order_time", "kg")]
)
# The case at hand, and room to work in.
WORKSPACE = np.dtype(
    [(name, TIMES) for name in ("cargo", "vehicle", "stranded", "arrival", "last")]
    + [(name, float) for name in ("now", "no_show_fee", "weight", "late", "cancelled", "caught", "settled")]
    + [("containers", np.int64)]
)


class Tables(NamedTuple):
    steps: Records
    trips: Records
    links: Records
    draws: Records
    atoms: Floats
    closures: Records
    terminals: Records
    cargo: Records
    gates: Gates
    service_count: int
    route_money: Floats  # per container, by shipment
    route_kg: Floats


@kernel
def enumerate_orders(
    orders: Records,
    shipments: Records,
    late_release: Floats,
    skipped: Flags,
    all_tables: Tables,
    workspaces: Records,
    shared: Ints,
    risks: Records,
    failures: Floats,
) -> None:
    tables = reference(all_tables)
    work = workspaces[0]
    draws = tables.draws
    for number in range(orders.size):
        order, risk = orders[number], risks[number]
        sharing = _list_shared(shipments, order, tables, shared)
        cases = 2.0 if late_release[number, 1] > 0 else 1.0
        for index in range(sharing):
            cases *= draws[shared[index]].end - draws[shared[index]].first
        for case in range(0 if skipped[number] or cases > _MOST_CASES else int(cases)):
            work.weight, rest = 1.0, case
            for index in range(sharing):
                draw = draws[shared[index]]
                draw.pinned, rest = draw.first + rest % (draw.end - draw.first), rest // (draw.end - draw.first)
                work.weight *= tables.atoms[draw.pinned, 1]
            work.weight *= late_release[number, 1] if rest else 1 - late_release[number, 1]
            work.caught, work.settled, work.containers = 1.0, 1.0, order.containers
            certain(work.last, -math.inf)
            for index in range(order.first, order.end):
                start = shipments[index].start
                certain(work.cargo, order.release + rest * late_release[number, 0] if math.isnan(start) else start)
                _follow(shipments[index], index, tables, work, risk, failures)
            _count_arrival(tables.cargo[shipments[order.first].part], tables.closures, work, risk)
        for index in range(sharing):
            draws[shared[index]].pinned = -1


@routine
def _list_shared(shipments: Records, order: Any, tables: Tables, shared: Ints) -> int:
    """List the uncertain draws that an order depends on twice, and return their number."""
    count = 0
    for index in range(shipments[order.first].first, shipments[order.end - 1].end):
        step = tables.steps[index]
        draw = step.draw if index >= shipments[step.shipment].first else -1
        lane = step.road if step.road >= 0 else step.road_end
        trip = tables.links[step.trip].before if step.how == BOARD and draw >= 0 else -1
        while draw >= 0:  # the step's own, then those of its recourse, then of its vehicle's earlier legs
            met = tables.draws[draw]
            if met.user == order.first and met.pinned < 0 and met.end - met.first > 1:
                met.pinned, shared[count] = met.first, draw
                count += 1
            met.user, draw = order.first, -1
            if lane < step.road_end:
                draw, lane = tables.steps[lane].draw, lane + 1
            elif trip >= 0:
                draw, trip = tables.trips[trip].draw, tables.links[trip].before
    return count


@routine
def _follow(shipment: Any, number: int, tables: Tables, work: Any, risk: Any, failures: Floats) -> None:
    """Take one shipment to its destination, by its route or by recourse."""
    cargo = tables.cargo[shipment.part]
    aboard = 1.0
    missed = 0.0
    load = work.weight * shipment.containers
    work.arrival.count = 0
    if not math.isnan(shipment.left_origin):
        risk.time += load * rules.demurrage_cost(cargo, shipment.left_origin)
    for index in range(shipment.first, shipment.end):
        step = tables.steps[index]
        is_first = index == shipment.origin and step.how != UNDER_WAY
        if step.how in (LANE, UNDER_WAY):
            risk.time += load * _drive(work.cargo, step, cargo, tables, work) * is_first
            continue
        _board(step, tables, work)
        aboard = chance_by(work.cargo, math.inf)
        left_behind = work.late + work.cancelled
        missed += left_behind
        if is_first:
            risk.time += load * _demurrage(work.cargo, cargo)
        travel(work.cargo, tables.draws[step.draw], tables.atoms, -math.inf)
        failures[index, 0] += work.weight * work.late
        failures[index, 1] += work.weight * work.cancelled
        unused = left_behind * step.onward - work.cancelled * step.price
        risk.transport += load * (left_behind * step.stranded_money + work.no_show_fee * unused)
        risk.kg += load * left_behind * step.stranded_kg
        if step.road >= 0:
            for lane in range(step.road, step.road_end):
                demurrage = _drive(work.stranded, tables.steps[lane], cargo, tables, work)
                risk.time += load * demurrage * (is_first and lane == step.road)
            move(work.stranded, work.arrival)
    move(work.cargo, work.arrival)
    for index in range(work.arrival.count):
        delivered = when_open(tables.closures, 0, cargo.destination, work.arrival.time[index])
        risk.time += load * work.arrival.chance[index] * rules.container_time_cost(cargo, delivered)
    later_of(work.last, work.arrival, work.vehicle)
    work.caught *= aboard
    work.settled *= aboard + missed
    risk.transport += load * aboard * tables.route_money[number]
    risk.kg += load * aboard * tables.route_kg[number]


@routine
def _demurrage(departures: Times, cargo: Any) -> float:
    expected = 0.0
    for index in range(departures.count if cargo.demurrage else 0):
        expected += departures.chance[index] * rules.demurrage_cost(cargo, departures.time[index])
    return expected


@routine
def _ready(step: Any, arrived: float, tables: Tables, work: Any) -> float:
    return ready_for(step, arrived, work.containers, tables.terminals, work.now, tables.closures, 0)


@routine
def _drive(times: Times, step: Any, cargo: Any, tables: Tables, work: Any) -> float:
    """Take a lane, or the rest of a leg under way. Returns the demurrage per container if it is the first leg."""
    if step.how == LANE:
        for index in range(times.count):
            ready = _ready(step, times.time[index], tables, work)
            times.time[index] = rules.gate_opens(tables.gates, step.terminal, ready)
    demurrage = _demurrage(times, cargo)
    travel(times, tables.draws[step.draw], tables.atoms, work.now)
    if step.leg >= tables.service_count:
        for index in range(times.count):
            times.time[index] = rules.gate_opens(tables.gates, step.destination, times.time[index])
    return demurrage


@routine
def _board(step: Any, tables: Tables, work: Any) -> None:
    """Part the cargo's times into when it leaves with the service, and when it is stranded."""
    cargo = work.cargo
    trip = tables.trips[step.trip]
    link = tables.links[step.trip]
    work.stranded.count = work.vehicle.count = 0
    work.late = work.cancelled = 0.0
    if link.waiting > (step.how == BOARD):  # when it leaves depends on other cargo
        cargo.count = 0
    elif step.how == BOARD:
        _vehicle_ready(step.trip, tables, work.vehicle)
        for index in range(cargo.count):
            ready = _ready(step, cargo.time[index], tables, work)
            cargo.time[index] = rules.earliest_departure(ready, step.cutoff)
            if not math.isnan(step.cutoff) and cargo.time[index] > step.latest + MOMENT:
                add(work.stranded, ready, cargo.chance[index])
                cargo.chance[index] = 0.0
        _meet(cargo, work.vehicle, step.latest, work.stranded)
        work.late = chance_by(work.stranded, math.inf)
    for index in range(cargo.count):
        leaves = max(cargo.time[index], trip.planned)
        cancelled = cargo.chance[index] * link.cancel
        ready = _ready(step, cargo.time[index], tables, work) if step.how == STAY else leaves
        add(work.stranded, max(ready, leaves), cancelled)
        cargo.time[index] = leaves
        cargo.chance[index] -= cancelled
        work.cancelled += cancelled


@routine
def _vehicle_ready(trip: int, tables: Tables, vehicle: Times) -> None:
    """When a trip would leave if it waited for no cargo."""
    links, at = tables.links, trip
    while links[at].before >= 0:
        at = links[at].before
        if links[at].waiting:
            return
    certain(vehicle, tables.trips[at].planned)
    while at != trip:
        onward = trip
        while links[onward].before != at:
            onward = links[onward].before
        travel(vehicle, tables.draws[tables.trips[at].draw], tables.atoms, tables.trips[onward].planned)
        at = onward


@routine
def _meet(cargo: Times, vehicle: Times, latest: float, stranded: Times) -> None:
    """Cargo leaves with a vehicle that comes after it, holds one until `latest`, or else is stranded."""
    on_its_own = vehicle.count
    for index in range(cargo.count):
        ready = cargo.time[index]
        chance = 0.0
        for other in range(on_its_own):
            if vehicle.time[other] + MOMENT < ready:
                chance += vehicle.chance[other]
        add(stranded if ready > latest + MOMENT else vehicle, ready, chance * cargo.chance[index])
    for index in range(on_its_own):
        vehicle.chance[index] *= chance_by(cargo, vehicle.time[index] + MOMENT)
    cargo.count = 0
    move(vehicle, cargo)


@routine
def _count_arrival(cargo: Any, closures: Records, work: Any, risk: Any) -> None:
    risk.caught += work.weight * work.caught
    risk.settled += work.weight * work.settled
    for index in range(work.last.count):
        arrival = when_open(closures, 0, cargo.destination, work.last.time[index])
        chance = work.weight * work.last.chance[index]
        risk.delivered += chance
        risk.on_time += chance * (arrival <= cargo.due + MOMENT)
        waiting = chance * rules.order_time_cost(cargo, arrival)
        risk.time += waiting
        risk.order_time += waiting
