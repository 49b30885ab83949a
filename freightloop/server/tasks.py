"""What the workers do. Each calls the public functions or the runner, like a command, and returns plain data.

The server imports this module only to name its functions, so those that need a solver import it themselves.
"""

from __future__ import annotations

import json
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

import freightloop
from freightloop.model.clock import in_words
from freightloop.model.errors import InputError, InputWarning, Problem
from freightloop.model.settings import flatten
from freightloop.network_db import server as tables
from freightloop.network_db.database import Database
from freightloop.report.blocks import Section
from freightloop.report.operation import comparison_summary
from freightloop.report.page.render import Page
from freightloop.runner import bookings
from freightloop.runner.loading import findings_of, write_example_workbook
from freightloop.runner.network import operable
from freightloop.runner.reporting import report_of
from freightloop.server import limits
from freightloop.server.bodies import JobBody, NewOrderBody
from freightloop.server.embedding import Embedded, embedded
from freightloop.server.uploads import Upload, on_disk, scratch_folder
from freightloop.server.worker_process import Context

if TYPE_CHECKING:
    from freightloop.campaign.design import Design
    from freightloop.model.operation import Booking
    from freightloop.model.quote import Quote
    from freightloop.model.result import Result
    from freightloop.runner.network_quoting import NetworkQuoter

CHANGES_FILE = "changes.json"
PAGE_FILE = "page.json"
CAMPAIGN_FILE = "campaign.json"


@dataclass(frozen=True)
class JobResult:
    """How a job ended. `outcome` is small, and goes into its JSON."""

    outcome: dict[str, Any]
    interrupted: bool
    run: int | None = None
    network_version: int | None = None
    files: Mapping[str, bytes] = field(default_factory=dict)


# Cases


def check_case(context: Context, upload: Upload, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """What `check --json` finds, with every setting in force. Problems are findings too."""
    try:
        with on_disk(upload) as path, _input_warnings():
            case = freightloop.load(path, settings=overrides)
    except InputError as error:
        return {"kind": None, "name": upload.title, "problems": [asdict(problem) for problem in error.problems]}
    settings = flatten(case.settings.model_dump(mode="json"))
    return findings_of(case) | {"settings": settings}


@contextmanager
def _input_warnings() -> Iterator[list[str]]:
    """Keep the warnings for the page, and off the server's terminal. The list is filled when the block ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield messages
    messages += [str(warning.message) for warning in caught if warning.category is InputWarning]


def example_workbook(context: Context, name: str) -> bytes:
    """An example as a workbook that explains its columns."""
    with scratch_folder() as folder:
        return write_example_workbook(name, folder / "case.xlsx").read_bytes()


def stored_upload(database: Database, case: int) -> tuple[Upload, dict[str, Any]]:
    """An uploaded case, and the settings that were changed since."""
    with database.reading() as connection:
        stored = tables.find_case(connection, case)
        if stored is None:
            raise InputError(f"case {case} has been removed")
        files = tables.read_files(connection, tables.upload_files, case)
    return Upload(stored.title, files), stored.overrides


# Jobs


def run_job(context: Context, request: JobBody) -> JobResult:
    """Make and store the run or runs that a job asks for."""
    context.control.progress("reading the case")
    work = {"plan": _plan, "replan": _replan, "campaign": _campaign}[request.type]
    return work(context, request)


def _plan(context: Context, request: JobBody) -> JobResult:
    assert request.case is not None
    control = context.control
    upload, overrides = stored_upload(context.database, request.case)
    with _input_warnings():  # the result has them too
        with on_disk(upload) as path:
            case = freightloop.load(path, settings=overrides | flatten(request.settings))
        case = replace(case, provenance=replace(case.provenance, files=()))  # they are gone
        result = freightloop.plan(
            case, request.method, db=context.location, progress=control.progress, stop=control.stop
        )
    return _of_run(result, [])


def _replan(context: Context, request: JobBody) -> JobResult:
    if request.run is None:
        return _propose(context, request)
    with _input_warnings() as messages:
        result = freightloop.replan(
            request.run,
            request.events or None,
            request.now,
            orders=request.orders or None,
            method=request.method,
            settings=flatten(request.settings),
            db=context.location,
            progress=context.control.progress,
            stop=context.control.stop,
        )
    return _of_run(result, messages)


def _propose(context: Context, request: JobBody) -> JobResult:
    """Replan a whole network. Only the desk can do so without its files, or with pins."""
    from freightloop.runner.desk import propose
    from freightloop.runner.replanning import Request

    database = context.database
    messages: list[str] = []
    upload, overrides = stored_upload(database, request.case) if request.case else (None, {})
    replan = Request(
        events=request.events or None,
        orders=request.orders or None,
        now=request.now,
        method=request.method,
        overrides=overrides | flatten(request.settings),
        warn=messages.append,
    )
    with on_disk(upload) if upload else nullcontext() as path:
        source = path or str(request.network)
        proposal = propose(database, source, replan, request.pins, context.control)
    changes = {
        "notes": proposal.result.notes,
        "changes": [asdict(change) for change in proposal.changes],
        "contracts": proposal.new_contracts,
    }
    files = {CHANGES_FILE: json.dumps(changes).encode()}
    ended = _of_run(proposal.result, messages)
    settings = proposal.result.case.settings
    present = in_words(settings.replan.now or 0.0, settings)
    outcome = ended.outcome | {"now": present}
    return replace(ended, outcome=outcome, network_version=proposal.version, files=files)


def _of_run(result: Result, messages: list[str]) -> JobResult:
    outcome = {
        "run_status": result.status,
        "currency": result.case.settings.currency,
        "warnings": list(dict.fromkeys([*messages, *result.case.provenance.warnings])),
        "unread_columns": result.case.provenance.unread,
    }
    return JobResult(outcome, result.interrupted, result.run)


def check_campaign(context: Context, request: JobBody) -> str:
    """The campaign's name. Raises `InputError` with every problem in it."""
    with _design(context, request) as design:
        return design.spec.name


def _campaign(context: Context, request: JobBody) -> JobResult:
    from freightloop.campaign.page import campaign_report, write_files
    from freightloop.campaign.running import run_design

    with _design(context, request) as design, scratch_folder() as folder:
        result = run_design(design, context.database, context.control)
        files = {path.name: path.read_bytes() for path in write_files(result, folder).values()}
        files[PAGE_FILE] = embedded(campaign_report(result)).to_json()
        files[CAMPAIGN_FILE] = json.dumps(result.to_dict()).encode()
    stored_runs = [run.run for run in result.runs if run.run is not None]
    outcome = {"campaign": result.campaign, "runs": stored_runs}
    return JobResult(outcome, result.interrupted, files=files)


@contextmanager
def _design(context: Context, request: JobBody) -> Iterator[Design]:
    """The campaign on the uploaded case. Settings that were changed on that case hold, unless it sets them."""
    from freightloop.campaign.design import read_design
    from freightloop.campaign.spec import SEED

    assert request.case is not None
    spec = _campaign_spec(request.campaign)
    upload, overrides = stored_upload(context.database, request.case)
    settings = spec.get("settings", {})
    grid = spec.get("grid", {})
    if isinstance(settings, dict) and isinstance(grid, dict):  # or else the reader says what is wrong
        varied = set(flatten(grid))
        if "seeds" in spec:
            varied.add(SEED)
        kept = {key: value for key, value in overrides.items() if key not in varied and value is not None}
        spec["settings"] = kept | flatten(settings)
    with on_disk(upload) as path, scratch_folder() as folder:
        file = folder / "campaign.toml"
        try:
            file.write_text(tomli_w.dumps(spec | {"case": str(path)}), encoding="utf-8")
        except (TypeError, UnicodeError):
            raise InputError([Problem("a value is null, or not valid text", file.name)]) from None
        design = read_design(file, context.control)
        if len(design.jobs) > limits.CAMPAIGN_RUNS:
            message = f"asks for {len(design.jobs):,} runs; the server takes {limits.CAMPAIGN_RUNS:,}"
            raise InputError([Problem(message, file.name)])
        yield design


def _campaign_spec(given: str | dict[str, Any] | None) -> dict[str, Any]:
    try:
        spec = tomllib.loads(given) if isinstance(given, str) else dict(given or {})
    except (ValueError, RecursionError) as error:
        raise InputError([Problem(f"is not valid TOML: {error}", "campaign.toml")]) from None
    if "case" in spec:
        raise InputError([Problem("leave out the key case: it runs on the case that you chose", "campaign.toml")])
    return spec


# Stored runs


def run_json(context: Context, run: int) -> bytes:
    """What `show --json` prints. It is encoded here, since that takes a while for a large run."""
    result = freightloop.load_run(run, db=context.location)
    return json.dumps(result.to_dict(), allow_nan=False).encode()


def run_report(context: Context, run: int) -> tuple[Embedded, bool]:
    """The report, to stand in a page of the server, and whether the run is of a sort that can be booked."""
    result = freightloop.load_run(run, db=context.location)
    try:
        is_bookable = operable(result).status != "infeasible"
    except InputError:
        is_bookable = False
    return embedded(report_of(result, context.database)), is_bookable


def run_file(context: Context, run: int, suffix: str) -> bytes:
    """The run's workbook, or its report as a page that works offline."""
    from freightloop.runner.exporting import export_result

    with scratch_folder() as folder:
        path = Path(folder, f"run.{suffix}")
        if suffix == "html":
            freightloop.report(run, path, db=context.location)
        else:
            export_result(freightloop.load_run(run, db=context.location), path)
        return path.read_bytes()


def comparison(context: Context, first: int, second: int) -> Embedded:
    """What `compare` prints, with every order that moved."""
    from freightloop.runner.comparing import compare_runs

    found = compare_runs(context.database, first, second)
    blocks = comparison_summary(found, most_moves=None)
    sections = [Section("What differs", blocks)]
    return embedded(Page(f"Run {first} and run {second}", sections, "Comparison"))


# Networks


def book(context: Context, run: int, version: int | None) -> Booking:
    """Book a run. With a `version`, which the public `book` does not take, only if the network still has it."""
    return bookings.book_run(context.database, run, version)


def release(context: Context, run: int) -> Booking:
    """Free the orders that a run still holds."""
    return freightloop.release(run, db=context.location)


def load_lists(context: Context, name: str, service: str | None) -> bytes:
    """The workbook of `status --out`."""
    with scratch_folder() as folder:
        path = Path(folder, "load-lists.xlsx")
        freightloop.status(name, service=service, out=path, db=context.location)
        return path.read_bytes()


def quote(context: Context, name: str, cells: Mapping[str, Any]) -> Quote:
    """The routes for one order on what the network has free."""
    return _quoter(context.database, name).quote(cells, context.control)


def book_option(context: Context, name: str, body: NewOrderBody) -> Booking:
    """Make a quoted option a booked order."""
    legs = [leg.model_dump() for leg in body.option.legs]
    quoter = _quoter(context.database, name)
    return quoter.book(body.id, body.order.model_dump(), legs, body.option.cost, context.control)


def warm_quoter(context: Context, name: str) -> None:
    """Do now what the next quote would have to wait for."""
    _quoter(context.database, name).warm_up(context.control)


@lru_cache(limits.WARM_NETWORKS)
def _quoter(database: Database, name: str) -> NetworkQuoter:
    from freightloop.runner.network_quoting import NetworkQuoter

    return NetworkQuoter(database, name)
