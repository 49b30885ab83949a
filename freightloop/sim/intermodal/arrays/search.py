"""The cheapest onward route for stranded cargo, at planned times and by the objective's weights: A* over services.

A label stands for arriving by a service, with or without the order's `via` met. Its number is `2 * service + met`,
and its `paid` is the cost so far, g. The frontier is ordered by g + h, where h is an admissible estimate of the rest
from `Roads.lower_bounds`. The direct truck is the first incumbent, and prunes the labels that cannot beat it.
"""

import math
from typing import Any

from freightloop.jit import routine
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.legs import NO_LEG
from freightloop.model.intermodal.rules import MOMENT
from freightloop.sim.intermodal.arrays.capacity import room_for
from freightloop.sim.intermodal.arrays.events import tick
from freightloop.sim.intermodal.arrays.heap import clear, is_empty, least_key, pop, push
from freightloop.sim.intermodal.arrays.state import NONE, Run, World
from freightloop.sim.intermodal.roads import COST, HOURS, TRUCK_COST
from freightloop.sim.intermodal.ticks import DOOR_TICKS, SAME_COST

_DEPARTURES_PER_UPDATE = 8  # how often the cost of waiting is brought up to date


@routine
def service_of(label: int) -> int:
    """The service by which a label arrives."""
    return label >> 1


@routine
def _is_via_met(label: int) -> int:
    return label & 1


@routine
def meets_via(world: World, order: int, leg: int, destination: int) -> bool:
    """Whether taking this leg to its destination satisfies the order's `via`. True if it has none."""
    via = world.via[order]
    met: bool = not via.wanted or destination == via.terminal
    for index in range(via.first, via.end):
        met |= world.via_services[index] == leg
    return met


@routine
def cheapest_route(run: Run, parcel: Any, terminal: int) -> int:
    """The label of the last service, from which a truck goes on if need be; `NONE` if no service beats the truck."""
    world = run.world
    cargo = world.cargo[parcel.part]
    bounds = world.lower_bounds[world.goal[parcel.part]]
    run.own.state[0].search += 1
    clear(run.frontier)
    incumbent = _by_truck(world, parcel, terminal, parcel.time, True)
    incumbent_label = NONE
    _relax_departures(run, parcel, terminal, parcel.time, 0.0, NONE, incumbent)
    while not is_empty(run.frontier) and least_key(run.frontier) <= incumbent + SAME_COST:
        number = pop(run.frontier)
        label = run.labels[number]
        if label.done:
            continue
        label.done = True
        service = world.services[service_of(number)]
        via_met = _is_via_met(number)
        at = service.destination
        ready = service.arrives + rules.transfer_hours(world.terminals[at], cargo.order_containers)
        transferred = label.paid + _transfer_cost(world, parcel, at)

        # Complete the route from here, without a further service.
        total = math.inf
        if via_met and at == cargo.destination:
            total = label.paid + _time_cost(world, parcel, service.arrives)
        elif via_met:
            least = transferred + parcel.count * bounds[at, TRUCK_COST]
            if least <= incumbent + 2 * SAME_COST:
                total = transferred + _by_truck(world, parcel, at, ready, False)
        wins_tie = total <= incumbent + SAME_COST and total < math.inf and number < incumbent_label
        if total < incumbent - SAME_COST or wins_tie:
            incumbent = total
            incumbent_label = number
        if at == cargo.destination:
            continue

        # Extend it by staying aboard.
        if service.next != NONE:
            onward = world.services[service.next]
            if onward.origin == at and _is_promising(run, parcel, onward, label.paid, incumbent):
                _relax(run, parcel, onward, label.paid, number)

        # Extend it by a transfer, unless it is dominated by a label that was here no later and for less.
        scan = run.scans[2 * at + via_met]
        is_dominated = scan.stamp == label.stamp and scan.ready <= ready and scan.paid < transferred - SAME_COST
        if not is_dominated:
            scan.stamp = label.stamp
            scan.ready = ready
            scan.paid = transferred
            _relax_departures(run, parcel, at, ready, transferred, number, incumbent)
    return incumbent_label


@routine
def _relax_departures(
    run: Run, parcel: Any, terminal: int, ready: float, paid: float, before: int, incumbent: float
) -> None:
    """Relax the departures from a terminal that cargo can make, until waiting alone costs too much."""
    world = run.world
    bounds = world.lower_bounds[world.goal[parcel.part]]
    first = world.first_leaving[terminal]
    end = last = world.first_leaving[terminal + 1]
    while first < last:  # binary search for the first departure from `ready` on
        middle = (first + last) >> 1
        if world.leaving_times[middle] < ready - MOMENT:
            first = middle + 1
        else:
            last = middle
    teu = world.cargo[parcel.part].teu
    affordable = math.inf  # per container
    for index in range(first, end):
        if (index - first) % _DEPARTURES_PER_UPDATE == 0:
            earliest = world.leaving_times[index] + bounds[terminal, HOURS] - MOMENT
            waiting = _time_cost(world, parcel, earliest)
            affordable = (incumbent + 2 * SAME_COST - paid - waiting) / parcel.count
            if bounds[terminal, COST] > affordable:
                break
        departure = world.leaving[index]
        if rules.leg_price(departure, teu) + bounds[departure.destination, COST] > affordable:
            continue
        if not _is_promising(run, parcel, departure, paid, incumbent):
            continue
        service = world.services[departure.number]
        if rules.earliest_departure(ready, service.cutoff) > service.planned + MOMENT:
            continue
        if before != NONE:
            _relax(run, parcel, service, paid, before)
        elif tick(service.planned) + DOOR_TICKS > run.own.state[0].tick:
            _relax(run, parcel, service, _demurrage(world, parcel, service.planned), before)


@routine
def _lower_bound(world: World, parcel: Any, service: Any, paid: float) -> float:
    """g + h: a lower bound on the cost of every route that goes on with this service."""
    goal = world.goal[parcel.part]
    price = rules.leg_price(service, world.cargo[parcel.part].teu)
    fare = price + world.lower_bounds[goal, service.destination, COST]
    arrival = service.arrives + world.lower_bounds[goal, service.destination, HOURS]
    return float(paid + parcel.count * fare + _time_cost(world, parcel, arrival))


@routine
def _is_promising(run: Run, parcel: Any, service: Any, paid: float, incumbent: float) -> bool:
    """Whether the service has room, and a route by it may be as cheap as the incumbent."""
    bound = _lower_bound(run.world, parcel, service, paid)
    if not (bound < math.inf and bound <= incumbent + SAME_COST):
        return False
    needed = 1 if run.world.cargo[parcel.part].splittable else parcel.count
    return bool(room_for(run, service.number, parcel) >= needed)


@routine
def _relax(run: Run, parcel: Any, service: Any, paid: float, before: int) -> None:
    """Lower the cost of the service's label, if coming from label `before` is cheaper. Ties go to the lower label."""
    world = run.world
    cargo = world.cargo[parcel.part]
    if not rules.may_take(cargo, service):
        return
    bound = _lower_bound(world, parcel, service, paid)
    paid += parcel.count * rules.leg_price(service, cargo.teu)
    met_before = parcel.via_met if before == NONE else _is_via_met(before)
    met = met_before | meets_via(world, parcel.number, service.number, service.destination)
    number = 2 * service.number + met
    label = run.labels[number]
    search = run.own.state[0].search
    if label.stamp != search or paid < label.paid - SAME_COST:
        label.stamp = search
        label.paid = paid
        label.before = before
        label.done = False
        push(run.frontier, bound, number, number)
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
    per_lift = world.per_money * lifts.lift_cost + world.per_kg * lifts.lift_co2_kg
    return float(2 * parcel.count * per_lift)


@routine
def _waiting_cost(world: World, parcel: Any, arrival: float) -> float:
    cargo = world.cargo[parcel.part]
    own = parcel.count * rules.container_time_cost(cargo, arrival)
    return float(world.per_time * (rules.order_time_cost(cargo, arrival) + own))


@routine
def _time_cost(world: World, parcel: Any, arrival: float) -> float:
    """The time cost of a route by service: infinite if it breaks the order's latest arrival."""
    if arrival > world.cargo[parcel.part].latest_arrival + MOMENT:
        return math.inf
    return _waiting_cost(world, parcel, arrival)


@routine
def _demurrage(world: World, parcel: Any, departure: float) -> float:
    if not math.isnan(parcel.left_origin):
        return 0.0
    each = rules.demurrage_cost(world.cargo[parcel.part], departure)
    return float(world.per_time * parcel.count * each)
