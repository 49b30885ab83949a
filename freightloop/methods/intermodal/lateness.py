"""Why orders are late on paper, and what being on time would cost."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from freightloop.methods.intermodal.choices import CENT
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Cost, Plan, Shipment, arrival, planned_cost, timetable
from freightloop.model.intermodal.punctuality import LateCause, Lateness
from freightloop.model.intermodal.rules import MOMENT
from freightloop.opt.intermodal.alternatives import Alternatives
from freightloop.sim.intermodal import Replayer


class _WayInTime(NamedTuple):
    shipments: list[Shipment]
    added: float  # to the order's cost on paper
    added_weighted: float


def explain_lateness(
    alternatives: Alternatives, replayer: Replayer, plan: Plan, costs: Mapping[int, Cost], control: Control
) -> dict[int, Lateness]:
    """For each order that is late on paper, the cause. Those for which there was no time are left out.

    Args:
        alternatives: Searches for other routes on what the plan leaves free.
        replayer: Finds out whether a route in time is too risky.
        plan: The plan to explain.
        costs: By order, at planned times.
        control: Limits the searches.
    """
    routes = alternatives.routes
    network = routes.network
    hours: dict[int, float] = defaultdict(float)
    late_lots: dict[int, set[int]] = defaultdict(set)
    for shipment in plan.shipments:
        overdue = arrival(network, shipment, plan.departures) - network.due.item(shipment.order)
        if overdue > MOMENT:
            hours[shipment.order] = max(hours[shipment.order], round(overdue, 9))
            late_lots[shipment.order].add(routes.leader[shipment.lot])
    lots = sorted(lot for own in late_lots.values() for lot in own)
    possible = alternatives.can_arrive_in_time(lots, control)
    shipped: Counter[int] = Counter()  # fewer than a lot has, where some are declined
    for shipment in plan.shipments:
        shipped[routes.leader[shipment.lot]] += shipment.containers
    to_reroute = {lot: shipped[lot] for lot in lots if possible.get(lot)}
    replacements = alternatives.ways_in_time(to_reroute, control)

    ways = {}
    for order, own in late_lots.items():
        if own <= replacements.keys():
            shipments = [shipment for shipment in plan.by_order[order] if routes.leader[shipment.lot] not in own]
            shipments += [shipment for lot in sorted(own) for shipment in replacements[lot]]
            if way := _priced(network, plan, shipments, costs[order]):
                ways[order] = way
    no_more_expensive = {order: way for order, way in ways.items() if way.added_weighted < CENT}
    risky = _too_risky(replayer, plan, no_more_expensive)

    explained = {}
    for order, own in late_lots.items():
        cause: LateCause
        if order in risky:
            cause = "risky"
        elif order in ways:
            cause = "cheaper" if ways[order].added_weighted > CENT else "not chosen"
        elif any(possible.get(lot) is False for lot in own):
            cause = "under way" if any(network.lots[lot].legs for lot in own) else "no route"
        elif control.should_stop():
            continue
        else:
            cause = "no room"
        added = ways[order].added if order in ways else None
        reason = _reason(cause, added or 0.0, network.settings.currency)
        if cause == "no room" and len(plan.bought) < len(network.contracts):
            reason += ", or not bought"
        explained[order] = Lateness(
            order=network.orders[order].id, hours=hours[order], cause=cause, reason=reason, on_time_cost=added
        )
    return explained


def _priced(network: Network, plan: Plan, shipments: list[Shipment], present: Cost) -> _WayInTime | None:
    legs = (leg for shipment in shipments for leg in shipment.legs)
    has_windows = any(network.is_service(leg) and network.flexible[leg] for leg in legs)
    departures = timetable(network, shipments) if has_windows else plan.departures
    if departures is None:
        return None
    cost = planned_cost(network, shipments, departures)
    weights = network.settings.objective.weights
    return _WayInTime(
        shipments=shipments,
        added=cost.total - present.total,
        added_weighted=cost.weighted(weights) - present.weighted(weights),
    )


def _too_risky(replayer: Replayer, plan: Plan, ways: Mapping[int, _WayInTime]) -> set[int]:
    """Of ways that are in time and no more expensive on paper, those that delays make worse than the plan's."""
    if not ways:
        return set()
    in_time: list[Sequence[Shipment]] = [way.shipments for way in ways.values()]
    planned = [plan.by_order[order] for order in ways]
    found = replayer.appraise([*in_time, *planned])
    transport_weight, time_weight, co2_weight = replayer.network.settings.objective.weights
    expected = transport_weight * found.transport + time_weight * found.time + co2_weight * found.co2
    expected_in_time = expected[: len(ways)]
    expected_as_planned = expected[len(ways) :]
    is_more_expensive = expected_in_time > expected_as_planned + CENT
    return {order for place, order in enumerate(ways) if not found.reliable[place] or is_more_expensive[place]}


def _reason(cause: LateCause, added: float, currency: str) -> str:
    decimals = 0 if abs(added) >= 100 else 2
    amount = f"{abs(added):,.{decimals}f} {currency}".strip()
    if cause == "cheaper" and added > 0:
        return f"lateness is cheaper: on time would cost {amount} more"
    if cause == "cheaper":  # with weights, a way that costs less money may still be the worse one
        return "the weights favour this route"
    if cause == "not chosen" and added < -CENT:
        return f"a route in time has room, and would save {amount}"
    if cause == "not chosen":
        return "a route in time has room, at the same cost"
    return {
        "no route": "no route on offer is in time",
        "no room": "the routes in time are full",
        "risky": "the cheapest route in time is too likely to be missed or delayed",
        "under way": "it is under way, and no route from there is in time",
    }[cause]
