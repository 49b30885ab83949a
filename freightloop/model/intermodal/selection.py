"""What a plan buys and declines, and what that adds to the cost of its shipments."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan, Shipment


class PlanSelection(NamedTuple):
    declined: dict[int, int]  # containers, by part
    unserved: list[int]  # orders without shipments that may not be declined
    fixed_cost: float  # with cancellation costs
    declined_cost: float

    @property
    def cost(self) -> float:
        """Of contracts and declined cargo together."""
        return self.fixed_cost + self.declined_cost

    def weighted(self, network: Network) -> float:
        """Both costs take the weight of transport."""
        return network.settings.objective.weights[0] * self.cost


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
    """The containers that a plan does not ship are declined, unless their order has some that may not be."""
    absent = [order for order in range(len(network.orders)) if order not in plan.by_order]
    if not network.settings.selection.decline:
        return PlanSelection({}, absent, fixed_cost(network, plan.bought), 0.0)
    missing = [part.containers for part in network.parts]
    for shipment in plan.shipments:
        missing[network.lots[shipment.lot].part] -= shipment.containers
    obliged = {cargo.order for cargo, cost in zip(network.cargo, network.decline_costs, strict=True) if cost is None}
    unserved = obliged.intersection(absent)
    declined = {
        part: containers
        for part, containers in enumerate(missing)
        if containers > 0 and network.cargo[part].order not in unserved
    }
    cost = math.fsum(containers * (network.parts[part].decline_cost or 0.0) for part, containers in declined.items())
    return PlanSelection(declined, sorted(unserved), fixed_cost(network, plan.bought), cost)
