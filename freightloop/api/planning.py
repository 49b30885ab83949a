"""Loading, planning and scoring a case."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from freightloop.api.arguments import Location, Progress, control_for, database_at

if TYPE_CHECKING:
    from freightloop.model.case import Case
    from freightloop.model.result import Result


def load(source: Location | None = None, *, settings: Mapping[str, Any] | None = None, **tables: Any) -> Case:
    """Read and validate a case.

    `source` is a folder, a workbook or a benchmark file. Each further keyword gives a table, or
    replaces the source's: a DataFrame, a list of dicts or a path. `settings` override `case.toml`;
    their keys may be dotted or nested. Raises `InputError` with every problem found.
    """
    from freightloop.runner.loading import load_case

    case, remarks = load_case(source, settings or {}, tables)
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return case


def plan(
    case: Case | Location,
    method: str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    db: Location | None = None,
    progress: Progress | None = None,
) -> Result:
    """Optimize and replay a case. The run is stored only if `db` is given."""
    from freightloop.runner.runs import run_plan

    return run_plan(_case(case, settings), method, database_at(db), control_for(progress))


def simulate(
    case: Case | Result | Location | int,
    plan: Result | Mapping[str, Any] | Location | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    db: Location | None = None,
    progress: Progress | None = None,
) -> Result:
    """Score a plan: a result, a dict in its format, or a JSON file. Raises `PlanError` if it breaks a rule.

    A result or a run id in place of both replays that run on its own inputs.
    """
    from freightloop.model.errors import InputError
    from freightloop.model.result import Result
    from freightloop.runner.planning import read_plan
    from freightloop.runner.runs import run_again, run_simulation

    if isinstance(case, Result | int) != (plan is None):
        raise InputError("give a case and a plan, or else only a result or a run id")
    if isinstance(case, Result | int):
        return run_again(_result(case, db), settings or {}, database_at(db), control_for(progress))
    if isinstance(plan, Result):
        plan = plan.to_dict()
    document = plan if isinstance(plan, Mapping) else read_plan(Path(str(plan)))
    return run_simulation(_case(case, settings), document, database_at(db), control_for(progress))


def load_run(run: int, *, db: Location | None = None) -> Result:
    """A stored run, with its case."""
    from freightloop.network_db.database import Database
    from freightloop.runner.storage import fetch

    return fetch(Database(db), run)


def _case(case: Case | Location, settings: Mapping[str, Any] | None) -> Case:
    from freightloop.model.case import Case
    from freightloop.runner.loading import with_settings

    return with_settings(case, settings or {}) if isinstance(case, Case) else load(case, settings=settings)


def _result(run: Result | int, db: Location | None) -> Result:
    return load_run(run, db=db) if isinstance(run, int) else run
