"""The problems solved on the closed loop: each party alone, one round, and the compromise as a single MILP."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from freightloop.model.alliance.case import AllianceCase
from freightloop.model.alliance.result import AllianceResult, Payoff, Standing
from freightloop.model.alliance.rounds import FuzzyGoal
from freightloop.model.alliance.settings import UPPER
from freightloop.model.control import Control
from freightloop.model.result import relative_gap
from freightloop.opt.alliance.closed_loop import ClosedLoop
from freightloop.opt.elastic import ElasticLimits
from freightloop.opt.goals import (
    is_constant,
    minimize,
    minimize_until_feasible,
    node_limit,
    rounded_value,
    upper_bounds,
)

_ASK_LESS = "Let the plants ask for less"
_PAYOFF_SHARE = 0.5  # of the time; the rest is for the bargaining


def payoff_table(loop: ClosedLoop, control: Control) -> tuple[list[Payoff], bool]:
    """Optimize each party alone.

    A party is indifferent to much of the plan. Settling that in favour of the others, who count by
    their money, keeps the table from depending on which optimum the solver happens to return.

    Returns:
        Every party's value in each of those plans, or nothing if there is no plan; and whether all optima are proven.

    Raises:
        NothingFound: If the search is stopped before it has a plan, or the proof that there is none.
    """
    solver = loop.case.settings.solver.name
    table_control = control.share(_PAYOFF_SHARE)
    payoffs = []
    proven = True
    losses = {}  # what each party minimizes
    for party, value in loop.value.items():
        losses[party] = value if party in UPPER else -value
    for done, (party, loss) in enumerate(losses.items()):
        control.progress(f"Payoff table: {party}")
        step = table_control.share(1 / (len(losses) - done))
        options = node_limit(control)
        alone = minimize_until_feasible(loop.model, loss, step, solver, overall=control, **options)
        if not alone.found:
            return [], True
        values = _values(loop)
        if not table_control.should_stop():
            with upper_bounds(loop.model, [(loss, rounded_value(loss))]):
                others = minimize(loop.model, sum(losses.values()), step, solver, warm_start=True, **options)
            values = _values(loop) if others.found else values
        payoffs += [Payoff(optimized=party, party=other, value=value) for other, value in values.items()]
        proven &= alone.status == "optimal"
    return payoffs, proven


def goals_of(payoffs: list[Payoff]) -> list[FuzzyGoal]:
    """Each party's best and worst value in the payoff table."""
    goals = []
    for party in dict.fromkeys(payoff.party for payoff in payoffs):
        values = [payoff.value for payoff in payoffs if payoff.party == party]
        values.sort(reverse=party not in UPPER)  # the best first: the least cost, or the highest profit
        goals.append(FuzzyGoal(party, best=values[0], worst=values[-1]))
    return goals


class CompromiseMilp:
    """The closed loop with the parties' satisfactions.

    `explain_round` and `compromise` add constraints for good, so the model cannot be used after either.
    """

    def __init__(self, case: AllianceCase, goals: list[FuzzyGoal]) -> None:
        self._case = case
        self._goals = goals
        self._loop = ClosedLoop(case)
        self._model = self._loop.model
        self._solver = case.settings.solver.name
        self._rules = case.settings.alliance
        self._satisfaction = {}
        for goal in goals:
            value = self._loop.value[goal.party]
            if not goal.indifferent:
                self._satisfaction[goal.party] = (value - goal.worst) / (goal.best - goal.worst)
            elif not is_constant(value):  # it counts as satisfied, so it must keep its one value
                gain = goal.worst - value if goal.party in UPPER else value - goal.worst
                tolerance = 1e-6 * (1 + abs(goal.worst))
                self._model.rules.add(gain >= -tolerance)
        self._weights = dict.fromkeys(UPPER, 1.0) | case.party_weights
        self._total = sum(weight * self._degree(party) for party, weight in self._weights.items())

    def round(self, levels: Mapping[str, float], control: Control) -> AllianceResult | None:
        """The most satisfying plan that gives each party its minimum level; None if there is none.

        Args:
            levels: The lower parties' minimum satisfactions. The plants' is `alliance.min_satisfaction`.

        Raises:
            NothingFound: If the search is stopped before it has a plan, or the proof that there is none.
        """
        levels = dict.fromkeys(UPPER, self._rules.min_satisfaction) | dict(levels)
        minimums = [(-degree, -levels[party]) for party, degree in self._satisfaction.items()]
        with upper_bounds(self._model, minimums):
            return self._best(control)

    def explain_round(self, levels: Mapping[str, float], control: Control) -> list[str]:
        """For a round without a plan, which minimum levels must be lowered."""
        limits = self._upper_limits()
        for party, level in levels.items():
            if party in self._satisfaction:
                limits.at_least(self._satisfaction[party], level, "Lower the levels", f"the level of {party}")
        return limits.explain(control, self._solver)

    def compromise(self, control: Control) -> tuple[AllianceResult | None, list[str]]:
        """The most satisfying plan with every ratio in range, or else the changes that would allow one."""
        m = self._model
        low, high = self._rules.ratio
        m.least = pyo.Var(bounds=(0, 1))  # the satisfaction of the less satisfied chain
        m.first_is_least = pyo.Var(domain=pyo.Binary)
        for party, is_least in zip(UPPER, (m.first_is_least, 1 - m.first_is_least), strict=True):
            m.rules.add(m.least <= self._degree(party))
            m.rules.add(m.least >= self._degree(party) - (1 - is_least))
        for party, degree in self._satisfaction.items():
            if party not in UPPER:
                m.rules.add(degree >= low * m.least)
                m.rules.add(degree <= high * m.least)
        limits = self._upper_limits()
        best = self._best(control)
        if best:
            return best, []
        return None, limits.explain(control, self._solver)

    def _degree(self, party: str) -> Any:
        """A party's satisfaction as an expression. One that is indifferent counts as satisfied."""
        return self._satisfaction.get(party, 1)

    def _upper_limits(self) -> ElasticLimits:
        limits = ElasticLimits(self._model)
        for party in UPPER:
            limits.at_least(self._degree(party), self._rules.min_satisfaction, _ASK_LESS, "alliance.min_satisfaction")
        return limits

    def _best(self, control: Control) -> AllianceResult | None:
        # Scaled up, or the solver's absolute tolerances would hide the value of one unit shipped.
        scale = max(abs(goal.best - goal.worst) for goal in self._goals) + 1
        solution = minimize_until_feasible(
            self._model, -scale * self._total, control, self._solver, **node_limit(control)
        )
        if not solution.found:
            return None
        values = _values(self._loop)
        standings = []
        for goal in self._goals:
            value = values[goal.party]
            standings.append(Standing(goal.party, value, satisfaction=goal.satisfaction(value)))
        total = sum(self._weights[standing.party] * standing.satisfaction for standing in standings)
        found = AllianceResult(
            case=self._case,
            status="feasible",
            outcome="open",
            objective=total,
            standings=tuple(standings),
            **self._loop.plan(),
        )
        if solution.status == "optimal":
            return replace(found, status="optimal", bound=total, gap=0.0)
        bound = None if solution.bound is None else -solution.bound / scale
        return replace(found, bound=bound, gap=relative_gap(total, bound))


def _values(loop: ClosedLoop) -> dict[str, float]:
    return {party: rounded_value(value) for party, value in loop.value.items()}
