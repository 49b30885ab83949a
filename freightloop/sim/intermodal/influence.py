"""Which orders can affect which in a replay."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from freightloop.model.intermodal.plan import Plan, Shipment
from freightloop.scenarios.intermodal.hazards import Hazards
from freightloop.sim.intermodal.layout import crane_counts


def with_influences(hazards: Hazards, plan: Plan, orders: Iterable[int]) -> list[int]:
    """The orders, and all that can hold up their services, take their room or queue before them.

    This holds where stranded cargo takes a direct truck.
    """
    network = hazards.network
    found = set(orders)
    cranes = crane_counts(network).tolist()
    scarce = np.isfinite(network.service_free).any(axis=1) & (hazards.threatened("capacity") | hazards.varies.any())
    shared = ((network.window_end > plan.departures) | scarce).tolist()
    if not any(shared) and not any(cranes):
        return sorted(found)

    def places(shipment: Shipment, upstream: bool) -> Iterator[int]:
        """Services by their number, and terminals by its complement."""
        for position, leg in enumerate(shipment.legs):
            if position and cranes[network.legs[leg].origin]:
                yield ~network.legs[leg].origin
            while 0 <= leg < network.service_count:
                if shared[leg]:
                    yield leg
                leg = network.previous_leg.item(leg) if upstream else -1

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
