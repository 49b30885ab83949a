"""`book`, `release` and `replan`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import freightloop
from freightloop.cli import options, output
from freightloop.cli.app import OPERATION, app
from freightloop.model.errors import InputError

if TYPE_CHECKING:
    from freightloop.model.operation import Batch, Booking

Events = Annotated[Path | None, typer.Option("--events", metavar="FILE", help="A table of at, event, target, value.")]
NewOrders = Annotated[Path | None, typer.Option("--orders", metavar="FILE", help="Orders to add.")]
Now = Annotated[str | None, typer.Option("--now", metavar="T", help="The present; with --every, the first step.")]
Every = Annotated[str | None, typer.Option("--every", metavar="HOURS", help="Work through the whole files in steps.")]
Method = Annotated[str | None, typer.Option("--method", help="The planning method; by default the parent run's.")]


@app.command(rich_help_panel=OPERATION)
def book(run: options.RunId, db: options.Db = None, as_json: options.Json = False) -> None:
    """Take a plan's slots, all or none. Later plans for the network see only what is free."""
    with output.handling_errors(as_json):
        _print_booking(freightloop.book(run, db=db), as_json)


@app.command(rich_help_panel=OPERATION)
def release(run: options.RunId, db: options.Db = None, as_json: options.Json = False) -> None:
    """Give a plan's slots back."""
    with output.handling_errors(as_json):
        _print_booking(freightloop.release(run, db=db), as_json)


@app.command(rich_help_panel=OPERATION)
def replan(
    run: options.RunId,
    events: Events = None,
    now: Now = None,
    orders: NewOrders = None,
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
    """Plan again after events and new orders. What has left stands."""
    with output.handling_errors(as_json):
        from freightloop.network_db.database import Database
        from freightloop.runner.batch import run_batch
        from freightloop.runner.replanning import Request, run_replan
        from freightloop.runner.storage import fetch

        if now is None and every is None:
            raise InputError("give the present with --now, or work through the whole file with --every")
        overrides = options.overrides(assignments, runs, seed, time_limit, solver)
        request = Request(
            events, orders, now, method, overrides, lambda text: output.tell(f"warning: {text}", "yellow")
        )
        database = Database(db)
        parent = fetch(database, run)
        with output.working() as control:
            try:
                batch = None if every is None else run_batch(parent, request, every, database, control)
            except KeyboardInterrupt:
                output.tell("The finished steps are stored; the same command goes on from there.")
                raise
            result = batch.result if batch else run_replan(parent, request, database, control)
    if batch:
        _print_batch(batch, as_json)
    else:
        output.print_result(result, as_json)
        if not as_json:
            output.tell(f"What moved, why and at what cost: freightloop compare {run} {result.run}", stderr=False)
    raise output.exit_for(result)


def _print_booking(booking: Booking, as_json: bool) -> None:
    from freightloop.report.operation import booking_line

    if as_json:
        output.print_json(booking.to_dict())
    else:
        output.tell(booking_line(booking), stderr=False)


def _print_batch(batch: Batch, as_json: bool) -> None:
    from freightloop.report.operation import batch_summary

    if as_json:
        output.print_json(batch.to_dict())
    else:
        output.tell(f"Batch on {batch.result.case.name}, ending in run {batch.result.run}", "bold", stderr=False)
        output.print_blocks(batch_summary(batch))
