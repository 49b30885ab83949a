"""Plan, replay, charge for the turns that spread delay, and plan again."""

from dataclasses import replace

import numpy as np

from freightloop.checks.fleet import objective
from freightloop.methods.fleet.planning import result_of, solve, solve_from, with_bounds
from freightloop.methods.fleet.replaying import prepare_replay, replay_routes, with_replay
from freightloop.model.control import Control
from freightloop.model.fleet.case import FleetCase
from freightloop.model.fleet.result import FleetResult, Round
from freightloop.opt.fleet.flow import solve_flow_in_time
from freightloop.opt.fleet.problem import Fleet
from freightloop.sim.pacing import with_grace

_LEARNING = "loop"  # the final score is taken on other delays than those that the plan was fitted to
_MOST_RUNS_TO_LEARN = 2000
_LEARNING_SHARE = 0.2  # of the time that is left, for one replay
_CHARGED_FROM = 0.2  # of the limit; charging the weak turns alone would pile delay up just below it


def loop(case: FleetCase, whole: Control) -> FleetResult:
    """A charge never outweighs a delivery, so weak turns stay where coverage needs them."""
    control = prepare_replay(case, whole)
    fleet, rounds = Fleet(case), case.settings.reliability.rounds
    first = result_of(fleet, solve(fleet, control.share(0.4 if case.has_delays else 1)))
    if not (case.has_delays and first.assignments):
        return replace(first, notes=(*first.notes, "Nothing is delayed, so the loop had nothing to learn."))
    plans = [with_replay(first, control.share(_LEARNING_SHARE), _LEARNING)]
    charges: dict[tuple[str, str], float] = {}
    while plans[-1].weak_turns and len(plans) <= rounds and not control.should_stop():
        control.progress(f"Round {len(plans)}: {len(plans[-1].weak_turns):,} weak turns")
        charges |= _charges(fleet, plans[-1], control)
        if control.should_stop():
            break
        charged = Fleet(case, charges)
        if (flow := solve_flow_in_time(charged, control)) is None:
            break
        latest = result_of(charged, solve_from(charged, flow, control.share(1 / (rounds + 1 - len(plans)))))
        if not latest.assignments or any(latest.rotations() == plan.rotations() for plan in plans):
            break
        latest = replace(latest, objective=objective(case, latest.rotations()))
        plans.append(with_replay(latest, control.share(_LEARNING_SHARE), _LEARNING))
        if _merit(plans[-1]) >= _merit(plans[-2]):
            break
    best = min(plans, key=_merit)
    assert first.covered_bound is not None and first.bound is not None
    chosen = with_replay(with_bounds(best, first.covered_bound, first.bound), with_grace(whole))
    if (best.objective or 0) > (first.objective or 0):
        note = f"The loop raised the objective from {first.objective:g} to cut weak turns. The bound ignores delays."
        chosen = replace(chosen, notes=(note, *chosen.notes))
    if best.weak_turns and len(plans) <= rounds and control.should_stop():
        note = f"The loop was stopped after {len(plans) - 1} of {rounds} rounds. More time may remove weak turns."
        chosen = replace(chosen, notes=(*chosen.notes, note))
    return replace(chosen, rounds=tuple(_round(number, plan, plan is best) for number, plan in enumerate(plans)))


def _charges(fleet: Fleet, result: FleetResult, control: Control) -> dict[tuple[str, str], float]:
    """For every turn that could pass on the delay that a delivery has now, whether the plan takes it or not."""
    settings, charges = result.case.settings, {}
    for _, route, delays in replay_routes(result, _LEARNING, min(result.runs, _MOST_RUNS_TO_LEARN)):
        if control.should_stop():
            break
        for delivery, late in zip(route, delays.arriving, strict=True):
            for then in fleet.onward(fleet.number[delivery.id]):
                slack = fleet.depart[then] - delivery.arrive - settings.fleet.turn_hours
                passed_on = late[late > slack + 1e-6] - slack
                if passed_on.size <= _CHARGED_FROM * settings.reliability.max_spread * late.size:
                    break
                charge = settings.reliability.hour_cost * float(np.sum(passed_on)) / late.size
                charges[delivery.id, fleet.deliveries[then].id] = charge
    return charges


def _merit(plan: FleetResult) -> tuple[int, float]:
    spread = sum(score.value for score in plan.scores if score.measure == "spread_hours")
    return -plan.covered, (plan.objective or 0) + plan.case.settings.reliability.hour_cost * spread


def _round(number: int, plan: FleetResult, chosen: bool) -> Round:
    on_time = float(np.mean([row.on_time or 0 for row in plan.assignments]))
    return Round(number, plan.covered, plan.vehicles_used, plan.objective or 0, len(plan.weak_turns), on_time, chosen)
