"""Proofs that no routes can meet all demand."""

from dataclasses import replace

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.inventory.instance import Instance, PeriodRoute
from freightloop.opt.inventory.recourse import best_deliveries


def unavoidable_shortage(instance: Instance) -> tuple[str, Floats] | None:
    """Look for demand that goes unmet even in a relaxation with an ideal fleet.

    Returns:
        The cause in words and the shortage by [i, m, t], or None if every relaxation meets all demand.
    """
    n, _, periods = instance.shape
    ample = float(instance.demand.sum()) + 1
    unlimited_supply = replace(instance, supply=np.full_like(instance.supply, np.inf))
    one_route = [tuple(range(n))]
    route_each = [(i,) for i in range(n)]
    relaxations = (
        ("the customers' storage is too small, even with a visit in every period", unlimited_supply, ample, one_route),
        ("the supply does not suffice", instance, ample, one_route),
        ("one vehicle a period cannot bring a customer enough", unlimited_supply, instance.capacity.max(), route_each),
        ("all vehicles together cannot carry enough", instance, instance.capacity.sum(), one_route),
    )
    for cause, relaxed, capacity, routes in relaxations:
        no_cost = np.zeros(len(routes))
        ideal = replace(relaxed, capacity=np.full(len(routes), capacity), empty_cost=no_cost, load_cost=no_cost)
        plan = []
        for t in range(periods):
            plan += [PeriodRoute(t, k, stops) for k, stops in enumerate(routes)]
        short = best_deliveries(ideal, tuple(plan), instance.mean).short
        if short.any():
            return cause, short
    return None
