"""What is left to deliver once the starting stock is used up, which is always best done first."""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.inventory.instance import Instance, Scenarios


class Needs(NamedTuple):
    need: Floats  # [s, i, m, t] demand that the starting stock does not cover
    headroom: Floats  # [s, i, t] storage that the starting stock leaves free
    idle_cost: float  # the mean holding cost of a plan that delivers nothing


def net_needs(instance: Instance, scenarios: Scenarios) -> Needs:
    left = np.maximum(instance.initial[..., None] - scenarios.demand.cumsum(axis=3), 0)
    before = np.concatenate([np.broadcast_to(instance.initial[..., None], left[..., :1].shape), left[..., :-1]], axis=3)
    stored = (before if instance.limit_after_delivery else left).sum(axis=2)
    holding = scenarios.holding * (left.sum(axis=3) + instance.shape[2] * instance.reserve)
    return Needs(
        np.maximum(scenarios.demand - before, 0),
        np.maximum(instance.storage[:, None] - stored, 0),
        float(holding.sum() / scenarios.size) + instance.unshipped_cost,
    )
