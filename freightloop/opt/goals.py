"""Helpers for a Pyomo model that is solved for one goal after another."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from freightloop.model.control import Control
from freightloop.model.errors import SolverError
from freightloop.opt.solver import Solution, solve_model

K = TypeVar("K")


def variables(model: Any, name: str, keys: Iterable[K], domain: Any = pyo.NonNegativeReals) -> dict[K, Any]:
    """A variable per key. Unlike Pyomo's indices, the keys may hold None and any text."""
    model.add_component(name, family := pyo.VarList(domain=domain))
    return {key: family.add() for key in dict.fromkeys(keys)}


def minimize(model: Any, goal: Any, control: Control, solver: str, **options: Any) -> Solution:
    """Make `goal` the model's objective and solve; `options` are those of `solve_model`."""
    model.del_component("goal")
    model.goal = pyo.Objective(expr=goal)
    return solve_model(model, control, solver, **options)


def minimize_or_settle(model: Any, goal: Any, control: Control, solver: str, **options: Any) -> Solution:
    """The same, but a search that is stopped with nothing in hand goes on to its first solution."""
    solution = minimize(model, goal, control, solver, **options)
    if solution.status == "unknown":
        solution = solve_model(model, Control(control.progress), solver, mip_max_improving_sols=1)
    if not solution.found and solution.status != "infeasible":
        raise SolverError(f"the solver found neither a plan nor a proof that there is none ({solution.status})")
    return solution


def effort(control: Control, nodes: int = 20_000) -> dict[str, Any]:
    """Options that end a search without a time limit by its nodes, so that it repeats."""
    return {} if math.isfinite(control.deadline) else {"mip_max_nodes": nodes}


@contextmanager
def holding(model: Any, caps: Iterable[tuple[Any, float]]) -> Iterator[None]:
    """For a while, keep each expression at or below a value that a solution may have only just reached."""
    held = pyo.ConstraintList()
    model.add_component(unique_component_name(model, "held"), held)
    for expression, value in caps:
        if not isinstance(expression, int | float):
            held.add(expression <= value + 1e-9 * abs(value) + 1e-7)
    try:
        yield
    finally:
        model.del_component(held)


def tidy(term: Any) -> float:
    """The value of a variable or an expression without the solver's last-digit noise."""
    return round(float(pyo.value(term)), 9) + 0.0
