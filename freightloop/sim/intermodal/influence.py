"""Which orders can affect which in a replay with recourse by truck."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from freightloop.model.intermodal.plan import Plan, Shipment
from freightloop.scenarios.intermodal.hazards import Hazards


def with_influences(hazards: Hazards, plan: Plan, orders: Iterable[int]) -> list[int]:
    """The orders, and all that can hold up their services, take their slots or queue before them."""
    network, found = hazards.network, set(orders)
    cranes = [bool(terminal.cranes and terminal.lift_hours) for terminal in network.terminals]
    scarce = np.isfinite(network.capacity) & (hazards.threatened("capacity") | hazards.varies.any())
    shared = ((network.window_end > plan.departures) | scarce).tolist()
    if not any(shared) and not any(cranes):
        return sorted(found)

    def places(shipment: Shipment, upstream: bool) -> Iterator[int]:
        """Services by their number, and terminals by its complement."""
        for position, leg in enumerate(shipment.legs):
            if position and cranes[network.origin[leg]]:
                yield ~int(network.origin[leg])
            while 0 <= leg < network.service_count:
                if shared[leg]:
                    yield leg
                leg = int(network.previous_leg[leg]) if upstream else -1

    users = defaultdict(list)
    for shipment in plan.shipments:
        for place in places(shipment, upstream=False):
            users[place].append(shipment.order)
    pending = list(found)
    while pending:
        for shipment in plan.by_order[pending.pop()]:
            for place in places(shipment, upstream=True):
                others = set(users.pop(place, ())) - found
                found |= others
                pending += others
    return sorted(found)
