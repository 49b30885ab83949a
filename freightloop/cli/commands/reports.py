"""`report` and `campaign`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import freightloop
from freightloop.cli import options, output
from freightloop.cli.app import PLANNING, RESULTS, app
from freightloop.cli.commands.stored import Force

if TYPE_CHECKING:
    from freightloop.campaign.outcome import CampaignResult


@app.command(rich_help_panel=RESULTS)
def report(
    run: options.RunId,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Default: run-RUN.html.")] = None,
    force: Force = False,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Write a stored run as one web page that works offline."""
    with output.handling_errors(as_json):
        path = freightloop.report(run, out or f"run-{run}.html", db=db, force=force)
    if as_json:
        output.print_json({"run": run, "out": str(path)})
    else:
        output.tell(f"Wrote {path}", stderr=False)


@app.command(rich_help_panel=PLANNING)
def campaign(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A campaign in TOML.")],
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes; default: one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the report and CSV files; default: campaign-ID.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the file and list its runs.")] = False,
    force: Force = False,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Run a grid of what-ifs and compare them. The same command resumes."""
    with output.handling_errors(as_json):
        from freightloop.campaign import page, running
        from freightloop.campaign.design import read_design
        from freightloop.campaign.output import guarded_writer
        from freightloop.network_db.database import Database

        running.check_workers(workers, scheduler)
        with output.working("Stopping.") as control:
            design = read_design(file, control)
        for warning in design.cases.warnings:
            output.warn(warning)
        if dry_run:
            listed = running.listing(design)
            if as_json:
                output.print_json(listed.to_dict())
            else:
                output.print_blocks([page.run_list(listed)])
            return
        database = Database(db)
        write_files = guarded_writer(design, out, database, force)
        with output.working("Stopping. Finished runs are stored, and the same command resumes.") as control:
            result = running.run_design(design, database, control, workers, scheduler, output.tell)
        paths = write_files(result)
    if as_json:
        output.print_json(result.to_dict() | {"files": {name: str(path) for name, path in paths.items()}})
    else:
        title = f"Campaign {result.campaign}: {design.spec.name} ({len(result.runs):,} runs, {result.seconds:.1f} s)"
        output.tell(title, "bold", stderr=False)
        output.print_blocks(page.summary(result))
        output.tell(f"Wrote {', '.join(map(str, paths.values()))}", stderr=False)
    raise typer.Exit(_exit_code(result))


def _exit_code(result: "CampaignResult") -> int:
    statuses = {run.status for run in result.runs}
    if result.interrupted:
        return output.INTERRUPTED
    if "failed" in statuses:
        return output.FAILED
    return output.UNSERVED if statuses & {"partial", "infeasible"} else 0
