"""Choosing the hedge on one scenario set, by either method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import BunkerCase
from freightloop.model.control import Control
from freightloop.model.memory import require_memory
from freightloop.opt.bunker.hedging import Choice, HedgeSearch, Trial
from freightloop.opt.bunker.sailing import Navigator
from freightloop.opt.model_size import BYTES_PER_VARIABLE, can_build

_MOST_MODELS = 3  # without the limit, with it, and for the least CVaR


@dataclass(frozen=True)
class Decision:
    """Where the limit is not met, the choice is the hedge of least CVaR, and its bound is on the CVaR."""

    prices: Floats
    choice: Choice
    neutral: Trial
    limit: float
    notes: tuple[str, ...] = ()

    @property
    def meets_limit(self) -> bool:
        return within(self.choice.trial, self.limit)


Chooser = Callable[[BunkerCase, Navigator, Floats, Control], Decision]


def within(trial: Trial, limit: float) -> bool:
    return trial.cvar <= limit * (1 + 1e-9)  # a solver meets a limit only to its tolerance


def risk_limit(case: BunkerCase, neutral: Trial) -> float:
    risk = case.settings.risk
    if risk.max_cvar is not None:
        return risk.max_cvar
    return math.inf if risk.margin is None else neutral.cost * (1 + risk.margin)


def by_decomposition(case: BunkerCase, navigator: Navigator, prices: Floats, control: Control) -> Decision:
    search = HedgeSearch(case, navigator, prices, control)
    choice = neutral = search.cheapest()
    limit = risk_limit(case, neutral.trial)
    if not within(choice.trial, limit):
        choice = search.safest(enough=limit)
        if within(choice.trial, limit):
            choice = search.cheapest(max(limit, choice.trial.cvar), choice.trial)
    return Decision(prices, choice, neutral.trial, limit)


def by_one_model(case: BunkerCase, navigator: Navigator, prices: Floats, control: Control) -> Decision:
    """The MILP chooses the hedge. The voyages for it are then solved anew, since a gap leaves some of them poor."""
    from freightloop.opt.bunker.extensive import solve_extensive, variables_per_scenario

    variables = variables_per_scenario(case) * len(prices)
    if not can_build(variables, control.share(1 / _MOST_MODELS)):
        note = "There was no time to build the one-piece MILP. The method decomposition chose this hedge."
        return replace(by_decomposition(case, navigator, prices, control), notes=(note,))
    require_memory("prices.scenarios", len(prices), variables_per_scenario(case) * BYTES_PER_VARIABLE)
    search = HedgeSearch(case, navigator, prices, control)

    def solve(limit: float | None, fallback: Floats, share: float) -> Choice:
        control.progress("Solving all scenarios in one model")
        if not can_build(variables, control):
            return Choice(search.score(search.allowed(fallback)), None)
        solution, hedge = solve_extensive(case, prices, limit, control.share(share))
        return Choice(search.score(search.allowed(hedge if solution.found else fallback)), solution.bound)

    risk = case.settings.risk
    choice = neutral = solve(math.inf, np.zeros(prices.shape[1]), 1 if risk.max_cvar is risk.margin is None else 0.3)
    limit = risk_limit(case, neutral.trial)
    if not within(choice.trial, limit):
        choice = solve(limit, search.usual_burn(), 0.8)
    if not within(choice.trial, limit):
        choice = solve(None, search.usual_burn(), 1)
        choice = Choice(choice.trial, neutral.bound) if within(choice.trial, limit) else choice
    return Decision(prices, choice, neutral.trial, limit)
