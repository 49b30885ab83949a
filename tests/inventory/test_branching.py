"""The branching at integral nodes, on which the proof of an optimum rests."""

import itertools

import numpy as np
import pytest

from freightloop.model.inventory.instance import build_instance
from freightloop.opt.inventory.bound.branching import children, integral_split, leaf_plan, root_branch
from tests.inventory.tiny import random_case


def leaves(instance, branch, flow):
    split = integral_split(branch, flow)
    if split is None:
        return [leaf_plan(instance, branch)]
    return [plan for side in children(branch, split) for plan in leaves(instance, side, flow)]


@pytest.mark.parametrize(("customers", "vehicles", "periods"), [(3, 1, 1), (2, 2, 1), (2, 1, 2)])
@pytest.mark.parametrize("highest_flow", [0.4, 1])
def test_the_leaves_hold_every_plan_once(customers, vehicles, periods, highest_flow):
    instance = build_instance(random_case(0, customers, vehicles, periods=periods))
    root = root_branch(instance)
    flow = np.random.default_rng(0).uniform(0, highest_flow, root.allowed.shape)
    found = [plan for plan in leaves(instance, root, flow) if plan is not None]

    tours = [tour for size in range(customers + 1) for tour in itertools.permutations(range(customers), size)]
    days = [day for day in itertools.product(tours, repeat=vehicles) if len(set(sum(day, ()))) == len(sum(day, ()))]
    plans = [
        instance.plan_of((t, k, tour) for t, day in enumerate(plan) for k, tour in enumerate(day))
        for plan in itertools.product(days, repeat=periods)
    ]
    assert sorted(found) == sorted(plans)
