"""Bringing a case, fixing it, changing its settings, and starting its plan."""

from fastapi import APIRouter
from starlette.responses import Response

from freightloop.kinds import DEFAULT_KIND, get_kind
from freightloop.model.errors import InputError
from freightloop.network_db import server as tables
from freightloop.network_db.server import StoredCase
from freightloop.report.blocks import Text
from freightloop.runner.desk import network_versions
from freightloop.server import tasks, uploads
from freightloop.server.bodies import JobBody
from freightloop.server.examples import example_cases, example_upload
from freightloop.server.forms import Files, Form, time_value
from freightloop.server.pages.common import CurrentScreen, Screen
from freightloop.server.pages.events import present
from freightloop.server.pages.settings_form import fields_of, overrides_from
from freightloop.server.responses import download, redirect

_MOST_LISTED = 100

router = APIRouter()


@router.get("/cases")
def index(screen: CurrentScreen) -> Response:
    """The uploaded cases, the examples, and the form to bring another."""
    return _index(screen)


def _index(screen: Screen, error: InputError | None = None) -> Response:
    return screen.render("cases.html", error, cases=screen.workspace.cases(_MOST_LISTED), examples=example_cases())


@router.post("/cases")
def upload(screen: CurrentScreen, files: Files) -> Response:
    """Store an uploaded case. One with problems is kept too, since a setting may fix it."""
    try:
        case = screen.workspace.add_case(uploads.from_files(files), {}, keep_faulty=True)
    except InputError as error:
        return _index(screen, error)
    return redirect(f"/cases/{case.id}")


@router.post("/examples/{name}")
def take_example(name: str, screen: CurrentScreen) -> Response:
    """Store a bundled case, and lead to its page."""
    return redirect(f"/cases/{screen.workspace.example_case(name).id}")


@router.get("/examples/{name}.xlsx")
def example_workbook(name: str, screen: CurrentScreen) -> Response:
    """A bundled case as a workbook to fill in."""
    known = example_upload(name).title
    return download(f"{known}.xlsx", screen.workspace.short_tasks.call(tasks.example_workbook, known))


@router.get("/cases/{number}")
def show(number: int, screen: CurrentScreen) -> Response:
    """What the check found in a case, and the form for its settings."""
    return _page(screen, screen.workspace.case(number), {})


def _page(screen: Screen, case: StoredCase, given: dict[str, str], error: InputError | None = None) -> Response:
    workspace = screen.workspace
    findings = case.findings
    desk = None
    if findings["kind"] == DEFAULT_KIND and findings["name"] in network_versions(workspace.database):
        desk = workspace.desk(findings["name"])
        given.setdefault("now", time_value(present(desk), desk.settings))
    kind = findings["kind"] and get_kind(findings["kind"])
    return screen.render("case.html", error, case=case, kind=kind, fields=fields_of(case), given=given, network=desk)


@router.post("/cases/{number}")
def act(number: int, screen: CurrentScreen, form: Form) -> Response:
    """Save, reset, plan or replan. Every button saves the settings first, so a plan has what the form shows."""
    workspace = screen.workspace
    case = workspace.case(number)
    action = form.get("action", "save")
    try:
        overrides = {} if action == "reset" else overrides_from(form, case)
        if overrides != case.overrides:
            workspace.change_settings(case, overrides)
        if action == "plan":
            return screen.start_job(JobBody(case=number, method=form.get("method") or None))
        if action == "replan":
            return screen.start_job(JobBody(type="replan", case=number, now=form.get("now")))
    except InputError as error:
        return _page(screen, workspace.case(number), form, error)
    notice = workspace.notices.keep(Text("The settings are saved.", "good"))
    return redirect(f"/cases/{number}", notice=notice)


@router.post("/cases/{number}/remove")
def remove(number: int, screen: CurrentScreen) -> Response:
    """Remove an uploaded case. Its runs stay."""
    workspace = screen.workspace
    case = workspace.case(number)
    with workspace.database.writing() as connection:
        tables.delete_case(connection, case.id)
    notice = workspace.notices.keep(Text("The case is removed. Its runs stay.", "good"))
    return redirect("/cases", notice=notice)
