"""Proofs that no routes can meet all demand."""

from dataclasses import replace

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.inventory.instance import Instance, Route
from freightloop.opt.inventory.recourse import best_deliveries


def unavoidable_shortage(instance: Instance) -> tuple[str, Floats] | None:
    """A cause and the shortage by [i, m, t], if demand goes unmet even with an idealized fleet."""
    n, _, periods = instance.shape
    boundless = float(instance.demand.sum()) + 1
    unlimited = replace(instance, supply=np.full_like(instance.supply, np.inf))
    together, apart = [tuple(range(n))], [(i,) for i in range(n)]
    for cause, relaxed, capacity, groups in (
        ("the customers' storage is too small, even with a visit in every period", unlimited, boundless, together),
        ("the supply does not suffice", instance, boundless, together),
        ("one vehicle a period cannot bring a customer enough", unlimited, instance.capacity.max(), apart),
        ("all vehicles together cannot carry enough", instance, instance.capacity.sum(), together),
    ):
        free = np.zeros(len(groups))
        ideal = replace(relaxed, capacity=free + capacity, empty_cost=free, load_cost=free)
        plan = tuple(Route(t, k, stops) for t in range(periods) for k, stops in enumerate(groups))
        short = best_deliveries(ideal, plan, instance.mean).short
        if short.any():
            return cause, short
    return None
