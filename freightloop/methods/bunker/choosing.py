"""Choosing the hedge on one scenario set, by either method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import BunkerCase
from freightloop.model.control import Control
from freightloop.model.memory import require_memory
from freightloop.opt.bunker.hedging import HedgeSearch, HedgeSolution, ScoredHedge
from freightloop.opt.bunker.sailing import VoyageSolver
from freightloop.opt.model_size import BYTES_PER_VARIABLE, can_build

_MOST_MODELS = 3  # without the limit, with it, and for the least CVaR
_NEUTRAL_SHARE = 0.3  # of the time, where a model with a limit may follow
_LIMITED_SHARE = 0.8  # of the time that is then left
_LIMIT_TOLERANCE = 1e-9  # a solver meets a limit only to its tolerance


@dataclass(frozen=True)
class HedgeDecision:
    """The outcome on one scenario set.

    Where the limit is not met, the solution is the hedge of least CVaR, and its bound is on the CVaR.
    """

    prices: Floats
    solution: HedgeSolution
    neutral: ScoredHedge  # of a risk-neutral company
    limit: float
    notes: tuple[str, ...] = ()

    @property
    def chosen(self) -> ScoredHedge:
        """The hedge of the plan."""
        return self.solution.incumbent

    @property
    def meets_limit(self) -> bool:
        """Whether its CVaR is within the limit."""
        return _is_within(self.solution, self.limit)


Chooser = Callable[[BunkerCase, VoyageSolver, Floats, Control], HedgeDecision]


def _is_within(solution: HedgeSolution, limit: float) -> bool:
    return solution.incumbent.cvar <= limit * (1 + _LIMIT_TOLERANCE)


def risk_limit(case: BunkerCase, neutral: ScoredHedge) -> float:
    """The limit on CVaR: as set, or a margin above the risk-neutral expected cost, or infinite."""
    risk = case.settings.risk
    if risk.max_cvar is not None:
        return risk.max_cvar
    return math.inf if risk.margin is None else neutral.cost * (1 + risk.margin)


def by_decomposition(case: BunkerCase, solver: VoyageSolver, prices: Floats, control: Control) -> HedgeDecision:
    """Solve without the limit. If that breaks it, find a feasible hedge, and solve with the limit from there."""
    search = HedgeSearch(case, solver, prices, control)
    solution = neutral = search.cheapest()
    limit = risk_limit(case, neutral.incumbent)
    if not _is_within(solution, limit):
        solution = search.safest(enough=limit)
        if _is_within(solution, limit):
            start = solution.incumbent
            solution = search.cheapest(max(limit, start.cvar), start)
    return HedgeDecision(prices=prices, solution=solution, neutral=neutral.incumbent, limit=limit)


def by_extensive_form(case: BunkerCase, solver: VoyageSolver, prices: Floats, control: Control) -> HedgeDecision:
    """The MILP chooses the hedge. The voyages for it are then solved again, since a gap leaves some of them poor."""
    # Pyomo is slow to load, and only this method needs it.
    from freightloop.opt.bunker.extensive import solve_extensive, variables_per_scenario

    variables = variables_per_scenario(case) * len(prices)
    if not can_build(variables, control.share(1 / _MOST_MODELS)):
        note = "There was no time to build the one-piece MILP. The method decomposition chose this hedge."
        return replace(by_decomposition(case, solver, prices, control), notes=(note,))
    require_memory("prices.scenarios", len(prices), variables_per_scenario(case) * BYTES_PER_VARIABLE)
    search = HedgeSearch(case, solver, prices, control)

    def solve(limit: float | None, fallback: Floats, share: float) -> HedgeSolution:
        control.progress("Solving all scenarios in one model")
        if not can_build(variables, control):
            return HedgeSolution(search.score(search.clip(fallback)), bound=None)
        milp, hedge = solve_extensive(case, prices, limit, control.share(share))
        found = search.clip(hedge if milp.found else fallback)
        return HedgeSolution(search.score(found), milp.bound)

    risk = case.settings.risk
    is_risk_neutral = risk.max_cvar is None and risk.margin is None
    no_hedge = np.zeros(prices.shape[1])
    solution = neutral = solve(math.inf, no_hedge, 1 if is_risk_neutral else _NEUTRAL_SHARE)
    limit = risk_limit(case, neutral.incumbent)
    if not _is_within(solution, limit):
        solution = solve(limit, search.full_hedge(), _LIMITED_SHARE)
    if not _is_within(solution, limit):
        solution = solve(None, search.full_hedge(), 1)
        if _is_within(solution, limit):  # feasible after all, so the bound must be one on the cost
            solution = HedgeSolution(solution.incumbent, neutral.bound)
    return HedgeDecision(prices=prices, solution=solution, neutral=neutral.incumbent, limit=limit)
