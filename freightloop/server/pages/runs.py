"""Stored runs: their list, a report, a comparison, and booking."""

from fastapi import APIRouter
from starlette.responses import Response

from freightloop.model.errors import BookingError, InputError
from freightloop.network_db import server as tables
from freightloop.runner.run_list import list_runs
from freightloop.server import tasks
from freightloop.server.pages.common import CurrentScreen, Screen
from freightloop.server.responses import redirect

_ROWS = 50
_JOBS_SHOWN = 8
_OFFERED_TO_COMPARE = 30
_MOST_DIGITS = 12  # that are read of a run's id

router = APIRouter()


@router.get("/runs")
def index(screen: CurrentScreen, page: int = 1) -> Response:
    """The stored runs, newest first, and the jobs that have none yet or have failed."""
    return _index(screen, page)


def _index(screen: Screen, page: int = 1, error: InputError | None = None) -> Response:
    workspace = screen.workspace
    jobs = workspace.latest_jobs(("plan", "replan"), _JOBS_SHOWN)
    without_run = [job for job in jobs if not job.has_ended or job.stored.outcome.get("error")]
    paged = screen.paged(list_runs(workspace.database)[::-1], _ROWS, page)
    return screen.render("runs.html", error, paged=paged, jobs=without_run)


@router.get("/compare")
def compare(screen: CurrentScreen) -> Response:
    """Two runs side by side. The address names each as `run`."""
    workspace = screen.workspace
    ticked = screen.request.query_params.getlist("run")
    chosen = sorted({int(text[:_MOST_DIGITS]) for text in ticked if text.isdecimal()})
    try:
        if len(chosen) != 2:
            raise InputError("tick two runs to compare them")
        first, second = map(workspace.run, chosen)
        report = workspace.short_tasks.call(tasks.comparison, first.run, second.run)
    except InputError as error:
        return _index(screen, error=error)
    return screen.render("comparison.html", report=report, runs=chosen)


@router.get("/runs/{number}")
def show(number: int, screen: CurrentScreen) -> Response:
    """A run's report, with what can be done with it."""
    return _page(screen, number)


def _page(screen: Screen, number: int, error: BookingError | InputError | None = None) -> Response:
    workspace = screen.workspace
    run = workspace.run(number)
    stored = list_runs(workspace.database)
    others = [other for other in stored if other.kind == run.kind and other.run != number]
    others.sort(key=lambda other: (other.name != run.name, -other.run))
    with workspace.database.reading() as connection:
        job = tables.job_of_run(connection, number)
    report, is_bookable = workspace.short_tasks.call(tasks.run_report, number)
    return screen.render(
        "run.html",
        error,
        run=run,
        report=report,
        others=others[:_OFFERED_TO_COMPARE],
        is_bookable=is_bookable,
        proposal=job if job is not None and job.network_version is not None else None,
    )


@router.post("/runs/{number}/book")
def book(number: int, screen: CurrentScreen) -> Response:
    """Book a run, and lead to its network's desk."""
    try:
        return screen.after_booking(screen.workspace.book(number))
    except (BookingError, InputError) as error:
        return _page(screen, number, error)


@router.post("/runs/{number}/release")
def release(number: int, screen: CurrentScreen) -> Response:
    """Free the orders that a run still holds."""
    booking = screen.workspace.call_on_run(tasks.release, number)
    return screen.after_booking(booking) if booking.changed else redirect(f"/runs/{number}")
