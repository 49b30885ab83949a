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
_DELAY_STATES = ("congested", "disrupted")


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
    yield from _delay_remarks(case, legs)


def _delay_remarks(case: "IntermodalCase", legs: Sequence[Lane]) -> Iterator[str]:
    for state in _DELAY_STATES:
        hours = f"{state}_hours"
        probability = f"{state}_prob"
        with_hours = (leg for leg in legs if getattr(leg, hours))
        if ids := [leg.id for leg in with_hours if getattr(leg, probability) is None]:
            yield f"{hours} has no effect without {probability}: {_some(ids)}"
    for mode, table in case.settings.delay.items():
        for state in _DELAY_STATES:
            factor = getattr(table, f"{state}_factor")
            if factor == 1 and getattr(table, f"{state}_prob"):
                yield f"delay.{mode}.{state}_prob has no effect while {state}_factor is 1"


def _due_remarks(case: "IntermodalCase") -> Iterator[str]:
    orders = case._whole_orders.values()
    unenforced = [order.id for order in orders if order.due is not None and not case._service_level(order)]
    _, time_weight, _ = case.settings.objective.weights
    if unenforced and not time_weight:
        yield "orders: due has no effect on the plan, because objective.weights gives time a weight of 0"
    elif ids := [name for name in unenforced if not _pays_for_lateness(case._parts[name])]:
        yield (
            f"orders: due has no effect on the plan for {_some(ids)}, which may be planned late at no cost;"
            " give a late_penalty, a latest_arrival, or reliability.min_on_time"
        )
    if ids := [order.id for order in orders if order.due is None and order.min_on_time]:
        yield f"orders: min_on_time has no effect without due: {_some(ids)}"
    if all(order.due is None for order in case.orders):
        if case.settings.reliability.min_on_time:
            yield "reliability.min_on_time has no effect, because no order has a due time"
        if any(order.late_penalty or order.container_late_penalty for order in case.orders):
            yield "orders: the penalty for lateness has no effect, because no order has a due time"


def _pays_for_lateness(parts: Sequence[Order]) -> bool:
    """Whether an order has a penalty for lateness, or cannot be planned late at all."""
    due = parts[0].due
    latest = parts[0].latest_arrival
    if due is not None and latest is not None and latest <= due:
        return True
    return any(part.late_penalty or part.container_late_penalty for part in parts)


def _cargo_remarks(case: "IntermodalCase") -> Iterator[str]:
    orders = case._whole_orders.values()
    if ids := [order.id for order in orders if order.demurrage and order.free_until is None]:
        yield f"orders: demurrage has no effect without free_until: {_some(ids)}"
    limits_weight = any(service.capacity_t is not None for service in case.services)
    if limits_weight:
        without_weight = _distinct_ids(row for row in case.orders if row.weight_t is None)
        if without_weight:
            yield f"orders: without weight_t, these count as 0 t against capacity_t: {_some(without_weight)}"
    has_sizes = any(row.size for row in case.orders)
    if has_sizes:
        without_size = _distinct_ids(row for row in case.orders if row.size is None)
        if without_size:
            yield f"orders: without a size, these count as 20-foot containers: {_some(without_size)}"
    too_heavy = _distinct_ids(row for row in case.orders if (row.weight_t or 0) > _HEAVIEST_CONTAINER_T)
    if too_heavy:
        yield f"orders: weight_t is tonnes per container, and is above {_HEAVIEST_CONTAINER_T} for {_some(too_heavy)}"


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
    weekly = (row for row in case.services if row.id in undecided and DATED_NAME.fullmatch(row.id))
    departures = [row.depart for row in weekly]
    if not departures or not case.orders:
        return
    days_paid = (max(departures) - min(departures)) / 24
    books = by_scenario(case).values()
    days_of_orders = 7 * max(map(_weeks_of_releases, books))
    if days_paid > days_of_orders + _DAYS_OF_A_TRIP:
        subject = "a scenario has its orders" if len(books) > 1 else "orders are"
        yield (
            "services: a weekly line's contract is paid for each departure, and those run on for longer than the "
            f"{days_of_orders} days in which {subject} released; "
            "give valid_from and valid_until for the period that the orders should pay for"
        )


def _weeks_of_releases(orders: Sequence[Order]) -> int:
    """The started weeks from the first release to the last; at least one."""
    releases = [row.release for row in orders]
    hours = max(releases) - min(releases)
    return max(1, math.ceil(hours / WEEK))


def _distribution_remarks(case: "IntermodalCase", legs: Sequence[Lane]) -> Iterator[str]:
    if not case.distributions:
        return
    names = {name for leg in legs for name in names_of(leg)}
    rows: Sequence[Distribution] = case.distributions
    named_legs = [row.leg for row in rows if row.leg and not row.leg.startswith("road:")]
    if unknown_legs := [leg for leg in named_legs if leg not in names]:
        first, *others = unknown_legs
        more = f" (and {len(others):,} more such rows)" if others else ""
        problem = unknown("leg", first, sorted(names))
        yield f"distributions: a row is not used{more}: {problem}"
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
        if row.event == "close":
            continue
        exposed = [service for service in case.services if row.covers(service)]
        are_unlimited = all(service.capacity is None for service in exposed)
        if not exposed:
            yield f"disruptions: {row.id!r} has no effect, because no service has its mode, corridor and terminal"
        elif row.event == "capacity" and row.value and are_unlimited:
            yield f"disruptions: {row.id!r} has no effect, because its services have no capacity to cut"


def _some(ids: Sequence[str]) -> str:
    return some([*map(repr, ids)], 3)
