"""HiGHS, the solver that is built in."""

import math
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.errors import SolverError
from freightloop.opt.solver.milp import PROOF_GAP, Milp, Solution, finite, solution_of

_START_NODES = 500  # as many as HiGHS itself spends on a partial start
_MIN_SECONDS = 1e-3


class Highs:
    """A minimization that stays in the solver between solves. Single-threaded, so repeatable."""

    def __init__(self, **options: bool | int | float | str) -> None:
        self._highs = highspy.Highs()
        self._integer = False
        self.set_options(output_flag=False, log_to_console=False, threads=1, **options)

    def set_options(self, **options: bool | int | float | str) -> None:
        """Set options of HiGHS. One that it would silently ignore raises `SolverError`."""
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise SolverError(f"HiGHS does not accept the option {name} = {value!r}")

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self._highs.getNumRow(), self._highs.getNumCol()

    def add_columns(
        self, cost: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf, matrix: Any = None
    ) -> None:
        """Add variables.

        Args:
            cost: The objective coefficient of each.
            lower: The lower bound of each, or one for all.
            upper: The upper bound, likewise.
            matrix: Their coefficients: sparse, existing rows by new columns. With None, they are in no row yet.
        """
        cost = finite(cost, "cost")
        if matrix is None:
            matrix = sparse.csc_array((self.shape[0], cost.size))
        bounds = _bounds(lower, cost.size), _bounds(upper, cost.size)
        entries = _compressed(sparse.csc_array(matrix))
        _accepted(self._highs.addCols(cost.size, cost, *bounds, *entries))

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, matrix: Any = None) -> None:
        """Add constraints `lower <= matrix @ x <= upper`.

        Args:
            lower: The left side of each, or one for all.
            upper: The right side, likewise.
            matrix: Their coefficients: sparse, new rows by existing columns. With None, they are empty as yet.
        """
        if matrix is None:
            count = max(np.size(lower), np.size(upper))
            matrix = sparse.csr_array((count, self.shape[1]))
        count = matrix.shape[0]
        bounds = _bounds(lower, count), _bounds(upper, count)
        entries = _compressed(sparse.csr_array(matrix))
        _accepted(self._highs.addRows(count, *bounds, *entries))

    def set_integer(self, columns: ArrayLike, integer: bool = True) -> None:
        """Make variables integer, or continuous again."""
        index = np.asarray(columns, dtype=np.int32)
        if index.size:
            types = np.full(index.size, integer, np.uint8)
            _accepted(self._highs.changeColsIntegrality(index.size, index, types))
            self._integer = integer or any(map(int, self._highs.getLp().integrality_))

    def set_costs(self, columns: ArrayLike, cost: ArrayLike) -> None:
        """Change the objective coefficients of these columns."""
        index = np.asarray(columns, dtype=np.int32)
        _accepted(self._highs.changeColsCost(index.size, index, finite(cost, "cost")))

    def set_column_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the bounds of these variables. A single number applies to all of them."""
        index = np.asarray(columns, dtype=np.int32)
        bounds = _bounds(lower, index.size), _bounds(upper, index.size)
        _accepted(self._highs.changeColsBounds(index.size, index, *bounds))

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the sides of these constraints. A single number applies to all of them."""
        index = np.asarray(rows, dtype=np.int32)
        bounds = _bounds(lower, index.size), _bounds(upper, index.size)
        _accepted(self._highs.changeRowsBounds(index.size, index, *bounds))

    def set_offset(self, constant: float) -> None:
        """Set the constant term of the objective."""
        _accepted(self._highs.changeObjectiveOffset(float(finite(constant, "constant")[0])))

    def solve(self, control: Control, *, gap: float = PROOF_GAP, start: ArrayLike | None = None) -> Solution:
        """Solve until proof, the gap, the deadline or an interrupt.

        Args:
            control: Gives the deadline and the interrupt.
            gap: The relative gap at which a MILP ends.
            start: A first solution, with NaN where a value is not known.

        Returns:
            The incumbent and the bound, and for a solved LP its duals.

        Raises:
            SolverError: If HiGHS fails.
        """
        highs = self._highs
        if start is not None and self._integer and math.isfinite(control.deadline):
            start = self._completed(np.asarray(start, dtype=float), control)
        # An LP's clock runs on over re-solves, a MIP's starts anew.
        spent = 0.0 if self._integer else highs.getRunTime()
        self.set_options(time_limit=spent + max(control.seconds_left(), _MIN_SECONDS), mip_rel_gap=gap)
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

    def _completed(self, start: Floats, control: Control) -> Floats | None:
        """Fill in a partial start. HiGHS would give that the whole time limit, and then the search as much again."""
        if not np.isnan(start).any():
            return start
        model = self._highs.getLp()
        is_integer = np.array([bool(int(variable_type)) for variable_type in model.integrality_])
        known = np.flatnonzero(is_integer & ~np.isnan(start))
        completion = Highs(mip_max_nodes=_START_NODES)
        _accepted(completion._highs.passModel(model))
        completion._integer = True
        completion.set_column_bounds(known, start[known], start[known])
        solution = completion.solve(control)
        return solution.values if solution.found else None

    def _solution_without_columns(self) -> Solution:
        """HiGHS does not solve an empty model. It is feasible if every row allows 0."""
        lp = self._highs.getLp()
        sides = zip(lp.row_lower_, lp.row_upper_, strict=True)
        if any(low > 0 or high < 0 for low, high in sides):
            return Solution("infeasible")
        return Solution("optimal", objective=lp.offset_, bound=lp.offset_, duals=np.zeros(self.shape[0]))

    def _solution(self) -> Solution:
        highs = self._highs
        status = highspy.HighsModelStatus
        outcome = highs.getModelStatus()
        info = highs.getInfo()
        if outcome == status.kModelEmpty:
            return self._solution_without_columns()
        if outcome in (status.kInfeasible, status.kUnboundedOrInfeasible):
            return Solution("infeasible")
        if outcome == status.kUnbounded:
            return Solution("unbounded")
        if outcome in (status.kNotset, status.kLoadError, status.kModelError, status.kSolveError):
            raise SolverError(f"HiGHS failed: {highs.modelStatusToString(outcome)}")
        bound = info.mip_dual_bound if self._integer and math.isfinite(info.mip_dual_bound) else None
        if info.primal_solution_status != highspy.kSolutionStatusFeasible and outcome != status.kOptimal:
            return Solution("unknown", bound=bound)
        solution = highs.getSolution()
        objective = info.objective_function_value
        values = np.array(solution.col_value)
        if not self._integer and outcome == status.kOptimal:
            duals = np.array(solution.row_dual)
            return Solution("optimal", objective=objective, bound=objective, values=values, duals=duals)
        return solution_of(objective, bound, values)


def load(milp: Milp, **options: bool | int | float | str) -> Highs:
    """Hand a whole MILP to HiGHS with these options."""
    highs = Highs(**options)
    highs.add_columns(milp.cost, milp.lower, milp.upper)
    highs.set_offset(milp.offset)
    highs.add_rows(milp.row_lower, milp.row_upper, milp.matrix)
    highs.set_integer(np.flatnonzero(milp.integer))
    return highs


def _bounds(numbers: ArrayLike, count: int) -> Floats:
    values = np.array(np.broadcast_to(np.asarray(numbers, dtype=float), count))
    if np.isnan(values).any():
        raise SolverError("the model has a bound that is not a number")
    return values


def _compressed(matrix: Any) -> Sequence[Any]:
    matrix.sum_duplicates()
    starts = matrix.indptr[:-1].astype(np.int32)
    index = matrix.indices.astype(np.int32)
    return matrix.nnz, starts, index, finite(matrix.data, "coefficient")


def _accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a part of the model")
