"""`book`, `release` and `replan`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import freightloop
from freightloop.cli import options, output
from freightloop.cli.app import OPERATION, app
from freightloop.model.errors import InputError

if TYPE_CHECKING:
    from freightloop.model.control import Control
    from freightloop.model.intermodal.state import PriorLeg
    from freightloop.model.operation import Batch, Booking
    from freightloop.model.result import Result
    from freightloop.network_db.database import Database
    from freightloop.runner.replanning import Request

_WARNINGS_SHOWN = 30

Events = Annotated[Path | None, typer.Option("--events", metavar="FILE", help="A table of at, event, target, value.")]
NewOrders = Annotated[Path | None, typer.Option("--orders", metavar="FILE", help="Orders to add.")]
Now = Annotated[str | None, typer.Option("--now", metavar="T", help="The present; with --every, the first step.")]
Every = Annotated[str | None, typer.Option("--every", metavar="HOURS", help="Work through the whole files in steps.")]
Method = Annotated[str | None, typer.Option("--method", help="The planning method; by default the last one's.")]


@app.command(rich_help_panel=OPERATION)
def book(run: options.RunId, db: options.Db = None, as_json: options.Json = False) -> None:
    """Make a run the network's record, all or nothing: its routes, events, timetable and clock."""
    with output.handling_errors(as_json):
        _print_booking(freightloop.book(run, db=db), as_json)


@app.command(rich_help_panel=OPERATION)
def release(run: options.RunId, db: options.Db = None, as_json: options.Json = False) -> None:
    """Free the orders that a run still holds. Events and the clock stay."""
    with output.handling_errors(as_json):
        _print_booking(freightloop.release(run, db=db), as_json)


@app.command(rich_help_panel=OPERATION)
def replan(
    source: Annotated[str, typer.Argument(metavar="CASE|RUN", help="A case, for its whole network; or a stored run.")],
    events: Events = None,
    now: Now = None,
    orders: NewOrders = None,
    services: options.Services = None,
    every: Every = None,
    method: Method = None,
    assignments: options.Set = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    time_limit: options.TimeLimit = None,
    solver: options.Solver = None,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Plan again after events and changes in the files. What has left stands, and nothing is booked."""
    with output.handling_errors(as_json):
        from freightloop.network_db.database import Database
        from freightloop.runner.daily import run_daily_replan
        from freightloop.runner.replanning import Request, run_replan
        from freightloop.runner.storage import fetch

        if now is None and every is None:
            raise InputError("give the present with --now, or work through the whole file with --every")
        is_run = source.lstrip("-").isdecimal()
        if every is not None and not is_run:
            raise InputError("--every works on a stored run; give its id in place of the case")
        overrides = options.overrides(assignments, runs, seed, time_limit, solver)
        request = Request(events, orders, now, method, overrides, options.warn, services)
        database = Database(db)
        parent = fetch(database, int(source)) if is_run else None
        batch = None
        booked: Sequence[PriorLeg] = ()
        with output.working() as control:
            if parent is None:
                result, booked, _ = run_daily_replan(Path(source), request, database, control)
            elif every is None:
                result = run_replan(parent, request, database, control)
            else:
                batch = _run_batch(parent, request, every, database, control)
                result = batch.result
    if batch:
        _print_batch(batch, as_json)
    elif as_json:
        output.print_result(result, as_json)
    else:
        _print_replan(result, parent, booked)
    raise output.exit_for(result)


def _run_batch(parent: Result, request: Request, every: str, database: Database, control: Control) -> Batch:
    from freightloop.runner.batch import run_batch

    try:
        return run_batch(parent, request, every, database, control)
    except KeyboardInterrupt:
        output.tell("The finished steps are stored; the same command goes on from there.")
        raise


def _print_replan(replanned: Result, parent: Result | None, booked: Sequence[PriorLeg]) -> None:
    from freightloop.methods.intermodal.replanning.changes import routes_in_words
    from freightloop.report.network import changes_summary
    from freightloop.runner.network import operable

    result = operable(replanned)
    before = routes_in_words(operable(parent).legs if parent else booked)
    output.print_result(replace(result, changes=()), as_json=False)
    output.print_blocks(changes_summary(result.changes, before, routes_in_words(result.legs)))
    if parent:
        output.tell(f"What moved, why and at what cost: freightloop compare {parent.run} {result.run}", stderr=False)
    output.tell(f"Nothing is booked until: freightloop book {result.run}", stderr=False)


def _print_booking(booking: Booking, as_json: bool) -> None:
    from freightloop.report.operation import booking_line

    if as_json:
        output.print_json(booking.to_dict())
        return
    output.tell(booking_line(booking), stderr=False)
    for warning in booking.warnings[:_WARNINGS_SHOWN]:
        output.tell(f"warning: {warning}", "yellow", stderr=False)
    if len(booking.warnings) > _WARNINGS_SHOWN:
        output.tell(f"... and {len(booking.warnings) - _WARNINGS_SHOWN:,} more; see: freightloop status", stderr=False)


def _print_batch(batch: Batch, as_json: bool) -> None:
    from freightloop.report.operation import batch_summary

    if as_json:
        output.print_json(batch.to_dict())
    else:
        output.tell(f"Batch on {batch.result.case.name}, ending in run {batch.result.run}", "bold", stderr=False)
        output.print_blocks(batch_summary(batch))
