"""The routes under /api/v1. They answer with the JSON of the commands."""

from typing import Any, Literal

from fastapi import APIRouter, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.responses import Response

from freightloop.model.settings import flatten
from freightloop.network_db.server import StoredCase
from freightloop.runner.desk import network_versions
from freightloop.runner.run_list import list_runs
from freightloop.runner.status import network_status
from freightloop.server import tasks, uploads
from freightloop.server.bodies import CaseBody, JobBody, NewOrderBody, OrderBody
from freightloop.server.examples import example_upload
from freightloop.server.forms import uploaded_files
from freightloop.server.responses import API_PREFIX, download, json_response
from freightloop.server.workspace import CurrentWorkspace

_MOST_LISTED = 200
_FILES = {"type": "array", "items": {"type": "string", "format": "binary"}}
_UPLOAD = {
    "multipart/form-data": {"schema": {"type": "object", "properties": {"files": _FILES}}},
    "application/json": {"schema": CaseBody.model_json_schema()},
}


class ErrorProblem(BaseModel):
    """One thing wrong with the input, and where it is."""

    message: str
    file: str | None
    row: int | None
    column: str | None


class Error(BaseModel):
    """Every refusal."""

    error: str
    problems: list[ErrorProblem]


_Responses = dict[int | str, dict[str, Any]]  # by status, as OpenAPI describes them
_ERRORS: _Responses = {
    401: {"model": Error, "description": "The token is missing or wrong."},
    422: {"model": Error, "description": "The input cannot be used."},
}
_REFUSED: _Responses = {409: {"model": Error, "description": "Nothing was booked."}}

router = APIRouter(prefix=API_PREFIX, responses=_ERRORS)


@router.post("/cases", status_code=201, openapi_extra={"requestBody": {"required": True, "content": _UPLOAD}})
async def add_case(request: Request, workspace: CurrentWorkspace) -> Response:
    """Upload a workbook, a zip archive or tables as files; or give tables or an example's name in JSON."""
    overrides: dict[str, Any] = {}
    if request.headers.get("content-type", "").startswith("application/json"):
        try:
            body = CaseBody.model_validate_json(await request.body())
        except ValidationError as error:
            raise RequestValidationError(error.errors()) from None
        if body.example is None:
            upload = await run_in_threadpool(uploads.from_tables, body.tables, body.settings)
        else:
            upload = example_upload(body.example)
            overrides = flatten(body.settings)
    else:
        upload = await run_in_threadpool(uploads.from_files, await uploaded_files(request))
    case = await run_in_threadpool(workspace.add_case, upload, overrides)
    return json_response(_case_document(case), 201)


@router.get("/cases")
def list_cases(workspace: CurrentWorkspace) -> Response:
    """The latest uploaded cases, newest first."""
    return json_response([_case_document(case) for case in workspace.cases(_MOST_LISTED)])


@router.get("/cases/{case}")
def show_case(case: int, workspace: CurrentWorkspace) -> Response:
    """What `check` found in an uploaded case."""
    return json_response(_case_document(workspace.case(case)))


def _case_document(case: StoredCase) -> dict[str, Any]:
    document = {"id": case.id, **case.findings}
    document.pop("settings", None)  # only the form needs them
    return document


@router.post("/jobs", status_code=202)
def start_job(body: JobBody, workspace: CurrentWorkspace) -> Response:
    """Queue a plan, a replan or a campaign. 429 if the queue is full."""
    job = workspace.start_job(body)
    return json_response(workspace.job(job).to_dict(), 202)


@router.get("/jobs")
def list_jobs(workspace: CurrentWorkspace) -> Response:
    """The latest jobs, newest first."""
    jobs = workspace.latest_jobs(("plan", "replan", "campaign"), _MOST_LISTED)
    return json_response([job.to_dict() for job in jobs])


@router.get("/jobs/{job}")
def show_job(job: int, workspace: CurrentWorkspace) -> Response:
    """Its `state` is queued, running, done, stopped, failed or broken. It has `progress`, and then its `run`."""
    return json_response(workspace.job(job).to_dict())


@router.delete("/jobs/{job}")
def stop_job(job: int, workspace: CurrentWorkspace, drop: bool = False) -> Response:
    """Ask a job to stop and to store the best that it has. With `drop` it ends at once, and stores nothing more."""
    workspace.jobs.stop(workspace.job(job).stored.id, drop)
    return json_response(workspace.job(job).to_dict())


@router.get("/jobs/{job}/campaign")
def show_campaign(job: int, workspace: CurrentWorkspace) -> Response:
    """The JSON of `campaign`, once its job has ended."""
    return Response(workspace.job_file(job, tasks.CAMPAIGN_FILE), media_type="application/json")


@router.get("/runs")
def show_runs(workspace: CurrentWorkspace) -> Response:
    """The JSON of `runs`."""
    return json_response([run.to_dict() for run in list_runs(workspace.database)])


@router.get("/runs/{run}")
def show_run(run: int, workspace: CurrentWorkspace) -> Response:
    """The JSON of `show`."""
    content = workspace.call_on_run(tasks.run_json, run)
    return Response(content, media_type="application/json")


@router.get("/runs/{run}/export.{suffix}", response_class=Response)
def export_run(run: int, suffix: Literal["xlsx", "html"], workspace: CurrentWorkspace) -> Response:
    """The workbook of `export`, or the page of `report`."""
    content = workspace.call_on_run(tasks.run_file, run, suffix)
    return download(f"run-{run}.{suffix}", content)


@router.post("/runs/{run}/book", responses=_REFUSED)
def book_run(run: int, workspace: CurrentWorkspace) -> Response:
    """The JSON of `book`."""
    return json_response(workspace.book(run).to_dict())


@router.post("/runs/{run}/release", responses=_REFUSED)
def release_run(run: int, workspace: CurrentWorkspace) -> Response:
    """The JSON of `release`."""
    booking = workspace.call_on_run(tasks.release, run)
    return json_response(booking.to_dict())


@router.get("/networks")
def list_networks(workspace: CurrentWorkspace) -> Response:
    """Each network's `name`, and a `version` that rises with every change to it."""
    versions = sorted(network_versions(workspace.database).items())
    return json_response([{"name": name, "version": version} for name, version in versions])


@router.post("/networks/{name:path}/quote")
def quote(name: str, order: OrderBody, workspace: CurrentWorkspace) -> Response:
    """The JSON of `quote`, on the network's own timetable. `options` is empty if there is no way."""
    workspace.version_of(name)  # 404 for an unknown network
    found = workspace.quoting.call(tasks.quote, name, order.model_dump())
    return json_response(found.to_dict())


@router.post("/networks/{name:path}/orders", status_code=201, responses=_REFUSED)
def book_option(name: str, body: NewOrderBody, workspace: CurrentWorkspace) -> Response:
    """Add an order that was quoted, booked on one of its options. The answer is the JSON of `book`."""
    workspace.version_of(name)  # 404 for an unknown network
    booking = workspace.quoting.call(tasks.book_option, name, body)
    return json_response(booking.to_dict(), 201)


@router.get("/networks/{name:path}")
def show_network(
    name: str, workspace: CurrentWorkspace, service: str | None = None, everything: bool = False
) -> Response:
    """The JSON of `status`. `service` narrows it to one load list, and `everything` adds the whole past."""
    if service is None and not everything:
        return Response(workspace.desk(name).status_json, media_type="application/json")
    workspace.version_of(name)  # 404 for an unknown network
    status = network_status(workspace.database, name, service, everything)
    return json_response(status.to_dict())
