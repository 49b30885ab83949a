"""Writing a campaign's files, and sparing the files of its case."""

from collections.abc import Callable
from pathlib import Path

from freightloop.campaign.design import Design
from freightloop.campaign.outcome import CampaignResult
from freightloop.campaign.page import write_files
from freightloop.files.replacing import all_or_nothing
from freightloop.network_db.database import Database
from freightloop.runner.overwriting import Guard


def guarded_writer(
    design: Design, out: Path | None, database: Database | None, force: bool
) -> Callable[[CampaignResult], dict[str, Path]]:
    """The function that writes the files after the runs. A name that will be refused then is refused now.

    Args:
        design: The campaign. The files of its case are never replaced.
        out: A folder, or a name that ends in .html or .csv; None for the folder `campaign-NUMBER`.
        database: The database in use, which is never replaced either; None if there is none.
        force: Whether to replace files that would otherwise be spared.

    Returns:
        A function from the campaign's result to the paths written, by what they hold.
    """
    if out and out.suffix.lower() in (".html", ".csv"):
        Guard([design.cases.base], database, force).check(out.with_suffix(".csv"))

    def write(result: CampaignResult) -> dict[str, Path]:
        with all_or_nothing(Guard([design.cases.base], database, force).check):
            return write_files(result, out or Path(f"campaign-{result.campaign}"))

    return write
