"""Demand and holding costs of an inventory case, drawn by name so that row order does not matter."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from freightloop.model.arrays import Floats
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import DemandScenarios, Instance
from freightloop.scenarios.draws import stream_key, uniforms
from freightloop.scenarios.stratified import latin_hypercube


def sample_scenarios(case: InventoryCase, instance: Instance, name: str, size: int) -> DemandScenarios:
    """A Latin hypercube sample of scenarios.

    Args:
        name: The name of the random streams. Samples of different names are independent.
        size: The number of scenarios.
    """
    return _scenarios(case, instance, name, lambda keys: latin_hypercube(keys, size))


def replay_scenarios(case: InventoryCase, instance: Instance, name: str, runs: range) -> DemandScenarios:
    """Independent scenarios, one per run.

    Args:
        name: The name of the random streams.
        runs: Their numbers, from 0. A run is the same whichever others are drawn with it.
    """
    return _scenarios(case, instance, name, lambda keys: uniforms(keys, np.array(runs)))


def _scenarios(
    case: InventoryCase, instance: Instance, name: str, draw: Callable[[NDArray[np.uint64]], Floats]
) -> DemandScenarios:
    """Uniform demand and lognormal holding costs, by inverse transform of the uniforms that `draw` gives per key."""
    seed = case.settings.simulation.seed
    uncertainty = case.settings.uncertainty
    periods = instance.shape[2]
    keys = [
        stream_key(seed, name, customer.id, product.id, what)
        for customer in case.customers
        for product in case.products
        for what in ("holding", *range(periods))
    ]
    by_key = draw(np.array(keys, dtype=np.uint64))
    draws = by_key.T.reshape(-1, *instance.holding.shape, periods + 1)
    holding_draws = draws[..., 0]
    demand_draws = draws[..., 1:]
    sigma = np.sqrt(np.log1p(uncertainty.holding_cv**2))
    # Both factors have a mean of 1.
    demand_factor = 1 + uncertainty.demand_spread * (2 * demand_draws - 1)
    holding_factor = np.exp(sigma * ndtri(holding_draws) - sigma**2 / 2)
    return DemandScenarios(demand=instance.demand * demand_factor, holding=instance.holding * holding_factor)
