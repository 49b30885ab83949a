"""From a case to a result: choose the hedge, sail each scenario, test and replay."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from freightloop.methods.bunker.choosing import Chooser, Decision, by_decomposition, by_one_model, risk_limit
from freightloop.methods.bunker.testing import out_of_sample, require_memory_for_replay, testing_seconds, with_replay
from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import ZONES, BunkerCase
from freightloop.model.bunker.result import BunkerResult, Hedge, Price, Scenario, ScenarioSet, Stretch
from freightloop.model.bunker.voyages import Voyages, cvar
from freightloop.model.columns import LARGEST_NUMBER
from freightloop.model.control import Control
from freightloop.model.errors import PlanError, Problem, unknown
from freightloop.model.memory import require_memory
from freightloop.model.result import relative_gap
from freightloop.opt.bunker.hedging import PROVEN, Choice, HedgeSearch
from freightloop.opt.bunker.sailing import Navigator
from freightloop.opt.bunker.ways import impossible_legs
from freightloop.scenarios.bunker.prices import matched_prices
from freightloop.sim.pacing import cut_short, reserving, with_grace

_CORRELATION_MISSED = 0.02
_FIRST_SET_SHARE = 0.3  # of the time, at least
# Roughly, for one leg of one scenario: its records in the result and the store, and the time to make and check them.
_BYTES_PER_LEG, _SECONDS_PER_LEG = 4000, 5e-5


def decomposition(case: BunkerCase, control: Control) -> BunkerResult:
    return _plan(case, by_decomposition, control)


def extensive(case: BunkerCase, control: Control) -> BunkerResult:
    return _plan(case, by_one_model, control)


def simulate(case: BunkerCase, plan: Mapping[str, Any], control: Control) -> BunkerResult:
    """Score the plan's `hedge`. The voyages follow from it, and the result says whether it meets the limit."""
    hedge = _given_hedge(case, plan)
    if reasons := impossible_legs(case):
        raise PlanError(map(Problem, reasons))
    _require_memory(case)
    navigator, prices = Navigator(case), matched_prices(case)
    search = HedgeSearch(case, navigator, prices, control)
    neutral, trial = search.cheapest().trial, search.score(hedge)
    limit = risk_limit(case, neutral)
    result = _result(case, navigator, Decision(prices, Choice(trial, None), neutral, limit))
    if result.status == "infeasible":
        note = f"This hedge's CVaR of {trial.cvar:,.0f} is above the limit of {limit:,.0f}."
        result = replace(result, notes=(note,), lowest_cvar=None)
    return _tested(result, navigator, trial.hedge, control)


def _given_hedge(case: BunkerCase, plan: Mapping[str, Any]) -> Floats:
    hedge, fuels = plan.get("hedge"), case.settings.fuel
    if not isinstance(hedge, Mapping):
        raise PlanError('the plan needs "hedge": the tonnes bought forward, by fuel')
    problems = [unknown("fuel", str(name), fuels) for name in hedge if name not in fuels]
    for name, tonnes in hedge.items():
        if isinstance(tonnes, bool) or not isinstance(tonnes, int | float) or not 0 <= tonnes <= LARGEST_NUMBER:
            problems.append(f"the hedge of {name} must be tonnes from 0 to {LARGEST_NUMBER:g}, not {tonnes!r}")
    if problems:
        raise PlanError(map(Problem, problems))
    return np.array([hedge.get(name, 0) for name in fuels], dtype=float)


def _plan(case: BunkerCase, choose: Chooser, control: Control) -> BunkerResult:
    if reasons := impossible_legs(case):
        return BunkerResult(case=case, status="infeasible", notes=tuple(reasons))
    _require_memory(case)
    navigator = Navigator(case)
    recording_seconds = case.settings.prices.scenarios * len(case.legs) * _SECONDS_PER_LEG
    decisions = _decide(case, navigator, choose, reserving(control, recording_seconds + testing_seconds(case)))
    result = _result(case, navigator, decisions[0])
    hedge = decisions[0].choice.trial.hedge
    testing = with_grace(control)
    if case.settings.prices.sets == 1 or control.interrupted:
        return _tested(result, navigator, hedge, testing)
    return _with_stability(_tested(result, navigator, hedge, testing.share(0.5)), navigator, decisions, testing)


def _require_memory(case: BunkerCase) -> None:
    require_memory("prices.scenarios", case.settings.prices.scenarios, _BYTES_PER_LEG * len(case.legs))
    require_memory_for_replay(case)


def _decide(case: BunkerCase, navigator: Navigator, choose: Chooser, control: Control) -> list[Decision]:
    """A decision per scenario set, each with its share of the time. The first is the plan, so it is always made."""
    sets = case.settings.prices.sets
    decisions = []
    for number in range(1, sets + 1):
        label = f"Scenario set {number} of {sets}"
        control.progress(label)
        step = control.share(max(1 / (sets + 1 - number), _FIRST_SET_SHARE if number == 1 else 0))
        decisions.append(choose(case, navigator, matched_prices(case, number), step.labelled(label)))
        if control.should_stop():
            break
    return decisions


def _tested(result: BunkerResult, navigator: Navigator, hedge: Floats, control: Control) -> BunkerResult:
    tested = out_of_sample(result.case, navigator, hedge, control.share(0.5))
    wanted = result.case.settings.prices.test_scenarios
    notes = cut_short("The test on fresh prices", tested.scenarios, wanted, control, "scenarios")
    return with_replay(replace(result, out_of_sample=tested.scores, notes=(*result.notes, *notes)), navigator, control)


def _with_stability(
    result: BunkerResult, navigator: Navigator, decisions: list[Decision], control: Control
) -> BunkerResult:
    """Only sets that met all the fresh prices can be compared, so a stop drops the others."""
    prices = result.case.settings.prices
    rows = []
    for number, decision in enumerate(decisions, start=1):
        trial = decision.choice.trial
        tested = out_of_sample(result.case, navigator, trial.hedge, control)
        if tested.scenarios < prices.test_scenarios:
            break
        fresh = {score.measure: score.value for score in tested.scores}
        rows.append(ScenarioSet(number, trial.cost, trial.cvar, decision.meets_limit, fresh["cost"], fresh["cvar"]))
        if control.should_stop():
            break
    notes = cut_short("The test of stability", len(rows), prices.sets, control, "scenario sets")
    return replace(result, stability=tuple(rows) if len(rows) > 1 else (), notes=(*result.notes, *notes))


def _result(case: BunkerCase, navigator: Navigator, decision: Decision) -> BunkerResult:
    market, prices, trial = navigator.market, decision.prices, decision.choice.trial
    voyages, fuels = navigator.voyages(prices, trial.hedge), list(case.settings.fuel)
    costs, emissions = market.costs(prices, trial.hedge, voyages.tonnes), market.emissions_kg(voyages.tonnes)
    burnt = voyages.tonnes.sum(axis=(1, 2)).mean(axis=0)
    objective, confidence = float(costs.mean()), case.settings.risk.confidence
    bound = decision.choice.bound if decision.meets_limit else None
    proven = bound is not None and objective - bound <= 10 * PROVEN * abs(objective)
    return BunkerResult(
        case=case,
        status="optimal" if proven else "feasible" if decision.meets_limit else "infeasible",
        objective=objective,
        bound=objective if proven else bound,
        gap=0.0 if proven else relative_gap(objective, bound),
        co2_kg=float(emissions.mean()),
        notes=(*decision.notes, *_limit_notes(case, decision), *_price_notes(case, prices)),
        cvar=cvar(costs, confidence),
        worst_co2_kg=cvar(emissions, confidence),
        max_cvar=decision.limit if math.isfinite(decision.limit) else None,
        neutral_cost=objective if trial is decision.neutral else decision.neutral.cost,
        neutral_cvar=decision.neutral.cvar,
        lowest_cvar=None if decision.meets_limit else trial.cvar,
        hedges=tuple(map(Hedge, fuels, trial.hedge.tolist(), market.forward.tolist(), burnt.tolist())),
        scenarios=tuple(
            Scenario(row + 1, 1 / len(costs), float(costs[row]), float(emissions[row])) for row in range(len(costs))
        ),
        prices=tuple(Price(row + 1, fuels[fuel], float(price)) for (row, fuel), price in np.ndenumerate(prices)),
        stretches=tuple(_stretches(case, voyages)),
    )


def _stretches(case: BunkerCase, voyages: Voyages) -> Iterator[Stretch]:
    fuels = list(case.settings.fuel)
    for row, leg, zone, fuel in np.argwhere(voyages.tonnes > 0).tolist():
        option = case.options[voyages.options[row, leg]]
        knots = round(option.miles[zone] / float(voyages.hours[row, leg, zone]), 10)
        tonnes = float(voyages.tonnes[row, leg, zone, fuel])
        yield Stretch(row + 1, option.leg, option.option, ZONES[zone], knots, fuels[fuel], tonnes)


def _limit_notes(case: BunkerCase, decision: Decision) -> Iterator[str]:
    if decision.meets_limit:
        return
    lowest, bound = decision.choice.trial.cvar, decision.choice.bound
    fixed = " with the fixed hedges" if any(fuel.hedge is not None for fuel in case.settings.fuel.values()) else ""
    verdict = "cannot be met" if bound is not None and bound > decision.limit else "was not met by any hedge tried"
    floor = f" (no hedge gets below {math.floor(bound):,})" if bound is not None and lowest - bound >= 1 else ""
    yield (
        f"The CVaR limit of {decision.limit:,.0f} {verdict}{fixed}. The lowest limit that can be met is "
        f"{math.ceil(lowest):,}{floor}; the plan shown meets it."
    )


def _price_notes(case: BunkerCase, prices: Floats) -> Iterator[str]:
    varies = np.ptp(prices, axis=0) > 0
    if varies.sum() > 1:
        missed = np.abs(np.corrcoef(prices[:, varies].T) - case.correlations()[np.ix_(varies, varies)]).max()
        if missed > _CORRELATION_MISSED:
            yield f"The scenarios miss a correlation by {missed:.2f}: they are too few, or the increments too unlike."
    if varies.any() and len(prices) * (1 - case.settings.risk.confidence) < 1 - 1e-9:
        yield "With so few scenarios the CVaR is the cost of the dearest one; raise prices.scenarios."
