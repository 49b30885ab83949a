"""`runs`, `show` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from freightloop.api import load_run
from freightloop.cli import options, output
from freightloop.cli.app import RESULTS, app


@app.command(rich_help_panel=RESULTS)
def runs(db: options.Db = None, as_json: options.Json = False) -> None:
    """List the stored runs."""
    from freightloop.network_db.database import Database
    from freightloop.network_db.store import list_runs
    from freightloop.report.blocks import Grid, Text
    from freightloop.report.figures import number

    with output.handling_errors(as_json), Database(db).reading() as connection:
        found = list_runs(connection)
    if as_json:
        keys = ("kind", "name", "method", "status", "objective", "bound", "gap", "co2_kg", "seconds", "seed")
        output.print_json(
            [
                {"run": row.id, "parent": row.parent_id, "created": f"{row.created_utc.isoformat()}Z"}
                | {key: getattr(row, key) for key in keys}
                for row in found
            ]
        )
        return
    header = ("run", "stored (UTC)", "case", "kind", "method", "status", "objective")
    rows = [
        (
            str(row.id),
            f"{row.created_utc:%Y-%m-%d %H:%M}",
            row.name,
            row.kind,
            row.method,
            row.status,
            number(row.objective),
        )
        for row in found
    ]
    output.print_blocks([Grid("", header, rows) if rows else Text("No runs yet. Try: freightloop demo")])


@app.command(rich_help_panel=RESULTS)
def show(run: options.RunId, db: options.Db = None, as_json: options.Json = False) -> None:
    """Print the summary of a stored run."""
    with output.handling_errors(as_json):
        output.print_result(load_run(run, db=db), as_json)


@app.command(rich_help_panel=RESULTS)
def export(
    run: options.RunId,
    out: Annotated[Path, typer.Option(metavar="PATH", help="A .json, .xlsx or .csv file, or a folder.")],
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Write a stored run as JSON, Excel or CSV."""
    from freightloop.runner.exporting import export_result

    with output.handling_errors(as_json):
        export_result(load_run(run, db=db), out)
    if as_json:
        output.print_json({"run": run, "out": str(out)})
    else:
        output.tell(f"Wrote {out}", stderr=False)
