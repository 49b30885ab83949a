"""Pages and campaigns."""

from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

# Python binds a subpackage to its name when it is first imported. Doing that here keeps it from
# later taking the place of the function `freightloop.report`.
import freightloop.report  # noqa: F401
from freightloop.api.arguments import Location, Progress, control_for, database_at, warn

if TYPE_CHECKING:
    from freightloop.campaign.outcome import CampaignResult
    from freightloop.model.result import Result


def report(run: Result | int, out: Location, *, db: Location | None = None, force: bool = False) -> Path:
    """Write a run as one HTML file that works offline.

    Args:
        run: A result, or the id of a stored run.
        out: The file to write. Its name ends in `.html`.
        db: Where an id is looked up. By default the default database.
        force: Whether `out` may replace a file that a case is read from.

    Returns:
        The path of the page.

    Raises:
        InputError: If there is no such run, or the file cannot be written.
    """
    from freightloop.network_db.database import Database
    from freightloop.runner.reporting import write_report
    from freightloop.runner.storage import fetch, stored_id

    if isinstance(run, int):
        database = Database(db)
        write_report(fetch(database, run), Path(out), database, force)
    else:
        given = database_at(db)
        holder = given if given and stored_id(given, run) else None
        write_report(run, Path(out), holder, force)
    return Path(out)


def run_campaign(
    file: Location,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    db: Location | None = None,
    out: Location | None = None,
    progress: Progress | None = None,
    force: bool = False,
) -> CampaignResult:
    """Make every run of a campaign file, on local workers or those of a Dask scheduler.

    Args:
        file: The campaign, in TOML.
        workers: The number of local processes. By default one for each core.
        scheduler: The address of a Dask scheduler, to use its workers instead.
        db: Runs are stored, and the campaign can be resumed, only if this is given.
        out: A folder for the report and the CSV files. By default none are written.
        progress: Is called with a line of text now and then.
        force: Whether `out` may replace a file that a case is read from.

    Returns:
        Every run, and how they compare. A run that fails has the status `failed`, and raises no error.

    Raises:
        InputError: With every problem in the campaign and its cases, before any run begins.
        StoreError: If the database cannot be used.
    """
    from freightloop.campaign.from_file import read_campaign, run_and_write

    control = control_for(progress, None)
    design = read_campaign(Path(file), nullcontext(control), workers=workers, scheduler=scheduler)
    for message in design.cases.warnings:
        warn(message)
    result, _ = run_and_write(
        design,
        database_at(db),
        nullcontext(control),
        workers=workers,
        scheduler=scheduler,
        remark=control.progress,
        with_files=out is not None,
        out=None if out is None else Path(out),
        force=force,
    )
    return result
