"""Pareto-efficient designs: the cheapest one, and the frontier by the epsilon-constraint method.

All three objectives are minimized, so `harm` is minus the social benefit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from freightloop.model.control import Control
from freightloop.model.design.result import DesignResult
from freightloop.model.result import relative_gap
from freightloop.opt.design.milp import DesignMilp
from freightloop.opt.goals import (
    is_constant,
    minimize,
    minimize_until_feasible,
    node_limit,
    rounded_value,
    upper_bounds,
)

_TOLERANCE = 1e-6  # relative and absolute


class _Objectives(NamedTuple):
    cost: float
    impact: float
    harm: float


class _SolvedCell(NamedTuple):
    """A cell of the grid, with its cheapest design."""

    max_impact: float
    max_harm: float
    design: DesignResult

    def also_solves(self, max_impact: float, max_harm: float) -> bool:
        """A design that is cheapest under looser limits, and meets these, is cheapest under these too."""
        reached = _objectives(self.design)
        is_looser = max_impact <= self.max_impact and max_harm <= self.max_harm
        return is_looser and _at_most(reached.impact, max_impact) and _at_most(reached.harm, max_harm)


def cheapest(milp: DesignMilp, control: Control, overall: Control | None = None) -> DesignResult | None:
    """Minimize cost, then impact, then harm, lexicographically.

    Args:
        overall: The control of which `control` is a share. Until it has a first design, the search may use its time.

    Returns:
        The design with the bound on its cost, or None if the model is infeasible.
    """
    options = node_limit(control)
    solution = minimize_until_feasible(milp.model, milp.cost, control, _solver(milp), overall=overall, **options)
    if not solution.found:
        return None
    design = _break_ties(milp, milp.cost, [milp.impact, -milp.social], control)
    bound = design.objective if solution.status == "optimal" else solution.bound
    gap = relative_gap(design.objective, bound)
    return replace(design, status=solution.status, bound=bound, gap=gap)  # type: ignore[arg-type]


def frontier(milp: DesignMilp, first: DesignResult, control: Control) -> list[DesignResult]:
    """The non-dominated designs among those found, cheapest first. `first` is the result of `cheapest`."""
    cost = milp.cost
    impact = milp.impact
    harm = -milp.social
    control.progress("Frontier: the ends")
    least_impact = _lexicographic_optimum(milp, [impact, cost, harm], control)
    least_harm = _lexicographic_optimum(milp, [harm, cost, impact], control)
    found = [design for design in (first, least_impact, least_harm) if design]

    payoff_table = [_objectives(design) for design in found]
    steps = milp.case.settings.design.frontier_steps
    impact_limits = _grid([row.impact for row in payoff_table], steps)
    harm_limits = _grid([row.harm for row in payoff_table], steps)
    solved = [_SolvedCell(math.inf, math.inf, first)]
    for max_harm in harm_limits:
        for max_impact in impact_limits:
            if control.should_stop():
                return _non_dominated(found)
            if any(cell.also_solves(max_impact, max_harm) for cell in solved):
                continue
            control.progress(f"Frontier: {len(found)} designs so far")
            with upper_bounds(milp.model, [(impact, max_impact), (harm, max_harm)]):
                design = _lexicographic_optimum(milp, [cost, impact, harm], control)
            if design is None:
                break  # a lower impact is out of reach as well
            found.append(design)
            solved.append(_SolvedCell(max_impact, max_harm, design))
    return _non_dominated(found)


def _solver(milp: DesignMilp) -> str:
    return milp.case.settings.solver.name


def _lexicographic_optimum(milp: DesignMilp, objectives: Sequence[Any], control: Control) -> DesignResult | None:
    first, *others = objectives
    if control.should_stop() or is_constant(first):
        return None
    solution = minimize(milp.model, first, control, _solver(milp), **node_limit(control))
    return _break_ties(milp, first, others, control) if solution.found else None


def _break_ties(milp: DesignMilp, solved: Any, objectives: Sequence[Any], control: Control) -> DesignResult:
    """Keep the objective just `solved` at its value, and minimize the others one after another."""
    design = milp.result()
    reached = [(solved, rounded_value(solved))]
    for objective in objectives:
        if is_constant(objective) or control.should_stop():
            continue
        before = rounded_value(objective)
        with upper_bounds(milp.model, reached):
            solution = minimize(milp.model, objective, control, _solver(milp), warm_start=True, **node_limit(control))
        if not solution.found:
            break
        after = rounded_value(objective)
        if not _at_most(before, after):  # a smaller gain comes only from the tolerance of the bounds
            design = milp.result()
        reached.append((objective, after))
    return design


def _objectives(design: DesignResult) -> _Objectives:
    return _Objectives(cost=design.objective or 0.0, impact=design.impact or 0.0, harm=-(design.social or 0.0))


def _grid(values: Sequence[float], steps: int) -> list[float]:
    """Even steps from the worst value to the best, without repeats."""
    limits = np.linspace(max(values), min(values), steps + 1)
    return list(dict.fromkeys(limits.tolist()))


def _at_most(value: float, limit: float) -> bool:
    return value <= limit + _TOLERANCE * abs(limit) + _TOLERANCE


def _weakly_dominates(one: DesignResult, other: DesignResult) -> bool:
    return all(map(_at_most, _objectives(one), _objectives(other)))


def _non_dominated(designs: list[DesignResult]) -> list[DesignResult]:
    kept: list[DesignResult] = []
    for design in designs:
        if not any(_weakly_dominates(other, design) for other in kept):
            kept = [other for other in kept if not _weakly_dominates(design, other)]
            kept.append(design)
    return sorted(kept, key=_objectives)
