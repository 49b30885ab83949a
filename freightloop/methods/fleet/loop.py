"""Simulation-optimization: plan, replay, charge for the turns that spread delay, and plan again."""

from dataclasses import replace

import numpy as np

from freightloop.checks.fleet import objective
from freightloop.methods.fleet.replaying import prepare_replay, replay_routes, with_replay
from freightloop.methods.fleet.rotations import result_of, solve, with_bounds
from freightloop.model.control import Control
from freightloop.model.fleet.case import FleetCase
from freightloop.model.fleet.result import FleetResult, LoopRound
from freightloop.opt.fleet.flow import solve_flow, solve_flow_in_time
from freightloop.opt.fleet.problem import FleetProblem
from freightloop.sim.fleet import ROUNDING_HOURS
from freightloop.sim.pacing import with_grace

_TRAINING = "loop"  # the random stream that plans are fitted to; the final score is out of sample
_MAX_RUNS_FOR_CHARGES = 2000
_FIRST_PLAN_SHARE = 0.4  # of a time limit
_REPLAY_SHARE = 0.2  # of the time that is left, for one replay
_CHARGED_FROM = 0.2  # of max_spread; charging only the weak turns would leave many just below it


def loop(case: FleetCase, overall: Control) -> FleetResult:
    """Plan in rounds, and return the best plan. A charge never outweighs a delivery, so coverage is kept."""
    control = prepare_replay(case, overall)
    fleet = FleetProblem(case)
    first_control = control.share(_FIRST_PLAN_SHARE if case.has_delays else 1)
    first = result_of(fleet, solve(fleet, solve_flow(fleet), first_control))
    if not (case.has_delays and first.assignments):
        return replace(first, notes=(*first.notes, "Nothing is delayed, so the loop had nothing to learn."))

    plans = _plan_rounds(fleet, first, control)
    best = min(plans, key=_rank)
    assert first.covered_bound is not None and first.bound is not None
    chosen = with_replay(with_bounds(best, first.covered_bound, first.bound), with_grace(overall))
    notes = list(chosen.notes)
    if (best.objective or 0) > (first.objective or 0):
        note = f"The loop raised the objective from {first.objective:g} to cut weak turns. The bound ignores delays."
        notes.insert(0, note)
    rounds = case.settings.reliability.rounds
    if best.weak_turns and len(plans) <= rounds and control.should_stop():
        note = f"The loop was stopped after {len(plans) - 1} of {rounds} rounds. More time may remove weak turns."
        notes.append(note)
    records = tuple(_round(number, plan, chosen=plan is best) for number, plan in enumerate(plans))
    return replace(chosen, notes=tuple(notes), rounds=records)


def _plan_rounds(fleet: FleetProblem, first: FleetResult, control: Control) -> list[FleetResult]:
    """The first plan and those of the later rounds, each replayed on the training delays."""
    case = fleet.case
    rounds = case.settings.reliability.rounds
    plans = [with_replay(first, control.share(_REPLAY_SHARE), _TRAINING)]
    charges: dict[tuple[str, str], float] = {}
    while plans[-1].weak_turns and len(plans) <= rounds and not control.should_stop():
        previous = plans[-1]
        control.progress(f"Round {len(plans)}: {len(previous.weak_turns):,} weak turns")
        charges |= _charges(fleet, previous, control)
        if control.should_stop():
            break
        charged = FleetProblem(case, charges)
        flow = solve_flow_in_time(charged, control)
        if flow is None:
            break
        rounds_left = rounds + 1 - len(plans)
        latest = result_of(charged, solve(charged, flow, control.share(1 / rounds_left)))
        rotations = latest.rotations()
        if not rotations or any(rotations == plan.rotations() for plan in plans):
            break
        latest = replace(latest, objective=objective(case, rotations))  # without the charges
        plans.append(with_replay(latest, control.share(_REPLAY_SHARE), _TRAINING))
        if _rank(plans[-1]) >= _rank(previous):
            break
    return plans


def _charges(fleet: FleetProblem, result: FleetResult, control: Control) -> dict[tuple[str, str], float]:
    """hour_cost * E[max(0, arrival delay - slack)] for every tight turn, whether the plan takes it or not."""
    settings = result.case.settings
    charges = {}
    for _, route, delays in replay_routes(result, _TRAINING, min(result.runs, _MAX_RUNS_FOR_CHARGES)):
        if control.should_stop():
            break
        for delivery, late in zip(route, delays.arriving, strict=True):
            for then in fleet.onward(fleet.number[delivery.id]):
                slack = fleet.depart[then] - delivery.arrive - settings.fleet.turn_hours
                passed_on = late[late > slack + ROUNDING_HOURS] - slack
                if passed_on.size <= _CHARGED_FROM * settings.reliability.max_spread * late.size:
                    break  # later departures have still more slack
                charge = settings.reliability.hour_cost * float(np.sum(passed_on)) / late.size
                charges[delivery.id, fleet.deliveries[then].id] = charge
    return charges


def _rank(plan: FleetResult) -> tuple[int, float]:
    """Lower is better: coverage first, then the objective plus the cost of the delay passed on."""
    spread = sum(score.value for score in plan.scores if score.measure == "spread_hours")
    delay_cost = plan.case.settings.reliability.hour_cost * spread
    return -plan.covered, (plan.objective or 0) + delay_cost


def _round(number: int, plan: FleetResult, chosen: bool) -> LoopRound:
    return LoopRound(
        number=number,
        covered=plan.covered,
        vehicles_used=plan.vehicles_used,
        objective=plan.objective or 0,
        weak_turns=len(plan.weak_turns),
        on_time=float(np.mean([row.on_time or 0 for row in plan.assignments])),
        chosen=chosen,
    )
