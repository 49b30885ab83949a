"""Daily operation."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from freightloop.api.arguments import Location, Progress, control_for, database_at
from freightloop.model.errors import InputError

if TYPE_CHECKING:
    from freightloop.model.case import Case
    from freightloop.model.network_status import Status
    from freightloop.model.operation import Batch, Booking
    from freightloop.model.quote import Quote
    from freightloop.model.result import Result
    from freightloop.network_db.database import Database


def replan(
    run: Result | int | Case | Location,
    events: Any = None,
    now: float | str | datetime | None = None,
    *,
    orders: Any = None,
    services: Any = None,
    method: str | None = None,
    settings: Mapping[str, Any] | None = None,
    db: Location | None = None,
    progress: Progress | None = None,
) -> Result:
    """Plan again at `now`, in hours or as a date. What has left stands, and `changes` says what moved.

    `run` is a result or the id of a stored run. A case or its path stands for its whole network, and each difference
    in it is news. `events`, new `orders` and `services` are each a path, a DataFrame or a list of dicts. The method is
    the last one by default. The new run is stored unless `run` is a result and `db` is not given.
    """
    from freightloop.model.result import Result
    from freightloop.network_db.database import Database
    from freightloop.runner.daily import run_daily_replan
    from freightloop.runner.replanning import Request, run_replan

    if now is None:
        raise InputError("give the present as now, in hours or as a date")
    request = Request(events, orders, now, method, settings or {}, services=services)
    if not isinstance(run, Result | int):
        return run_daily_replan(run, request, Database(db), control_for(progress)).result
    parent, database = _parent(run, db)
    return run_replan(parent, request, database, control_for(progress))


def replan_batch(
    run: Result | int,
    events: Any = None,
    *,
    every: float | str,
    orders: Any = None,
    now: float | str | datetime | None = None,
    method: str | None = None,
    settings: Mapping[str, Any] | None = None,
    db: Location | None = None,
    progress: Progress | None = None,
) -> Batch:
    """Replan `every` so many hours from `now` on, each time knowing only what has happened by then.

    The steps are stored if `db` is given or `run` is the id of a stored run. Calling it again then goes on from the
    last stored step.
    """
    from freightloop.runner.batch import run_batch
    from freightloop.runner.replanning import Request

    parent, database = _parent(run, db)
    return run_batch(
        parent, Request(events, orders, now, method, settings or {}), every, database, control_for(progress)
    )


def book(run: Result | int, *, db: Location | None = None) -> Booking:
    """Make a stored run the record of its orders, and commit its news. Raises `BookingError` with the cause."""
    from freightloop.runner.bookings import book_run

    return book_run(*_stored(run, db))


def release(run: Result | int, *, db: Location | None = None) -> Booking:
    """Free the orders that a stored run still holds."""
    from freightloop.runner.bookings import release_run

    return release_run(*_stored(run, db))


def delete(*runs: Result | int, db: Location | None = None) -> list[int]:
    """Remove stored runs, all or none, and return their ids. Raises `BookingError` if one holds a booking."""
    from freightloop.network_db.database import Database
    from freightloop.runner.deleting import delete_runs

    return delete_runs(Database(db), [_stored(run, db)[1] for run in runs]) if runs else []


def status(
    name: str | None = None,
    *,
    service: str | None = None,
    out: Location | None = None,
    everything: bool = False,
    db: Location | None = None,
) -> Status:
    """What is booked and free on a network, where each order is, and what needs attention.

    `name` may be left out where the database has one network. `service` narrows it to one load list, `everything`
    adds the past before last week, and `out` is a workbook to write the load lists to.
    """
    from freightloop.network_db.database import Database
    from freightloop.runner.status import network_status, write_load_lists

    database = Database(db)
    found = network_status(database, name, service, everything)
    if out is not None:
        write_load_lists(found, Path(out), database)
    return found


def quote(
    case: Case | Location,
    origin: str,
    destination: str,
    containers: int,
    release: float | str | datetime,
    due: float | str | datetime | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    db: Location | None = None,
    **columns: Any,
) -> Quote:
    """The ways for one order on what the case's network has free, cheapest in expectation first. Nothing is stored.

    Each further keyword is a column of orders, such as `size=40` or `reefer=True`.
    """
    from freightloop.network_db.database import Database
    from freightloop.runner.quoting import run_quote

    cells = {"origin": origin, "destination": destination, "containers": containers, "release": release, "due": due}
    return run_quote(case, cells | columns, settings or {}, Database(db), warnings.warn, control_for(None))


def fit_network(
    name: str, *, out: Location | None = None, settings: Mapping[str, Any] | None = None, db: Location | None = None
) -> dict[str, Any]:
    """Fit delays to a network's reported times, and set its promises beside what happened, as `fit --json` does.

    With `out`, a file or a case's folder, the distributions are written there, with their charts.
    """
    from freightloop.model.result import plain
    from freightloop.network_db.database import Database
    from freightloop.runner import network_fitting
    from freightloop.runner.fitting import write_fit

    fitted = network_fitting.fit_network(Database(db), name, settings or {})
    if out is not None:
        write_fit("intermodal", fitted, name, out=Path(out), chart=None, db=None if db is None else str(db))
    return dict(plain(fitted.document))


def _parent(run: Result | int, db: Location | None) -> tuple[Result, Database | None]:
    from freightloop.runner.storage import fetch

    if isinstance(run, int):
        database, _ = _stored(run, db)
        return fetch(database, run), database
    return run, database_at(db)


def _stored(run: Result | int, db: Location | None) -> tuple[Database, int]:
    from freightloop.network_db.database import Database
    from freightloop.runner.storage import stored_id

    database = Database(db)
    found = run if isinstance(run, int) else stored_id(database, run)
    if found is None:
        raise InputError(f"this result is not stored in {database.name}; pass the same db when planning")
    return database, found
