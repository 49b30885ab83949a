"""Which resource binds on each service, and its shadow price: what one more unit is worth."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from freightloop.model.intermodal.resources import RESOURCE_NAMED, RESOURCES, SLOTS, Resource
from freightloop.model.intermodal.result import IntermodalResult, ResourceLoad
from freightloop.model.intermodal.rows import Service
from freightloop.report.blocks import Block, Grid, Text
from freightloop.report.figures import UNKNOWN, capitalized, count, moment, number
from freightloop.report.intermodal.cells import at_time, in_money

_NOTICEABLE = 1e-6  # the least shadow price that counts
_ORDERS_SAMPLED = 100  # for the size of a large container
_NOTE = (
    "The worth is what one more unit would take off the objective if orders could be split freely. It is a guide for"
    " small changes."
)


def blocks(result: IntermodalResult) -> Iterator[Block]:
    """How many services are full, and a table of them with the most valuable capacity first."""
    if not (result.loads or result.resource_loads):
        return
    limits = defaultdict(list)
    for load in result.resource_loads or _slots_of_a_released_run(result):
        limits[load.service].append(load)
    binding = list(filter(None, map(_binding, limits.values())))
    used = f"The plan uses {count(len(result.loads), 'service')}"
    if lanes := limits.keys() & {lane.id for lane in result.case.roads}:
        used += f" and {count(len(lanes), 'lane')} with a capacity"
    if not binding:
        yield Text(f"{used}, and none is full.")
        return
    causes = Counter(RESOURCE_NAMED[load.resource].units for load in binding)
    shares = ", ".join(f"{services:,} by {units}" for units, services in causes.most_common())
    yield Text(f"{used}. Capacity limits it on {len(binding):,}: {shares}.")
    binding.sort(key=lambda load: -_worth_per_container(result, load))
    yield _table(result, binding, limits)


def _binding(limits: Sequence[ResourceLoad]) -> ResourceLoad | None:
    """The resource that fills a service: the one whose capacity is worth most, else one that is used up."""
    tight = filter(_is_tight, limits)
    return max(tight, key=lambda load: (_worth_of_capacity(load), load.full), default=None)


def _is_tight(load: ResourceLoad) -> bool:
    has_shadow_price = (load.unit_value or 0) > _NOTICEABLE
    return has_shadow_price or (load.full and bool(load.used))


def _worth_of_capacity(load: ResourceLoad) -> float:
    return (load.unit_value or 0) * max(load.capacity, 1)


def _worth_per_container(result: IntermodalResult, load: ResourceLoad) -> float:
    """The rough worth of room for one more large container, so that slots, TEU and tonnes can be ranked together."""
    use = RESOURCE_NAMED[load.resource].use
    largest_use = max(map(use, result.case.orders[:_ORDERS_SAMPLED]), default=1)
    return (load.unit_value or 0) * largest_use


def _table(result: IntermodalResult, binding: Sequence[ResourceLoad], limits: dict[str, list[ResourceLoad]]) -> Grid:
    case = result.case
    legs = {leg.id: leg for leg in (*case.services, *case.roads)}
    departures = {load.service: load.depart for load in result.loads}
    present = {load.resource for own in limits.values() for load in own}
    shown = [resource for resource in RESOURCES if resource.name in present]
    rows = []
    for load in binding:
        leg = legs[load.service]
        fill = {own.resource: _fill(own) for own in limits[load.service]}
        resource = RESOURCE_NAMED[load.resource]
        leaves = departures.get(leg.id, leg.depart) if isinstance(leg, Service) else None
        rows.append(
            (
                leg.id,
                leg.mode if isinstance(leg, Service) else "truck",
                f"{leg.origin} → {leg.destination}",
                UNKNOWN if leaves is None else moment(leaves, case.settings),
                *(fill.get(each.name, UNKNOWN) for each in shown),
                resource.units,
                _shadow_price(load, resource),
            )
        )
    header = (
        "Service",
        "Mode",
        "Leg",
        at_time("Leaves", result),
        *(capitalized(resource.units) for resource in shown),
        "Filled by",
        in_money("One more is worth", result),
    )
    return Grid("Full services", header, rows, _NOTE)


def _fill(load: ResourceLoad) -> str:
    return f"{number(load.used)} of {number(load.capacity)}"


def _shadow_price(load: ResourceLoad, resource: Resource) -> str:
    if load.unit_value is None:
        return UNKNOWN
    return f"{number(load.unit_value)} per {resource.unit}"


def _slots_of_a_released_run(result: IntermodalResult) -> Iterator[ResourceLoad]:
    """Runs of format 1 have only `loads`."""
    for load in result.loads:
        if load.capacity is not None:
            yield ResourceLoad(
                service=load.service,
                resource=SLOTS.name,
                used=load.containers,
                capacity=load.capacity,
                full=load.containers >= load.capacity,
                unit_value=load.slot_value,
            )
