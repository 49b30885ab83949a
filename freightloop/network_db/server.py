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
    """Store an upload, and return its id."""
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
    """Give an upload other settings, with what they lead to."""
    values = {"overrides": _json(overrides), "findings": _json(findings)}
    connection.execute(uploads.update().where(uploads.c.id == case).values(values))


def delete_case(connection: sa.Connection, case: int) -> None:
    """Remove an upload with its files. Runs have their own copy of their inputs."""
    connection.execute(uploads.delete().where(uploads.c.id == case))


def find_case(connection: sa.Connection, case: int) -> StoredCase | None:
    """The upload of this id, if there is one."""
    found = _cases(connection, uploads.select().where(uploads.c.id == case)) if is_run_id(case) else []
    return found[0] if found else None


def latest_cases(connection: sa.Connection, most: int) -> list[StoredCase]:
    """The newest first."""
    return _cases(connection, uploads.select().order_by(uploads.c.id.desc()).limit(most))


def _cases(connection: sa.Connection, query: sa.Select[Any]) -> list[StoredCase]:
    return [
        StoredCase(row.id, row.created_utc, row.title, json.loads(row.overrides), json.loads(row.findings))
        for row in connection.execute(query)
    ]


def add_job(connection: sa.Connection, job_type: str, name: str, request: Mapping[str, Any]) -> int:
    """Store a queued job, and return its id."""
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
    """Record how a job ended."""
    values = {"state": state, "outcome": _json(outcome), "run_id": run, "network_version": network_version}
    connection.execute(jobs.update().where(jobs.c.id == job).values(values))


def break_off_jobs(connection: sa.Connection, outcome: Mapping[str, Any]) -> None:
    """Mark every job that has not ended."""
    connection.execute(jobs.update().where(jobs.c.state.in_(UNFINISHED)).values(state="broken", outcome=_json(outcome)))


def find_job(connection: sa.Connection, job: int) -> StoredJob | None:
    """The job of this id, if there is one."""
    found = _jobs(connection, jobs.c.id == job, 1) if is_run_id(job) else []
    return found[0] if found else None


def job_of_run(connection: sa.Connection, run: int) -> StoredJob | None:
    """The job that made a run; None for one that a command made."""
    return next(iter(_jobs(connection, jobs.c.run_id == run, 1)), None)


def latest_jobs(connection: sa.Connection, types: Collection[str], most: int) -> list[StoredJob]:
    """The newest first."""
    return _jobs(connection, jobs.c.type.in_(types), most)


def _jobs(connection: sa.Connection, where: sa.ColumnElement[bool], most: int) -> list[StoredJob]:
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
        for row in connection.execute(jobs.select().where(where).order_by(jobs.c.id.desc()).limit(most))
    ]


def add_files(connection: sa.Connection, table: sa.Table, owner: int, files: Mapping[str, bytes]) -> None:
    """`table` is `upload_files` or `job_files`."""
    for name, content in files.items():
        connection.execute(table.insert().values(owner_id=owner, name=name, content=zlib.compress(content, 1)))


def read_files(connection: sa.Connection, table: sa.Table, owner: int, name: str | None = None) -> dict[str, bytes]:
    """All files of an upload or a job, or the one of this name."""
    query = sa.select(table.c.name, table.c.content).where(table.c.owner_id == owner)
    rows = connection.execute(query if name is None else query.where(table.c.name == name))
    return {row.name: zlib.decompress(row.content) for row in rows}


def _json(value: Mapping[str, Any]) -> str:
    return json.dumps(value, default=str)  # settings may hold TOML's dates
