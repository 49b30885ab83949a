"""`plan`, `simulate` and `trace`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import freightloop
from freightloop.cli import options, output
from freightloop.cli.app import PLANNING, app
from freightloop.model.errors import InputError


@app.command(rich_help_panel=PLANNING)
def plan(
    path: options.CasePath,
    method: options.Method = None,
    assignments: options.Set = None,
    orders: options.Orders = None,
    services: options.Services = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    time_limit: options.TimeLimit = None,
    solver: options.Solver = None,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Optimize a case, replay the plan and store the run."""
    with output.handling_errors(as_json):
        settings = options.overrides(assignments, runs, seed, time_limit, solver)
        case = freightloop.load(path, settings=settings, **options.tables(orders=orders, services=services))
        with output.working() as control:
            result = freightloop.plan(
                case, method, db=options.location(db), progress=control.progress, stop=control.stop
            )
    output.print_result(result, as_json)
    raise output.exit_for(result)


@app.command(rich_help_panel=PLANNING)
def simulate(
    source: Annotated[str, typer.Argument(metavar="CASE|RUN", help="A case, with --plan; or a stored run.")],
    plan_file: Annotated[Path | None, typer.Option("--plan", metavar="FILE", help="A plan in JSON.")] = None,
    assignments: options.Set = None,
    orders: options.Orders = None,
    services: options.Services = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Score a plan from anywhere, or replay a stored run."""
    with output.handling_errors(as_json):
        settings = options.overrides(assignments, runs, seed)
        tables = options.tables(orders=orders, services=services)
        subject: freightloop.Case | int
        if plan_file is not None:
            subject = freightloop.load(source, settings=settings, **tables)
            settings = {}  # the case has them now
        elif source.isdecimal() and not tables:
            subject = int(source)
        else:
            raise InputError("give a case with --plan FILE, or only the id of a stored run")
        with output.working() as control:
            result = freightloop.simulate(
                subject,
                plan_file,
                settings=settings,
                db=options.location(db),
                progress=control.progress,
                stop=control.stop,
            )
    output.print_result(result, as_json)
    raise output.exit_for(result)


@app.command(rich_help_panel=PLANNING)
def trace(
    run: options.RunId,
    replication: Annotated[int, typer.Option(min=1, max=2**31, help="Which replay, counted from 1.")] = 1,
    subject: Annotated[str | None, typer.Option("--only", metavar="ID", help="One order or vehicle.")] = None,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Print one replay of a stored run, event by event."""
    with output.handling_errors(as_json):
        from freightloop.report.blocks import Grid
        from freightloop.report.figures import moment
        from freightloop.runner.solving import trace_result

        result = freightloop.load_run(run, db=db)
        events = [event for event in trace_result(result, replication) if subject in (None, event.subject)]
        if subject and not events:
            raise InputError(f"no event of this replay is about {subject!r}")
    if as_json:
        output.print_json({"run": run, "replication": replication, "events": [asdict(event) for event in events]})
        return
    header = ("Time", "Who", "Event", "Detail")
    rows = []
    for event in events:
        time = moment(event.time, result.case.settings)
        rows.append((time, event.subject, event.event, event.detail))
    output.print_blocks([Grid(f"Run {run}, replay {replication}", header, rows)])
