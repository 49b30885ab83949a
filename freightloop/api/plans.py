"""Loading, planning and scoring a case."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from freightloop.api.arguments import Location, Progress, control_for, database_at, warn
from freightloop.model.errors import InputError

if TYPE_CHECKING:
    from freightloop.model.case import Case
    from freightloop.model.result import Result


def load(source: Location | None = None, *, settings: Mapping[str, Any] | None = None, **tables: Any) -> Case:
    """Read and validate a case.

    Args:
        source: A folder, a workbook or a benchmark file. Without one, `settings={"kind": ...}` chooses the kind.
        settings: Values that override `case.toml`. Keys may be dotted or nested.
        **tables: A table by its name, in place of the source's: a DataFrame, a list of dicts or a path.

    Returns:
        The case, which cannot be changed.

    Raises:
        InputError: With every problem that was found.

    Warns:
        InputWarning: For each doubtful value, and once for all the columns and sheets that are not read.

    Examples:
        >>> case = freightloop.load("my-case", settings={"objective.co2_price": 100}, orders="monday.xlsx")
    """
    from freightloop.runner.loading import load_case

    case, messages = load_case(source, settings or {}, tables)
    for message in messages:
        warn(message)
    return case


def plan(
    case: Case | Location,
    method: str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    db: Location | None = None,
    progress: Progress | None = None,
    stop: Event | None = None,
) -> Result:
    """Optimize a case, replay the plan and check it against the rules.

    Args:
        case: A case, or the path of one.
        method: One of the kind's methods. By default its first.
        settings: Values that override the case's settings.
        db: A URL or the path of an SQLite file. With it, the plan uses only what the case's network has free, and
            the run is stored. Without it, no database is used.
        progress: Is called with a line of text now and then.
        stop: Set it from another thread to get the best plan so far, marked `interrupted`.

    Returns:
        The plan and its scores. Look at its `status`: demand that cannot be served raises no error.

    Raises:
        InputError: If the case, a setting or the method cannot be used.
        SolverError: If the solver fails, or its plan fails the checker.
        StoreError: If the database cannot be used.

    Examples:
        >>> result = freightloop.plan("my-case", "expected", db="runs.db")
        >>> result.tables()["legs"]
    """
    from freightloop.runner.runs import run_plan

    return run_plan(_case(case, settings), method, database_at(db), control_for(progress, stop), warn)


def simulate(
    case: Case | Result | Location | int,
    plan: Result | Mapping[str, Any] | Location | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    db: Location | None = None,
    progress: Progress | None = None,
    stop: Event | None = None,
) -> Result:
    """Score a plan from anywhere, or replay a run on its own inputs.

    Args:
        case: A case or its path. Or else a result or the id of a stored run, without `plan`.
        plan: A result, a dict in the format of `Result.to_dict`, or the path of a JSON file in that format.
        settings: Values that override the case's settings, such as `simulation.runs`.
        db: The new run is stored only if this is given. Without it, an id is looked up in the default database.
        progress: Is called with a line of text now and then.
        stop: Set it from another thread to end the replays early.

    Returns:
        The same plan with its new scores.

    Raises:
        PlanError: If the plan breaks a rule of the case.
        InputError: If the input cannot be used, or the kind has no uncertainty.
        StoreError: If the database cannot be used.

    Examples:
        >>> harsher = freightloop.simulate(result, settings={"simulation.distribution": "uniform"})
    """
    from freightloop.model.result import Result
    from freightloop.runner.runs import run_again, run_simulation
    from freightloop.runner.solving import read_plan

    if isinstance(case, Result | int) != (plan is None):
        raise InputError("give a case and a plan, or else only a result or a run id")
    control = control_for(progress, stop)
    if isinstance(case, Result | int):
        earlier = load_run(case, db=db) if isinstance(case, int) else case
        return run_again(earlier, settings or {}, database_at(db), control)
    if isinstance(plan, Result):
        plan = plan.to_dict()
    document = plan if isinstance(plan, Mapping) else read_plan(Path(str(plan)))
    return run_simulation(_case(case, settings), document, database_at(db), control)


def load_run(run: int, *, db: Location | None = None) -> Result:
    """Read a stored run.

    Args:
        run: Its id.
        db: A URL or the path of an SQLite file. By default `FREIGHTLOOP_DB`, or else `freightloop.db`.

    Returns:
        The result as it was stored, with its case.

    Raises:
        InputError: If the database has no such run.
        StoreError: If the database cannot be read.
    """
    from freightloop.network_db.database import Database
    from freightloop.runner.storage import fetch

    return fetch(Database(db), run)


def _case(case: Case | Location, settings: Mapping[str, Any] | None) -> Case:
    from freightloop.model.case import Case
    from freightloop.runner.loading import with_settings

    if isinstance(case, Case):
        return with_settings(case, settings or {})
    return load(case, settings=settings)
