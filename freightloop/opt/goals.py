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

_LAST_CHANCE_SECONDS = 5.0


class NothingFound(SolverError):
    """The search was stopped before it had a plan or a proof that there is none."""


def variables(model: Any, name: str, keys: Iterable[K], domain: Any = pyo.NonNegativeReals) -> dict[K, Any]:
    """A variable per key. Unlike Pyomo's indices, the keys may hold None and any text."""
    model.add_component(name, family := pyo.VarList(domain=domain))
    return {key: family.add() for key in dict.fromkeys(keys)}


def minimize(model: Any, goal: Any, control: Control, solver: str, **options: Any) -> Solution:
    """Make `goal` the model's objective and solve; `options` are those of `solve_model`."""
    model.del_component("goal")
    model.goal = pyo.Objective(expr=goal)
    return solve_model(model, control, solver, **options)


def minimize_or_settle(
    model: Any, goal: Any, control: Control, solver: str, *, overall: Control | None = None, **options: Any
) -> Solution:
    """The same, but a search that is stopped with nothing in hand goes on to its first solution.

    For that it has the time left to `overall`, of which `control` is a share, and then a few seconds more.
    Raises `NothingFound` if that is not enough.
    """
    solution = minimize(model, goal, control, solver, **options)
    overall = overall or control
    if solution.status == "unknown" and not overall.should_stop():
        solution = solve_model(model, overall, solver, mip_max_improving_sols=1)
    if solution.status == "unknown" and overall.should_stop():
        last_chance = Control(control.progress).within(_LAST_CHANCE_SECONDS)
        solution = solve_model(model, last_chance, solver, mip_max_improving_sols=1)
        if solution.status == "unknown":
            cause = "before the search was stopped" if control.interrupted else "within the time limit"
            raise NothingFound(f"no plan was found {cause}; one may exist, so allow more time")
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
