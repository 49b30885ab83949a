"""What a plan buys and declines, and what that adds to the cost of its shipments."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan, Shipment


class PlanSelection(NamedTuple):
    """The contracts and the declined cargo of a plan, and what they cost."""

    declined: dict[int, int]  # containers, by part
    unserved: list[int]  # orders without shipments that may not be declined
    fixed_cost: float  # with cancellation costs
    declined_cost: float

    @property
    def cost(self) -> float:
        """The cost of contracts and declined cargo together."""
        return self.fixed_cost + self.declined_cost

    def weighted(self, network: Network) -> float:
        """That cost in the objective, where it takes the weight of transport."""
        transport_weight, _, _ = network.settings.objective.weights
        return transport_weight * self.cost


def contracts_in_use(network: Network, shipments: Iterable[Shipment]) -> set[int]:
    """The numbers of the contracts whose legs carry these shipments."""
    if not network.contracts:
        return set()
    legs = {leg for shipment in shipments for leg in shipment.legs if leg < network.contract_of.size}
    return set(network.contract_of[list(legs)].tolist()) - {-1}


def fixed_cost(network: Network, bought: frozenset[int]) -> float:
    """The fixed costs of the contracts that are bought, and the cancellation costs of the others."""
    return math.fsum(
        contract.fixed_cost if number in bought else contract.cancel_cost
        for number, contract in enumerate(network.contracts)
    )


def selection_of(network: Network, plan: Plan) -> PlanSelection:
    """What a plan buys and declines.

    The containers that it does not ship are declined, unless their order has some that may not be.
    """
    absent = [order for order in range(len(network.orders)) if order not in plan.by_order]
    fixed = fixed_cost(network, plan.bought)
    if not network.settings.selection.decline:
        return PlanSelection(declined={}, unserved=absent, fixed_cost=fixed, declined_cost=0.0)
    missing = [part.containers for part in network.parts]
    for shipment in plan.shipments:
        missing[network.lots[shipment.lot].part] -= shipment.containers
    obliged = {network.cargo[part].order for part, cost in enumerate(network.decline_costs) if cost is None}
    unserved = obliged.intersection(absent)
    declined = {}
    costs = []
    for part, containers in enumerate(missing):
        if containers > 0 and network.cargo[part].order not in unserved:
            declined[part] = containers
            costs.append(containers * (network.parts[part].decline_cost or 0.0))
    return PlanSelection(declined=declined, unserved=sorted(unserved), fixed_cost=fixed, declined_cost=math.fsum(costs))
