"""A campaign from its file to its report: the two steps that `run_campaign` and the command share.

Each takes its `Control` as a context manager, which is entered only around the long work. In it the command shows
progress and catches Ctrl-C.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from freightloop.campaign.design import Design, read_design
from freightloop.campaign.outcome import CampaignResult
from freightloop.campaign.output import guarded_writer
from freightloop.campaign.running import check_workers, run_design
from freightloop.model.control import Control
from freightloop.network_db.database import Database


def read_campaign(
    file: Path,
    working: AbstractContextManager[Control],
    *,
    workers: int | None,
    scheduler: str | None,
) -> Design:
    """Check all that a campaign is given, and list its runs.

    Args:
        file: The campaign, in TOML.
        working: Gives the control for reading and checking the cases.
        workers: The number of local processes, if it was given.
        scheduler: The address of a Dask scheduler, if it was given.

    Raises:
        InputError: With every problem in the campaign and its cases.
    """
    check_workers(workers, scheduler)
    with working as control:
        return read_design(file, control)


def run_and_write(
    design: Design,
    database: Database | None,
    working: AbstractContextManager[Control],
    *,
    workers: int | None,
    scheduler: str | None,
    remark: Callable[[str], None],
    with_files: bool,
    out: Path | None,
    force: bool,
) -> tuple[CampaignResult, dict[str, Path]]:
    """Make a campaign's runs, and write its report and CSV files.

    Args:
        design: From `read_campaign`.
        database: Where runs are stored and resumed from; None to store nothing.
        working: Gives the control for the runs.
        workers: The number of local processes; None for one on each core.
        scheduler: The address of a Dask scheduler to use instead.
        remark: Gets the notes on how this start relates to earlier ones.
        with_files: Whether to write any file.
        out: The folder for the files; None for `campaign-ID`.
        force: Whether a file that a case is read from may be replaced.

    Returns:
        The result, and the path of each file that was written.
    """
    write_files = guarded_writer(design, out, database, force)
    with working as control:
        result = run_design(design, database, control, workers, scheduler, remark)
    paths = write_files(result) if with_files else {}
    return result, paths
