"""Helpers for a Pyomo model that is solved for one objective after another, as in lexicographic optimization."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from freightloop.model.control import Control
from freightloop.model.errors import SolverError
from freightloop.opt.solver import Solution, solve_model

K = TypeVar("K")

_OVERTIME_SECONDS = 5.0  # after a stop, to find any feasible solution
_RELATIVE_TOLERANCE = 1e-9
_ABSOLUTE_TOLERANCE = 1e-7


class NothingFound(SolverError):
    """The search was stopped before it had a plan or a proof that there is none."""


def variables(model: Any, name: str, keys: Iterable[K], domain: Any = pyo.NonNegativeReals) -> dict[K, Any]:
    """Add a variable per distinct key. Unlike Pyomo's indices, the keys may hold None and any text.

    Args:
        model: The Pyomo model.
        name: The name of the family, as a component of the model.
        keys: What the variables are looked up by.
        domain: A Pyomo set, such as `pyo.Binary`.
    """
    family = pyo.VarList(domain=domain)
    model.add_component(name, family)
    return {key: family.add() for key in dict.fromkeys(keys)}


def minimize(model: Any, objective: Any, control: Control, solver: str, **options: Any) -> Solution:
    """Replace the model's objective, its component `goal`, and solve. `options` are those of `solve_model`."""
    model.del_component("goal")
    model.goal = pyo.Objective(expr=objective)
    return solve_model(model, control, solver, **options)


def minimize_until_feasible(
    model: Any, objective: Any, control: Control, solver: str, *, overall: Control | None = None, **options: Any
) -> Solution:
    """Like `minimize`, but a search that is stopped without an incumbent goes on to its first one.

    Args:
        model: A linear Pyomo model.
        objective: The expression to minimize.
        control: Stops the search for the optimum.
        solver: The solver's name.
        overall: The control of which `control` is a share. The search for a first incumbent may use all of
            its time, and then a few seconds more.
        **options: Those of `solve_model`.

    Returns:
        A feasible solution, or the status `infeasible`.

    Raises:
        NothingFound: If that time is not enough.
        SolverError: If the solver ends with neither.
    """
    solution = minimize(model, objective, control, solver, **options)
    overall = overall or control
    if solution.status == "unknown" and not overall.should_stop():
        solution = solve_model(model, overall, solver, mip_max_improving_sols=1)
    if solution.status == "unknown" and overall.should_stop():
        overtime = Control(control.progress).within(_OVERTIME_SECONDS)
        solution = solve_model(model, overtime, solver, mip_max_improving_sols=1)
        if solution.status == "unknown":
            cause = "before the search was stopped" if control.interrupted else "within the time limit"
            raise NothingFound(f"no plan was found {cause}; one may exist, so allow more time")
    if not solution.found and solution.status != "infeasible":
        raise SolverError(f"the solver found neither a plan nor a proof that there is none ({solution.status})")
    return solution


def is_constant(expression: Any) -> bool:
    """Whether a sum of terms has no variable, so that it is a plain number."""
    return isinstance(expression, int | float)


def node_limit(control: Control, nodes: int = 20_000) -> dict[str, Any]:
    """Options that end a search without a time limit after a number of nodes, so that it is repeatable."""
    return {} if math.isfinite(control.deadline) else {"mip_max_nodes": nodes}


@contextmanager
def upper_bounds(model: Any, bounds: Iterable[tuple[Any, float]]) -> Iterator[None]:
    """Add `expression <= value` for each pair, inside the `with` block only.

    There is a small tolerance, so that a solution that has just reached the value stays feasible.
    """
    constraints = pyo.ConstraintList()
    model.add_component(unique_component_name(model, "held"), constraints)
    for expression, value in bounds:
        if not is_constant(expression):
            constraints.add(expression <= value + _RELATIVE_TOLERANCE * abs(value) + _ABSOLUTE_TOLERANCE)
    try:
        yield
    finally:
        model.del_component(constraints)


def rounded_value(term: Any) -> float:
    """The value of a variable or an expression without the solver's last-digit noise."""
    return round(float(pyo.value(term)), 9) + 0.0


def positive_records(record_type: Any, family: Mapping[Any, Any]) -> tuple[Any, ...]:
    """A record of the key and the value, for each variable that is above 0.

    Args:
        record_type: Is called with the parts of a key, and then the value.
        family: Variables by keys that are tuples.
    """
    records = []
    for key, variable in family.items():
        value = rounded_value(variable)
        if value > 0:
            records.append(record_type(*key, value))
    return tuple(records)
