"""The plan in force, as lists of legs."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

from freightloop.methods.intermodal.replanning.published import clock_of
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult, LegRow
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import Acceptance, Event, PriorLeg


def as_prior(row: LegRow, stands: bool) -> PriorLeg:
    """A result's leg as part of the plan in force. One that `stands` has departed, and is fixed."""
    return PriorLeg(
        order=row.order,
        shipment=row.shipment,
        containers=row.containers,
        leg=row.leg,
        depart=row.depart,
        arrive=row.arrive,
        stands=stands,
        sort=row.sort,
    )


def in_force(result: IntermodalResult) -> IntermodalCase:
    """The result's case with its plan as `prior_legs`. Cargo with no way on is where its past legs took it."""
    now = clock_of(result.case)
    legs = [as_prior(row, stands=row.depart < now - MOMENT) for row in result.legs]
    served = {leg.order for leg in legs}
    legs += [leg for leg in result.case.prior_legs if leg.stands and leg.order not in served]
    return replace(result.case, prior_legs=tuple(legs), acceptances=_acceptances(result))


def _acceptances(result: IntermodalResult) -> tuple[Acceptance, ...]:
    """Those of orders that this plan does not decide on, such as held ones, stay."""
    shipped: Counter[tuple[str, str]] = Counter()
    if result.declined:
        for row in result.shipments:
            shipped[row.order, row.sort] += row.containers
    decided = result.case._parts.keys() - {row.order for row in result.unserved}
    acceptances = [row for row in result.case.acceptances if row.order not in decided]
    for declined in result.declined:
        for part in result.case._parts[declined.order]:
            containers = shipped[part.id, part.sort]
            acceptances.append(Acceptance(order=part.id, sort=part.sort, containers=containers))
    return tuple(acceptances)


def shipments_of(legs: Iterable[PriorLeg]) -> list[list[PriorLeg]]:
    """The legs grouped by shipment."""
    shipments = defaultdict(list)
    for leg in legs:
        shipments[leg.order, leg.shipment].append(leg)
    return list(shipments.values())


def leave_behind(shipments: list[list[PriorLeg]], miss: Event) -> str | None:
    """End the routes of the containers that missed a service before it.

    Args:
        shipments: The legs of each shipment. They are changed in place, and split where only some containers missed.
        miss: The event. Without a value, all the order's containers on the service have missed it.

    Returns:
        None, or else why the event has no effect.
    """
    own = [legs for legs in shipments if legs and legs[0].order == miss.target]
    booked = [legs for legs in own if any(leg.leg == miss.service for leg in legs)]
    if not booked:
        return f"it was not booked on {miss.service}"
    missing = int(miss.value or sum(legs[0].containers for legs in booked))
    for legs in reversed(booked):
        position = [leg.leg for leg in legs].index(miss.service or "")
        if missing >= legs[0].containers:
            missing -= legs[0].containers
            del legs[position:]
        elif missing:
            number = 1 + max(other[0].shipment for other in own if other)
            shipments.append([replace(leg, shipment=number, containers=missing) for leg in legs[:position]])
            legs[:] = [replace(leg, containers=leg.containers - missing) for leg in legs]
            missing = 0
    shipments[:] = filter(None, shipments)
    return None
