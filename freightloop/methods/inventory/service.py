"""Sending routes that miss the service level in the replay back to the optimizer."""

from dataclasses import replace

import numpy as np

from freightloop.methods.inventory.results import dispatcher_for, on_sample
from freightloop.methods.inventory.solving import SampleSolver
from freightloop.methods.saa import Sample
from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.inventory.instance import Plan
from freightloop.model.inventory.result import CustomerService
from freightloop.scenarios.inventory import sample_scenarios
from freightloop.sim.inventory.scoring import score

# Per round in which a customer is underserved.
_SHORTAGE_COST_FACTOR = 4.0
_DEMAND_INCREASE = 0.05  # from the second such round
_MOST_FACTORS = 8

_STEPS_PER_VISIT = 25
_REPLAY_SHARE = 0.25  # of the time that is left
_SEARCH_SHARE = 0.5


def meet_service_level(solver: SampleSolver, plan: Plan, control: Control) -> tuple[Plan, int]:
    """Plan again, from `plan`, until the replay meets `reliability.min_fill_rate`.

    An underserved customer's shortage is priced higher. The optimizer foresees demand and may see
    no shortage at all, so that customer's demand is raised too. Both only steer the search.

    Returns:
        The first plan that meets the level, or else the nearest; and the number of rounds.
    """
    case = solver.case
    instance = solver.instance
    settings = case.settings
    if not settings.reliability.min_fill_rate or control.should_stop():
        return plan, 0
    misses = np.zeros(len(case.customers))
    rounds = 0
    shortfalls = {plan: _shortfall(solver, plan, control.share(_REPLAY_SHARE))}
    while shortfalls[plan].any():
        if rounds >= settings.reliability.rounds or control.should_stop():
            break
        rounds += 1
        misses += shortfalls[plan] > 0
        cost_factor = _SHORTAGE_COST_FACTOR ** np.minimum(misses, _MOST_FACTORS)
        demand_factor = 1 + _DEMAND_INCREASE * (misses - 1).clip(0)
        stressed = replace(
            instance,
            shortage=instance.shortage * cost_factor[:, None],
            demand=instance.demand * demand_factor[:, None, None],
        )
        name = f"Service round {rounds}"
        scenarios = sample_scenarios(case, stressed, name, settings.saa.scenarios)
        again = SampleSolver(case, stressed)
        search = again.multistart if again.can_bound(1) else again.improve
        plan = search(scenarios, name, solver.steps(_STEPS_PER_VISIT), control.share(_SEARCH_SHARE), plan)
        shortfalls[plan] = _shortfall(solver, plan, control.share(_REPLAY_SHARE))
    nearest = min(shortfalls, key=lambda each: shortfalls[each].sum())
    return nearest, rounds


def _shortfall(solver: SampleSolver, plan: Plan, control: Control) -> Floats:
    """By customer, how far the low end of the fill rate's interval is under the level.

    These draws are not the reported ones, which therefore stay a fair test.
    """
    case = solver.case
    instance = solver.instance
    recourse = on_sample(case, instance, plan, Sample("test", case.settings.saa.test_scenarios))
    dispatcher = dispatcher_for(case, instance, plan, recourse)
    service = score(case, dispatcher, control, draws="service").service
    rates = np.array([_lowest_fill_rate(row) for row in service])
    shortfall: Floats = np.maximum(case.settings.reliability.min_fill_rate - rates - 1e-9, 0)
    return shortfall


def _lowest_fill_rate(service: CustomerService) -> float:
    return service.fill_rate if service.fill_rate_low is None else service.fill_rate_low
