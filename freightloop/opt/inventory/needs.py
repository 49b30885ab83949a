"""Net demand: what is left to deliver once the starting stock is used up, which is always best done first."""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.inventory.instance import DemandScenarios, Instance


class Needs(NamedTuple):
    """The problem without its starting stock."""

    need: Floats  # [s, i, m, t] demand that the starting stock does not cover
    headroom: Floats  # [s, i, t] storage that the starting stock leaves free
    idle_cost: float  # the mean holding cost of a plan that delivers nothing


def net_needs(instance: Instance, scenarios: DemandScenarios) -> Needs:
    """Use up the starting stock in each scenario."""
    initial = instance.initial[..., None]
    closing = np.maximum(initial - scenarios.demand.cumsum(axis=3), 0)
    first_opening = np.broadcast_to(initial, closing[..., :1].shape)
    opening = np.concatenate([first_opening, closing[..., :-1]], axis=3)
    stored = opening if instance.limit_after_delivery else closing
    return Needs(
        need=np.maximum(scenarios.demand - opening, 0),
        headroom=np.maximum(instance.storage[:, None] - stored.sum(axis=2), 0),
        idle_cost=customer_holding_cost(instance, scenarios, closing) + instance.unshipped_cost,
    )


def customer_holding_cost(instance: Instance, scenarios: DemandScenarios, stock: Floats) -> float:
    """The mean cost of the closing stocks, given by [s, i, m, t], and of the reserves."""
    _, _, periods = instance.shape
    held = stock.sum(axis=3) + periods * instance.reserve
    return float((scenarios.holding * held).sum() / scenarios.size)
