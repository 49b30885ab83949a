"""`report` and `campaign`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import freightloop
from freightloop.cli import options, output
from freightloop.cli.app import PLANNING, RESULTS, app

if TYPE_CHECKING:
    from freightloop.campaign.design import Design
    from freightloop.campaign.outcome import CampaignResult


@app.command(rich_help_panel=RESULTS)
def report(
    run: options.RunId,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Default: run-RUN.html.")] = None,
    force: options.Force = False,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Write a stored run as one web page that works offline."""
    with output.handling_errors(as_json):
        path = freightloop.report(run, out or f"run-{run}.html", db=db, force=force)
    if as_json:
        output.print_json({"run": run, "out": str(path)})
    else:
        output.tell(f"Wrote {path}, the report of run {run}: {_case_name(run, db)}", stderr=False)


def _case_name(run: int, db: str | None) -> str:
    from freightloop.network_db.database import Database
    from freightloop.network_db.store import find_run

    with output.handling_errors(), Database(db).reading() as connection:
        return find_run(connection, run).name or "a case without a name"


@app.command(rich_help_panel=PLANNING)
def campaign(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A campaign in TOML.")],
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes; default: one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the report and CSV files; default: campaign-ID.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the file and list its runs.")] = False,
    force: options.Force = False,
    db: options.Db = None,
    as_json: options.Json = False,
) -> None:
    """Run a grid of what-ifs and compare them. The same command resumes."""
    with output.handling_errors(as_json):
        from freightloop.campaign.from_file import read_campaign, run_and_write
        from freightloop.network_db.database import Database

        design = read_campaign(file, output.working("Stopping."), workers=workers, scheduler=scheduler)
        for warning in design.cases.warnings:
            output.warn(warning)
        if dry_run:
            _print_run_list(design, as_json)
            return
        result, paths = run_and_write(
            design,
            Database(db),
            output.working("Stopping. Finished runs are stored, and the same command resumes."),
            workers=workers,
            scheduler=scheduler,
            remark=output.tell,
            with_files=True,
            out=out,
            force=force,
        )
    _print_campaign(result, paths, as_json)
    raise typer.Exit(_exit_code(result))


def _print_run_list(design: "Design", as_json: bool) -> None:
    from freightloop.campaign.page import run_list
    from freightloop.campaign.running import listing

    listed = listing(design)
    if as_json:
        output.print_json(listed.to_dict())
    else:
        output.print_blocks([run_list(listed)])


def _print_campaign(result: "CampaignResult", paths: dict[str, Path], as_json: bool) -> None:
    from freightloop.campaign.page import summary

    files = {name: str(path) for name, path in paths.items()}
    if as_json:
        output.print_json(result.to_dict() | {"files": files})
        return
    title = f"Campaign {result.campaign}: {result.design.spec.name}"
    effort = f"{len(result.runs):,} runs, {result.seconds:.1f} s"
    output.tell(f"{title} ({effort})", "bold", stderr=False)
    output.print_blocks(summary(result))
    output.tell(f"Wrote {', '.join(files.values())}", stderr=False)


def _exit_code(result: "CampaignResult") -> int:
    statuses = {run.status for run in result.runs}
    if result.interrupted:
        return output.INTERRUPTED
    if "failed" in statuses:
        return output.FAILED
    return output.UNSERVED if statuses & {"partial", "infeasible"} else 0
