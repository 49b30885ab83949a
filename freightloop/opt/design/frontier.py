"""Efficient designs: the cheapest one, and the frontier by the epsilon-constraint method."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from freightloop.model.control import Control
from freightloop.model.design.result import DesignResult
from freightloop.model.result import relative_gap
from freightloop.opt.design.milp import Network
from freightloop.opt.goals import effort, holding, minimize, minimize_or_settle, tidy


def cheapest(network: Network, control: Control, overall: Control | None = None) -> DesignResult | None:
    """Among the cheapest designs, one that no other beats on impact and social benefit. None if infeasible.

    Until it has a first design, the search may use the time of `overall`.
    """
    solver = _solver(network)
    solution = minimize_or_settle(network.model, network.cost, control, solver, overall=overall, **effort(control))
    if not solution.found:
        return None
    design = _refined(network, network.cost, [network.impact, -network.social], control)
    bound = design.objective if solution.status == "optimal" else solution.bound
    return replace(design, status=solution.status, bound=bound, gap=relative_gap(design.objective, bound))  # type: ignore[arg-type]


def frontier(network: Network, first: DesignResult, control: Control) -> list[DesignResult]:
    """Designs that no other found beats on all three objectives, cheapest first."""
    cost, impact, harm = network.cost, network.impact, -network.social
    control.progress("Frontier: the ends")
    ends = [first, _best(network, [impact, cost, harm], control), _best(network, [harm, cost, impact], control)]
    found = [design for design in ends if design]
    steps = network.case.settings.design.frontier_steps
    _, impact_limits, harm_limits = (_steps(values, steps) for values in zip(*map(_goals, found), strict=True))
    solved = [(math.inf, math.inf, first)]
    for most_harm in harm_limits:
        for most_impact in impact_limits:
            if control.should_stop():
                return _efficient(found)
            # A design that is cheapest under looser limits and meets these is cheapest here too.
            if any(
                most_impact <= looser_impact and most_harm <= looser_harm and _within(design, most_impact, most_harm)
                for looser_impact, looser_harm, design in solved
            ):
                continue
            control.progress(f"Frontier: {len(found)} designs so far")
            with holding(network.model, [(impact, most_impact), (harm, most_harm)]):
                design = _best(network, [cost, impact, harm], control)
            if design is None:
                break  # a lower impact is out of reach as well
            found.append(design)
            solved.append((most_impact, most_harm, design))
    return _efficient(found)


def _solver(network: Network) -> str:
    return network.case.settings.solver.name


def _best(network: Network, goals: Sequence[Any], control: Control) -> DesignResult | None:
    if control.should_stop() or isinstance(goals[0], int | float):
        return None
    found = minimize(network.model, goals[0], control, _solver(network), **effort(control)).found
    return _refined(network, goals[0], goals[1:], control) if found else None


def _refined(network: Network, reached: Any, goals: Sequence[Any], control: Control) -> DesignResult:
    """Hold what the solution has reached, and improve the other goals one after another."""
    design, held = network.result(), [(reached, tidy(reached))]
    for goal in goals:
        if isinstance(goal, int | float) or control.should_stop():
            continue
        before = tidy(goal)
        with holding(network.model, held):
            solution = minimize(network.model, goal, control, _solver(network), warm_start=True, **effort(control))
        if not solution.found:
            break
        if not _no_worse(before, tidy(goal)):  # else the gain is only the tolerance on what is held
            design = network.result()
        held.append((goal, tidy(goal)))
    return design


def _goals(design: DesignResult) -> tuple[float, float, float]:
    """All three as amounts to minimize."""
    return design.objective or 0.0, design.impact or 0.0, -(design.social or 0.0)


def _steps(values: Sequence[float], steps: int) -> list[float]:
    return list(dict.fromkeys(np.linspace(max(values), min(values), steps + 1).tolist()))


def _no_worse(value: float, limit: float) -> bool:
    return value <= limit + 1e-6 * abs(limit) + 1e-6


def _within(design: DesignResult, most_impact: float, most_harm: float) -> bool:
    return all(map(_no_worse, _goals(design)[1:], (most_impact, most_harm)))


def _efficient(designs: list[DesignResult]) -> list[DesignResult]:
    kept: list[DesignResult] = []
    for design in designs:
        if not any(all(map(_no_worse, _goals(other), _goals(design))) for other in kept):
            kept = [other for other in kept if not all(map(_no_worse, _goals(design), _goals(other)))] + [design]
    return sorted(kept, key=_goals)
