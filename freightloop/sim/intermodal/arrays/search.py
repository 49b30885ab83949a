"""The cheapest way on for stranded cargo, at planned times and by the objective's weights: A* over the services.

A label is twice a service's number, plus one if the order's `via` has been met on arrival.
"""

import math
from typing import Any

from freightloop.jit_reference import routine
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.legs import NO_LEG
from freightloop.model.intermodal.rules import MOMENT
from freightloop.sim.intermodal.arrays.capacity import room_for
from freightloop.sim.intermodal.arrays.events import tick
from freightloop.sim.intermodal.arrays.heap import least_key, pop, push
from freightloop.sim.intermodal.arrays.state import NONE, Run, World
from freightloop.sim.intermodal.roads import COST, HOURS, TRUCK_COST
from freightloop.sim.intermodal.ticks import DOOR_TICKS, SAME_COST

_DEPARTURES_PER_LOOK = 8  # how often the cost of waiting is brought up to date


@routine
def meets_via(world: World, order: int, leg: int, destination: int) -> bool:
    via = world.via[order]
    met: bool = not via.wanted or destination == via.terminal
    for index in range(via.first, via.end):
        met |= world.via_services[index] == leg
    return met


@routine
def cheapest_way(run: Run, parcel: Any, terminal: int) -> int:
    """The label of the last service, from which a truck goes on if need be; `NONE` if no service beats the truck."""
    world = run.world
    cargo = world.cargo[parcel.part]
    bounds = world.lower_bounds[world.goal[parcel.part]]
    run.own.state[0].search += 1
    run.frontier[0].item = 0
    best = _by_truck(world, parcel, terminal, parcel.time, True)
    best_label = NONE
    _board(run, parcel, terminal, parcel.time, 0.0, NONE, best)
    while run.frontier[0].item and least_key(run.frontier) <= best + SAME_COST:
        number = pop(run.frontier)
        label = run.labels[number]
        if label.done:
            continue
        label.done = True
        service = world.services[number >> 1]
        at = service.destination
        ready = service.arrives + rules.transfer_hours(world.terminals[at], cargo.order_containers)
        transferred = label.paid + _transfer_cost(world, parcel, at)
        total = math.inf
        if number & 1 and at == cargo.destination:
            total = label.paid + _time_cost(world, parcel, service.arrives)
        elif number & 1 and transferred + parcel.count * bounds[at, TRUCK_COST] <= best + 2 * SAME_COST:
            total = transferred + _by_truck(world, parcel, at, ready, False)
        if total < best - SAME_COST or (total <= best + SAME_COST and total < math.inf and number < best_label):
            best = total
            best_label = number
        if at == cargo.destination:
            continue
        if service.next != NONE:
            onward = world.services[service.next]
            if onward.origin == at and _is_promising(run, parcel, onward, label.paid, best):
                _offer(run, parcel, onward, label.paid, number)
        scan = run.scans[2 * at + (number & 1)]
        is_dominated = scan.stamp == label.stamp and scan.ready <= ready and scan.paid < transferred - SAME_COST
        if not is_dominated:
            scan.stamp = label.stamp
            scan.ready = ready
            scan.paid = transferred
            _board(run, parcel, at, ready, transferred, number, best)
    return best_label


@routine
def _board(run: Run, parcel: Any, terminal: int, ready: float, paid: float, before: int, best: float) -> None:
    """Offer the departures from a terminal that cargo can make, until waiting alone costs too much."""
    world = run.world
    bounds = world.lower_bounds[world.goal[parcel.part]]
    first = world.first_leaving[terminal]
    end = last = world.first_leaving[terminal + 1]
    while first < last:
        middle = (first + last) >> 1
        if world.leaving_times[middle] < ready - MOMENT:
            first = middle + 1
        else:
            last = middle
    teu = world.cargo[parcel.part].teu
    affordable = math.inf  # per container
    for index in range(first, end):
        if (index - first) % _DEPARTURES_PER_LOOK == 0:
            waiting = _time_cost(world, parcel, world.leaving_times[index] + bounds[terminal, HOURS] - MOMENT)
            affordable = (best + 2 * SAME_COST - paid - waiting) / parcel.count
            if bounds[terminal, COST] > affordable:
                break
        departure = world.leaving[index]
        if rules.leg_price(departure, teu) + bounds[departure.destination, COST] > affordable:
            continue
        if not _is_promising(run, parcel, departure, paid, best):
            continue
        service = world.services[departure.number]
        if rules.earliest_departure(ready, service.cutoff) > service.planned + MOMENT:
            continue
        if before != NONE:
            _offer(run, parcel, service, paid, before)
        elif tick(service.planned) + DOOR_TICKS > run.own.state[0].tick:
            _offer(run, parcel, service, _demurrage(world, parcel, service.planned), before)


@routine
def _at_least(world: World, parcel: Any, service: Any, paid: float) -> float:
    """A lower bound on every way that goes on with this service."""
    goal = world.goal[parcel.part]
    fare = rules.leg_price(service, world.cargo[parcel.part].teu) + world.lower_bounds[goal, service.destination, COST]
    arrival = service.arrives + world.lower_bounds[goal, service.destination, HOURS]
    return float(paid + parcel.count * fare + _time_cost(world, parcel, arrival))


@routine
def _is_promising(run: Run, parcel: Any, service: Any, paid: float, best: float) -> bool:
    least = _at_least(run.world, parcel, service, paid)
    needed = 1 if run.world.cargo[parcel.part].splittable else parcel.count
    return bool(least < math.inf and least <= best + SAME_COST and room_for(run, service.number, parcel) >= needed)


@routine
def _offer(run: Run, parcel: Any, service: Any, paid: float, before: int) -> None:
    world = run.world
    cargo = world.cargo[parcel.part]
    if not rules.may_take(cargo, service):
        return
    least = _at_least(world, parcel, service, paid)
    paid += parcel.count * rules.leg_price(service, cargo.teu)
    met = parcel.via_met if before == NONE else before & 1
    number = 2 * service.number + (met | meets_via(world, parcel.number, service.number, service.destination))
    label = run.labels[number]
    search = run.own.state[0].search
    if label.stamp != search or paid < label.paid - SAME_COST:
        label.stamp = search
        label.paid = paid
        label.before = before
        label.done = False
        push(run.frontier, least, number, number)
    elif paid <= label.paid + SAME_COST:
        label.before = min(label.before, before)


@routine
def _by_truck(world: World, parcel: Any, terminal: int, time: float, at_once: bool) -> float:
    """The cost from being ready at a terminal; infinite without a road. `at_once` means with no service before."""
    cargo = world.cargo[parcel.part]
    cost = 0.0
    if at_once:
        cost = _demurrage(world, parcel, rules.gate_opens(world.gates, terminal, time))
    while True:
        number = int(world.first_lane[world.goal[parcel.part], terminal])
        if number == NO_LEG:
            return math.inf
        lane = rules.leg_at(world.legs, number)
        price = world.per_money * (1 + world.surcharge) * rules.leg_price(lane, cargo.teu)
        cost += parcel.count * (price + world.per_kg * rules.leg_co2_kg(lane, cargo.teu))
        leaves = rules.gate_opens(world.gates, terminal, time)
        terminal = lane.destination
        time = rules.gate_opens(world.gates, terminal, leaves + lane.hours)
        if terminal == cargo.destination:
            waiting = _waiting_cost(world, parcel, time) if at_once else _time_cost(world, parcel, time)
            return float(cost + waiting)
        time += rules.transfer_hours(world.terminals[terminal], cargo.order_containers)
        cost += _transfer_cost(world, parcel, terminal)


@routine
def _transfer_cost(world: World, parcel: Any, terminal: int) -> float:
    lifts = world.terminals[terminal]
    return float(2 * parcel.count * (world.per_money * lifts.lift_cost + world.per_kg * lifts.lift_co2_kg))


@routine
def _waiting_cost(world: World, parcel: Any, arrival: float) -> float:
    cargo = world.cargo[parcel.part]
    own = parcel.count * rules.container_time_cost(cargo, arrival)
    return float(world.per_time * (rules.order_time_cost(cargo, arrival) + own))


@routine
def _time_cost(world: World, parcel: Any, arrival: float) -> float:
    """Of a way by service, which has to keep the order's latest arrival."""
    if arrival > world.cargo[parcel.part].latest_arrival + MOMENT:
        return math.inf
    return _waiting_cost(world, parcel, arrival)


@routine
def _demurrage(world: World, parcel: Any, departure: float) -> float:
    if not math.isnan(parcel.left_origin):
        return 0.0
    return float(world.per_time * parcel.count * rules.demurrage_cost(world.cargo[parcel.part], departure))
