"""What a planner should know about a usable case: input that has no effect, or not the one meant."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from freightloop.model.errors import some, unknown
from freightloop.model.intermodal.contracts import DATED_NAME
from freightloop.model.intermodal.order_books import by_scenario
from freightloop.model.intermodal.rows import Lane, Order, Service
from freightloop.model.intermodal.rules import WEEK
from freightloop.model.intermodal.uncertainty import Distribution, names_of

if TYPE_CHECKING:
    from freightloop.model.intermodal.case import IntermodalCase

_HEAVIEST_CONTAINER_T = 40  # a 45-foot box is rated at about 34 t
_DAYS_OF_A_TRIP = 2  # by which the last legs of a week may leave in the next


def remarks(case: "IntermodalCase") -> Iterator[str]:
    """The warnings about a case, each a sentence that names the column or setting."""
    legs = (*case.services, *case.roads)
    yield from _due_remarks(case)
    yield from _cargo_remarks(case)
    yield from _selection_remarks(case)
    yield from _distribution_remarks(case, legs)
    yield from _disruption_remarks(case)
    if ids := [terminal.id for terminal in case.terminals if terminal.cranes and not terminal.lift_hours]:
        yield f"terminals: cranes cause no queue where lift_hours is 0: {_some(ids)}"
    if ids := [order.id for order in case.orders if order.late_release_hours and not order.late_release_prob]:
        yield f"orders: late_release_hours has no effect without late_release_prob: {_some(ids)}"
    for state in ("congested", "disrupted"):
        if ids := [leg.id for leg in legs if getattr(leg, f"{state}_hours") and getattr(leg, f"{state}_prob") is None]:
            yield f"{state}_hours has no effect without {state}_prob: {_some(ids)}"
    for mode, table in case.settings.delay.items():
        for state in ("congested", "disrupted"):
            if getattr(table, f"{state}_prob") and getattr(table, f"{state}_factor") == 1:
                yield f"delay.{mode}.{state}_prob has no effect while {state}_factor is 1"


def _due_remarks(case: "IntermodalCase") -> Iterator[str]:
    unenforced = [
        order for order in case._whole_orders.values() if order.due is not None and not case._service_level(order)
    ]
    _, time_weight, _ = case.settings.objective.weights
    if unenforced and not time_weight:
        yield "orders: due has no effect on the plan, because objective.weights gives time a weight of 0"
    elif ids := [order.id for order in unenforced if not _pays_for_lateness(case._parts[order.id])]:
        yield (
            f"orders: due has no effect on the plan for {_some(ids)}, which may be planned late at no cost;"
            " give a late_penalty, a latest_arrival, or reliability.min_on_time"
        )
    if ids := [order.id for order in case._whole_orders.values() if order.due is None and order.min_on_time]:
        yield f"orders: min_on_time has no effect without due: {_some(ids)}"
    if all(order.due is None for order in case.orders):
        if case.settings.reliability.min_on_time:
            yield "reliability.min_on_time has no effect, because no order has a due time"
        if any(order.late_penalty or order.container_late_penalty for order in case.orders):
            yield "orders: the penalty for lateness has no effect, because no order has a due time"


def _pays_for_lateness(parts: Sequence[Order]) -> bool:
    """Or cannot be planned late at all."""
    order = parts[0]
    is_hard = order.latest_arrival is not None and order.due is not None and order.latest_arrival <= order.due
    return is_hard or any(part.late_penalty or part.container_late_penalty for part in parts)


def _cargo_remarks(case: "IntermodalCase") -> Iterator[str]:
    orders = case._whole_orders.values()
    if ids := [order.id for order in orders if order.demurrage and order.free_until is None]:
        yield f"orders: demurrage has no effect without free_until: {_some(ids)}"
    limits_weight = any(service.capacity_t is not None for service in case.services)
    if limits_weight and (ids := _distinct_ids(row for row in case.orders if row.weight_t is None)):
        yield f"orders: without weight_t, these count as 0 t against capacity_t: {_some(ids)}"
    has_sizes = any(row.size for row in case.orders)
    if has_sizes and (ids := _distinct_ids(row for row in case.orders if row.size is None)):
        yield f"orders: without a size, these count as 20-foot containers: {_some(ids)}"
    if ids := _distinct_ids(row for row in case.orders if (row.weight_t or 0) > _HEAVIEST_CONTAINER_T):
        yield f"orders: weight_t is tonnes per container, and is above {_HEAVIEST_CONTAINER_T} for {_some(ids)}"


def _distinct_ids(rows: Iterable[Order]) -> list[str]:
    return list(dict.fromkeys(row.id for row in rows))


def _selection_remarks(case: "IntermodalCase") -> Iterator[str]:
    decline = case.settings.selection.decline
    if decline and not case._contracts and all(row.decline_cost is None for row in case.orders):
        yield "selection.decline has no effect, because no order has a revenue or a reject_cost"
    if not decline and any(row.reject_cost for row in case.orders):
        yield "orders: reject_cost has no effect without selection.decline = true"
    transport_weight, _, _ = case.settings.objective.weights
    if (decline or case._contracts) and not transport_weight:
        yield "contracts and declined cargo count for nothing, because objective.weights gives transport a weight of 0"
    yield from _weekly_contract_remarks(case)


def _weekly_contract_remarks(case: "IntermodalCase") -> Iterator[str]:
    """A week of orders against three weeks of departures would make every line look too expensive."""
    undecided = {leg for contract in case._contracts if contract.settled is None for leg in contract.legs}
    weekly = [row for row in case.services if row.id in undecided and DATED_NAME.fullmatch(row.id)]
    if not weekly or not case.orders:
        return
    days_paid = (max(row.depart for row in weekly) - min(row.depart for row in weekly)) / 24
    releases = [[row.release for row in rows] for rows in by_scenario(case).values()]
    weeks = max(1, *(math.ceil((max(own) - min(own)) / WEEK) for own in releases))
    if days_paid > 7 * weeks + _DAYS_OF_A_TRIP:
        yield (
            "services: a weekly line's contract is paid for each departure, and those run on for longer than the "
            f"{7 * weeks} days in which {'a scenario has its orders' if len(releases) > 1 else 'orders are'} released; "
            "give valid_from and valid_until for the period that the orders should pay for"
        )


def _distribution_remarks(case: "IntermodalCase", legs: Sequence[Lane]) -> Iterator[str]:
    if not case.distributions:
        return
    names = {name for leg in legs for name in names_of(leg)}
    rows: Sequence[Distribution] = case.distributions
    named_legs = [row.leg for row in rows if row.leg and not row.leg.startswith("road:")]
    if unknown_legs := [leg for leg in named_legs if leg not in names]:
        more = f" (and {len(unknown_legs) - 1:,} more such rows)" if len(unknown_legs) > 1 else ""
        yield f"distributions: a row is not used{more}: {unknown('leg', unknown_legs[0], sorted(names))}"
    targets = {row.target for row in rows}
    own = (leg for leg in legs if leg.congested_prob or leg.disrupted_prob)
    if replaced := [leg.id for leg in own if not targets.isdisjoint(_targets(leg))]:
        yield f"distributions take the place of the delay columns of {_some(replaced)}"


def _targets(leg: Lane) -> list[tuple[str | None, ...]]:
    """Every way in which a row of distributions can name the leg."""
    mode = leg.mode if isinstance(leg, Service) else "truck"
    places = ((leg.origin, leg.destination), (None, None))
    by_name = [(name,) for name in names_of(leg)]
    by_place_and_mode = [(*place, named_mode) for place in places for named_mode in (mode, None)]
    return [*by_name, *by_place_and_mode]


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
