"""Pyomo models: turned into matrices, handed to the chosen solver, and given their values."""

import shutil
from typing import Any

import numpy as np

from freightloop.model.control import Control
from freightloop.model.errors import InputError, SolverError
from freightloop.opt.solver import cbc, glpk, highs, plugins
from freightloop.opt.solver.milp import PROOF_GAP, Claim, Milp, SearchOptions, Solution, finite
from freightloop.opt.solver.verification import verified

# Pyomo's drivers for these two cannot stop them, and take a stopped search's LP point for a solution.
_PROGRAMS = {"cbc": cbc, "glpk": glpk}


def require_solver(name: str) -> None:
    """Refuse a solver that is not installed, before any work is done."""
    if name.lower() == "highs":
        return
    if program := _PROGRAMS.get(name.lower()):
        if not shutil.which(program.COMMAND):
            reason = f"the program {program.COMMAND} is not on the PATH"
            raise InputError(f"the solver {name!r} is not installed: {reason}; 'highs' is built in")
    elif not plugins.is_available(name):
        raise InputError(f"the solver {name!r} is not installed, or Pyomo does not know it; 'highs' is built in")


def solve_model(
    model: Any,
    control: Control,
    solver: str = "highs",
    *,
    gap: float = PROOF_GAP,
    warm_start: bool = False,
    **highs_options: bool | int | float | str,
) -> Solution:
    """Solve a linear Pyomo model and load the values into its variables.

    Without a solution the variables are cleared, so that old values cannot be taken for an answer.

    Args:
        model: The model, with one objective.
        control: Gives the deadline and the interrupt.
        solver: `highs`, `cbc`, `glpk`, or another name that Pyomo knows.
        gap: The relative gap at which the search ends.
        warm_start: Offer the values that the variables hold as a first solution.
        **highs_options: Options of HiGHS. CBC and GLPK also obey `mip_max_nodes` and `mip_max_improving_sols`.

    Returns:
        The status, the objective and the bound, in the model's own sense.

    Raises:
        InputError: If the solver is not installed.
        SolverError: If it fails, or the model has a number that it would misread.
    """
    import pyomo.environ as pyo

    form = _standard_form(model)
    if form is None:
        solution = Solution("infeasible")
    else:
        solution = _solve_form(model, form, control, solver, gap, warm_start, highs_options)
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:  # one that is in no row keeps this value
            variable.set_value(_nearest_to_zero(variable) if solution.found else None, skip_validation=True)
    if form is not None and solution.found:
        for variable, value in zip(form.columns, solution.values.tolist(), strict=True):
            variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
    return solution


def _nearest_to_zero(variable: Any) -> float:
    low, high = variable.bounds
    value: float = 0 if low is None else max(0, low)
    return value if high is None else min(value, high)


def _standard_form(model: Any) -> Any:
    """The model as matrices, or None where a constraint without variables is false."""
    from pyomo.common.errors import InfeasibleConstraintException, InvalidValueError
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

    try:
        return LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except InfeasibleConstraintException:
        return None
    except (InvalidValueError, TypeError, ValueError) as error:
        raise SolverError(f"the model cannot be handed to the solver: {error}") from error


def _milp(form: Any) -> Milp:
    finite(form.A.data, "coefficient")
    pairs = [variable.bounds for variable in form.columns]
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T  # None, for no bound, becomes NaN
    side = np.array([row.bound_type for row in form.rows])
    limit = np.asarray(form.rhs, dtype=float)
    if np.isnan(limit).any():
        raise SolverError("the model has a bound that is not a number")
    return Milp(
        cost=finite(form.c.toarray()[0], "cost"),
        offset=float(finite(form.c_offset[0], "constant")[0]),
        lower=np.where(np.isnan(lower), -np.inf, lower),
        upper=np.where(np.isnan(upper), np.inf, upper),
        integer=np.array([variable.is_integer() for variable in form.columns], dtype=bool),
        matrix=form.A,
        row_lower=np.where(side <= 0, limit, -np.inf),
        row_upper=np.where(side >= 0, limit, np.inf),
    )


def _solve_form(
    model: Any, form: Any, control: Control, solver: str, gap: float, warm_start: bool, options: dict[str, Any]
) -> Solution:
    milp = _milp(form)
    start = np.array([variable.value for variable in form.columns], dtype=float) if warm_start else None
    if solver.lower() == "highs" or not form.columns:
        found = highs.load(milp, **options).solve(control, gap=gap, start=start)
    else:
        search = SearchOptions(
            gap=gap,
            nodes=options.get("mip_max_nodes"),
            solutions=options.get("mip_max_improving_sols"),
            start=start,
        )
        claim = _ask(solver, model, form, milp, search, control)
        found = verified(milp, claim, start)
    if form.objectives[0].is_minimizing():
        return found
    objective = None if found.objective is None else -found.objective
    bound = None if found.bound is None else -found.bound
    return Solution(found.status, objective=objective, bound=bound, values=found.values, duals=-found.duals)


def _ask(solver: str, model: Any, form: Any, milp: Milp, search: SearchOptions, control: Control) -> Claim:
    require_solver(solver)
    if control.should_stop():
        return Claim("stopped")
    if program := _PROGRAMS.get(solver.lower()):
        claim: Claim = program.solve(milp, search, control)
        return claim
    return plugins.solve(solver, model, form, control)
