"""`fit`."""

from pathlib import Path
from typing import Annotated

import typer

from freightloop.cli import options, output
from freightloop.cli.app import CASES, app


@app.command(rich_help_panel=CASES)
def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Observed travel times, arrivals or fuel prices.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The file for a case, or the case's folder; default: here.")
    ] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="The page of charts; default: beside that file.")
    ] = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Fit distributions to observed times or prices, for a case to use."""
    from freightloop.model.result import plain
    from freightloop.runner.fitting import fit_file, write_fit

    with output.handling_errors(as_json):
        kind, fitted = fit_file(file, options.overrides(assignments))
        out, chart = write_fit(fitted, file, out, chart)
    if as_json:
        output.print_json(plain({"kind": kind, **fitted.document, "out": str(out), "chart": str(chart)}))
    else:
        output.print_blocks(fitted.summary)
        output.tell(f"Wrote {out}, for a case to use, and the charts in {chart}", stderr=False)
