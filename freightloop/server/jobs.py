"""The queue of plans, replans and campaigns. Progress is kept in memory, and how a job ended in the database."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from starlette.exceptions import HTTPException

from freightloop.compile_clock import COMPILED
from freightloop.model.errors import FreightloopError
from freightloop.network_db import server as tables
from freightloop.network_db.database import Database
from freightloop.network_db.server import JobState, StoredJob
from freightloop.server import limits, tasks
from freightloop.server.bodies import JobBody
from freightloop.server.responses import error_document, problems_of
from freightloop.server.tasks import JobResult
from freightloop.server.workers import Worker, WorkerLostError

_BROKEN_OFF = error_document("this job was broken off, because the server was stopped before it had ended")
_SECONDS_TO_WRAP_UP = 10  # when the server is stopped
_log = logging.getLogger(__name__)


@dataclass
class _LiveJob:
    """A job that has not ended."""

    request: JobBody
    then: Callable[[int], object] | None  # given the run, before the job counts as done
    worker: Worker | None = None  # None while it is queued
    began: float = 0.0
    progress: str = ""
    stopping: bool = False
    dropped: bool = False

    def seconds(self) -> float:
        """The time since it began, to a tenth of a second."""
        return round(time.monotonic() - self.began, 1)


@dataclass(frozen=True)
class ServerJob:
    """A stored job, with how it is going."""

    stored: StoredJob
    progress: str = ""
    seconds: float | None = None
    stopping: bool = False

    @property
    def has_ended(self) -> bool:
        """Whether it is neither queued nor running."""
        return self.stored.state not in tables.UNFINISHED

    def to_dict(self) -> dict[str, Any]:
        """The job as the API gives it."""
        stored = self.stored
        return {
            "id": stored.id,
            "type": stored.type,
            "name": stored.name,
            "state": stored.state,
            "created": f"{stored.created.isoformat()}Z",
            "progress": self.progress,
            "seconds": self.seconds,
            "run": stored.run,
            "error": None,
            "problems": [],
            **stored.outcome,
        }


class JobQueue:
    """First come, first served, with a thread and a worker process for each job that runs."""

    def __init__(self, database: Database, location: str | None, size: int) -> None:
        self._database = database
        self._workers = [Worker(location) for _ in range(size)]
        self._idle = list(self._workers)  # the last is the one that was used last, and so the warmest
        self._live: dict[int, _LiveJob] = {}
        self._unrecorded: dict[int, str] = {}  # why the database did not take the end of a job
        self._threads: list[threading.Thread] = []
        self._lock = threading.RLock()
        self._admitting = threading.Lock()
        self._closing = False

    def start(self) -> None:
        """Mark the jobs that an earlier server left unfinished as broken off, and start the first worker."""
        with self._database.writing() as connection:
            tables.break_off_jobs(connection, _BROKEN_OFF)
        self._idle[-1].start()

    def submit(self, request: JobBody, name: str, then: Callable[[int], object] | None = None) -> int:
        """Queue a job, and return its id. 429 if the queue is full.

        Args:
            request: What to do.
            name: The name of its case, network or campaign, for the list of jobs.
            then: Is called with the id of the job's run, before the job counts as done.
        """
        with self._admitting:
            with self._lock:
                queued = sum(live.worker is None for live in self._live.values())
            if queued >= limits.QUEUED_JOBS:
                raise HTTPException(
                    429, f"{queued} jobs are waiting, which is the limit. Try again when one has ended."
                )
            with self._database.writing() as connection:
                job = tables.add_job(connection, request.type, name, request.model_dump(exclude_defaults=True))
            with self._lock:
                self._live[job] = _LiveJob(request, then)
                self._dispatch()
        return job

    def view(self, stored: StoredJob) -> ServerJob:
        """A stored job with its progress, which only this process knows."""
        with self._lock:
            live = self._live.get(stored.id)
        if stored.id in self._unrecorded:
            outcome = error_document(self._unrecorded[stored.id])
            return ServerJob(replace(stored, state="failed", outcome=outcome))
        if live is None and stored.state in tables.UNFINISHED:  # it has begun or ended since it was read
            return ServerJob(replace(stored, state="running"))
        if live is None or stored.state in ("done", "stopped", "failed"):
            return ServerJob(stored)
        if live.worker is None:
            return ServerJob(replace(stored, state="queued", outcome={}), "waiting for a free worker")
        running = replace(stored, state="running", outcome={})
        return ServerJob(running, progress=live.progress, seconds=live.seconds(), stopping=live.stopping)

    def stop(self, job: int, drop: bool = False) -> None:
        """Ask a job to stop and store the best that it has, or with `drop` end it at once. An ended job stays."""
        with self._lock:
            live = self._live.get(job)
            if live is None:
                return
            live.stopping = True
            live.dropped |= drop
            if live.worker is not None:
                _halt(live.worker, at_once=drop)
                return
            del self._live[job]
        outcome = error_document("this job was stopped before it began")
        self._record(job, "stopped", JobResult(outcome, interrupted=True))

    def close(self) -> None:
        """End all workers. Running jobs first get a moment to store their best plan."""
        with self._lock:
            self._closing = True
            threads = list(self._threads)
            for job, live in list(self._live.items()):
                if live.worker is not None:
                    self.stop(job)
        deadline = time.monotonic() + _SECONDS_TO_WRAP_UP
        for thread in threads:
            thread.join(max(0.0, deadline - time.monotonic()))
        for worker in self._workers:
            worker.kill()
        for thread in threads:
            thread.join()
        for worker in self._workers:
            worker.close()

    def _dispatch(self) -> None:
        """Start queued jobs on idle workers. The caller holds the lock."""
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        for job, live in self._live.items():
            if live.worker is None and self._idle and not self._closing:
                live.worker = self._idle.pop()
                live.began = time.monotonic()
                live.progress = "starting"
                thread = threading.Thread(target=self._run, args=(job, live, live.worker), daemon=True)
                self._threads.append(thread)
                thread.start()

    def _run(self, job: int, live: _LiveJob, worker: Worker) -> None:
        try:
            state, result = self._outcome(live, worker)
            outcome = result.outcome | {"seconds": live.seconds()}
            self._record(job, state, replace(result, outcome=outcome))
        finally:
            with self._lock:
                del self._live[job]
                self._idle.append(worker)
                self._dispatch()

    def _outcome(self, live: _LiveJob, worker: Worker) -> tuple[JobState, JobResult]:
        def progress(message: str) -> None:
            live.progress = "planning" if message.endswith(COMPILED) else message

        try:
            worker.begin(tasks.run_job, live.request)
            if live.stopping:  # it was asked before the worker had the task
                _halt(worker, at_once=live.dropped)
            result: JobResult = worker.result(progress)
            if live.then is not None and result.run is not None and not result.interrupted:
                live.then(result.run)
        except WorkerLostError as error:
            if live.dropped:
                outcome = error_document("this job was stopped without keeping a plan")
                return "stopped", JobResult(outcome, interrupted=True)
            outcome = _BROKEN_OFF if self._closing else error_document(str(error))
            return "broken", JobResult(outcome, interrupted=True)
        except FreightloopError as error:
            state: JobState = "stopped" if live.stopping else "failed"
            outcome = error_document(str(error), problems_of(error))
            return state, JobResult(outcome, interrupted=live.stopping)
        except (OSError, HTTPException) as error:
            outcome = error_document(f"this job could not be run: {error}")
            return "failed", JobResult(outcome, interrupted=False)
        return "stopped" if result.interrupted else "done", result

    def _record(self, job: int, state: JobState, result: JobResult) -> None:
        try:
            with self._database.writing() as connection:
                tables.end_job(connection, job, state, result.outcome, result.run, result.network_version)
                tables.add_files(connection, tables.job_files, job, result.files)
        except FreightloopError as error:
            _log.warning("The end of job %s was not stored: %s", job, error)
            stored_run = "" if result.run is None else f"run {result.run} is stored, but "
            self._unrecorded[job] = f"{stored_run}the end of this job could not be stored: {error}"


def _halt(worker: Worker, at_once: bool) -> None:
    if at_once:
        worker.kill()
    else:
        worker.ask_to_stop()
