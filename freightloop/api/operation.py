"""Booking and replanning."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

from freightloop.api.arguments import Location, Progress, control_for, database_at
from freightloop.model.errors import InputError

if TYPE_CHECKING:
    from freightloop.model.operation import Batch, Booking
    from freightloop.model.result import Result
    from freightloop.network_db.database import Database


def replan(
    run: Result | int,
    events: Any = None,
    now: float | str | datetime | None = None,
    *,
    orders: Any = None,
    method: str | None = None,
    settings: Mapping[str, Any] | None = None,
    db: Location | None = None,
    progress: Progress | None = None,
) -> Result:
    """Plan again at `now`, in hours or as a date. What has left stands, and `changes` says what moved.

    `events` and new `orders` are each a path, a DataFrame or a list of dicts. The method is the parent's by default.
    The new run is stored if `db` is given or `run` is the id of a stored run.
    """
    from freightloop.runner.replanning import Request, run_replan

    if now is None:
        raise InputError("give the present as now, in hours or as a date")
    parent, database = _parent(run, db)
    return run_replan(parent, Request(events, orders, now, method, settings or {}), database, control_for(progress))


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
    """Take the slots of a stored run, all or none. Raises `BookingError` with what is gone."""
    from freightloop.runner.bookings import book_run

    return book_run(*_stored(run, db))


def release(run: Result | int, *, db: Location | None = None) -> Booking:
    """Give back the slots of a stored run."""
    from freightloop.runner.bookings import release_run

    return release_run(*_stored(run, db))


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
