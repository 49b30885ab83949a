"""Recomputes the rules and the objective of rotations from the case."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from freightloop.checks.amounts import differs
from freightloop.model.fleet.case import Delivery, FleetCase, Preference, Vehicle
from freightloop.model.fleet.result import FleetResult

Rotations = Mapping[str, Sequence[Delivery]]

_SLACK_HOURS = 1e-6


def check(result: FleetResult) -> list[str]:
    if result.status == "infeasible" and not result.assignments:
        return []
    case, rotations = result.case, result.rotations()
    faults = broken_rules(case, rotations)
    listed = [row.delivery for row in result.assignments] + [row.delivery for row in result.unserved]
    if not faults and sorted(listed) != sorted(delivery.id for delivery in case.deliveries):
        faults.append("the served and the unserved deliveries are not the case's")
    value = objective(case, rotations)
    if differs(result.objective, value):
        faults.append(f"the objective is {value:g}, which is not what the result states")
    return faults


def broken_rules(case: FleetCase, rotations: Rotations) -> list[str]:
    served = Counter(delivery.id for route in rotations.values() for delivery in route)
    faults = [f"delivery {name} is carried out {times} times" for name, times in served.items() if times > 1]
    vehicles = {vehicle.id: vehicle for vehicle in case.vehicles}
    for name, route in rotations.items():
        rules = _route_rules(case, vehicles[name], route) if name in vehicles else ["is not in the fleet"]
        faults += [f"vehicle {name} {rule}" for rule in rules]
    holder = {delivery.id: name for name, route in rotations.items() for delivery in route}
    for link in case.links:
        if holder.get(link.delivery) != holder.get(link.linked):
            faults.append(f"the linked deliveries {link.delivery} and {link.linked} do not share a vehicle")
    for wish in _unmet(case, rotations):
        neither_served = wish.next is not None and not {wish.delivery, wish.next} & holder.keys()
        if wish.rule.startswith("must") and not neither_served:
            what = f"go with vehicle {wish.vehicle}" if wish.next is None else f"be followed by {wish.next}"
            faults.append(f"delivery {wish.delivery} {wish.rule.replace('_', ' ')} {what}")
    return faults


def _route_rules(case: FleetCase, vehicle: Vehicle, route: Sequence[Delivery]) -> Iterator[str]:
    place, ready = vehicle.start, vehicle.available
    for delivery in route:
        if delivery.origin != place:
            yield f"is at {place}, but {delivery.id} leaves from {delivery.origin}"
        if delivery.depart < ready - _SLACK_HOURS:
            yield f"is ready at {ready:g}, but {delivery.id} leaves at {delivery.depart:g}"
        place, ready = delivery.destination, delivery.arrive + case.settings.fleet.turn_hours + delivery.buffer
    most_hours, most_deliveries = case.limits(vehicle)
    if (hours := sum(delivery.hours for delivery in route)) > most_hours + _SLACK_HOURS:
        yield f"is under way for {hours:g} hours, where {most_hours:g} are allowed"
    if len(route) > most_deliveries:
        yield f"has {len(route)} deliveries, where {most_deliveries} are allowed"


def _unmet(case: FleetCase, rotations: Rotations) -> Iterator[Preference]:
    facts: set[tuple[str, str | None, str | None]] = set()
    for name, route in rotations.items():
        facts.update((delivery.id, name, None) for delivery in route)
        facts.update((first.id, None, then.id) for first, then in pairwise(route))
    for wish in case.preferences:
        if ((wish.delivery, wish.vehicle, wish.next) in facts) == wish.rule.endswith("_not"):
            yield wish


def preference_cost(case: FleetCase, rotations: Rotations) -> float:
    return math.fsum(wish.weight for wish in _unmet(case, rotations) if wish.rule.startswith("should"))


def objective(case: FleetCase, rotations: Rotations) -> float:
    balance = case.settings.fleet.balance
    if balance == "none":
        return sum(map(bool, rotations.values())) + preference_cost(case, rotations)

    def workload(deliveries: Sequence[Delivery]) -> float:
        return math.fsum(delivery.hours for delivery in deliveries) if balance == "hours" else len(deliveries)

    share = workload(case.deliveries) / len(case.vehicles)
    imbalance = math.fsum((workload(rotations.get(vehicle.id, ())) - share) ** 2 for vehicle in case.vehicles)
    return imbalance + preference_cost(case, rotations)
