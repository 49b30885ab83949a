"""The capacity that cargo needs, and what others hold."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.resources import RESOURCE_NAMED, RESOURCES, SLOTS
from freightloop.model.intermodal.result import IntermodalResult, LegRow
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.state import PriorLeg, TakenCapacity, TakenSlots
from freightloop.model.operation import Amounts, Need


def amounts_of(legs: Iterable[LegRow | PriorLeg], orders: Iterable[Order]) -> dict[tuple[str, str], float]:
    """What these legs use, by leg and resource."""
    parts = {(row.id, row.sort): row for row in orders}
    amounts: dict[tuple[str, str], float] = defaultdict(float)
    for leg in legs:
        for resource in RESOURCES:
            if use := resource.use(parts[leg.order, leg.sort]):
                amounts[leg.leg, resource.name] += leg.containers * use
    return dict(amounts)


def needed(result: IntermodalResult) -> dict[tuple[str, str], Need]:
    services = {service.id: service for service in result.case.services}
    return {
        (leg, name): Need(amount, RESOURCE_NAMED[name].limit(services[leg]), RESOURCE_NAMED[name].units)
        for (leg, name), amount in amounts_of(result.legs, result.case.orders).items()
        if leg in services
    }


def with_taken(case: IntermodalCase, taken: Amounts) -> IntermodalCase:
    """Cargo that has left keeps its place, even if its run was never booked and others have booked since."""
    aboard = amounts_of((leg for leg in case.prior_legs if leg.stands), case.orders)
    slots = []
    others = []
    for service in case.services:
        for resource in RESOURCES:
            key = service.id, resource.name
            if key not in taken or (limit := resource.limit(service)) is None:
                continue
            amount = min(taken[key], limit - aboard.get(key, 0))
            if amount > 0 and resource is SLOTS:
                slots.append(TakenSlots(service=service.id, slots=round(amount)))
            elif amount > 0:
                others.append(TakenCapacity(service=service.id, resource=resource.name, amount=amount))
    return replace(case, taken_slots=tuple(slots), taken_capacity=tuple(others))
