"""Campaigns and their runs. Each function works within the caller's transaction."""

from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from freightloop.network_db import schema
from freightloop.network_db.store import insert_row

# One list of runs. A campaign file whose inputs have changed makes a new one.
campaigns = sa.Table(
    "campaigns",
    schema.metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("file", sa.Text, nullable=False),
    sa.Column("created_utc", sa.DateTime, nullable=False),
)

campaign_runs = sa.Table(
    "campaign_runs",
    schema.metadata,
    sa.Column("campaign_id", sa.ForeignKey("campaigns.id"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("fingerprint", sa.Text, nullable=False, index=True),
    sa.Column("scenario", sa.Text, nullable=False),
    sa.Column("seed", sa.BigInteger, nullable=False),
    sa.Column("settings", sa.Text, nullable=False),  # as JSON
    sa.Column("run_id", sa.ForeignKey("runs.id")),  # empty until the run is stored
    sa.Column("error", sa.Text),
)


def find_campaign(connection: sa.Connection, digest: str) -> int | None:
    """The id of the campaign with this digest of its inputs, if any."""
    query = sa.select(campaigns.c.id).where(campaigns.c.digest == digest)
    return connection.execute(query).scalar()


def latest_of_file(connection: sa.Connection, file: str) -> int | None:
    """The id of the last campaign that was made from this file, if any."""
    latest = sa.func.max(campaigns.c.id)
    query = sa.select(latest).where(campaigns.c.file == file)
    return connection.execute(query).scalar()


def add_campaign(
    connection: sa.Connection, digest: str, name: str, file: str, rows: Sequence[Mapping[str, Any]]
) -> int:
    """Store a campaign with the list of its runs, and return its id.

    Args:
        connection: Within a transaction that writes.
        digest: A fingerprint of all its inputs, by which `find_campaign` finds it again.
        name: Its name, for users.
        file: The path of its campaign file.
        rows: For each run to be made, its `position`, `fingerprint`, `scenario`, `seed` and `settings`.
    """
    values = {"digest": digest, "name": name, "file": file, "created_utc": schema.now_utc()}
    campaign = insert_row(connection, campaigns, values)
    connection.execute(campaign_runs.insert(), [{"campaign_id": campaign, **row} for row in rows])
    return campaign


def adopt_runs(connection: sa.Connection, campaign: int) -> dict[int, int]:
    """Link to a campaign the runs that any campaign has made from the same inputs.

    Returns:
        The id of each of its stored runs, by position in its list.
    """
    own = campaign_runs.c
    other = campaign_runs.alias().c
    is_of_campaign = own.campaign_id == campaign
    earliest = sa.func.min(other.run_id)
    same_run = sa.select(earliest).where(other.fingerprint == own.fingerprint).scalar_subquery()
    unfinished = campaign_runs.update().where(is_of_campaign, own.run_id.is_(None))
    connection.execute(unfinished.values(run_id=same_run, error=None))
    stored = sa.select(own.position, own.run_id).where(is_of_campaign, own.run_id.is_not(None))
    return {row.position: row.run_id for row in connection.execute(stored)}


def stored_run(connection: sa.Connection, campaign: int, position: int) -> int | None:
    """The run at one position of a campaign's list, if it is stored.

    The row stays locked until the transaction ends, so that two processes never both store its run.
    """
    query = sa.select(campaign_runs.c.run_id).where(_at(campaign, position))
    return connection.execute(query.with_for_update()).scalar()


def record(connection: sa.Connection, campaign: int, position: int, run: int | None, error: str | None) -> None:
    """Note how one run of a campaign ended.

    Args:
        connection: Within a transaction that writes.
        campaign: The campaign's id.
        position: The run's place in the campaign's list.
        run: The id of the stored run; None if it failed.
        error: Why it failed; None if it did not.
    """
    update = campaign_runs.update().where(_at(campaign, position))
    connection.execute(update.values(run_id=run, error=error))


def forget_run(connection: sa.Connection, run: int) -> None:
    """Free the positions that had this run, so that their campaigns make it again."""
    of_run = campaign_runs.c.run_id == run
    connection.execute(campaign_runs.update().where(of_run).values(run_id=None))


def record_versions(connection: sa.Connection, run: int | None, versions: Mapping[str, str]) -> None:
    """Replace a run's stored versions, which are this process's, by the worker's `versions` of each package."""
    own = schema.run_versions.c
    for package, version in versions.items():
        update = schema.run_versions.update().where(own.run_id == run, own.package == package)
        connection.execute(update.values(version=version))


def _at(campaign: int, position: int) -> sa.ColumnElement[bool]:
    return sa.and_(campaign_runs.c.campaign_id == campaign, campaign_runs.c.position == position)
