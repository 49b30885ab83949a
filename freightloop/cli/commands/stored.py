"""`runs`, `show`, `compare`, `delete` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

import freightloop
from freightloop.cli import options, output
from freightloop.cli.app import RESULTS, app


@app.command(rich_help_panel=RESULTS)
def runs(db: options.Db = None, as_json: options.Json = False) -> None:
    """List the stored runs."""
    from freightloop.network_db.database import Database
    from freightloop.report.blocks import Grid, Text
    from freightloop.report.figures import number
    from freightloop.runner.run_list import list_runs

    with output.handling_errors(as_json):
        found = list_runs(Database(db))
    if as_json:
        output.print_json([row.to_dict() for row in found])
        return
    header = ("Run", "Stored (UTC)", "Case", "Kind", "Method", "Status", "Objective", "Parent", "Booked")
    rows = [
        (
            str(row.run),
            f"{row.created:%Y-%m-%d %H:%M}",
            row.name,
            row.kind,
            row.method,
            row.status,
            number(row.objective),
            str(row.parent or ""),
            "yes" if row.booked else "",
        )
        for row in found
    ]
    output.print_blocks([Grid("", header, rows) if rows else Text("No runs yet. Try: freightloop demo")])


@app.command(rich_help_panel=RESULTS)
def show(run: options.RunId, db: options.Db = None, as_json: options.Json = False) -> None:
    """Print the summary of a stored run."""
    with output.handling_errors(as_json):
        output.print_result(freightloop.load_run(run, db=db), as_json)


@app.command(rich_help_panel=RESULTS)
def compare(first: options.RunId, second: options.RunId, db: options.Db = None, as_json: options.Json = False) -> None:
    """Set two runs of one kind side by side: what differs, why, and at what cost."""
    from freightloop.network_db.database import Database
    from freightloop.report.operation import comparison_summary
    from freightloop.runner.comparing import compare_runs

    with output.handling_errors(as_json):
        comparison = compare_runs(Database(db), first, second)
    if as_json:
        output.print_json(comparison.to_dict())
    else:
        output.print_blocks(comparison_summary(comparison))


@app.command(rich_help_panel=RESULTS)
def delete(
    ids: Annotated[list[int], typer.Argument(metavar="RUN...", help="The ids of stored runs.")],
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Remove stored runs, all or none. A run that holds a booking is refused."""
    with output.handling_errors(as_json):
        deleted = freightloop.delete(*ids, db=db)
    if as_json:
        output.print_json({"deleted": deleted})
    else:
        listed = ", ".join(map(str, deleted))
        output.tell(f"Deleted run {listed}.", stderr=False)


@app.command(rich_help_panel=RESULTS)
def export(
    run: options.RunId,
    out: Annotated[Path, typer.Option(metavar="PATH", help="A .json, .xlsx or .csv file, or a folder.")],
    force: options.Force = False,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Write a stored run as JSON, Excel or CSV."""
    from freightloop.network_db.database import Database
    from freightloop.runner.exporting import export_result

    with output.handling_errors(as_json):
        warnings = export_result(freightloop.load_run(run, db=db), out, Database(db), force)
    for warning in warnings:
        output.warn(warning)
    if as_json:
        output.print_json({"run": run, "out": str(out)})
    else:
        output.tell(f"Wrote {out}", stderr=False)
