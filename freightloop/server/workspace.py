"""All that one server holds, and the actions that its pages and its API share."""

import logging
import threading
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Concatenate, ParamSpec, TypeVar

from fastapi import Depends, Request
from starlette.exceptions import HTTPException

from freightloop.kinds import DEFAULT_KIND, get_kind
from freightloop.model.errors import BookingError, FreightloopError, InputError, Problem, unknown
from freightloop.model.operation import Booking
from freightloop.network_db import server as tables
from freightloop.network_db.database import Database
from freightloop.network_db.server import StoredCase
from freightloop.runner.deleting import delete_runs
from freightloop.runner.desk import network_versions, read_desk
from freightloop.runner.run_list import ListedRun, listed_run
from freightloop.server import limits, tasks
from freightloop.server.bodies import JobBody
from freightloop.server.desk_view import DeskView
from freightloop.server.examples import example_upload
from freightloop.server.jobs import JobQueue, ServerJob
from freightloop.server.notices import Notices
from freightloop.server.uploads import Upload
from freightloop.server.worker_process import Context
from freightloop.server.workers import Pool

P = ParamSpec("P")
T = TypeVar("T")

_SHORT_TASK_WORKERS = 2
_SECONDS_BETWEEN_LOOKS = 1.0  # at whether a network has changed
_CASES_SEARCHED = 200
_log = logging.getLogger(__name__)


class Workspace:
    """One database, the workers on it, and its networks as they were last read."""

    def __init__(self, location: str | None, job_workers: int) -> None:
        self.database = Database(location)
        self.jobs = JobQueue(self.database, location, job_workers)
        self.short_tasks = Pool(location, _SHORT_TASK_WORKERS)
        self.quoting = Pool(location, 1)  # it holds the warm networks, and books options one after another
        self.notices = Notices()
        self._desks: dict[str, DeskView] = {}  # the one that was read longest ago first
        self._reading = threading.Lock()
        self._closed = threading.Event()
        self._watcher = threading.Thread(target=self._keep_warm, daemon=True)

    def start(self) -> None:
        """Start the workers. Raises `StoreError` if the database cannot be written to."""
        self.jobs.start()
        self.short_tasks.start()
        self._watcher.start()

    def close(self) -> None:
        """End every worker."""
        self._closed.set()
        self.jobs.close()
        self.short_tasks.close()
        self.quoting.close()

    # Cases

    def add_case(self, upload: Upload, overrides: Mapping[str, Any], keep_faulty: bool = False) -> StoredCase:
        """Check an uploaded case, and store it.

        Args:
            upload: Its files.
            overrides: Settings by their dotted keys, which stay with the case.
            keep_faulty: Store even a case with problems, to be corrected.

        Raises:
            InputError: With the case's problems, unless it is kept.
        """
        findings = self.short_tasks.call(tasks.check_case, upload, overrides)
        if findings["problems"] and not keep_faulty:
            raise InputError(Problem(**problem) for problem in findings["problems"])
        with self.database.writing() as connection:
            case = tables.add_case(connection, upload.title, upload.files, overrides, findings)
        return self.case(case)

    def example_case(self, name: str) -> StoredCase:
        """The example as it is bundled. It is stored only once."""
        upload = example_upload(name)
        for case in self.cases(_CASES_SEARCHED):
            is_alike = case.title == upload.title and not case.overrides
            if is_alike and tasks.stored_upload(self.database, case.id)[0] == upload:
                return case
        return self.add_case(upload, {})

    def change_settings(self, case: StoredCase, overrides: Mapping[str, Any]) -> None:
        """Replace the overrides of a case. Raises `InputError` if they are wrong, or spoil a sound case."""
        upload, _ = tasks.stored_upload(self.database, case.id)
        findings = self.short_tasks.call(tasks.check_case, upload, overrides)
        problems = [Problem(**problem) for problem in findings["problems"]]
        if wrong := [Problem(problem.message) for problem in problems if problem.file == "--set"]:
            raise InputError(wrong)
        if problems and not case.findings["problems"]:
            raise InputError(problems)
        with self.database.writing() as connection:
            tables.change_case(connection, case.id, overrides, findings)

    def case(self, case: int) -> StoredCase:
        """The uploaded case of this id; 404 if there is none."""
        with self.database.reading() as connection:
            found = tables.find_case(connection, case)
        if found is None:
            raise HTTPException(404, f"There is no case {case}.")
        return found

    def cases(self, most: int) -> list[StoredCase]:
        """The latest uploaded cases, newest first."""
        with self.database.reading() as connection:
            return tables.latest_cases(connection, most)

    # Jobs and runs

    def start_job(self, request: JobBody) -> int:
        """Queue a job, and return its id. What can be refused at once is refused before that."""
        if request.network is not None:
            self.version_of(request.network)
            name = request.network
            kind = DEFAULT_KIND
        elif request.run is not None:
            run = self.run(request.run)
            name = run.name
            kind = run.kind
        else:
            findings = self.case(request.case or 0).findings
            if findings["problems"]:
                raise InputError(Problem(**problem) for problem in findings["problems"])
            name = request.settings.get("name") or findings["name"]
            kind = findings["kind"]
        methods = get_kind(kind).methods
        if request.method is not None and request.method not in methods:
            raise InputError(unknown(f"{kind} method", request.method, methods))
        if request.type == "campaign":
            name = self.short_tasks.call(tasks.check_campaign, request)
        return self.jobs.submit(request, str(name))

    def prepare_example(self) -> None:
        """Store the bundled case. In a database without a network, also plan and book it, to give the desk one."""
        case = self.example_case(DEFAULT_KIND)
        if not network_versions(self.database):
            self.jobs.submit(JobBody(case=case.id), case.findings["name"], then=self.book)

    def job(self, job: int) -> ServerJob:
        """The job of this id, with its progress; 404 if there is none."""
        with self.database.reading() as connection:
            found = tables.find_job(connection, job)
        if found is None:
            raise HTTPException(404, f"There is no job {job}.")
        return self.jobs.view(found)

    def latest_jobs(self, types: tuple[str, ...], most: int) -> list[ServerJob]:
        """The latest jobs of these types, newest first."""
        with self.database.reading() as connection:
            found = tables.latest_jobs(connection, types, most)
        return [self.jobs.view(job) for job in found]

    def job_file(self, job: int, name: str) -> bytes:
        """The content of a file that a job left; 404 if there is none."""
        with self.database.reading() as connection:
            files = tables.read_files(connection, tables.job_files, self.job(job).stored.id, name)
        if name not in files:
            raise HTTPException(404, f"Job {job} has no such file.")
        return files[name]

    def run(self, run: int) -> ListedRun:
        """The stored run of this id, without its plan; 404 if there is none."""
        try:
            return listed_run(self.database, run)
        except InputError:
            raise HTTPException(404, f"There is no run {run}.") from None

    def call_on_run(
        self, task: Callable[Concatenate[Context, int, P], T], run: int, /, *arguments: P.args, **keywords: P.kwargs
    ) -> T:
        """Run a short task whose first argument is the id of a stored run; 404 if there is no such run."""
        return self.short_tasks.call(task, self.run(run).run, *arguments, **keywords)

    def book(self, run: int, version: int | None = None) -> Booking:
        """Book a run; with a `version`, only if the network still has it. A proposal remembers that it was booked."""
        booking = self.call_on_run(tasks.book, run, version)
        with self.database.reading() as connection:
            job = tables.job_of_run(connection, run)
        if job is not None and job.network_version is not None:
            with self.database.writing() as connection:
                outcome = job.outcome | {"booked": True}
                tables.end_job(connection, job.id, job.state, outcome, job.run, job.network_version)
        return booking

    def discard(self, job: ServerJob) -> None:
        """Remove the run of a proposal that was never booked."""
        if job.stored.outcome.get("booked"):
            raise BookingError("this proposal has been booked, so it cannot be discarded")
        if job.stored.run is not None:
            delete_runs(self.database, [job.stored.run])

    # Networks

    def version_of(self, name: str) -> int:
        """A network's version; 404 if nothing was ever booked under the name."""
        versions = network_versions(self.database)
        if name not in versions:
            raise HTTPException(404, unknown("network", name, versions))
        return versions[name]

    def desk(self, name: str) -> DeskView:
        """The network as it is now. It is read again only if anyone, here or by a command, has changed it."""
        version = self.version_of(name)
        desk = self._desks.get(name)
        if desk is not None and desk.version == version:
            return desk
        with self._reading:
            desk = self._desks.get(name)  # another request may have read it meanwhile
            if desk is None or desk.version != version:
                desk = DeskView(read_desk(self.database, name))
                self._remember(name, desk)
            return desk

    def _remember(self, name: str, desk: DeskView) -> None:
        """Keep a network as the one read last. The dict is replaced whole, as other threads read it without a lock."""
        desks = [(other, view) for other, view in self._desks.items() if other != name]
        desks.append((name, desk))
        self._desks = dict(desks[-limits.WARM_NETWORKS :])

    def _keep_warm(self) -> None:
        """After a change, read the network again before anyone asks for it."""
        warm: dict[str, int] = {}
        while not self._closed.is_set():
            try:
                versions = network_versions(self.database)
                in_use_first = list(dict.fromkeys([*self._desks, *versions]))
                for name in in_use_first[: limits.WARM_NETWORKS]:
                    has_changed = warm.get(name) != versions.get(name)
                    if has_changed and not self._closed.is_set():
                        warm[name] = versions.get(name, 0)
                        self.desk(name)
                        self.quoting.call(tasks.warm_quoter, name)
            except (FreightloopError, HTTPException) as error:
                _log.info("A network was not read ahead: %s", error)  # the next request for it will say why
            self._closed.wait(_SECONDS_BETWEEN_LOOKS)


async def _workspace_of(request: Request) -> Workspace:
    workspace: Workspace = request.app.state.workspace
    return workspace


CurrentWorkspace = Annotated[Workspace, Depends(_workspace_of)]
