"""The capacity that cargo needs, and what others hold."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from freightloop.methods.intermodal.replanning.published import order_rows
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.resources import RESOURCES, SLOTS
from freightloop.model.intermodal.result import LegRow
from freightloop.model.intermodal.rows import Order, Service
from freightloop.model.intermodal.state import PriorLeg, TakenCapacity, TakenSlots
from freightloop.model.operation import Amounts

ROUNDING = 1e-6  # of capacity


def amounts_of(legs: Iterable[LegRow | PriorLeg], orders: Iterable[Order]) -> dict[tuple[str, str], float]:
    """What these legs use, by the id of a leg and the name of a resource. `orders` has the rows of their cargo."""
    parts = {(row.id, row.sort): row for row in orders}
    amounts: dict[tuple[str, str], float] = defaultdict(float)
    for leg in legs:
        for resource in RESOURCES:
            if use := resource.use(parts[leg.order, leg.sort]):
                amounts[leg.leg, resource.name] += leg.containers * use
    return dict(amounts)


def with_room_for_the_past(case: IntermodalCase, services: Iterable[Service]) -> Iterator[Service]:
    """A service that has left had room for what it carried, whatever a later file says."""
    aboard = _aboard(case)
    for service in services:
        if (service.id, SLOTS.name) in aboard:
            service = _with_room(service, aboard)
        yield service


def _with_room(service: Service, aboard: Amounts) -> Service:
    for resource in RESOURCES:
        amount = aboard.get((service.id, resource.name), 0)
        limit = resource.limit(service)
        if limit is not None and amount > limit + ROUNDING:
            service = replace(service, **{resource.column: math.ceil(amount)})  # type: ignore[arg-type]
    return service


def _aboard(case: IntermodalCase) -> dict[tuple[str, str], float]:
    departed = (leg for leg in case.prior_legs if leg.stands)
    return amounts_of(departed, order_rows(case))


def with_taken(case: IntermodalCase, taken: Amounts) -> IntermodalCase:
    """The case with the capacity that other orders have taken.

    Cargo that has departed keeps its place, even if its run was never booked and others have booked since.

    Args:
        case: The case to plan.
        taken: By the id of a leg and the name of a resource.
    """
    aboard = _aboard(case) if taken else {}
    slots = []
    others = []
    for leg in (*case.services, *case.roads):
        if (leg.id, SLOTS.name) not in taken:
            continue
        for resource in RESOURCES:
            key = leg.id, resource.name
            if key not in taken or (limit := resource.limit(leg)) is None:
                continue
            amount = min(taken[key], limit - aboard.get(key, 0))
            if amount > 0 and resource is SLOTS:
                slots.append(TakenSlots(service=leg.id, slots=round(amount)))
            elif amount > 0:
                others.append(TakenCapacity(service=leg.id, resource=resource.name, amount=amount))
    return replace(case, taken_slots=tuple(slots), taken_capacity=tuple(others))
