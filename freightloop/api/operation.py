"""Daily operation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from freightloop.api.arguments import Location, Progress, control_for, database_at, warn
from freightloop.model.errors import InputError

if TYPE_CHECKING:
    from freightloop.model.case import Case
    from freightloop.model.control import Control
    from freightloop.model.intermodal.result import LegRow
    from freightloop.model.intermodal.state import PriorLeg
    from freightloop.model.network_status import Status
    from freightloop.model.operation import Batch, Booking
    from freightloop.model.quote import Quote
    from freightloop.model.result import Result
    from freightloop.network_db.database import Database
    from freightloop.runner.replanning import Request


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
    stop: Event | None = None,
) -> Result:
    """Plan again after events. Legs that have departed are fixed, and nothing is booked.

    Args:
        run: A result or the id of a stored run. A case or its path stands for its whole network, and every
            difference between the case and the network counts as a change.
        events: A table of `at`, `event`, `target` and `value`: a path, a DataFrame or a list of dicts.
        now: The present, in hours or as a date. It must be given.
        orders: A table of orders to add.
        services: A table of services to use as the new timetable.
        method: By default the method of the last plan.
        settings: Values that override the case's settings.
        db: By default the default database. If `run` is a result and `db` is not given, nothing is stored.
        progress: Is called with a line of text now and then.
        stop: Set it from another thread to get the best plan so far, marked `interrupted`.

    Returns:
        The new plan. Its `changes` say which orders moved, and why.

    Raises:
        InputError: If a table cannot be used, or `now` lies before the last plan.
        SolverError: If the solver fails, or its plan fails the checker.
        StoreError: If the database cannot be used.

    Examples:
        >>> proposal = freightloop.replan("my-case", "events.csv", "2027-03-02 06:00")
        >>> freightloop.book(proposal)
    """
    from freightloop.runner.replanning import Request

    if now is None:
        raise InputError("give the present as now, in hours or as a date")
    request = Request(
        events=events, orders=orders, now=now, method=method, overrides=settings or {}, warn=warn, services=services
    )
    result, _ = replan_with_prior_legs(run, request, db, control_for(progress, stop))
    return result


def replan_with_prior_legs(
    run: Result | int | Case | Location, request: Request, db: Location | None, control: Control
) -> tuple[Result, Sequence[LegRow | PriorLeg]]:
    """The work of `replan`, and the legs that its changes are measured against, which the command prints.

    The stored parent would not give those legs: a network's bookings may come from many runs.

    Args:
        run: As in `replan`.
        request: The events, new orders, timetable, present, method and settings.
        db: As in `replan`.
        control: Takes progress, and may ask to stop.
    """
    from freightloop.model.result import Result
    from freightloop.network_db.database import Database
    from freightloop.runner.daily import run_daily_replan
    from freightloop.runner.network import operable
    from freightloop.runner.replanning import run_replan

    if isinstance(run, Result | int):
        parent, database = _parent(run, db)
        return run_replan(parent, request, database, control), operable(parent).legs
    proposal = run_daily_replan(run, request, Database(db), control)
    return proposal.result, proposal.booked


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
    stop: Event | None = None,
) -> Batch:
    """Replan on a rolling horizon. Each step knows only what has happened by then.

    Args:
        run: The first plan: a result or the id of a stored run.
        events: The events of the whole period: a path, a DataFrame or a list of dicts.
        every: The hours between two steps.
        orders: Orders that become known during the period.
        now: The time of the first step. By default that of the first plan.
        method: By default the method of the first plan.
        settings: Values that override the case's settings.
        db: The steps are stored if this is given or `run` is an id. The same call then resumes after the last one.
        progress: Is called with a line of text now and then.
        stop: Set it from another thread to drop the step under way.

    Returns:
        The steps and the last plan, beside three baselines: the first plan, never replanning, and hindsight.

    Raises:
        InputError: If a table or a time cannot be used.
        KeyboardInterrupt: If `stop` was set.
        SolverError: If the solver fails, or its plan fails the checker.
        StoreError: If the database cannot be used.
    """
    from freightloop.runner.batch import run_batch
    from freightloop.runner.replanning import Request

    parent, database = _parent(run, db)
    request = Request(events=events, orders=orders, now=now, method=method, overrides=settings or {}, warn=warn)
    return run_batch(parent, request, every, database, control_for(progress, stop))


def book(run: Result | int, *, db: Location | None = None) -> Booking:
    """Make a stored run its network's record, all or nothing: its routes, events, timetable and clock.

    Args:
        run: A stored result, or its id.
        db: By default the default database.

    Returns:
        The slots that were taken, and warnings about other orders.

    Raises:
        BookingError: If its slots are gone, or the network has changed in a way that the run does not know.
        InputError: If the run is not in this database, or is of a sort that cannot be booked.
    """
    from freightloop.runner.bookings import book_run

    return book_run(*_stored(run, db))


def release(run: Result | int, *, db: Location | None = None) -> Booking:
    """Free the orders that a stored run still holds. Events and the clock stay.

    Args:
        run: A stored result, or its id.
        db: By default the default database.

    Returns:
        The slots that were given back.

    Raises:
        InputError: If the run is not in this database.
    """
    from freightloop.runner.bookings import release_run

    return release_run(*_stored(run, db))


def delete(*runs: Result | int, db: Location | None = None) -> list[int]:
    """Remove stored runs, all or none.

    Args:
        *runs: Stored results, or their ids.
        db: By default the default database.

    Returns:
        The ids of the removed runs.

    Raises:
        BookingError: If one of them holds a booking.
        InputError: If one of them is not in this database.
    """
    from freightloop.network_db.database import Database
    from freightloop.runner.deleting import delete_runs

    if not runs:
        return []
    return delete_runs(Database(db), [_stored(run, db)[1] for run in runs])


def status(
    name: str | None = None,
    *,
    service: str | None = None,
    out: Location | None = None,
    everything: bool = False,
    db: Location | None = None,
    force: bool = False,
) -> Status:
    """Tell what is booked and free on a network, where each order is, and what needs attention.

    Args:
        name: The network. It may be left out where the database has only one.
        service: The id of one service, for its load list.
        out: A workbook to write the load lists to.
        everything: Whether to include the past before last week.
        db: By default the default database.
        force: Whether `out` may replace a file that a case is read from.

    Returns:
        The network at its clock.

    Raises:
        InputError: If the network or the service is unknown, or `out` cannot be written.
    """
    from freightloop.network_db.database import Database
    from freightloop.runner.status import network_status, write_load_lists

    database = Database(db)
    found = network_status(database, name, service, everything)
    if out is not None:
        write_load_lists(found, Path(out), database, force)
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
    progress: Progress | None = None,
    stop: Event | None = None,
    **columns: Any,
) -> Quote:
    """Find the routes for one order on what the case's network has free. Nothing is stored.

    Args:
        case: A case, or the path of one.
        origin: The terminal where the order is released.
        destination: The terminal where it is due.
        containers: How many.
        release: When it may leave, in hours or as a date.
        due: When it should arrive.
        settings: Values that override the case's settings.
        db: By default the default database.
        progress: Is called with a line of text now and then.
        stop: Set it from another thread to give up.
        **columns: Further columns of orders, such as `size=40` or `reefer=True`.

    Returns:
        The options, lowest expected cost first. There are none if no route has room.

    Raises:
        InputError: If the case or the order cannot be used.
        KeyboardInterrupt: If `stop` was set.

    Examples:
        >>> freightloop.quote("my-case", "Rotterdam", "Vienna", 4, release=0, due=96, size=40).to_dict()["options"]
    """
    from freightloop.network_db.database import Database
    from freightloop.runner.quoting import run_quote

    cells = {"origin": origin, "destination": destination, "containers": containers, "release": release, "due": due}
    control = control_for(progress, stop)
    found = run_quote(case, cells | columns, settings or {}, Database(db), warn, control)
    if control.interrupted:  # a search that was cut short may have missed the best option
        raise KeyboardInterrupt
    return found


def fit_network(
    name: str, *, out: Location | None = None, settings: Mapping[str, Any] | None = None, db: Location | None = None
) -> dict[str, Any]:
    """Fit delays to a network's reported times, and compare its promises with what happened.

    Args:
        name: The network.
        out: A file or a case's folder to write the distributions to, with their charts. By default nothing is written.
        settings: Values that override the settings of the fit.
        db: By default the default database.

    Returns:
        What `freightloop fit --network NAME --json` prints.

    Raises:
        InputError: If the network is unknown, or has no reported times.
    """
    from freightloop.model.result import plain
    from freightloop.network_db.database import Database
    from freightloop.runner.fitting import write_fit
    from freightloop.runner.network_fitting import fit_reported_times

    fit = fit_reported_times(Database(db), name, settings or {})
    if out is not None:
        location = None if db is None else str(db)
        write_fit(fit, out=Path(out), chart=None, db=location)
    return dict(plain(fit.fitted.document))


def _parent(run: Result | int, db: Location | None) -> tuple[Result, Database | None]:
    """The run to replan, and the database for the new one: always for an id, and for a result only if given."""
    from freightloop.runner.storage import fetch

    if isinstance(run, int):
        database, _ = _stored(run, db)
        return fetch(database, run), database
    return run, database_at(db)


def _stored(run: Result | int, db: Location | None) -> tuple[Database, int]:
    """The database, and the run's id in it."""
    from freightloop.network_db.database import Database
    from freightloop.runner.storage import stored_id

    database = Database(db)
    found = run if isinstance(run, int) else stored_id(database, run)
    if found is None:
        raise InputError(f"this result is not stored in {database.name}; pass the same db when planning")
    return database, found
