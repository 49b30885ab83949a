"""`demo`."""

from pathlib import Path
from typing import Annotated

import typer

import freightloop
from freightloop.cli import options, output
from freightloop.cli.app import PLANNING, app


@app.command(rich_help_panel=PLANNING)
def demo(
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="The report; default: run-RUN.html.")] = None,
    method: options.Method = None,
    assignments: options.Set = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    force: options.Force = False,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Plan the bundled case, print the summary and write the report."""
    with output.handling_errors(as_json):
        from freightloop.kinds import DEFAULT_KIND
        from freightloop.runner.loading import example_path
        from freightloop.runner.reporting import require_html

        if out:
            require_html(out)
        case = freightloop.load(example_path(DEFAULT_KIND), settings=options.overrides(assignments, runs, seed))
        with output.working() as control:
            result = freightloop.plan(
                case, method, db=options.location(db), progress=control.progress, stop=control.stop
            )
    output.print_result(result, as_json)
    with output.handling_errors():  # the result is the one JSON document
        file = out or f"run-{result.run}.html"
        page = freightloop.report(result, file, db=options.location(db), force=force)
    output.tell(f"Wrote the report {page}. For a case of your own: freightloop new DIR", stderr=as_json)
    raise output.exit_for(result)
