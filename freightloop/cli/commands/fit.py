"""`fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from freightloop.cli import options, output
from freightloop.cli.app import CASES, app
from freightloop.model.errors import InputError

if TYPE_CHECKING:
    from freightloop.runner.fitting import FitOutcome


@app.command(rich_help_panel=CASES)
def fit(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Observed travel times, arrivals or fuel prices.")
    ] = None,
    network: Annotated[
        str | None, typer.Option(metavar="NAME", help="In place of a file: a network's own reported times.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The file for a case, or the case's folder; default: here.")
    ] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="The page of charts; default: beside that file.")
    ] = None,
    assignments: options.Set = None,
    force: options.Force = False,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Fit distributions to observed times or prices, for a case to use."""
    from freightloop.model.result import plain
    from freightloop.report.blocks import Text
    from freightloop.runner.fitting import fit_file, write_fit

    with output.handling_errors(as_json):
        if (file is None) == (network is None):
            raise InputError("give a file of observations, or else --network NAME")
        overrides = options.overrides(assignments)
        found = fit_file(file, overrides) if file else _fit_network(db, str(network), overrides)
        written = write_fit(found, out=out, chart=chart, db=db, force=force)
    fitted = found.fitted
    if as_json:
        notes = [*fitted.document["notes"], *written.notes]
        paths = {"out": str(written.out), "chart": str(written.chart)}
        output.print_json(plain({"kind": found.kind, **fitted.document, "notes": notes, **paths}))
    else:
        remarks = [Text(f"Note: {note}", "warning") for note in written.notes]
        output.print_blocks([*fitted.summary, *remarks])
        output.tell(f"Wrote {written.out}, for a case to use, and the charts in {written.chart}", stderr=False)


def _fit_network(db: str | None, name: str, overrides: dict[str, Any]) -> "FitOutcome":
    from freightloop.network_db.database import Database
    from freightloop.runner.network_fitting import fit_reported_times

    return fit_reported_times(Database(db), name, overrides)
