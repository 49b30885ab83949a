"""From a chosen hedge to a result: each scenario's voyage, the totals and the notes."""

import math
from collections.abc import Iterator

import numpy as np

from freightloop.methods.bunker.choosing import HedgeDecision
from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import ZONES, BunkerCase
from freightloop.model.bunker.result import BunkerResult, Hedge, Price, Scenario, Stretch
from freightloop.model.bunker.voyages import FuelMarket, Voyages, cvar
from freightloop.model.result import ResultStatus, relative_gap
from freightloop.opt.bunker.hedging import OPTIMALITY_GAP
from freightloop.opt.bunker.sailing import VoyageSolver

_CORRELATION_TOLERANCE = 0.02
_PROVEN_GAP = 10 * OPTIMALITY_GAP  # the objective is computed again here, with other rounding


def planned_result(case: BunkerCase, solver: VoyageSolver, decision: HedgeDecision) -> BunkerResult:
    """The result on the scenarios that the hedge was chosen on, as yet without tests or replay."""
    market = solver.market
    prices = decision.prices
    chosen = decision.chosen
    voyages = solver.voyages(prices, chosen.hedge)
    costs = market.costs(prices, chosen.hedge, voyages.tonnes)
    emissions = market.emissions_kg(voyages.tonnes)
    objective = float(costs.mean())
    bound = decision.solution.bound if decision.meets_limit else None
    gap = relative_gap(objective, bound)
    status: ResultStatus = "feasible" if decision.meets_limit else "infeasible"
    if bound is not None and objective - bound <= _PROVEN_GAP * abs(objective):
        status = "optimal"
        bound = objective
        gap = 0.0
    confidence = case.settings.risk.confidence
    return BunkerResult(
        case=case,
        status=status,
        objective=objective,
        bound=bound,
        gap=gap,
        co2_kg=float(emissions.mean()),
        notes=(*decision.notes, *_limit_notes(case, decision), *_price_notes(case, prices)),
        cvar=cvar(costs, confidence),
        worst_co2_kg=cvar(emissions, confidence),
        max_cvar=decision.limit if math.isfinite(decision.limit) else None,
        neutral_cost=objective if chosen is decision.neutral else decision.neutral.cost,
        neutral_cvar=decision.neutral.cvar,
        lowest_cvar=None if decision.meets_limit else chosen.cvar,
        hedges=tuple(_hedges(case, market, chosen.hedge, voyages)),
        scenarios=tuple(_scenarios(costs, emissions)),
        prices=tuple(_prices(case, prices)),
        stretches=tuple(_stretches(case, voyages)),
    )


def _hedges(case: BunkerCase, market: FuelMarket, hedge: Floats, voyages: Voyages) -> Iterator[Hedge]:
    burnt = voyages.tonnes.sum(axis=(1, 2)).mean(axis=0)
    for place, fuel in enumerate(case.settings.fuel):
        yield Hedge(
            fuel=fuel,
            tonnes=float(hedge[place]),
            forward_price=float(market.forward[place]),
            expected_burn=float(burnt[place]),
        )


def _scenarios(costs: Floats, emissions: Floats) -> Iterator[Scenario]:
    probability = 1 / len(costs)
    outcomes = zip(costs.tolist(), emissions.tolist(), strict=True)
    for number, (cost, co2_kg) in enumerate(outcomes, 1):
        yield Scenario(scenario=number, probability=probability, cost=cost, co2_kg=co2_kg)


def _prices(case: BunkerCase, prices: Floats) -> Iterator[Price]:
    fuels = list(case.settings.fuel)
    for (row, fuel), price in np.ndenumerate(prices):
        yield Price(scenario=row + 1, fuel=fuels[fuel], price=float(price))


def _stretches(case: BunkerCase, voyages: Voyages) -> Iterator[Stretch]:
    fuels = list(case.settings.fuel)
    for row, leg, zone, fuel in np.argwhere(voyages.tonnes > 0).tolist():
        option = case.options[voyages.options[row, leg]]
        hours = float(voyages.hours[row, leg, zone])
        yield Stretch(
            scenario=row + 1,
            leg=option.leg,
            option=option.option,
            zone=ZONES[zone],
            knots=round(option.miles[zone] / hours, 10),
            fuel=fuels[fuel],
            tonnes=float(voyages.tonnes[row, leg, zone, fuel]),
        )


def _limit_notes(case: BunkerCase, decision: HedgeDecision) -> Iterator[str]:
    if decision.meets_limit:
        return
    lowest = decision.chosen.cvar
    bound = decision.solution.bound
    is_proven = bound is not None and bound > decision.limit
    verdict = "cannot be met" if is_proven else "was not met by any hedge tried"
    if any(fuel.hedge is not None for fuel in case.settings.fuel.values()):
        verdict += " with the fixed hedges"
    reachable = f"{math.ceil(lowest):,}"
    if bound is not None and lowest - bound >= 1:
        reachable += f" (no hedge gets below {math.floor(bound):,})"
    yield (
        f"The CVaR limit of {decision.limit:,.0f} {verdict}. "
        f"The lowest limit that can be met is {reachable}; the plan shown meets it."
    )


def _price_notes(case: BunkerCase, prices: Floats) -> Iterator[str]:
    varies = np.ptp(prices, axis=0) > 0
    if varies.sum() > 1:
        wanted = case.correlations()[np.ix_(varies, varies)]
        reached = np.corrcoef(prices[:, varies].T)
        missed = np.abs(reached - wanted).max()
        if missed > _CORRELATION_TOLERANCE:
            yield (
                f"The scenarios miss a correlation by {missed:.2f}: "
                "they are too few, or the increments differ too much in shape."
            )
    in_tail = len(prices) * (1 - case.settings.risk.confidence)
    if varies.any() and in_tail < 1 - 1e-9:
        yield "With so few scenarios the CVaR is the cost of the most expensive one; raise prices.scenarios."
