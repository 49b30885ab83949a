"""Pages and campaigns."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

# Python binds a subpackage to its name when it is first imported. Doing that here keeps it from
# later taking the place of the function `freightloop.report`.
import freightloop.report  # noqa: F401
from freightloop.api.arguments import Location, Progress, control_for, database_at

if TYPE_CHECKING:
    from freightloop.campaign.outcome import CampaignResult
    from freightloop.model.result import Result


def report(run: Result | int, out: Location, *, db: Location | None = None, force: bool = False) -> Path:
    """Write a result, or a stored run, as one HTML file that works offline. Returns its path.

    A file that a case is read from is replaced only with `force`.
    """
    from freightloop.network_db.database import Database
    from freightloop.runner.reporting import write_report
    from freightloop.runner.storage import fetch

    if isinstance(run, int):
        database = Database(db)
        write_report(fetch(database, run), Path(out), database, force)
    else:
        write_report(run, Path(out), force=force)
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

    Runs are stored, and so can be resumed, only if `db` is given. The page and the CSV files are
    written only if `out` names a folder for them. A run that fails has the status `failed`.
    A file that a case is read from is replaced only with `force`.
    """
    from freightloop.campaign.design import read_design
    from freightloop.campaign.output import guarded_writer
    from freightloop.campaign.running import check_workers, run_design

    check_workers(workers, scheduler)
    control = control_for(progress)
    design = read_design(Path(file), control)
    for remark in design.cases.warnings:
        warnings.warn(remark, stacklevel=2)
    database = database_at(db)
    write_files = guarded_writer(design, None if out is None else Path(out), database, force)
    result = run_design(design, database, control, workers, scheduler, control.progress)
    if out is not None:
        write_files(result)
    return result
