"""Any other solver that Pyomo can drive. It is given the time limit, and no other."""

import logging
import math
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from freightloop.model.control import Control
from freightloop.model.errors import SolverError
from freightloop.opt.solver.milp import Claim


def is_available(name: str) -> bool:
    """Whether Pyomo knows the solver, and finds it installed."""
    import pyomo.environ as pyo

    with _without_log():
        return name in pyo.SolverFactory and bool(pyo.SolverFactory(name).available(exception_flag=False))


def solve(name: str, model: Any, form: Any, control: Control) -> Claim:
    """Solve `model` through Pyomo. Like its standard `form`, the claim is about a minimization."""
    import pyomo.environ as pyo
    from pyomo.common.errors import ApplicationError

    limit = {}
    if math.isfinite(control.deadline):
        limit["timelimit"] = max(1, int(control.seconds_left()))
    with _without_log():
        try:
            results = pyo.SolverFactory(name).solve(model, load_solutions=False, **limit)
            points = _points(model, form, results)
        except subprocess.TimeoutExpired:
            return Claim("stopped")
        except (ApplicationError, OSError, RuntimeError, ValueError) as error:
            if control.should_stop():  # Ctrl-C reaches the solver too
                return Claim("stopped")
            raise SolverError(f"the solver {name!r} failed: {error}") from error
    ending = str(results.solver.termination_condition)
    if ending in ("infeasible", "infeasibleOrUnbounded"):
        return Claim("infeasible")
    if ending == "unbounded":
        return Claim("unbounded")
    if form.objectives[0].is_minimizing():
        bound = _number(results.problem.lower_bound)
    else:
        bound = -_number(results.problem.upper_bound)
    # Pyomo's "optimal" includes a stop at the solver's default gap, so only the bound can prove anything.
    return Claim("stopped", points, bound if math.isfinite(bound) else None)


def _points(model: Any, form: Any, results: Any) -> tuple[Any, ...]:
    if not len(results.solution):
        return ()
    for variable in form.columns:  # some solvers leave out the zeros
        variable.set_value(0, skip_validation=True)
    model.solutions.load_from(results)
    return (np.array([variable.value for variable in form.columns], dtype=float),)


def _number(value: Any) -> float:
    return float(value) if isinstance(value, int | float) else math.nan


@contextmanager
def _without_log() -> Iterator[None]:
    """Silence Pyomo, which logs to standard output, where the result goes."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)
