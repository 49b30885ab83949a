"""Why orders are late on paper, and what being on time would cost."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Cost, Plan, Shipment, arrival, planned_cost, timetable
from freightloop.model.intermodal.punctuality import LateCause, Lateness
from freightloop.model.intermodal.rules import MOMENT
from freightloop.opt.intermodal.alternatives import Alternatives
from freightloop.sim.intermodal import Replayer

_CENT = 0.005


class _WayInTime(NamedTuple):
    shipments: list[Shipment]
    added: float  # to the order's cost on paper
    added_weighted: float


def explain_lateness(
    alternatives: Alternatives, replayer: Replayer, plan: Plan, costs: Mapping[int, Cost], control: Control
) -> dict[int, Lateness]:
    """By order. Those for which there was no time are left out."""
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
    replacements = alternatives.ways_in_time({lot: shipped[lot] for lot in lots if possible.get(lot)}, control)

    ways = {}
    for order, own in late_lots.items():
        if own <= replacements.keys():
            shipments = [shipment for shipment in plan.by_order[order] if routes.leader[shipment.lot] not in own]
            shipments += [shipment for lot in sorted(own) for shipment in replacements[lot]]
            if way := _priced(network, plan, shipments, costs[order]):
                ways[order] = way
    risky = _too_risky(replayer, plan, {order: way for order, way in ways.items() if way.added_weighted < _CENT})

    explained = {}
    for order, own in late_lots.items():
        cause: LateCause
        if order in ways:
            cause = "risky" if order in risky else "cheaper" if ways[order].added_weighted > _CENT else "not chosen"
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
        row = Lateness(
            order=network.orders[order].id, hours=hours[order], cause=cause, reason=reason, on_time_cost=added
        )
        explained[order] = row
    return explained


def _priced(network: Network, plan: Plan, shipments: list[Shipment], present: Cost) -> _WayInTime | None:
    has_windows = any(network.is_service(leg) and network.flexible[leg] for s in shipments for leg in s.legs)
    departures = timetable(network, shipments) if has_windows else plan.departures
    if departures is None:
        return None
    cost = planned_cost(network, shipments, departures)
    weights = network.settings.objective.weights
    return _WayInTime(shipments, cost.total - present.total, cost.weighted(weights) - present.weighted(weights))


def _too_risky(replayer: Replayer, plan: Plan, ways: Mapping[int, _WayInTime]) -> set[int]:
    """Of ways that are in time and no more expensive on paper, those that delays make worse than the plan's."""
    if not ways:
        return set()
    both: list[Sequence[Shipment]] = [*(way.shipments for way in ways.values()), *(plan.by_order[o] for o in ways)]
    found = replayer.appraise(both)
    weights = replayer.network.settings.objective.weights
    expected = weights[0] * found.transport + weights[1] * found.time + weights[2] * found.co2
    return {
        order
        for place, order in enumerate(ways)
        if not found.reliable[place] or expected[place] > expected[len(ways) + place] + _CENT
    }


def _reason(cause: LateCause, added: float, currency: str) -> str:
    amount = f"{abs(added):,.{0 if abs(added) >= 100 else 2}f} {currency}".strip()
    if cause == "cheaper":
        # With weights, a way that costs less money may still be the worse one.
        return (
            f"lateness is cheaper: on time would cost {amount} more" if added > 0 else "the weights favour this route"
        )
    if cause == "not chosen":
        return "a route in time has room" + (f", and would save {amount}" if added < -_CENT else ", at the same cost")
    return {
        "no route": "no route on offer is in time",
        "no room": "the routes in time are full",
        "risky": "the cheapest route in time is too likely to be missed or delayed",
        "under way": "it is under way, and no route from there is in time",
    }[cause]
