"""Planning, scoring and tracing a case of any kind. Nothing here touches the database."""

import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from freightloop import compile_clock
from freightloop.kinds import get_kind
from freightloop.model.case import Case
from freightloop.model.control import Control
from freightloop.model.errors import InputError, PlanError, Problem, SolverError, unknown
from freightloop.model.result import Result, TraceEvent
from freightloop.opt.solver import require_solver

GIVEN_PLAN = "simulate"  # the method recorded for a plan that was only scored
_BROKEN_RULES_NAMED = 5


def choose_method(case: Case, method: str | None) -> str:
    """The method that was asked for, or the kind's default. Raises `InputError` if the kind has no such method."""
    kind = get_kind(case.kind)
    if method is not None and method not in kind.methods:
        raise InputError(unknown(f"{kind.name} method", method, kind.methods))
    return method or kind.default_method


def plan_case(case: Case, method: str | None, control: Control) -> Result:
    """Plan and replay a case, and check the result.

    Args:
        case: Its setting `solver.time_limit` limits the work.
        method: None for the kind's default.
        control: Takes progress, and may ask to stop.

    Raises:
        SolverError: If the solver fails, or its plan fails the kind's checker.
    """
    kind = get_kind(case.kind)
    method = choose_method(case, method)
    case = case._for_method(method)
    require_solver(case.settings.solver.name)
    planner = kind.planner(method)
    began = time.monotonic()
    with compile_clock.reported_to(control.progress):
        result: Result = planner(case, control.within(case.settings.solver.time_limit))
    if broken := kind.check(result):
        rules = "; ".join(broken[:_BROKEN_RULES_NAMED])
        raise SolverError(f"the plan of method {method} failed the checker and was dropped: {rules}")
    return replace(result, method=method, seconds=time.monotonic() - began, interrupted=control.interrupted)


def score_plan(case: Case, plan: Mapping[str, Any], control: Control) -> Result:
    """Replay a plan given in the format of `Result.to_dict`. Raises `PlanError` if it breaks a rule."""
    kind = get_kind(case.kind)
    if kind.simulate is None:
        raise InputError(f"a case of kind {kind.name} has no uncertainty to simulate")
    began = time.monotonic()
    with compile_clock.reported_to(control.progress):
        result: Result = kind.simulate(case._for_method(None), plan, control)
    if broken := kind.check(result):
        raise PlanError(map(Problem, broken))
    return replace(result, method=GIVEN_PLAN, seconds=time.monotonic() - began, interrupted=control.interrupted)


def trace_result(result: Result, replication: int) -> Sequence[TraceEvent]:
    """The events of one replay, which is counted from 1."""
    kind = get_kind(result.kind)
    if kind.trace is None:
        raise InputError(f"a case of kind {kind.name} has no replay to trace")
    if result.status == "infeasible":
        raise InputError(f"run {result.run} has no plan to trace")
    runs = max(getattr(result, "runs", 1), 1)
    if not 1 <= replication <= runs:
        raise InputError(f"the run has replications 1 to {runs:,}, not {replication:,}")
    return kind.trace(result, replication)


def read_plan(path: Path) -> Mapping[str, Any]:
    """A plan from a JSON file. Only the kind can check its content."""
    try:
        plan = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError([Problem(f"cannot be read: {error.strerror}", str(path))]) from None
    except (ValueError, RecursionError) as error:
        raise InputError([Problem(f"is not valid JSON: {error}", path.name)]) from None
    if not isinstance(plan, dict):
        raise InputError([Problem("must hold one JSON object, as 'plan --json' prints it", path.name)])
    return plan
