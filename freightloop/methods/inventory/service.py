"""Sending routes that miss the service level in the replay back to the optimizer."""

from dataclasses import replace

import numpy as np

from freightloop.methods.inventory.results import dispatcher_for, on_sample
from freightloop.methods.inventory.solving import Solver
from freightloop.methods.saa import Sample
from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.inventory.instance import Plan
from freightloop.scenarios.inventory import sample_scenarios
from freightloop.sim.inventory.scoring import score

_DEARER, _HUNGRIER = 4.0, 0.05  # per round in which a customer is underserved
_STEPS_PER_VISIT = 25
_REPLAY_SHARE = 0.25  # of the time that is left


def meet_service_level(solver: Solver, plan: Plan, control: Control) -> tuple[Plan, int]:
    """The first plan that meets the level, or else the nearest; and the number of rounds.

    An underserved customer's shortage is priced higher. The optimizer foresees demand and may see
    no shortage at all, so that customer's demand is raised too. Both only steer the search.
    """
    case, instance, settings = solver.case, solver.instance, solver.case.settings
    if not settings.reliability.min_fill_rate or control.should_stop():
        return plan, 0
    missed, rounds = np.zeros(instance.depot), 0
    tried = {plan: _shortfall(solver, plan, control.share(_REPLAY_SHARE))}
    while tried[plan].any() and rounds < settings.reliability.rounds and not control.should_stop():
        rounds += 1
        missed += tried[plan] > 0
        stressed = replace(
            instance,
            shortage=instance.shortage * _DEARER ** np.minimum(missed, 8)[:, None],
            demand=instance.demand * (1 + _HUNGRIER * (missed - 1).clip(0)[:, None, None]),
        )
        name = f"Service round {rounds}"
        scenarios = sample_scenarios(case, stressed, name, settings.saa.scenarios)
        steps = solver.steps(_STEPS_PER_VISIT)
        again = Solver(case, stressed)
        plan = (again.search_widely if again.can_prove(1) else again.adapt)(
            scenarios, name, steps, control.share(0.5), plan
        )
        tried[plan] = _shortfall(solver, plan, control.share(_REPLAY_SHARE))
    return min(tried, key=lambda each: tried[each].sum()), rounds


def _shortfall(solver: Solver, plan: Plan, control: Control) -> Floats:
    """By customer, how far the low end of the fill rate's interval is under the level.

    These draws are not the reported ones, which therefore stay a fair test.
    """
    case, instance = solver.case, solver.instance
    recourse = on_sample(case, instance, plan, Sample("test", case.settings.saa.test_scenarios))
    service = score(case, dispatcher_for(case, instance, plan, recourse), control, "service").service
    rates = np.array([row.fill_rate if row.fill_rate_low is None else row.fill_rate_low for row in service])
    shortfall: Floats = np.maximum(case.settings.reliability.min_fill_rate - rates - 1e-9, 0)
    return shortfall
