"""`book`, `release` and `replan`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import freightloop
from freightloop.api.operation import replan_with_prior_legs
from freightloop.cli import options, output
from freightloop.cli.app import OPERATION, app
from freightloop.model.errors import InputError, Problem

if TYPE_CHECKING:
    from freightloop.model.intermodal.result import LegRow
    from freightloop.model.intermodal.state import PriorLeg
    from freightloop.model.operation import Batch, Booking
    from freightloop.model.result import Result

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
    """Plan again after events and changes in the files. Departed legs are fixed, and nothing is booked."""
    with output.handling_errors(as_json):
        if now is None and every is None:
            raise InputError("give the present with --now, or work through the whole file with --every")
        run = int(source) if source.lstrip("-").isdecimal() else None
        settings = options.overrides(assignments, runs, seed, time_limit, solver)
        if every is not None:
            if run is None:
                raise InputError("--every works on a stored run; give its id in place of the case")
            if services is not None:
                raise InputError([Problem("a batch keeps its run's timetable; report changes as events", "--services")])
            batch = _replan_batch(run, events, every, orders=orders, now=now, method=method, settings=settings, db=db)
            _print_batch(batch, as_json)
            raise output.exit_for(batch.result)
        subject = Path(source) if run is None else run
        with output.working() as control:
            from freightloop.runner.replanning import Request

            request = Request(
                events=events,
                orders=orders,
                now=now,
                method=method,
                overrides=settings,
                warn=output.warn,
                services=services,
            )
            result, prior_legs = replan_with_prior_legs(subject, request, db, control)
    if as_json:
        output.print_result(result, as_json)
    else:
        _print_replan(result, run, prior_legs)
    raise output.exit_for(result)


def _replan_batch(run: int, events: Path | None, every: str, **arguments: Any) -> Batch:
    try:
        with output.working() as control:
            return freightloop.replan_batch(
                run, events, every=every, progress=control.progress, stop=control.stop, **arguments
            )
    except KeyboardInterrupt:
        output.tell("The finished steps are stored; the same command goes on from there.")
        raise


def _print_replan(replanned: Result, parent: int | None, prior_legs: Sequence[LegRow | PriorLeg]) -> None:
    from freightloop.methods.intermodal.replanning.changes import routes_in_words
    from freightloop.report.network import changes_summary
    from freightloop.runner.network import operable

    result = operable(replanned)
    before = routes_in_words(prior_legs)
    output.print_result(replace(result, changes=()), as_json=False)
    output.print_blocks(changes_summary(result.changes, before, routes_in_words(result.legs)))
    if parent is not None:
        output.tell(f"What moved, why and at what cost: freightloop compare {parent} {result.run}", stderr=False)
    output.tell(f"Nothing is booked until: freightloop book {result.run}", stderr=False)


def _print_booking(booking: Booking, as_json: bool) -> None:
    from freightloop.report.operation import booking_line

    if as_json:
        output.print_json(booking.to_dict())
        return
    output.tell(booking_line(booking), stderr=False)
    for warning in booking.warnings[:_WARNINGS_SHOWN]:
        output.tell(f"warning: {warning}", "yellow", stderr=False)
    not_shown = len(booking.warnings) - _WARNINGS_SHOWN
    if not_shown > 0:
        output.tell(f"... and {not_shown:,} more; see: freightloop status", stderr=False)


def _print_batch(batch: Batch, as_json: bool) -> None:
    from freightloop.report.operation import batch_summary

    if as_json:
        output.print_json(batch.to_dict())
    else:
        last = batch.result
        output.tell(f"Batch on {last.case.name}, ending in run {last.run}", "bold", stderr=False)
        output.print_blocks(batch_summary(batch))
