"""A job's page: its progress, and then its run, its proposal or its campaign's report."""

from typing import Literal

from fastapi import APIRouter
from starlette.exceptions import HTTPException
from starlette.responses import Response

from freightloop.files.times import read_time
from freightloop.model.errors import BookingError
from freightloop.report.blocks import Text
from freightloop.report.page.render import render_sections
from freightloop.runner.desk import network_versions
from freightloop.server import tasks
from freightloop.server.bodies import JobBody
from freightloop.server.embedding import Embedded
from freightloop.server.forms import Form, time_value
from freightloop.server.jobs import ServerJob
from freightloop.server.pages.common import CurrentScreen, Screen
from freightloop.server.pages.proposals import proposal_of, proposal_sections, subject_of
from freightloop.server.responses import download, redirect

router = APIRouter()


@router.get("/jobs/{number}")
def show(number: int, screen: CurrentScreen) -> Response:
    """A job's progress or failure, or else what it made: a proposal, a run or a campaign's report."""
    job = screen.workspace.job(number)
    if job.stored.network_version is not None:
        return _proposal_page(screen, job)
    if job.stored.run is not None:
        return redirect(f"/runs/{job.stored.run}")
    if "campaign" in job.stored.outcome:
        report = Embedded.from_json(screen.workspace.job_file(number, tasks.PAGE_FILE))
        return screen.render("campaign.html", job=job, report=report)
    return screen.render("job.html", job=job, subject=subject_of(job.stored.request))


def _proposal_page(screen: Screen, job: ServerJob, error: BookingError | None = None) -> Response:
    workspace = screen.workspace
    body = render_sections(proposal_sections(workspace, job, job.stored.outcome["currency"]))
    has_desk = job.stored.name in network_versions(workspace.database)
    return screen.render("proposal.html", error, proposal=proposal_of(workspace, job), body=body, has_desk=has_desk)


@router.post("/jobs/{number}/stop")
def stop(number: int, screen: CurrentScreen, form: Form) -> Response:
    """Ask a job to stop, or with the field `drop` end it at once."""
    screen.workspace.jobs.stop(number, drop="drop" in form)
    return redirect(f"/jobs/{number}")


@router.post("/jobs/{number}/book")
def book(number: int, screen: CurrentScreen) -> Response:
    """Book a proposal, only on the version of the network that it was made for: else it could undo others' work."""
    job = _proposal_job(screen, number)
    if job.stored.run is None or proposal_of(screen.workspace, job).standing != "open":
        return redirect(f"/jobs/{number}")  # which says why not
    try:
        booking = screen.workspace.book(job.stored.run, job.stored.network_version)
    except BookingError as error:
        return _proposal_page(screen, job, error)
    subject = subject_of(job.stored.request)
    return screen.after_booking(booking, f"Booked as run {booking.run}: {subject}.")


@router.post("/jobs/{number}/discard")
def discard(number: int, screen: CurrentScreen) -> Response:
    """Remove a proposal's run. Its events are not recorded."""
    workspace = screen.workspace
    job = _proposal_job(screen, number)
    workspace.discard(job)
    notice = workspace.notices.keep(Text("The proposal is discarded. Its events were not recorded.", "good"))
    network = job.stored.name if job.stored.name in network_versions(workspace.database) else None
    return redirect("/", network=network, notice=notice)


def _proposal_job(screen: Screen, number: int) -> ServerJob:
    job = screen.workspace.job(number)
    if job.stored.network_version is None:
        raise HTTPException(404, f"Job {number} has made no proposal.")
    return job


@router.post("/jobs/{number}/again")
def again(number: int, screen: CurrentScreen) -> Response:
    """The same request as a new job. A proposal is made anew on the network as it is, and replaces the old one."""
    workspace = screen.workspace
    job = workspace.job(number)
    request = JobBody.model_validate(job.stored.request)
    if job.stored.network_version is None:
        return screen.start_job(request)
    if proposal_of(workspace, job).standing == "booked":
        return redirect(f"/jobs/{number}")
    if job.stored.name in network_versions(workspace.database):
        desk = workspace.desk(job.stored.name)
        if desk.clock is not None and read_time(request.now, desk.settings) < desk.clock:
            request.now = time_value(desk.clock, desk.settings)
    new_job = workspace.start_job(request)
    workspace.discard(job)
    return redirect(f"/jobs/{new_job}")


@router.get("/jobs/{number}/files/{name}")
def campaign_file(
    number: int, name: Literal["report.html", "comparison.csv", "runs.csv"], screen: CurrentScreen
) -> Response:
    """One of the files that a campaign wrote."""
    return download(name, screen.workspace.job_file(number, name))
