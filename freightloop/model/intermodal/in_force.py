"""What the plan in force has settled for good: the cargo that it accepted or declined, and the cut-offs that are met.

`Network` keeps the answers.
"""

import math
from collections import Counter
from typing import TYPE_CHECKING

from freightloop.model.intermodal.rules import MOMENT

if TYPE_CHECKING:
    from freightloop.model.intermodal.network import Network


def accepted_orders(network: "Network") -> set[str]:
    """The ids of the orders that have a route, are accepted in part, or are reported to have missed a service."""
    case = network.case
    accepted = {leg.order for leg in case.prior_legs}
    accepted |= {row.order for row in case.acceptances if row.containers}
    if network.now > -math.inf:
        accepted |= {event.target for event in case.events if event.event == "miss"}
    return accepted


def refused_containers(network: "Network") -> list[int]:
    """By part, the containers that were declined of an order that is carried."""
    parts = network.parts
    acceptances = network.case.acceptances
    refused = [0] * len(parts)
    if not (network.settings.selection.decline and acceptances):
        return refused
    departed = _departed_containers(network)
    carried = {row.order for row in acceptances if row.containers}
    for row in acceptances:
        part = network.part_index.get((row.order, row.sort))
        if part is None or row.order not in carried or parts[part].decline_cost is None:
            continue
        accepted = max(row.containers, departed[row.order, row.sort])
        refused[part] = max(0, parts[part].containers - accepted)
    # An order that has changed so much that nothing of it is accepted is offered anew.
    counts = list(zip(parts, refused, strict=True))
    still_carried = {part.id for part, count in counts if count < part.containers}
    return [count if part.id in still_carried else 0 for part, count in counts]


def _departed_containers(network: "Network") -> Counter[tuple[str, str]]:
    """By order and sort, the containers that have left their origin."""
    departed: Counter[tuple[str, str]] = Counter()
    for first, *_ in network.prior_shipments.values():
        if first.stands:
            departed[first.order, first.sort] += first.containers
    return departed


def checked_in(network: "Network") -> frozenset[tuple[int, int]]:
    """The (order, service) pairs where the cut-off of a shipment's next leg has passed, and the cargo was ready."""
    pairs = set()
    for (order, _), legs in network.prior_shipments.items():
        lot = network.lot_after(legs)
        ahead = legs[len(lot.legs) :]
        if not ahead:
            continue
        service = network.legs.number_of(ahead[0].leg)
        if not 0 <= service < network.service_count or math.isnan(network.cutoff[service]):
            continue
        ready = network.release[order]
        if lot.legs:
            _, arrival = lot.times[-1]
            ready = network.transferred(order, network.legs[service].origin, arrival)
        cutoff_time = network.depart[service] - network.cutoff[service]
        if ready - MOMENT <= cutoff_time < network.now:
            pairs.add((order, service))
    return frozenset(pairs)
