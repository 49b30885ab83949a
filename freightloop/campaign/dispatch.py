"""Handing jobs to workers and taking their results, a few at a time."""

import pickle
import queue
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from distributed import KilledWorker

from freightloop.campaign.cluster import Cluster
from freightloop.campaign.design import Job
from freightloop.campaign.worker import edition, run_job
from freightloop.model.case import Case
from freightloop.model.control import Control
from freightloop.model.errors import FreightloopError
from freightloop.model.result import Result

_POLL_SECONDS = 0.2
_SECONDS_BETWEEN_COUNTS = 1


class WorkerResult(NamedTuple):
    """What a worker sends back from a run that succeeded."""

    result: Result
    versions: dict[str, str]  # of the worker's packages


Ending = tuple[Job, WorkerResult | str]  # a job with its result, or with why it failed


def dispatch(
    cluster: Cluster, jobs: Sequence[Job], case_of: Callable[[Job], Case], control: Control
) -> Iterator[Ending]:
    """Run the jobs, and yield each as it ends. One that fails is tried again after the rest.

    Args:
        cluster: The workers.
        jobs: What to run, in order.
        case_of: Makes a job's case, when the job is handed out.
        control: Takes the progress. After an interrupt, no further job is handed out.

    Raises:
        FreightloopError: A worker has another version of freightloop.
    """
    failed = []
    for job, outcome in _pass(cluster, jobs, case_of, control, per_worker=2):
        if isinstance(outcome, str):
            failed.append(job)
        else:
            yield job, outcome
    # None waits behind another now, so a job that kills its worker takes no other with it.
    yield from _pass(cluster, failed, case_of, control, per_worker=1)


def _pass(
    cluster: Cluster, jobs: Sequence[Job], case_of: Callable[[Job], Case], control: Control, per_worker: int
) -> Iterator[Ending]:
    """Try each job once, with at most `per_worker` jobs handed out for each worker."""
    batch = uuid.uuid4().hex
    waiting = deque(jobs)
    running: dict[Any, Job] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    workers = 0
    counted = -float("inf")
    try:
        while (waiting or running) and not (control.interrupted and ended.empty()):
            if time.monotonic() - counted > (_SECONDS_BETWEEN_COUNTS if workers else _POLL_SECONDS):
                before = workers
                workers = cluster.worker_count()
                counted = time.monotonic()
                if not workers or not before:
                    control.progress("Running" if workers else "Waiting for workers to start")
            while waiting and not control.interrupted and len(running) < _capacity(len(waiting), workers, per_worker):
                job = waiting.popleft()
                try:
                    task = (batch, pickle.dumps(case_of(job)), job.method, edition())
                except FreightloopError as error:  # a combination that the check of a large grid left out
                    yield job, str(error)
                    continue
                key = f"freightloop-{batch}-{job.position}"
                future = cluster.client.submit(run_job, *task, key=key)
                running[future] = job
                # In a thread, because fetching blocks while Dask remakes a result that went down with its worker.
                threading.Thread(target=_collect, args=(future, ended), daemon=True).start()
            with suppress(queue.Empty):
                future, outcome = ended.get(timeout=_POLL_SECONDS)
                if isinstance(outcome, FreightloopError):
                    raise outcome
                yield running.pop(future), outcome
    finally:
        if running:
            cluster.abandon(list(running), batch)


def _capacity(waiting: int, workers: int, per_worker: int) -> int:
    """How many jobs may be out at once. The last go only to idle workers, so that none queues behind a long one."""
    return workers * per_worker if waiting > workers else workers


def _collect(future: Any, ended: "queue.SimpleQueue[Any]") -> None:
    ended.put((future, _outcome(future)))


def _outcome(future: Any) -> WorkerResult | str | FreightloopError:
    """A job's result; or a text on why it failed; or an error that ends the whole campaign."""
    try:
        answer = future.result()
        return answer if isinstance(answer, str) else WorkerResult(*pickle.loads(answer))
    except KilledWorker:
        return "its worker died each time it was tried; it may need more memory"
    except FreightloopError as error:
        return _other_version(str(error))
    except (TypeError, AttributeError, ImportError) as error:  # it could not even call `run_job`
        return _other_version(f"has an older freightloop, or none ({error})")
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _other_version(finding: str) -> FreightloopError:
    return FreightloopError(
        f"a Dask worker {finding}, but this is version {edition()}. Install the same on every worker and restart it."
        " Finished runs are kept, and the same command resumes"
    )
