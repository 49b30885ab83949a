"""A campaign from end to end."""

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from freightloop.campaign.comparison import CampaignRun
from freightloop.campaign.design import Design, Job
from freightloop.campaign.ledger import Ledger
from freightloop.campaign.outcome import CampaignResult
from freightloop.model.control import Control, core_count
from freightloop.model.errors import InputError, StoreError
from freightloop.network_db.database import Database
from freightloop.runner.storage import fetch

if TYPE_CHECKING:
    from freightloop.campaign.dispatch import Ending, WorkerResult


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Raise InputError for a number of workers below 1, or one that is given beside a scheduler."""
    if workers is not None and scheduler is not None:
        raise InputError("give a number of local workers or a scheduler, not both: a cluster has its own workers")
    if workers is not None and workers < 1:
        raise InputError(f"a campaign needs at least 1 worker, not {workers}")


def listing(design: Design) -> CampaignResult:
    """The campaign with every run still to be made."""
    return CampaignResult(design=design, runs=tuple(map(CampaignRun, design.jobs)))


def run_design(
    design: Design,
    database: Database | None,
    control: Control,
    workers: int | None = None,
    scheduler: str | None = None,
    remark: Callable[[str], None] = lambda message: None,
) -> CampaignResult:
    """Make the runs that the database lacks, storing each as it ends.

    Args:
        design: The runs of the campaign.
        database: Where runs are stored and resumed from; None to store nothing.
        control: Takes the progress. After an interrupt, the runs that are left stay pending.
        workers: The number of local processes; by default one for each core.
        scheduler: The address of a Dask scheduler to use instead.
        remark: Gets the notes on how this start relates to earlier ones.

    Raises:
        StoreError: A run could not be stored. Its `result` holds the campaign so far.
        FreightloopError: The workers cannot be reached, or have another version.
    """
    began = time.monotonic()
    ledger = Ledger(database, design, control) if database else None
    notes = ledger.remarks() if ledger else []
    for note in notes:
        remark(note)
    runs = list(listing(design).runs)
    if database and ledger:
        for position, run in ledger.stored.items():
            control.progress(f"Reading run {run}")
            runs[position] = CampaignRun.of(design.jobs[position], fetch(database, run))
    left = [run.job for run in runs if run.status == "pending"]
    total = len(runs)
    done = total - len(left)

    def progress(message: str) -> None:
        control.progress(f"{done:,} of {total:,} runs done. {message}")

    def so_far() -> CampaignResult:
        return CampaignResult(
            design=design,
            runs=tuple(runs),
            campaign=ledger.campaign if ledger else None,
            notes=tuple(notes),
            seconds=time.monotonic() - began,
            interrupted=any(run.status == "pending" for run in runs),
        )

    with closing(_endings(design, left, replace(control, progress=progress), workers, scheduler)) as endings:
        for job, outcome in endings:
            try:
                ended = _record(ledger, job, outcome)
            except StoreError as error:
                runs[job.position] = _record(None, job, outcome)
                error.result = so_far()
                raise
            runs[job.position] = ended
            done += 1
            progress(f"Last: {job.scenario}, seed {job.seed}, {ended.status}")
    return so_far()


def _record(ledger: Ledger | None, job: Job, outcome: "WorkerResult | str") -> CampaignRun:
    if isinstance(outcome, str):
        if ledger:
            ledger.store_failure(job, outcome)
        return CampaignRun(job, "failed", error=outcome)
    result = ledger.store(job, outcome.result, outcome.versions) if ledger else outcome.result
    return CampaignRun.of(job, result)


def _endings(
    design: Design, jobs: Sequence[Job], control: Control, workers: int | None, scheduler: str | None
) -> Generator["Ending", None, None]:
    if not jobs or control.interrupted:
        return
    from freightloop.campaign.cluster import existing_cluster, local_cluster
    from freightloop.campaign.dispatch import dispatch

    size = min(workers or core_count(), len(jobs))
    with local_cluster(size) if scheduler is None else existing_cluster(scheduler) as cluster:
        yield from dispatch(cluster, jobs, design.case_of, control)
