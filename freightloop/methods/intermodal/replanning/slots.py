"""The slots that a plan needs, and those that others hold."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.state import TakenSlots
from freightloop.model.operation import Slots


def needed(result: IntermodalResult) -> dict[str, Slots]:
    load: Counter[str] = Counter()
    for row in result.legs:
        load[row.leg] += row.containers
    return {s.id: Slots(load[s.id], s.capacity) for s in result.case.services if s.id in load}


def with_taken(case: IntermodalCase, taken: Mapping[str, int]) -> IntermodalCase:
    """Cargo that has left keeps its place, even if its run was never booked and others have booked since."""
    aboard: Counter[str] = Counter()
    for leg in case.prior_legs:
        if leg.stands:
            aboard[leg.leg] += leg.containers
    rows = (
        TakenSlots(service=service.id, slots=min(taken[service.id], service.capacity - aboard[service.id]))
        for service in case.services
        if service.id in taken and service.capacity is not None
    )
    return replace(case, taken_slots=tuple(row for row in rows if row.slots > 0))
