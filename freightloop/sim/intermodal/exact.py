"""Exact risks, by carrying the distribution of the cargo's time along its route.

A distribution is the first rows of a buffer: a time and its chance in each. Shipments of one order
are independent once the travel times that they share are fixed, so those are enumerated.
Whatever cannot be worked out (a continuous leg, a window held for others, too many cases) drops its
chance, and a result counts only if its chances still add up to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.intermodal.case import MOMENT
from freightloop.scenarios.intermodal.scenarios import Calm
from freightloop.scenarios.kernels import kernel, part
from freightloop.sim.intermodal.array_engine import ready_for, when_open
from freightloop.sim.intermodal.layout import BOARD, LANE, STAY, Layout, Records

_MOST_TIMES = 4096  # in one distribution
_MOST_CASES = 2200  # of an order's shared travel times
_TIME, _CHANCE = 0, 1

# The travel times of a draw are `first` to `end` of the atoms; `pinned` is the one that is assumed, or -1.
_DRAW = np.dtype([(name, np.int64) for name in ("first", "end", "pinned", "user")] + [("longest", float)])
_RISK = np.dtype([(name, float) for name in ("caught", "settled", "on_time", "delivered", "transport", "time", "kg")])
_TRIP = np.dtype([("before", np.int64), ("waiting", np.int64), ("cancel", float), ("last", float)])


class Exact(NamedTuple):
    """Per order. Values mean nothing unless their flag is set."""

    miss_known: Flags
    miss: Floats
    all_known: Flags
    on_time: Floats
    transport: Floats
    time: Floats
    co2_kg: Floats
    failures: Floats  # per leg of each shipment, the chance of being late for it and of its cancellation


def exact_risks(layout: Layout) -> Exact:
    """With recourse by truck and no queues."""
    hazards, network, orders = layout.hazards, layout.network, layout.order_ids
    draws, atoms = _atoms(layout)
    trips = np.zeros(layout.trips.size, _TRIP)
    trips["cancel"] = hazards.cancel_prob[layout.trips["service"]]
    boarded = layout.steps["trip"][layout.steps["how"] == BOARD]
    windows = layout.trips["latest"] > layout.trips["planned"]
    trips["waiting"] = windows * np.bincount(boarded, minlength=trips.size)[: trips.size]
    risks, failures = np.zeros(orders.size, _RISK), np.zeros((layout.legs.size, 2))
    late = np.column_stack([hazards.late_hours[orders], hazards.late_prob[orders]])
    rules = (float(network.now), float(network.settings.recourse.no_show_fee), Calm(hazards).closures()[0])
    _find_knock_on(layout.trips, trips, draws)
    scratch = (
        np.empty((5, _MOST_TIMES, 2)),
        np.empty(trips.size + draws.size, np.int64),
        np.empty(draws.size, np.int64),
    )
    tables = (layout.orders, layout.shipments, layout.steps, layout.trips, trips, draws, atoms, late)
    _enumerate(*tables, _unknowable(layout), *rules, *scratch, risks, failures)
    miss = np.where(risks["caught"] > 1 - 1e-12, 0.0, np.round(1 - risks["caught"], 12))
    on_time = np.round(risks["on_time"], 12)
    miss_known, all_known = risks["settled"] > 1 - 1e-10, risks["delivered"] > 1 - 1e-10
    return Exact(miss_known, miss, all_known, on_time, risks["transport"], risks["time"], risks["kg"], failures)


def _atoms(layout: Layout) -> tuple[Records, Floats]:
    """The possible travel times of every draw, with their chances; none where they cannot be listed."""
    hazards, legs = layout.hazards, layout.draw_legs
    travel, laws = hazards.travel, hazards.travel.laws
    start = laws.start[travel.law[legs]]
    count = laws.start[travel.law[legs] + 1] - start
    listable = travel.is_discrete(legs) & ((count == 1) | (not any(hazards.correlations)))
    count *= listable & ~np.isin(legs, np.flatnonzero(hazards.threatened("delay")))
    draws = np.zeros(legs.size, _DRAW)
    draws["end"] = np.cumsum(count)
    draws["first"], draws["pinned"], draws["user"] = draws["end"] - count, -1, -1
    place = np.arange(count.sum()) - np.repeat(draws["first"], count)
    knot, leg = np.repeat(start, count) + place, np.repeat(legs, count)
    hours = np.maximum(travel.least[leg], travel.shift[leg] + travel.scale[leg] * laws.values[knot])
    draws["longest"] = np.where(count > 0, np.append(hours, 0)[draws["end"] - 1], math.inf)
    return draws, np.column_stack([hours, laws.levels[knot] - np.where(place > 0, laws.levels[knot - 1], 0)])


def _unknowable(layout: Layout) -> Flags:
    """The orders that meet varying demand, a disrupted service or a terminal that may close."""
    hazards, network, steps = layout.hazards, layout.network, layout.steps
    closing = [network.terminal_index[t.row.terminal or ""] for t in hazards.threats if t.row.event == "close"]
    touched = np.isin(layout.step_legs, np.flatnonzero(hazards.threatened("capacity", "cancel")))
    touched |= np.isin(steps["terminal"], closing)
    unknowable = hazards.varies[layout.order_ids] | np.isin(network.order_destination[layout.order_ids], closing)
    unknowable[layout.shipments["order"][steps["shipment"][touched]]] = True
    return unknowable


@kernel
def _find_knock_on(trips: Records, knock_on: Records, draws: Records) -> None:
    """Keep a trip's link to the one before only if that can make it leave late."""
    for index in range(trips.size):
        trip, own = trips[index], knock_on[index]
        own.before, own.last = -1, trip.planned
        if trip.before >= 0:
            arrives = knock_on[trip.before].last + draws[trips[trip.before].draw].longest
            if arrives > trip.planned:
                own.before, own.last = trip.before, arrives
        if own.waiting:
            own.last = max(own.last, trip.latest)


@part
def _travel(times: Floats, count: int, draws: Records, draw: int, atoms: Floats) -> int:
    """Add a travel time to a distribution."""
    pinned = draws[draw].pinned
    first, width = (pinned, 1) if pinned >= 0 else (draws[draw].first, draws[draw].end - draws[draw].first)
    if count * width > _MOST_TIMES:
        return 0
    for atom in range(width - 1, -1, -1):
        chance = 1.0 if pinned >= 0 else atoms[first + atom, _CHANCE]
        for index in range(count):
            times[atom * count + index, _TIME] = times[index, _TIME] + atoms[first + atom, _TIME]
            times[atom * count + index, _CHANCE] = times[index, _CHANCE] * chance
    return count * width


@part
def _not_before(times: Floats, count: int, moment: float) -> int:
    """Gather all earlier times at `moment`."""
    kept, early = 0, 0.0
    for index in range(count):
        if times[index, _TIME] <= moment:
            early += times[index, _CHANCE]
        else:
            kept = _append(times, kept, times[index, _TIME], times[index, _CHANCE])
    return _append(times, kept, moment, early)


@part
def _append(times: Floats, count: int, time: float, chance: float) -> int:
    if chance <= 0 or count == _MOST_TIMES:
        return count
    times[count, _TIME], times[count, _CHANCE] = time, chance
    return count + 1


@part
def _up_to(times: Floats, count: int, moment: float) -> float:
    chance = 0.0
    for index in range(count):
        chance += times[index, _CHANCE] * (times[index, _TIME] <= moment)
    return chance


@part
def _departure(
    trips: Records, knock_on: Records, trip: int, draws: Records, atoms: Floats, path: Ints, times: Floats
) -> int:
    """When a trip's vehicle is ready to leave."""
    depth = 0
    path[0] = trip
    while knock_on[path[depth]].before >= 0:
        path[depth + 1] = knock_on[path[depth]].before
        depth += 1
        if knock_on[path[depth]].waiting:
            return 0
    count = 1
    times[0, _TIME], times[0, _CHANCE] = trips[path[depth]].planned, 1.0
    for place in range(depth, 0, -1):
        count = _travel(times, count, draws, trips[path[place]].draw, atoms)
        count = _not_before(times, count, trips[path[place - 1]].planned)
    return count


@part
def _shared_draws(
    shipments: Records,
    first: int,
    end: int,
    steps: Records,
    trips: Records,
    knock_on: Records,
    draws: Records,
    out: Ints,
) -> int:
    """List the draws that an order meets twice. Returns their number, or -1 if a cancellation is shared."""
    count = 0
    for index in range(shipments[first].first, shipments[end - 1].end):
        step = steps[index]
        if index < shipments[step.shipment].first:
            continue
        if step.how != LANE and knock_on[step.trip].cancel > 0:
            for other in range(shipments[first].first, index):
                if steps[other].draw == step.draw:
                    for pinned in range(count):
                        draws[out[pinned]].pinned = -1
                    return -1
        draw, lane = step.draw, step.road if step.how != LANE and step.road >= 0 else step.road_end
        trip = knock_on[step.trip].before if step.how == BOARD else -1
        while draw >= 0:  # the step's own, then its recourse, then its vehicle's earlier legs
            met = draws[draw]
            if met.user == first and met.pinned < 0 and met.end - met.first > 1:
                met.pinned, out[count] = met.first, draw
                count += 1
            met.user, draw = first, -1
            if lane < step.road_end:
                draw, lane = steps[lane].draw, lane + 1
            elif trip >= 0:
                draw, trip = trips[trip].draw, knock_on[trip].before
    return count


@part
def _drive(
    steps: Records,
    first: int,
    end: int,
    size: int,
    now: float,
    closures: Records,
    draws: Records,
    atoms: Floats,
    times: Floats,
    count: int,
) -> int:
    """Carry a distribution over consecutive lanes."""
    for index in range(first, end):
        for time in range(count):
            times[time, _TIME] = ready_for(steps[index], times[time, _TIME], size, now, closures)
        count = _not_before(times, _travel(times, count, draws, steps[index].draw, atoms), steps[index].not_before)
    return count


@part
def _board(latest: float, cancel: float, buffers: Floats, count: int, vehicles: int) -> tuple[int, int, float, float]:
    """Part the ready cargo into what leaves and what is stranded.

    Returns the sizes of those two distributions, and the chances of being late and of a cancellation.
    """
    cargo, vehicle, stranded = buffers[0], buffers[1], buffers[2]
    missed, late, in_time = 0, 0.0, 0.0
    held = vehicles
    for index in range(count):
        ready, chance = cargo[index, _TIME], cargo[index, _CHANCE]
        chance *= _up_to(vehicle, vehicles, ready - MOMENT)
        if ready > latest + MOMENT:
            missed, late = _append(stranded, missed, ready, chance), late + chance
        else:
            held = _append(vehicle, held, ready, chance)
    for index in range(vehicles):
        vehicle[index, _CHANCE] *= _up_to(cargo, count, vehicle[index, _TIME] + MOMENT)
    going = 0
    for index in range(held):
        leaves, chance = vehicle[index, _TIME], vehicle[index, _CHANCE]
        in_time += chance
        going = _append(cargo, going, leaves, chance * (1 - cancel))
        missed = _append(stranded, missed, leaves, chance * cancel)
    return going, missed, late, in_time * cancel


@part
def _later_of(times: Floats, count: int, other: Floats, others: int, spare: Floats) -> int:
    """Replace a distribution by that of the later of it and an independent other."""
    size = 0
    for index in range(count):
        time = times[index, _TIME]
        size = _append(spare, size, time, times[index, _CHANCE] * _up_to(other, others, time))
    for index in range(others):
        time = other[index, _TIME]
        size = _append(spare, size, time, other[index, _CHANCE] * _up_to(times, count, np.nextafter(time, -math.inf)))
    for index in range(size):
        times[index, _TIME], times[index, _CHANCE] = spare[index, _TIME], spare[index, _CHANCE]
    return size


@kernel
def _enumerate(
    orders: Records,
    shipments: Records,
    steps: Records,
    trips: Records,
    knock_on: Records,
    draws: Records,
    atoms: Floats,
    late: Floats,
    unknowable: Flags,
    now: float,
    fee: float,
    closures: Records,
    buffers: Floats,
    path: Ints,
    shared: Ints,
    risks: Records,
    failures: Floats,
) -> None:
    cargo, vehicle, stranded, arrivals, last = buffers[0], buffers[1], buffers[2], buffers[3], buffers[4]
    for number in range(orders.size):
        order, risk = orders[number], risks[number]
        sharing = _shared_draws(shipments, order.first, order.end, steps, trips, knock_on, draws, shared)
        cases = 2.0 if late[number, _CHANCE] > 0 else 1.0
        for index in range(sharing):
            cases *= draws[shared[index]].end - draws[shared[index]].first
        for case in range(0 if unknowable[number] or sharing < 0 or cases > _MOST_CASES else int(cases)):
            weight, rest = 1.0, case + 0
            for index in range(sharing):
                draw = draws[shared[index]]
                draw.pinned, rest = draw.first + rest % (draw.end - draw.first), rest // (draw.end - draw.first)
                weight *= atoms[draw.pinned, _CHANCE]
            weight *= late[number, _CHANCE] if rest else 1 - late[number, _CHANCE]
            release = order.release + rest * late[number, _TIME]
            caught, settled, lasts = 1.0, 1.0, 1
            last[0, _TIME], last[0, _CHANCE] = -math.inf, 1.0
            for index in range(order.first, order.end):
                shipment = shipments[index]
                count, arrived, aboard, missed = np.int64(1), np.int64(0), 1.0, 0.0
                cargo[0, _TIME], cargo[0, _CHANCE] = release if math.isnan(shipment.start) else shipment.start, 1.0
                for at in range(shipment.first, shipment.end):
                    step = steps[at]
                    if step.how == LANE:
                        count = _drive(steps, at, at + 1, order.containers, now, closures, draws, atoms, cargo, count)
                        continue
                    trip, own = trips[step.trip], knock_on[step.trip]
                    strays, too_late, cancelled = np.int64(0), 0.0, 0.0
                    if step.how == STAY:
                        for time in range(0 if own.waiting else count):
                            ready = ready_for(step, cargo[time, _TIME], order.containers, now, closures)
                            chance = cargo[time, _CHANCE] * own.cancel
                            strays = _append(stranded, strays, max(ready, trip.planned), chance)
                            cargo[time, _CHANCE], cancelled = cargo[time, _CHANCE] - chance, cancelled + chance
                        count = 0 if own.waiting else _not_before(cargo, count, trip.planned)
                    else:
                        for time in range(count):
                            cargo[time, _TIME] = ready_for(step, cargo[time, _TIME], order.containers, now, closures)
                        vehicles = _departure(trips, knock_on, step.trip, draws, atoms, path, vehicle)
                        vehicles *= own.waiting <= 1
                        count, strays, too_late, cancelled = _board(trip.latest, own.cancel, buffers, count, vehicles)
                    aboard, missed = _up_to(cargo, count, math.inf), missed + too_late + cancelled
                    count = _travel(cargo, count, draws, step.draw, atoms)
                    failures[at, 0] += weight * too_late
                    failures[at, 1] += weight * cancelled
                    unused = too_late * step.onward + cancelled * (step.onward - step.price)
                    risk.transport += (
                        weight * shipment.containers * ((too_late + cancelled) * step.money + fee * unused)
                    )
                    risk.kg += weight * shipment.containers * (too_late + cancelled) * step.kg
                    if strays and step.road >= 0:
                        first, end = step.road, step.road_end
                        strays = _drive(
                            steps, first, end, order.containers, now, closures, draws, atoms, stranded, strays
                        )
                        for time in range(strays):
                            arrived = _append(arrivals, arrived, stranded[time, _TIME], stranded[time, _CHANCE])
                for time in range(count):
                    arrived = _append(arrivals, arrived, cargo[time, _TIME], cargo[time, _CHANCE])
                lasts = _later_of(last, lasts, arrivals, arrived, vehicle)
                caught, settled = caught * aboard, settled * (aboard + missed)
                risk.transport += weight * shipment.containers * aboard * shipment.money
                risk.kg += weight * shipment.containers * aboard * shipment.kg
            risk.caught += weight * caught
            risk.settled += weight * settled
            for time in range(lasts):
                arrival = when_open(closures, shipments[order.first].goal, last[time, _TIME])
                chance, overdue = weight * last[time, _CHANCE], max(0.0, arrival - order.due)
                risk.delivered += chance
                risk.on_time += chance * (overdue <= MOMENT)
                risk.time += chance * (order.holding_cost * (arrival - order.release) + order.late_penalty * overdue)
        for index in range(sharing):
            draws[shared[index]].pinned = -1
