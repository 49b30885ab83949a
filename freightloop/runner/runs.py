"""A whole run: plan or score on the slots that are free, then store."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from freightloop.model.case import Case
from freightloop.model.control import Control
from freightloop.model.errors import PlanError
from freightloop.model.result import Result
from freightloop.network_db.database import Database
from freightloop.network_db.store import is_run_id
from freightloop.runner.bookings import with_bookings
from freightloop.runner.loading import with_settings
from freightloop.runner.planning import plan_case, score_plan
from freightloop.runner.rescue import rescuing
from freightloop.runner.storage import ensure_stored, save


def run_plan(case: Case, method: str | None, database: Database | None, control: Control) -> Result:
    if database:
        database.prepare()
    free = with_bookings(database, case)
    result = plan_case(free, method, control)
    if free is not case:
        result = _noting(result, f"Planned on the slots that earlier bookings for {case.name} have left free.")
    return _stored(database, result)


def run_simulation(case: Case, plan: Mapping[str, Any], database: Database | None, control: Control) -> Result:
    """A plan that needs booked slots is still scored, since the booking may well be its own."""
    if database:
        database.prepare()
    free = with_bookings(database, case, plan["run"] if is_run_id(plan.get("run")) else None)
    try:
        result = score_plan(free, plan, control)
    except PlanError:
        if free is case:
            raise
        result = _noting(score_plan(case, plan, control), "This plan needs slots that are booked already.")
    return _stored(database, result)


def run_again(earlier: Result, overrides: Mapping[str, Any], database: Database | None, control: Control) -> Result:
    """Replay an earlier run's plan on its own inputs, as a new run that links to it."""
    case = with_settings(earlier.case, overrides)
    if database:
        database.prepare()
    result = score_plan(case, earlier.to_dict(), control)
    if database is None:
        return replace(result, parent=earlier.run)
    with rescuing(result, with_case=True):
        return save(database, replace(result, parent=ensure_stored(database, earlier).run))


def _stored(database: Database | None, result: Result) -> Result:
    with rescuing(result):
        return save(database, result) if database else result


def _noting(result: Result, note: str) -> Result:
    return replace(result, notes=(*result.notes, note))
