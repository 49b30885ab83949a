"""A campaign's entry in the database: which of its runs are done."""

import json
from collections.abc import Mapping
from dataclasses import replace

from freightloop.campaign.design import Design, Job
from freightloop.model.control import Control
from freightloop.model.result import Result
from freightloop.network_db import campaigns
from freightloop.network_db.database import Database
from freightloop.runner.rescue import rescuing
from freightloop.runner.storage import save_within


class Ledger:
    """The record of a campaign: it finds the one with these very inputs, or begins a new one.

    Attributes:
        campaign: Its number in the database.
        stored: By the position of its job, each run that is done already.
    """

    def __init__(self, database: Database, design: Design, control: Control) -> None:
        self._database = database
        database.prepare()
        self._size = len(design.jobs)
        rows = []
        for job in design.jobs:  # fingerprints take time, so not within the transaction
            control.progress(f"Looking up run {job.position + 1:,} of {self._size:,}")
            if control.interrupted:
                raise KeyboardInterrupt
            rows.append(_row(job))
        file = str(design.path.resolve()).encode(errors="replace").decode()
        with database.writing() as connection:
            campaign = campaigns.find_campaign(connection, design.digest)
            self._earlier = None
            if not campaign:
                self._earlier = campaigns.latest_of_file(connection, file)
                campaign = campaigns.add_campaign(connection, design.digest, design.spec.name, file, rows)
            self.campaign = campaign
            self.stored = campaigns.adopt_runs(connection, self.campaign)

    def remarks(self) -> list[str]:
        """How this start relates to earlier ones."""
        kept = f"{len(self.stored):,} of {self._size:,} runs"
        if self._earlier:
            return [f"The inputs have changed since campaign {self._earlier}; {kept} are unaffected and kept."]
        return [f"Resuming campaign {self.campaign}: {kept} were already stored."] if self.stored else []

    def store(self, job: Job, result: Result, versions: Mapping[str, str]) -> Result:
        """Store a run together with the mark that it is done, so that a crash neither loses nor repeats it.

        Args:
            job: The job that has ended.
            result: What it found.
            versions: Those of the worker's packages.

        Returns:
            The result with its run number.
        """
        with rescuing(result, with_case=True), self._database.writing() as connection:
            if run := campaigns.stored_run(connection, self.campaign, job.position):
                return replace(result, run=run)  # the same command, running beside this one, was first
            stored = save_within(connection, result)
            campaigns.record_versions(connection, stored.run, versions)
            campaigns.record(connection, self.campaign, job.position, stored.run, None)
        return stored

    def store_failure(self, job: Job, error: str) -> None:
        """Record why a job failed, unless another process has stored its run meanwhile."""
        with self._database.writing() as connection:
            if not campaigns.stored_run(connection, self.campaign, job.position):
                campaigns.record(connection, self.campaign, job.position, None, error.replace("\0", ""))


def _row(job: Job) -> dict[str, object]:
    own = {key: getattr(job, key) for key in ("position", "fingerprint", "scenario", "seed")}
    return own | {"settings": json.dumps(job.settings, default=str)}
