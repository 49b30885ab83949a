"""The methods of the kind: choose or take a hedge, solve each scenario's voyage, then test and replay."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from freightloop.methods.bunker.choosing import Chooser, HedgeDecision, by_decomposition, by_extensive_form, risk_limit
from freightloop.methods.bunker.evaluation import (
    evaluated,
    evaluation_seconds,
    require_memory_for_replay,
    with_stability,
)
from freightloop.methods.bunker.results import planned_result
from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import BunkerCase
from freightloop.model.bunker.result import BunkerResult
from freightloop.model.columns import LARGEST_NUMBER
from freightloop.model.control import Control
from freightloop.model.errors import PlanError, Problem, unknown
from freightloop.model.memory import require_memory
from freightloop.opt.bunker.hedging import HedgeSearch, HedgeSolution
from freightloop.opt.bunker.patterns import impossible_legs
from freightloop.opt.bunker.sailing import VoyageSolver
from freightloop.scenarios.bunker.prices import matched_prices
from freightloop.sim.pacing import reserving, with_grace

_FIRST_SET_SHARE = 0.3  # of the time, at least
_EVALUATION_SHARE = 0.5  # of the time after the search, where the test of stability follows
# Roughly, for one leg of one scenario: its records in the result and the store, and the time to make and check them.
_BYTES_PER_LEG = 4000
_SECONDS_PER_LEG = 5e-5


def decomposition(case: BunkerCase, control: Control) -> BunkerResult:
    """Plan by branch and bound over hedges, with each scenario's voyage as a subproblem.

    Returns:
        A result that is `infeasible` if no voyage keeps the schedule, or no hedge meets the limit on CVaR.

    Raises:
        InputError: If the scenarios or replays that are asked for cannot fit in memory.
    """
    return _plan(case, by_decomposition, control)


def extensive(case: BunkerCase, control: Control) -> BunkerResult:
    """Plan with all scenarios in one MILP. Results and errors are those of `decomposition`."""
    return _plan(case, by_extensive_form, control)


def simulate(case: BunkerCase, plan: Mapping[str, Any], control: Control) -> BunkerResult:
    """Score a given hedge. The voyages follow from it, and the result says whether it meets the limit.

    Args:
        plan: In the format of a result's JSON, of which `hedge` is read. A fuel that it leaves out is not hedged.

    Raises:
        PlanError: If the hedge is faulty, or no voyage keeps the schedule.
    """
    hedge = _given_hedge(case, plan)
    if reasons := impossible_legs(case):
        raise PlanError(map(Problem, reasons))
    _require_memory(case)
    solver = VoyageSolver(case)
    prices = matched_prices(case)
    search = HedgeSearch(case, solver, prices, control)
    neutral = search.cheapest().incumbent
    given = search.score(hedge)
    limit = risk_limit(case, neutral)
    decision = HedgeDecision(prices=prices, solution=HedgeSolution(given, bound=None), neutral=neutral, limit=limit)
    result = planned_result(case, solver, decision)
    if result.status == "infeasible":
        note = f"This hedge's CVaR of {given.cvar:,.0f} is above the limit of {limit:,.0f}."
        result = replace(result, notes=(note,), lowest_cvar=None)
    return evaluated(result, solver, control)


def _given_hedge(case: BunkerCase, plan: Mapping[str, Any]) -> Floats:
    hedge = plan.get("hedge")
    fuels = case.settings.fuel
    if not isinstance(hedge, Mapping):
        raise PlanError('the plan needs "hedge": the tonnes bought forward, by fuel')
    problems = [unknown("fuel", str(name), fuels) for name in hedge if name not in fuels]
    for name, tonnes in hedge.items():
        is_number = isinstance(tonnes, int | float) and not isinstance(tonnes, bool)
        if not (is_number and 0 <= tonnes <= LARGEST_NUMBER):
            problems.append(f"the hedge of {name} must be tonnes from 0 to {LARGEST_NUMBER:g}, not {tonnes!r}")
    if problems:
        raise PlanError(map(Problem, problems))
    return np.array([hedge.get(name, 0) for name in fuels], dtype=float)


def _plan(case: BunkerCase, choose: Chooser, control: Control) -> BunkerResult:
    if reasons := impossible_legs(case):
        return BunkerResult(case=case, status="infeasible", notes=tuple(reasons))
    _require_memory(case)
    solver = VoyageSolver(case)
    recording_seconds = case.settings.prices.scenarios * len(case.legs) * _SECONDS_PER_LEG
    searching = reserving(control, recording_seconds + evaluation_seconds(case))
    decisions = _decide(case, solver, choose, searching)
    result = planned_result(case, solver, decisions[0])
    closing = with_grace(control)
    if case.settings.prices.sets == 1 or control.interrupted:
        return evaluated(result, solver, closing)
    result = evaluated(result, solver, closing.share(_EVALUATION_SHARE))
    return with_stability(result, solver, decisions, closing)


def _require_memory(case: BunkerCase) -> None:
    require_memory("prices.scenarios", case.settings.prices.scenarios, _BYTES_PER_LEG * len(case.legs))
    require_memory_for_replay(case)


def _decide(case: BunkerCase, solver: VoyageSolver, choose: Chooser, control: Control) -> list[HedgeDecision]:
    """A decision per scenario set, each with its share of the time. The first is the plan, so it is always made."""
    sets = case.settings.prices.sets
    decisions = []
    for number in range(1, sets + 1):
        label = f"Scenario set {number} of {sets}"
        control.progress(label)
        share = 1 / (sets + 1 - number)
        if number == 1:
            share = max(share, _FIRST_SET_SHARE)
        step = control.share(share).labelled(label)
        decisions.append(choose(case, solver, matched_prices(case, number), step))
        if control.should_stop():
            break
    return decisions
