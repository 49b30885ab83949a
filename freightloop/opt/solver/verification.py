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
    """The best feasible point among the solver's and the start, with the claims that it does not refute."""
    points = (_feasible(milp, point) for point in claim.points)
    own = next((point for point in points if point is not None), None)
    known = None if start is None else _feasible(milp, start)
    best = min((point for point in (own, known) if point is not None), key=milp.objective, default=None)
    if claim.status == "unbounded":
        return Solution("unbounded")
    if best is None:
        return Solution("infeasible") if claim.status == "infeasible" else Solution("unknown", bound=claim.bound)

    objective = milp.objective(best)
    noise = _SAME_OBJECTIVE * max(1.0, abs(objective))
    bound = claim.bound
    if bound is not None and bound > objective + noise:
        bound = None  # a feasible point below it shows that it is no bound
    elif bound is not None and (bound > objective or (claim.status == "optimal" and bound >= objective - noise)):
        bound = objective
    return solution_of(objective, bound, best)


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
