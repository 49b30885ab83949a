"""`report` and `campaign`."""

from pathlib import Path
from typing import Annotated

import typer

from freightloop import api_reports
from freightloop.cli import options, output
from freightloop.cli.app import RESULTS, app


@app.command(rich_help_panel=RESULTS)
def report(
    run: options.RunId,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Default: run-RUN.html.")] = None,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Write a stored run as one web page that works offline."""
    with output.handling_errors(as_json):
        path = api_reports.report(run, out or f"run-{run}.html", db=db)
    if as_json:
        output.print_json({"run": run, "out": str(path)})
    else:
        output.tell(f"Wrote {path}", stderr=False)
