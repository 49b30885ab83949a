"""What-if variations of an intermodal case: a campaign's `scale.*` and `drop.*` keys."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

from freightloop.model.columns import tables_of
from freightloop.model.errors import InputError, unknown
from freightloop.model.intermodal.case import IntermodalCase, vehicle_legs
from freightloop.model.intermodal.resources import RESOURCES
from freightloop.model.intermodal.rows import MODES, Lane, Order, Service
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.settings import IntermodalSettings
from freightloop.model.intermodal.uncertainty import Distribution, names_of, numbers

L = TypeVar("L", bound=Lane)

_TABLES = [table.name for table in tables_of(IntermodalCase) if not table.internal]
_DELAYED_HOURS = ("congested_hours", "disrupted_hours")


def vary(case: IntermodalCase, key: str, value: Any) -> IntermodalCase | None:
    """The case with one key of a campaign applied.

    Args:
        key: Such as `scale.rail.capacity` or `drop.terminal`.
        value: A factor for `scale.*`, and a list of ids for `drop.*`.

    Returns:
        None if the key is left to the rules that all kinds share.

    Raises:
        InputError: The key names something that the case lacks, or the value does not suit it.
    """
    match key.split("."):
        case ["scale", "demand"]:
            return _scale_demand(case, value)
        case ["scale", "fixed_cost" | "fixed_costs"]:
            return _scale_fixed_costs(case, value)
        case ["scale", "revenue"]:
            return _scale_revenue(case, value)
        case ["scale", mode, quantity] if mode in MODES:
            return _scale_mode(case, mode, quantity, value)
        case ["scale", subject, *_] if subject not in _TABLES and f"{subject}s" not in _TABLES:
            if subject in (*MODES, "demand"):
                raise InputError("write it as scale.demand or scale.MODE.QUANTITY")
            raise InputError(unknown("mode or table", subject, ("demand", "fixed_cost", "revenue", *MODES, *_TABLES)))
        case ["drop", "terminal" | "terminals"]:
            return _drop_terminals(case, value)
        case ["drop", "service" | "services"]:
            return _drop_services(case, value)
    return None


def _scale_demand(case: IntermodalCase, factor: float) -> IntermodalCase:
    """Each order's rounding is carried to the next, so that the total scales even where orders are small."""
    if factor <= 0:
        raise InputError("the factor must be above 0")
    scaled: dict[int, Order] = {}
    started: set[tuple[str | None, str]] = set()
    rounding_error = 0.0
    names = [(order.id, order.sort) for order in case.orders]
    for place in sorted(range(len(names)), key=lambda place: names[place]):
        order = case.orders[place]
        exact = order.containers * factor
        least = int((order.scenario, order.id) not in started)  # a row may vanish, but not an order
        started.add((order.scenario, order.id))
        rounded_down = math.floor(exact + 1e-9)
        rounded_up = math.ceil(exact - 1e-9)
        compensated = math.floor(exact + rounding_error + 0.5)
        containers = max(least, rounded_down, min(rounded_up, compensated))
        rounding_error += exact - containers
        fewest = order.containers_min
        most = order.containers_max
        scaled[place] = replace(
            order,
            containers=containers,
            containers_min=None if fewest is None else round(containers * fewest / order.containers),
            containers_max=None if most is None else round(containers * most / order.containers),
        )
    orders = [scaled[place] for place in sorted(scaled)]
    return replace(case, orders=tuple(order for order in orders if order.containers))


def _scale_fixed_costs(case: IntermodalCase, factor: float) -> IntermodalCase:
    if not any(leg.fixed_cost for leg in (*case.services, *case.roads)):
        raise InputError("the case has no fixed_cost to scale")
    services = tuple(_fixed_cost(service, factor) for service in case.services)
    return replace(case, services=services, roads=tuple(_fixed_cost(lane, factor) for lane in case.roads))


def _scale_revenue(case: IntermodalCase, factor: float) -> IntermodalCase:
    if all(row.revenue is None for row in case.orders):
        raise InputError("the case has no revenue to scale")
    return replace(case, orders=tuple(_revenue(order, factor) for order in case.orders))


def _revenue(order: Order, factor: float) -> Order:
    if order.revenue is None:
        return order
    return replace(order, revenue=order.revenue * factor)


def _scale_mode(case: IntermodalCase, mode: str, quantity: str, factor: float) -> IntermodalCase:
    changes: dict[str, Callable[[Any, float], Any]] = {
        "capacity": _capacity,
        "cost": _cost,
        "fixed_cost": _fixed_cost,
        "hours": _hours,
        "delay": _delay,
    }
    if quantity not in changes:
        raise InputError(unknown("quantity", quantity, changes))
    if quantity == "hours" and factor <= 0:
        raise InputError("the factor must be above 0")
    if mode != "truck" and all(service.mode != mode for service in case.services):
        raise InputError(f"the case has no {mode} service")
    change = changes[quantity]
    services = tuple(change(service, factor) if service.mode == mode else service for service in case.services)
    if quantity == "hours":
        services = _keep_vehicles_possible(services)
    roads = case.roads
    if mode == "truck":
        roads = tuple(_of_lane(change, lane, factor) for lane in roads)
    return replace(
        case,
        services=services,
        roads=roads,
        distributions=_scale_distributions(case, mode, quantity, factor),
        settings=_scale_settings(case.settings, mode, quantity, factor),
    )


def _of_lane(change: Callable[[Lane, float], Lane], lane: Lane, factor: float) -> Lane:
    """A lane without a capacity has any number of trucks, even at a factor of 0."""
    return lane if change is _capacity and lane.capacity is None else change(lane, factor)


def _capacity(service: L, factor: float) -> L:
    """Every limit of the service. Any share of no limit is no limit, except none at all."""
    limits: dict[str, Any] = {} if factor else {"capacity": 0}
    for resource in RESOURCES:
        limit = resource.limit(service)
        if isinstance(limit, int):
            limits[resource.column] = math.floor(limit * factor + 1e-9)
        elif limit is not None:
            limits[resource.column] = limit * factor
    return replace(service, **limits)


def _cost(leg: L, factor: float) -> L:
    return replace(leg, cost=leg.cost * factor, cost_per_teu=leg.cost_per_teu * factor)


def _fixed_cost(leg: L, factor: float) -> L:
    return replace(leg, fixed_cost=leg.fixed_cost * factor)


def _hours(leg: L, factor: float) -> L:
    return replace(leg, hours=leg.hours * factor, **_delayed(leg, lambda hours: hours * factor))


def _delay(leg: L, factor: float) -> L:
    """Delays last longer, and are as likely as before."""
    delayed = _delayed(leg, lambda hours: leg.hours + (hours - leg.hours) * factor)
    return replace(leg, **delayed)


def _delayed(leg: Lane, change: Callable[[float], float]) -> dict[str, Any]:
    """The congested and disrupted hours that a leg gives, changed, by the names of their columns."""
    changed = {}
    for name in _DELAYED_HOURS:
        hours = getattr(leg, name)
        if hours is not None:
            changed[name] = change(hours)
    return changed


def _scale_distributions(case: IntermodalCase, mode: str, quantity: str, factor: float) -> tuple[Distribution, ...]:
    """A row for every mode stays, and gets a scaled copy for this one, which goes before it."""
    if quantity not in ("hours", "delay"):
        return case.distributions
    modes = {name: service.mode for service in case.services for name in names_of(service)}
    rows = {row.target: row for row in case.distributions}
    for row in case.distributions:
        row_mode = modes.get(row.leg, "truck") if row.leg else row.mode
        if row_mode == mode:
            rows[row.target] = _stretched(row, quantity, factor)
    for row in case.distributions:
        if row.leg or row.mode:
            continue
        own = replace(row, mode=mode)
        if own.target not in rows:
            rows[own.target] = _stretched(own, quantity, factor)
    return tuple(rows.values())


def _stretched(row: Distribution, quantity: str, factor: float) -> Distribution:
    if (quantity, row.measure) == ("hours", "factor"):
        return row
    if (quantity, row.measure) == ("delay", "travel_time"):
        raise InputError("a distribution of whole travel times has no delay to scale; give it as a delay or a factor")
    on_time = float(row.measure == "factor")
    row = replace(row, shift=on_time + (row.shift - on_time) * factor)
    if not factor:
        return replace(row, distribution="empirical", values="0", scale=None, shape=None, probabilities=None)
    if row.values:
        values = [value * factor for value in numbers(row.values)]
        row = replace(row, values=" ".join(map(repr, values)))
    return replace(row, scale=row.scale and row.scale * factor)


def _scale_settings(settings: IntermodalSettings, mode: str, quantity: str, factor: float) -> IntermodalSettings:
    """The same change for what settings describe: a mode's delays, and lanes made from coordinates."""
    values = settings.model_dump()
    road = values["road"]
    delay = values["delay"].get(mode)
    if quantity == "delay" and delay:
        for name in ("congested_factor", "disrupted_factor"):
            delay[name] = 1 + (delay[name] - 1) * factor
    elif mode == "truck" and quantity == "cost":
        road |= {"cost_fixed": road["cost_fixed"] * factor, "cost_per_km": road["cost_per_km"] * factor}
    elif mode == "truck" and quantity == "hours":
        road["speed_kmh"] /= factor
    try:
        return IntermodalSettings.model_validate(values)
    except ValueError:
        raise InputError(f"{factor:g} takes the settings of {mode} legs beyond their limits") from None


def _keep_vehicles_possible(services: tuple[Service, ...]) -> tuple[Service, ...]:
    """A vehicle that has become slower leaves on its later legs as soon as it can."""
    moved = list(services)
    for legs in vehicle_legs(services):
        leaves = services[legs[0]].depart
        for before, after in pairwise(legs):
            arrives = leaves + services[before].hours
            service = services[after]
            if arrives > max(service.depart, service.depart_latest or 0) + MOMENT:
                latest = service.depart_latest and service.depart_latest + arrives - service.depart
                moved[after] = replace(service, depart=arrives, depart_latest=latest)
            leaves = max(arrives, service.depart)
    return tuple(moved)


def _drop_services(case: IntermodalCase, ids: list[str]) -> IntermodalCase:
    """An id names a service, every departure of a weekly one, or a vehicle with all its legs."""
    services = {service.id for service in case.services}
    gone: set[str] = set()
    for name in ids:
        named = {service.id for service in case.services if name in names_of(service)}
        if name not in services and not named:
            raise InputError(unknown("service", name, services))
        gone |= {name} if name in services else named
    remaining = tuple(service for service in case.services if service.id not in gone)
    return _keep_named(case, replace(case, services=remaining))


def _drop_terminals(case: IntermodalCase, ids: list[str]) -> IntermodalCase:
    """Its orders stay and come out unserved; dropping them too would look like a saving."""
    known = [terminal.id for terminal in case.terminals]
    if unknown_ids := [name for name in ids if name not in known]:
        raise InputError(unknown("terminal", unknown_ids[0], known))
    gone = set(ids)
    needed = {end for order in case.orders for end in (order.origin, order.destination, order.via)}
    terminals = []
    for terminal in case.terminals:
        if terminal.id not in gone:
            terminals.append(terminal)
        elif terminal.id in needed:  # without coordinates, no lane is made to it
            terminals.append(replace(terminal, lat=None, lon=None))

    def stays(row: Lane | Distribution) -> bool:
        return row.origin not in gone and row.destination not in gone

    without = replace(
        case,
        terminals=tuple(terminals),
        services=tuple(filter(stays, case.services)),
        roads=tuple(filter(stays, case.roads)),
        distributions=tuple(filter(stays, case.distributions)),
        disruptions=tuple(row for row in case.disruptions if row.terminal not in gone),
    )
    return _keep_named(case, without)


def _keep_named(before: IntermodalCase, after: IntermodalCase) -> IntermodalCase:
    """A dropped service that an order's `via` names stays, as cancelled, so that the order comes out unserved."""
    named = {order.via for order in before.orders if order.via}
    left = {service.id for service in after.services}
    terminals = {terminal.id for terminal in after.terminals}
    kept = []
    for service in before.services:
        is_needed = service.id not in left and named.intersection(names_of(service))
        if is_needed and {service.origin, service.destination} <= terminals:
            kept.append(replace(service, status="cancelled"))
    return replace(after, services=(*after.services, *kept))
