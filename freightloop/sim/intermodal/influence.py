"""Which orders can affect which in a replay."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from freightloop.model.intermodal.plan import Plan, Shipment
from freightloop.scenarios.intermodal.uncertainty import Uncertainty
from freightloop.sim.intermodal.layout import crane_counts


def with_dependencies(uncertainty: Uncertainty, plan: Plan, orders: Iterable[int]) -> list[int]:
    """The orders, and all that can delay their services, take their room or queue before them: a transitive closure.

    This holds where stranded cargo takes a direct truck.
    """
    network = uncertainty.network
    found = set(orders)
    cranes = crane_counts(network).tolist()
    is_limited = np.isfinite(network.service_free).any(axis=1)
    scarce = is_limited & (uncertainty.exposed_to("capacity") | uncertainty.varies.any())
    shared = ((network.window_end > plan.departures) | scarce).tolist()
    if not any(shared) and not any(cranes):
        return sorted(found)

    def places(shipment: Shipment, upstream: bool) -> Iterator[int]:
        """Where it can meet other cargo: a service as its number, and a terminal with cranes as `~number`."""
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
