"""The compiled loops behind `exact`: the distribution of the cargo's time, propagated along its route.

The shipments of an order are conditionally independent, given its release and the travel times that they share. So each
combination of those is worked out by itself, and the results are weighted by the law of total probability. What
cannot be computed loses its probability mass, by which `exact` knows that the order has to be sampled.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from freightloop.jit import kernel, reference, routine
from freightloop.model.arrays import Flags, Floats, Ints, Records
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.rules import MOMENT, Gates
from freightloop.sim.intermodal.discrete_times import TIMES, Times, add, certain, later_of, move, probability_by, travel
from freightloop.sim.intermodal.handling import ready_for, when_open
from freightloop.sim.intermodal.layout import BOARD, LANE, STAY, UNDER_WAY, record

_MOST_COMBINATIONS = 2200

#: What the departure of a trip depends on.
DEPENDENCE = record(
    before=int,  # the vehicle's previous trip if that can make it late, or -1
    waiting=int,  # how many shipments its window waits for
    cancel=float,  # the probability of its cancellation
)

#: The late release of an order.
LATE_RELEASE = record(hours=float, probability=float)

#: The results for an order.
RISK = record(
    # Probabilities:
    caught=float,  # it misses no service
    settled=float,  # it is known whether it missed one
    on_time=float,
    delivered=float,  # its arrival is known
    # Expectations:
    transport=float,
    time=float,
    order_time=float,  # the part of `time` that is paid per order
    kg=float,
)

# The columns of `failures`: the probability that a boarding fails for each cause.
TOO_LATE = 0
CANCELLATION = 1

WORKSPACE = np.dtype(
    [
        ("cargo", TIMES),  # of the containers that are still on their route
        ("vehicle", TIMES),  # when the next service could leave
        ("stranded", TIMES),  # of the containers that it leaves behind
        ("arrival", TIMES),  # of the shipment
        ("last", TIMES),  # the latest arrival of the order's shipments so far
        ("now", float),
        ("no_show_fee", float),
        ("weight", float),  # the probability of the current combination
        ("late", float),  # given that combination, the probability of being late for the current boarding
        ("cancelled", float),  # and of its cancellation
        ("caught", float),  # as in `RISK`, given that combination
        ("settled", float),
        ("containers", np.int64),  # of the whole order
    ]
)


class EnumerationTables(NamedTuple):
    """An `ExpandedLayout` with its distributions. The compiled loops get it by reference."""

    steps: Records
    trips: Records
    dependences: Records
    draws: Records
    atoms: Records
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
    late_releases: Records,
    skipped: Flags,
    all_tables: EnumerationTables,
    workspaces: Records,
    shared: Ints,
    risks: Records,
    failures: Floats,
) -> None:
    """Add up the risks of each order over the combinations of its shared draws.

    Args:
        orders: Those of the layout.
        shipments: Those of the layout.
        late_releases: A `LATE_RELEASE` per order.
        skipped: The orders that cannot be computed.
        all_tables: All else that is read.
        workspaces: One `WORKSPACE`.
        shared: Room for the numbers of an order's shared draws.
        risks: A `RISK` per order, all zero, to be filled.
        failures: A row per step, all zero, to be filled.
    """
    tables = reference(all_tables)
    work = workspaces[0]
    draws = tables.draws
    for number in range(orders.size):
        order = orders[number]
        risk = risks[number]
        late_release = late_releases[number]
        shared_count = _list_shared(shipments, order, tables, shared)
        combinations = 2.0 if late_release.probability > 0 else 1.0  # a float, which cannot overflow
        for index in range(shared_count):
            draw = draws[shared[index]]
            combinations *= draw.end - draw.first
        if skipped[number] or combinations > _MOST_COMBINATIONS:
            combinations = 0.0

        for combination in range(int(combinations)):
            # Its number has a digit for each shared draw (mixed radix), and a last one for the release.
            digits = combination
            work.weight = 1.0
            for index in range(shared_count):
                draw = draws[shared[index]]
                atom_count = draw.end - draw.first
                draw.fixed = draw.first + digits % atom_count
                digits //= atom_count
                work.weight *= tables.atoms[draw.fixed].probability
            is_released_late = digits
            work.weight *= late_release.probability if is_released_late else 1 - late_release.probability
            release = order.release + is_released_late * late_release.hours

            work.caught = 1.0
            work.settled = 1.0
            work.containers = order.containers
            certain(work.last, -math.inf)
            for index in range(order.first, order.end):
                start = shipments[index].start
                certain(work.cargo, release if math.isnan(start) else start)
                _follow(shipments[index], index, tables, work, risk, failures)
            _count_arrival(tables.cargo[shipments[order.first].part], tables.closures, work, risk)
        for index in range(shared_count):
            draws[shared[index]].fixed = -1


@routine
def _list_shared(shipments: Records, order: Any, tables: EnumerationTables, shared: Ints) -> int:
    """List the uncertain draws that an order depends on twice, and return their number."""
    count = 0
    first_step = shipments[order.first].first
    end_step = shipments[order.end - 1].end
    for index in range(first_step, end_step):
        step = tables.steps[index]
        is_ahead = index >= shipments[step.shipment].first
        draw = step.draw if is_ahead else -1
        lane = step.road if step.road >= 0 else step.road_end
        trip = -1
        if step.how == BOARD and draw >= 0:
            trip = tables.dependences[step.trip].before
        while draw >= 0:  # the step's own, then those of its recourse, then of its vehicle's earlier legs
            seen = tables.draws[draw]
            is_uncertain = seen.end - seen.first > 1
            if seen.user == order.first and seen.fixed < 0 and is_uncertain:
                seen.fixed = seen.first
                shared[count] = draw
                count += 1
            seen.user = order.first
            draw = -1
            if lane < step.road_end:
                draw = tables.steps[lane].draw
                lane = lane + 1
            elif trip >= 0:
                draw = tables.trips[trip].draw
                trip = tables.dependences[trip].before
    return count


@routine
def _follow(shipment: Any, number: int, tables: EnumerationTables, work: Any, risk: Any, failures: Floats) -> None:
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
        aboard = probability_by(work.cargo, math.inf)
        left_behind = work.late + work.cancelled
        missed += left_behind
        if is_first:
            risk.time += load * _demurrage(work.cargo, cargo)
        travel(work.cargo, tables.draws[step.draw], tables.atoms, -math.inf)
        failures[index, TOO_LATE] += work.weight * work.late
        failures[index, CANCELLATION] += work.weight * work.cancelled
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
        risk.time += load * work.arrival.probability[index] * rules.container_time_cost(cargo, delivered)
    later_of(work.last, work.arrival, work.vehicle)
    work.caught *= aboard
    work.settled *= aboard + missed
    risk.transport += load * aboard * tables.route_money[number]
    risk.kg += load * aboard * tables.route_kg[number]


@routine
def _demurrage(departures: Times, cargo: Any) -> float:
    """The expected demurrage of one container."""
    expected = 0.0
    for index in range(departures.count if cargo.demurrage else 0):
        expected += departures.probability[index] * rules.demurrage_cost(cargo, departures.time[index])
    return expected


@routine
def _ready(step: Any, arrived: float, tables: EnumerationTables, work: Any) -> float:
    return ready_for(step, arrived, work.containers, tables.terminals, work.now, tables.closures, 0)


@routine
def _drive(times: Times, step: Any, cargo: Any, tables: EnumerationTables, work: Any) -> float:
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
def _board(step: Any, tables: EnumerationTables, work: Any) -> None:
    """Split the cargo's distribution in two: when it leaves with the service, and when it is stranded."""
    cargo = work.cargo
    trip = tables.trips[step.trip]
    dependence = tables.dependences[step.trip]
    work.stranded.count = work.vehicle.count = 0
    work.late = work.cancelled = 0.0
    others_awaited = dependence.waiting - (step.how == BOARD)
    if others_awaited > 0:  # the departure depends on other cargo, so the probability mass is dropped
        cargo.count = 0
    elif step.how == BOARD:
        _vehicle_ready(step.trip, tables, work.vehicle)
        for index in range(cargo.count):
            ready = _ready(step, cargo.time[index], tables, work)
            cargo.time[index] = rules.earliest_departure(ready, step.cutoff)
            if not math.isnan(step.cutoff) and cargo.time[index] > step.latest + MOMENT:
                add(work.stranded, ready, cargo.probability[index])
                cargo.probability[index] = 0.0
        _meet(cargo, work.vehicle, step.latest, work.stranded)
        work.late = probability_by(work.stranded, math.inf)
    for index in range(cargo.count):
        leaves = max(cargo.time[index], trip.planned)
        cancelled = cargo.probability[index] * dependence.cancel
        ready = leaves
        if step.how == STAY:
            ready = _ready(step, cargo.time[index], tables, work)
        add(work.stranded, max(ready, leaves), cancelled)
        cargo.time[index] = leaves
        cargo.probability[index] -= cancelled
        work.cancelled += cancelled


@routine
def _vehicle_ready(trip: int, tables: EnumerationTables, vehicle: Times) -> None:
    """When a trip would leave if it waited for no cargo."""
    dependences = tables.dependences
    at = trip
    while dependences[at].before >= 0:
        at = dependences[at].before
        if dependences[at].waiting:
            return
    certain(vehicle, tables.trips[at].planned)
    while at != trip:
        onward = trip  # the trips are linked backwards
        while dependences[onward].before != at:
            onward = dependences[onward].before
        draw = tables.draws[tables.trips[at].draw]
        travel(vehicle, draw, tables.atoms, tables.trips[onward].planned)
        at = onward


@routine
def _meet(cargo: Times, vehicle: Times, latest: float, stranded: Times) -> None:
    """Cargo leaves with a vehicle that comes after it, holds one until `latest`, or else is stranded."""
    vehicle_count = vehicle.count
    for index in range(cargo.count):
        ready = cargo.time[index]
        probability = 0.0
        for other in range(vehicle_count):
            if vehicle.time[other] + MOMENT < ready:
                probability += vehicle.probability[other]
        probability *= cargo.probability[index]
        if ready > latest + MOMENT:
            add(stranded, ready, probability)
        else:
            add(vehicle, ready, probability)
    for index in range(vehicle_count):
        vehicle.probability[index] *= probability_by(cargo, vehicle.time[index] + MOMENT)
    cargo.count = 0
    move(vehicle, cargo)


@routine
def _count_arrival(cargo: Any, closures: Records, work: Any, risk: Any) -> None:
    """Add the current combination to the risks of its order, which arrives with its last shipment."""
    risk.caught += work.weight * work.caught
    risk.settled += work.weight * work.settled
    for index in range(work.last.count):
        arrival = when_open(closures, 0, cargo.destination, work.last.time[index])
        probability = work.weight * work.last.probability[index]
        risk.delivered += probability
        risk.on_time += probability * (arrival <= cargo.due + MOMENT)
        waiting = probability * rules.order_time_cost(cargo, arrival)
        risk.time += waiting
        risk.order_time += waiting
