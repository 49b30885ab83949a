"""The server's uploaded cases and its jobs. Each function works within the caller's transaction."""

import json
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa

from freightloop.network_db import schema
from freightloop.network_db.store import insert_row, is_run_id

JobState = Literal["queued", "running", "done", "stopped", "failed", "broken"]
UNFINISHED = ("queued", "running")

# An id is never given twice, so an old link or a client's note of one cannot come to mean something else.
uploads = sa.Table(
    "server_cases",
    schema.metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("created_utc", sa.DateTime, nullable=False),
    sa.Column("title", sa.Text, nullable=False),  # the name of the case, unless its settings give one
    sa.Column("overrides", sa.Text, nullable=False),  # as JSON, as is the next
    sa.Column("findings", sa.Text, nullable=False),
    sqlite_autoincrement=True,
)

jobs = sa.Table(
    "server_jobs",
    schema.metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("created_utc", sa.DateTime, nullable=False),
    sa.Column("type", sa.Text, nullable=False),
    sa.Column("name", sa.Text, nullable=False),  # of its case, network or campaign
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("run_id", sa.ForeignKey("runs.id", ondelete="SET NULL"), index=True),
    sa.Column("network_version", sa.Integer),  # the one on which a replan was proposed
    sa.Column("request", sa.Text, nullable=False),  # as JSON, as is the next
    sa.Column("outcome", sa.Text, nullable=False),
    sqlite_autoincrement=True,
)


def _files_of(owner: sa.Table, name: str) -> sa.Table:
    return sa.Table(
        name,
        schema.metadata,
        sa.Column("owner_id", sa.ForeignKey(owner.c.id, ondelete="CASCADE"), primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),  # compressed with zlib
    )


upload_files = _files_of(uploads, "server_case_files")
job_files = _files_of(jobs, "server_job_files")


@dataclass(frozen=True)
class StoredCase:
    """An upload, the settings that were changed since, and what reading it with those found."""

    id: int
    created: datetime
    title: str
    overrides: dict[str, Any]
    findings: dict[str, Any]


@dataclass(frozen=True)
class StoredJob:
    """A plan, a replan or a campaign that the server was asked for."""

    id: int
    created: datetime
    type: str
    name: str
    state: JobState
    run: int | None
    network_version: int | None
    request: dict[str, Any]
    outcome: dict[str, Any]


def add_case(
    connection: sa.Connection,
    title: str,
    files: Mapping[str, bytes],
    overrides: Mapping[str, Any],
    findings: Mapping[str, Any],
) -> int:
    """Store an upload, and return its id.

    Args:
        connection: Within a transaction that writes.
        title: The name of the case, unless its settings give one.
        files: The content of each file, by name.
        overrides: The settings that replace those in the files.
        findings: What reading the files with those settings found. It is stored as JSON.
    """
    values = {
        "created_utc": schema.now_utc(),
        "title": title,
        "overrides": _json(overrides),
        "findings": _json(findings),
    }
    case = insert_row(connection, uploads, values)
    add_files(connection, upload_files, case, files)
    return case


def change_case(
    connection: sa.Connection, case: int, overrides: Mapping[str, Any], findings: Mapping[str, Any]
) -> None:
    """Replace an upload's `overrides` and `findings`, which are as for `add_case`."""
    values = {"overrides": _json(overrides), "findings": _json(findings)}
    update = uploads.update().where(uploads.c.id == case)
    connection.execute(update.values(values))


def delete_case(connection: sa.Connection, case: int) -> None:
    """Remove an upload with its files. Runs have their own copy of their inputs."""
    connection.execute(uploads.delete().where(uploads.c.id == case))


def find_case(connection: sa.Connection, case: int) -> StoredCase | None:
    """The upload of this id, if there is one."""
    if not is_run_id(case):  # the id columns are all alike
        return None
    found = _cases(connection, uploads.select().where(uploads.c.id == case))
    return found[0] if found else None


def latest_cases(connection: sa.Connection, most: int) -> list[StoredCase]:
    """At most so many uploads, the newest first."""
    newest_first = uploads.select().order_by(uploads.c.id.desc())
    return _cases(connection, newest_first.limit(most))


def _cases(connection: sa.Connection, query: sa.Select[Any]) -> list[StoredCase]:
    return [
        StoredCase(
            id=row.id,
            created=row.created_utc,
            title=row.title,
            overrides=json.loads(row.overrides),
            findings=json.loads(row.findings),
        )
        for row in connection.execute(query)
    ]


def add_job(connection: sa.Connection, job_type: str, name: str, request: Mapping[str, Any]) -> int:
    """Store a queued job, and return its id.

    Args:
        connection: Within a transaction that writes.
        job_type: What sort of work it is, such as a plan or a campaign.
        name: That of its case, network or campaign.
        request: What was asked for. It is stored as JSON.
    """
    values = {"type": job_type, "name": name, "state": "queued", "request": _json(request), "outcome": "{}"}
    return insert_row(connection, jobs, values | {"created_utc": schema.now_utc()})


def end_job(
    connection: sa.Connection,
    job: int,
    state: JobState,
    outcome: Mapping[str, Any],
    run: int | None = None,
    network_version: int | None = None,
) -> None:
    """Record how a job ended.

    Args:
        connection: Within a transaction that writes.
        job: The job's id.
        state: Its last state.
        outcome: What it gave, or why it failed. It is stored as JSON.
        run: The id of the run that it stored, if any.
        network_version: For a replan, the version of the network on which it was proposed.
    """
    values = {"state": state, "outcome": _json(outcome), "run_id": run, "network_version": network_version}
    update = jobs.update().where(jobs.c.id == job)
    connection.execute(update.values(values))


def break_off_jobs(connection: sa.Connection, outcome: Mapping[str, Any]) -> None:
    """Mark every job that has not ended as broken, with this outcome."""
    unfinished = jobs.update().where(jobs.c.state.in_(UNFINISHED))
    connection.execute(unfinished.values(state="broken", outcome=_json(outcome)))


def find_job(connection: sa.Connection, job: int) -> StoredJob | None:
    """The job of this id, if there is one."""
    if not is_run_id(job):  # the id columns are all alike
        return None
    found = _jobs(connection, jobs.c.id == job, most=1)
    return found[0] if found else None


def job_of_run(connection: sa.Connection, run: int) -> StoredJob | None:
    """The job that made a run; None for one that a command made."""
    found = _jobs(connection, jobs.c.run_id == run, most=1)
    return found[0] if found else None


def latest_jobs(connection: sa.Connection, types: Collection[str], most: int) -> list[StoredJob]:
    """At most so many jobs of these types, the newest first."""
    return _jobs(connection, jobs.c.type.in_(types), most)


def _jobs(connection: sa.Connection, where: sa.ColumnElement[bool], most: int) -> list[StoredJob]:
    newest_first = jobs.select().where(where).order_by(jobs.c.id.desc())
    return [
        StoredJob(
            id=row.id,
            created=row.created_utc,
            type=row.type,
            name=row.name,
            state=row.state,
            run=row.run_id,
            network_version=row.network_version,
            request=json.loads(row.request),
            outcome=json.loads(row.outcome),
        )
        for row in connection.execute(newest_first.limit(most))
    ]


def add_files(connection: sa.Connection, table: sa.Table, owner: int, files: Mapping[str, bytes]) -> None:
    """Store files with an upload or a job.

    Args:
        connection: Within a transaction that writes.
        table: `upload_files` or `job_files`.
        owner: The id of the upload or the job.
        files: The content of each file, by name.
    """
    for name, content in files.items():
        compressed = zlib.compress(content, zlib.Z_BEST_SPEED)
        connection.execute(table.insert().values(owner_id=owner, name=name, content=compressed))


def read_files(connection: sa.Connection, table: sa.Table, owner: int, name: str | None = None) -> dict[str, bytes]:
    """The content of the files of an upload or a job, by name.

    Args:
        connection: Within a transaction.
        table: `upload_files` or `job_files`.
        owner: The id of the upload or the job.
        name: The one file to read; None for all.
    """
    own = table.c
    query = sa.select(own.name, own.content).where(own.owner_id == owner)
    if name is not None:
        query = query.where(own.name == name)
    return {row.name: zlib.decompress(row.content) for row in connection.execute(query)}


def _json(value: Mapping[str, Any]) -> str:
    return json.dumps(value, default=str)  # settings may hold TOML's dates
