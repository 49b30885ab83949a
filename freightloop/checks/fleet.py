"""Recomputes the rules and the objective of rotations from the case."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from freightloop.checks.amounts import differs
from freightloop.model.fleet.case import Delivery, FleetCase, Preference, Vehicle
from freightloop.model.fleet.result import FleetResult

Rotations = Mapping[str, Sequence[Delivery]]

_TOLERANCE_HOURS = 1e-6


def check(result: FleetResult) -> list[str]:
    """The faults of a result: broken rules, deliveries not accounted for, or a wrong objective."""
    if result.status == "infeasible" and not result.assignments:
        return []
    case = result.case
    rotations = result.rotations()
    faults = broken_rules(case, rotations)
    listed = [row.delivery for row in result.assignments] + [row.delivery for row in result.unserved]
    expected = [delivery.id for delivery in case.deliveries]
    if not faults and sorted(listed) != sorted(expected):
        faults.append("the served and the unserved deliveries are not the case's")
    value = objective(case, rotations)
    if differs(result.objective, value):
        faults.append(f"the objective is {value:g}, which is not what the result states")
    return faults


def broken_rules(case: FleetCase, rotations: Rotations) -> list[str]:
    """A message for each hard rule that the rotations break. They are the deliveries in order, by vehicle id."""
    served = Counter(delivery.id for route in rotations.values() for delivery in route)
    faults = []
    for name, times in served.items():
        if times > 1:
            faults.append(f"delivery {name} is carried out {times} times")
    vehicles = {vehicle.id: vehicle for vehicle in case.vehicles}
    for name, route in rotations.items():
        rules = _route_rules(case, vehicles[name], route) if name in vehicles else ["is not in the fleet"]
        faults += [f"vehicle {name} {rule}" for rule in rules]
    vehicle_of = {delivery.id: name for name, route in rotations.items() for delivery in route}
    for link in case.links:
        if vehicle_of.get(link.delivery) != vehicle_of.get(link.linked):
            faults.append(f"the linked deliveries {link.delivery} and {link.linked} do not share a vehicle")
    for preference in _unmet(case, rotations):
        if not preference.rule.startswith("must"):
            continue
        rule = preference.rule.replace("_", " ")
        if preference.next is None:
            faults.append(f"delivery {preference.delivery} {rule} go with vehicle {preference.vehicle}")
        elif preference.delivery in vehicle_of or preference.next in vehicle_of:  # both may be unserved
            faults.append(f"delivery {preference.delivery} {rule} be followed by {preference.next}")
    return faults


def _route_rules(case: FleetCase, vehicle: Vehicle, route: Sequence[Delivery]) -> Iterator[str]:
    place = vehicle.start
    ready = vehicle.available
    for delivery in route:
        if delivery.origin != place:
            yield f"is at {place}, but {delivery.id} leaves from {delivery.origin}"
        if delivery.depart < ready - _TOLERANCE_HOURS:
            yield f"is ready at {ready:g}, but {delivery.id} leaves at {delivery.depart:g}"
        place = delivery.destination
        ready = delivery.arrive + case.settings.fleet.turn_hours + delivery.buffer
    max_hours, max_deliveries = case.limits(vehicle)
    hours = sum(delivery.hours for delivery in route)
    if hours > max_hours + _TOLERANCE_HOURS:
        yield f"is under way for {hours:g} hours, where {max_hours:g} are allowed"
    if len(route) > max_deliveries:
        yield f"has {len(route)} deliveries, where {max_deliveries} are allowed"


def _unmet(case: FleetCase, rotations: Rotations) -> Iterator[Preference]:
    facts: set[tuple[str, str | None, str | None]] = set()  # delivery, vehicle, next
    for name, route in rotations.items():
        facts.update((delivery.id, name, None) for delivery in route)
        facts.update((first.id, None, then.id) for first, then in pairwise(route))
    for preference in case.preferences:
        happens = (preference.delivery, preference.vehicle, preference.next) in facts
        is_wanted = not preference.rule.endswith("_not")
        if happens != is_wanted:
            yield preference


def preference_cost(case: FleetCase, rotations: Rotations) -> float:
    """The total weight of the soft preferences that are not met."""
    return math.fsum(
        preference.weight for preference in _unmet(case, rotations) if preference.rule.startswith("should")
    )


def objective(case: FleetCase, rotations: Rotations) -> float:
    """The vehicles used or, under balance, the squared deviations of workload; plus the unmet preferences."""
    balance = case.settings.fleet.balance
    if balance == "none":
        return sum(map(bool, rotations.values())) + preference_cost(case, rotations)

    def workload(deliveries: Sequence[Delivery]) -> float:
        if balance == "hours":
            return math.fsum(delivery.hours for delivery in deliveries)
        return len(deliveries)

    share = workload(case.deliveries) / len(case.vehicles)
    workloads = [workload(rotations.get(vehicle.id, ())) for vehicle in case.vehicles]
    imbalance = math.fsum((own - share) ** 2 for own in workloads)
    return imbalance + preference_cost(case, rotations)
