"""What a planner should know about the uncertainty in a usable case."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from freightloop.model.errors import some, unknown
from freightloop.model.intermodal.rows import Lane, Service
from freightloop.model.intermodal.uncertainty import Distribution, names_of

if TYPE_CHECKING:
    from freightloop.model.intermodal.case import IntermodalCase


def remarks(case: "IntermodalCase") -> Iterator[str]:
    legs = (*case.services, *case.roads)
    yield from _distribution_remarks(case, legs)
    yield from _disruption_remarks(case)
    if idle := [terminal.id for terminal in case.terminals if terminal.cranes and not terminal.lift_hours]:
        yield f"terminals: cranes cause no queue where lift_hours is 0: {_some(idle)}"
    if idle := [order.id for order in case.orders if order.late_release_hours and not order.late_release_prob]:
        yield f"orders: late_release_hours has no effect without late_release_prob: {_some(idle)}"
    for state in ("congested", "disrupted"):
        if idle := [leg.id for leg in legs if getattr(leg, f"{state}_hours") and getattr(leg, f"{state}_prob") is None]:
            yield f"{state}_hours has no effect without {state}_prob: {_some(idle)}"
    for mode, table in case.settings.delay.items():
        for state in ("congested", "disrupted"):
            if getattr(table, f"{state}_prob") and getattr(table, f"{state}_factor") == 1:
                yield f"delay.{mode}.{state}_prob has no effect while {state}_factor is 1"


def _distribution_remarks(case: "IntermodalCase", legs: Sequence[Lane]) -> Iterator[str]:
    if not case.distributions:
        return
    names = {name for leg in legs for name in names_of(leg)}
    rows: Sequence[Distribution] = case.distributions
    if strangers := [row.leg for row in rows if row.leg and row.leg not in names and not row.leg.startswith("road:")]:
        more = f" (and {len(strangers) - 1:,} more such rows)" if len(strangers) > 1 else ""
        yield f"distributions: a row is not used{more}: {unknown('leg', strangers[0], sorted(names))}"
    targets = {row.target for row in rows}
    own = (leg for leg in legs if leg.congested_prob or leg.disrupted_prob)
    if replaced := [leg.id for leg in own if not targets.isdisjoint(_targets(leg))]:
        yield f"distributions take the place of the delay columns of {_some(replaced)}"


def _targets(leg: Lane) -> list[tuple[str | None, ...]]:
    """Every way in which a row of distributions can name the leg."""
    mode = leg.mode if isinstance(leg, Service) else "truck"
    places = ((leg.origin, leg.destination), (None, None))
    return [*((name,) for name in names_of(leg)), *((*place, by) for place in places for by in (mode, None))]


def _disruption_remarks(case: "IntermodalCase") -> Iterator[str]:
    for row in case.disruptions:
        if row.event != "close":
            exposed = [service for service in case.services if row.covers(service)]
            if not exposed:
                yield f"disruptions: {row.id!r} has no effect, because no service has its mode, corridor and terminal"
            elif row.event == "capacity" and row.value and all(service.capacity is None for service in exposed):
                yield f"disruptions: {row.id!r} has no effect, because its services have no capacity to cut"


def _some(ids: Sequence[str]) -> str:
    return some([*map(repr, ids)], 3)
