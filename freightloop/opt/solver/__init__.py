"""The one interface to LP and MILP solvers.

`solve_model` takes a Pyomo model; `Highs` holds a matrix for models that are built or re-solved
too often for Pyomo. With HiGHS both end in the same code, so each guard is written once.
"""

from freightloop.opt.solver.highs import Highs
from freightloop.opt.solver.milp import PROOF_GAP, TOO_LARGE, Solution, SolverStatus
from freightloop.opt.solver.models import require_solver, solve_model

__all__ = ["PROOF_GAP", "TOO_LARGE", "Highs", "Solution", "SolverStatus", "require_solver", "solve_model"]
