"""`demo`."""

from pathlib import Path
from typing import Annotated

import typer

from freightloop.cli import options, output
from freightloop.cli.app import PLANNING, app
from freightloop.cli.commands.stored import Force


@app.command(rich_help_panel=PLANNING)
def demo(
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="The report; default: run-RUN.html.")] = None,
    method: options.Method = None,
    assignments: options.Set = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    force: Force = False,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Plan the bundled case, print the summary and write the report."""
    with output.handling_errors(as_json):
        from freightloop.kinds import DEFAULT_KIND
        from freightloop.network_db.database import Database
        from freightloop.runner.loading import example_path
        from freightloop.runner.reporting import require_html, write_report
        from freightloop.runner.runs import run_plan

        if out:
            require_html(out)
        case = output.read_case(example_path(DEFAULT_KIND), options.overrides(assignments, runs, seed))
        database = Database(db)
        with output.working() as control:
            result = run_plan(case, method, database, control)
    output.print_result(result, as_json)
    with output.handling_errors():  # the result is the one JSON document
        page = out or Path(f"run-{result.run}.html")
        write_report(result, page, database, force)
    output.tell(f"Wrote the report {page}. For a case of your own: freightloop new DIR", stderr=as_json)
    raise output.exit_for(result)
