"""Turning what another solver says into what is known."""

from dataclasses import replace

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.opt.solver import highs
from freightloop.opt.solver.milp import Claim, Milp, Solution, solution_of

_INTEGRALITY_TOLERANCE = 1e-5  # GLPK's, which is the widest
_REPAIR_SECONDS = 1.0
_SAME_OBJECTIVE = 1e-6  # relative; solvers work out an objective within their feasibility tolerance


def verified(milp: Milp, claim: Claim, start: Floats | None) -> Solution:
    """The best feasible point among the solver's and the start, with the claims that it does not refute.

    Args:
        milp: What the solver was given.
        claim: What it said.
        start: The first solution that it was offered, if any. One with NaN for unknown values does not count.
    """
    points = (_feasible(milp, point) for point in claim.points)
    from_solver = next((point for point in points if point is not None), None)
    from_start = None if start is None else _feasible(milp, start)
    candidates = [point for point in (from_solver, from_start) if point is not None]
    if claim.status == "unbounded":
        return Solution("unbounded")
    if not candidates:
        return Solution("infeasible") if claim.status == "infeasible" else Solution("unknown", bound=claim.bound)
    best = min(candidates, key=milp.objective)
    objective = milp.objective(best)
    return solution_of(objective, _verified_bound(claim, objective), best)


def _verified_bound(claim: Claim, objective: float) -> float | None:
    noise = _SAME_OBJECTIVE * max(1.0, abs(objective))
    if claim.bound is None or claim.bound > objective + noise:  # a feasible point below it shows that it is no bound
        return None
    is_proven = claim.status == "optimal" and claim.bound >= objective - noise
    return objective if is_proven or claim.bound > objective else claim.bound


def _feasible(milp: Milp, point: Floats) -> Floats | None:
    """The point with its integer variables rounded, or None if it is fractional or infeasible."""
    if point.shape != milp.cost.shape or not np.isfinite(point).all():
        return None
    rounded = np.where(milp.integer, np.round(point), point)
    if np.abs(rounded - point).max() > _INTEGRALITY_TOLERANCE:
        return None
    if milp.allows(rounded):
        return rounded
    # Rounding a switch with a large coefficient can break its row. The continuous variables may make up for it.
    fixed = replace(
        milp,
        lower=np.where(milp.integer, rounded, milp.lower),
        upper=np.where(milp.integer, rounded, milp.upper),
        integer=np.zeros_like(milp.integer),
    )
    repaired = highs.load(fixed).solve(Control().within(_REPAIR_SECONDS))
    return repaired.values if repaired.found and milp.allows(repaired.values) else None
