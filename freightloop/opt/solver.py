"""The only door to a solver.

`solve_model` takes a Pyomo model; `Highs` holds a matrix for models that are built or re-solved
too often for Pyomo. With HiGHS both end in the same code, so each guard is written once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.errors import InputError, SolverError

# HiGHS takes a coefficient of this size for infinite, drops the matrix and reports "optimal".
TOO_LARGE = 1e15
PROOF_GAP = 1e-9

Outcome = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]


@dataclass(frozen=True)
class Solution:
    """`optimal` means that the bound meets the objective; stopping at a wider gap is `feasible`."""

    status: Outcome
    objective: float | None = None
    bound: float | None = None
    values: Floats = field(default_factory=lambda: np.empty(0))
    duals: Floats = field(default_factory=lambda: np.empty(0))  # per row, for a solved LP

    @property
    def found(self) -> bool:
        return self.objective is not None


class Highs:
    """A minimization that stays in the solver between solves. Single-threaded, so repeatable."""

    def __init__(self, **options: bool | int | float | str) -> None:
        self._highs = highspy.Highs()
        self._integer = False
        self.set_options(output_flag=False, log_to_console=False, threads=1, **options)

    def set_options(self, **options: bool | int | float | str) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise SolverError(f"HiGHS does not accept the option {name} = {value!r}")

    @property
    def shape(self) -> tuple[int, int]:
        return self._highs.getNumRow(), self._highs.getNumCol()

    def add_columns(
        self, cost: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf, matrix: Any = None
    ) -> None:
        """Add variables; `matrix` (sparse, existing rows by new columns) holds their coefficients."""
        cost = _finite(cost, "cost")
        entries = sparse.csc_array((self.shape[0], cost.size) if matrix is None else matrix)
        bounds = _bounds(lower, cost.size), _bounds(upper, cost.size)
        _accepted(self._highs.addCols(cost.size, cost, *bounds, *_compressed(entries)))

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, matrix: Any = None) -> None:
        """Add constraints; `matrix` (sparse, new rows by existing columns) holds their coefficients."""
        count = max(np.size(lower), np.size(upper)) if matrix is None else matrix.shape[0]
        entries = sparse.csr_array((count, self.shape[1]) if matrix is None else matrix)
        _accepted(self._highs.addRows(count, _bounds(lower, count), _bounds(upper, count), *_compressed(entries)))

    def set_integer(self, columns: ArrayLike, integer: bool = True) -> None:
        index = np.asarray(columns, dtype=np.int32)
        if index.size:
            _accepted(self._highs.changeColsIntegrality(index.size, index, np.full(index.size, integer, np.uint8)))
            self._integer = integer or any(int(sort) for sort in self._highs.getLp().integrality_)

    def set_costs(self, columns: ArrayLike, cost: ArrayLike) -> None:
        index = np.asarray(columns, dtype=np.int32)
        _accepted(self._highs.changeColsCost(index.size, index, _finite(cost, "cost")))

    def set_column_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        index = np.asarray(columns, dtype=np.int32)
        bounds = _bounds(lower, index.size), _bounds(upper, index.size)
        _accepted(self._highs.changeColsBounds(index.size, index, *bounds))

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        index = np.asarray(rows, dtype=np.int32)
        bounds = _bounds(lower, index.size), _bounds(upper, index.size)
        _accepted(self._highs.changeRowsBounds(index.size, index, *bounds))

    def set_offset(self, constant: float) -> None:
        _accepted(self._highs.changeObjectiveOffset(float(_finite(constant, "constant")[0])))

    def solve(self, control: Control, *, gap: float = PROOF_GAP, start: ArrayLike | None = None) -> Solution:
        """Solve until proof, the relative `gap`, the deadline or an interrupt; keep the best found."""
        highs = self._highs
        # An LP's clock runs on over re-solves, a MIP's starts anew.
        spent = 0.0 if self._integer else highs.getRunTime()
        self.set_options(time_limit=spent + max(control.seconds_left(), 1e-3), mip_rel_gap=gap)
        if start is not None:
            values = np.asarray(start, dtype=float)
            known = np.flatnonzero(~np.isnan(values)).astype(np.int32)
            highs.setSolution(known.size, known, values[known])

        def poll(event: Any) -> None:  # running Python here also lets the Ctrl-C handler run
            event.interrupt(control.interrupted)

        hook = highs.cbMipInterrupt if self._integer else highs.cbSimplexInterrupt
        hook.subscribe(poll)
        try:
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
                highspy.Highs.resetGlobalScheduler(True)  # another user of HiGHS chose other threads
                highs.run()
        finally:
            hook.unsubscribe(poll)
        return self._solution()

    def _solution(self) -> Solution:
        highs, status = self._highs, highspy.HighsModelStatus
        outcome, info = highs.getModelStatus(), highs.getInfo()
        if outcome == status.kModelEmpty:
            lp = highs.getLp()
            if any(low > 0 for low in lp.row_lower_) or any(high < 0 for high in lp.row_upper_):
                return Solution("infeasible")
            return Solution("optimal", lp.offset_, lp.offset_, duals=np.zeros(self.shape[0]))
        if outcome in (status.kInfeasible, status.kUnboundedOrInfeasible):
            return Solution("infeasible")
        if outcome == status.kUnbounded:
            return Solution("unbounded")
        if outcome in (status.kNotset, status.kLoadError, status.kModelError, status.kSolveError):
            raise SolverError(f"HiGHS failed: {highs.modelStatusToString(outcome)}")
        bound = info.mip_dual_bound if self._integer and math.isfinite(info.mip_dual_bound) else None
        if info.primal_solution_status != highspy.kSolutionStatusFeasible and outcome != status.kOptimal:
            return Solution("unknown", bound=bound)
        solution, objective = highs.getSolution(), info.objective_function_value
        values = np.array(solution.col_value)
        if not self._integer and outcome == status.kOptimal:
            return Solution("optimal", objective, objective, values, np.array(solution.row_dual))
        if bound is not None and _meets(objective, bound):
            return Solution("optimal", objective, objective, values)
        return Solution("feasible", objective, bound, values)


def require_solver(name: str) -> None:
    """Refuse a solver that is not installed, before any work is done."""
    if name.lower() == "highs":
        return
    import pyomo.environ as pyo

    if name not in pyo.SolverFactory or not pyo.SolverFactory(name).available(exception_flag=False):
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

    Without a solution the variables are cleared, so that old values cannot pass for an answer.
    With `warm_start`, the values that the variables hold are offered as a first solution.
    """
    import pyomo.environ as pyo

    form = _standard_form(model)
    if form is None:
        solution = Solution("infeasible")
    elif solver.lower() == "highs":
        solution = _solve_form(form, control, gap, warm_start, highs_options)
    else:
        solution = _solve_elsewhere(model, form, control, solver)
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:  # one that stands in no row takes the feasible value nearest to 0
            low, high = variable.bounds
            nearest = min(max(0, -math.inf if low is None else low), math.inf if high is None else high)
            variable.set_value(nearest if solution.found else None, skip_validation=True)
    if form is not None and solution.found:
        for variable, value in zip(form.columns, solution.values.tolist(), strict=True):
            variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
    return solution


def _standard_form(model: Any) -> Any:
    """The model as checked matrices, or None where a constraint without variables is false."""
    from pyomo.common.errors import InfeasibleConstraintException, InvalidValueError
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

    try:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except InfeasibleConstraintException:
        return None
    except (InvalidValueError, TypeError, ValueError) as error:
        raise SolverError(f"the model cannot be handed to the solver: {error}") from error
    _finite(form.A.data, "coefficient")
    _finite(form.c.data, "cost")
    return form


def _solve_form(form: Any, control: Control, gap: float, warm_start: bool, options: dict[str, Any]) -> Solution:
    highs = Highs(**options)
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)
    lower, upper = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T
    highs.add_columns(form.c.toarray()[0], lower, upper)
    highs.set_offset(form.c_offset[0])
    side, rhs = np.array([row.bound_type for row in form.rows]), np.asarray(form.rhs, dtype=float)
    highs.add_rows(np.where(side <= 0, rhs, -np.inf), np.where(side >= 0, rhs, np.inf), form.A)
    highs.set_integer([index for index, variable in enumerate(form.columns) if variable.is_integer()])
    start = np.array([variable.value for variable in form.columns], dtype=float) if warm_start else None
    found = highs.solve(control, gap=gap, start=start)
    if form.objectives[0].is_minimizing():
        return found
    objective, bound = (None if value is None else -value for value in (found.objective, found.bound))
    return Solution(found.status, objective, bound, found.values, -found.duals)


def _solve_elsewhere(model: Any, form: Any, control: Control, name: str) -> Solution:
    import pyomo.environ as pyo

    require_solver(name)
    limit = {"timelimit": max(1, int(control.seconds_left()))} if math.isfinite(control.deadline) else {}
    results = pyo.SolverFactory(name).solve(model, load_solutions=False, **limit)
    ending = str(results.solver.termination_condition)
    if ending in ("infeasible", "infeasibleOrUnbounded"):
        return Solution("infeasible")
    if ending == "unbounded" or not len(results.solution):
        return Solution("unbounded" if ending == "unbounded" else "unknown")
    model.solutions.load_from(results)
    goal = form.objectives[0]
    objective = float(pyo.value(goal))
    bound = results.problem.lower_bound if goal.is_minimizing() else results.problem.upper_bound
    bound = float(bound) if bound is not None and math.isfinite(float(bound)) else None
    values = np.array([variable.value or 0.0 for variable in form.columns])
    proven = ending == "optimal" and bound is not None and _meets(objective, bound)
    return Solution("optimal" if proven else "feasible", objective, bound, values)


def _meets(objective: float, bound: float) -> bool:
    return abs(objective - bound) <= 2e-6 + 10 * PROOF_GAP * abs(objective)


def _finite(numbers: ArrayLike, what: str) -> Floats:
    values = np.atleast_1d(np.asarray(numbers, dtype=float))
    if not (np.abs(values) < TOO_LARGE).all():
        raise SolverError(f"the model has a {what} that is not a number or is {TOO_LARGE:g} or more; use larger units")
    return values


def _bounds(numbers: ArrayLike, count: int) -> Floats:
    values = np.array(np.broadcast_to(np.asarray(numbers, dtype=float), count))
    if np.isnan(values).any():
        raise SolverError("the model has a bound that is not a number")
    return values


def _compressed(matrix: Any) -> Sequence[Any]:
    matrix.sum_duplicates()
    starts, index = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, index, _finite(matrix.data, "coefficient")


def _accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a part of the model")
