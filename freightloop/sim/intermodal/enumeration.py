"""The compiled loops behind `exact`: the distribution of the cargo's time, carried along its route.

The shipments of an order are independent once the travel times that they share are fixed, so
every combination of those is a case of its own. Whatever cannot be worked out drops its chance.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from freightloop.jit import inner, kernel
from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.intermodal.rules import MOMENT
from freightloop.sim.intermodal.array_engine import ready_for, when_open
from freightloop.sim.intermodal.layout import BOARD, LANE, STAY, Records
from freightloop.sim.intermodal.times import TIMES, Times, add, certain, chance_by, later_of, move, travel

_MOST_CASES = 2200

# What one trip adds to its record in the layout. before: the vehicle's previous trip, if that can
# make it late. waiting: the shipments that its window waits for. cancel: the chance of that.
LINK = np.dtype([("before", np.int64), ("waiting", np.int64), ("cancel", float)])
# Sums of chances, and expectations. settled: it is known whether the order missed a service.
RISK = np.dtype([(name, float) for name in ("caught", "settled", "on_time", "delivered", "transport", "time", "kg")])
# The case at hand, and room to work in.
DESK = np.dtype(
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


@kernel
def enumerate_orders(
    orders: Records,
    shipments: Records,
    late_release: Floats,
    skipped: Flags,
    tables: Tables,
    desks: Records,
    shared: Ints,
    risks: Records,
    failures: Floats,
) -> None:
    desk, draws = desks[0], tables.draws
    for number in range(orders.size):
        order, risk = orders[number], risks[number]
        sharing = _list_shared(shipments, order, tables, shared)
        cases = 2.0 if late_release[number, 1] > 0 else 1.0
        for index in range(sharing):
            cases *= draws[shared[index]].end - draws[shared[index]].first
        for case in range(0 if skipped[number] or cases > _MOST_CASES else int(cases)):
            desk.weight, rest = 1.0, case
            for index in range(sharing):
                draw = draws[shared[index]]
                draw.pinned, rest = draw.first + rest % (draw.end - draw.first), rest // (draw.end - draw.first)
                desk.weight *= tables.atoms[draw.pinned, 1]
            desk.weight *= late_release[number, 1] if rest else 1 - late_release[number, 1]
            desk.caught, desk.settled, desk.containers = 1.0, 1.0, order.containers
            certain(desk.last, -math.inf)
            for index in range(order.first, order.end):
                start = shipments[index].start
                certain(desk.cargo, order.release + rest * late_release[number, 0] if math.isnan(start) else start)
                _follow(shipments[index], tables, desk, risk, failures)
            _count_arrival(order, shipments[order.first].goal, tables.closures, desk, risk)
        for index in range(sharing):
            draws[shared[index]].pinned = -1


@inner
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


@inner
def _follow(shipment: Any, tables: Tables, desk: Any, risk: Any, failures: Floats) -> None:
    """Take one shipment to its destination, by its route or by recourse."""
    aboard, missed, load = 1.0, 0.0, desk.weight * shipment.containers
    desk.arrival.count = 0
    for index in range(shipment.first, shipment.end):
        step = tables.steps[index]
        if step.how == LANE:
            _drive(desk.cargo, step, tables, desk)
            continue
        _board(step, tables, desk)
        aboard, left_behind = chance_by(desk.cargo, math.inf), desk.late + desk.cancelled
        missed += left_behind
        travel(desk.cargo, tables.draws[step.draw], tables.atoms, -math.inf)
        failures[index, 0] += desk.weight * desk.late
        failures[index, 1] += desk.weight * desk.cancelled
        unused = left_behind * step.onward - desk.cancelled * step.price
        risk.transport += load * (left_behind * step.money + desk.no_show_fee * unused)
        risk.kg += load * left_behind * step.kg
        if step.road >= 0:
            for lane in range(step.road, step.road_end):
                _drive(desk.stranded, tables.steps[lane], tables, desk)
            move(desk.stranded, desk.arrival)
    move(desk.cargo, desk.arrival)
    later_of(desk.last, desk.arrival, desk.vehicle)
    desk.caught *= aboard
    desk.settled *= aboard + missed
    risk.transport += load * aboard * shipment.money
    risk.kg += load * aboard * shipment.kg


@inner
def _drive(cargo: Times, step: Any, tables: Tables, desk: Any) -> None:
    for index in range(cargo.count):
        cargo.time[index] = ready_for(step, cargo.time[index], desk.containers, desk.now, tables.closures)
    travel(cargo, tables.draws[step.draw], tables.atoms, step.not_before)


@inner
def _board(step: Any, tables: Tables, desk: Any) -> None:
    """Part the cargo's times into when it leaves with the service, and when it is stranded."""
    cargo, vehicle, stranded = desk.cargo, desk.vehicle, desk.stranded
    trip, link = tables.trips[step.trip], tables.links[step.trip]
    stranded.count, vehicle.count, desk.late, desk.cancelled = 0, 0, 0.0, 0.0
    if link.waiting > (step.how == BOARD):  # when it leaves depends on other cargo
        cargo.count = 0
    elif step.how == BOARD:
        _vehicle_ready(step.trip, tables, vehicle)
        for index in range(cargo.count):
            cargo.time[index] = ready_for(step, cargo.time[index], desk.containers, desk.now, tables.closures)
        _meet(cargo, vehicle, trip.latest, stranded)
        desk.late = chance_by(stranded, math.inf)
    for index in range(cargo.count):
        leaves, cancelled = max(cargo.time[index], trip.planned), cargo.chance[index] * link.cancel
        ready = leaves
        if step.how == STAY:
            ready = ready_for(step, cargo.time[index], desk.containers, desk.now, tables.closures)
        add(stranded, max(ready, leaves), cancelled)
        cargo.time[index] = leaves
        cargo.chance[index] -= cancelled
        desk.cancelled += cancelled


@inner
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


@inner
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


@inner
def _count_arrival(order: Any, goal: int, closures: Records, desk: Any, risk: Any) -> None:
    risk.caught += desk.weight * desk.caught
    risk.settled += desk.weight * desk.settled
    for index in range(desk.last.count):
        arrival, chance = when_open(closures, goal, desk.last.time[index]), desk.weight * desk.last.chance[index]
        overdue = max(0.0, arrival - order.due)
        risk.delivered += chance
        risk.on_time += chance * (overdue <= MOMENT)
        risk.time += chance * (order.holding_cost * (arrival - order.release) + order.late_penalty * overdue)
