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

router = APIRouter()


@router.get("/runs")
def index(screen: CurrentScreen, page: int = 1) -> Response:
    return _index(screen, page)


def _index(screen: Screen, page: int = 1, error: InputError | None = None) -> Response:
    workspace = screen.workspace
    jobs = workspace.latest_jobs(("plan", "replan"), _JOBS_SHOWN)
    without_run = [job for job in jobs if not job.has_ended or job.stored.outcome.get("error")]
    paged = screen.paged(list_runs(workspace.database)[::-1], _ROWS, page)
    return screen.render("runs.html", error, paged=paged, jobs=without_run)


@router.get("/compare")
def compare(screen: CurrentScreen) -> Response:
    """The address names two runs, each as `run`."""
    workspace = screen.workspace
    chosen = sorted({int(text[:12]) for text in screen.request.query_params.getlist("run") if text.isdecimal()})
    try:
        if len(chosen) != 2:
            raise InputError("tick two runs to compare them")
        report = workspace.short_tasks.call(tasks.comparison, *(workspace.run(run).run for run in chosen))
    except InputError as error:
        return _index(screen, error=error)
    return screen.render("comparison.html", report=report, runs=chosen)


@router.get("/runs/{number}")
def show(number: int, screen: CurrentScreen) -> Response:
    return _page(screen, number)


def _page(screen: Screen, number: int, error: BookingError | InputError | None = None) -> Response:
    workspace = screen.workspace
    run = workspace.run(number)
    others = [other for other in list_runs(workspace.database) if other.kind == run.kind and other.run != number]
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
    try:
        return screen.after_booking(screen.workspace.book(number))
    except (BookingError, InputError) as error:
        return _page(screen, number, error)


@router.post("/runs/{number}/release")
def release(number: int, screen: CurrentScreen) -> Response:
    workspace = screen.workspace
    booking = workspace.short_tasks.call(tasks.release, workspace.run(number).run)
    return screen.after_booking(booking) if booking.changed else redirect(f"/runs/{number}")
