"""Independent jobs on several cores.

The workers are threads: HiGHS and compiled loops release the interpreter while they work. So
nothing is pickled or compiled twice, Ctrl-C reaches every job through the shared `Control`, and
it all works where processes cannot be started, as in a Dask worker or an unguarded script.
"""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import TypeVar

from freightloop.model.control import Control, core_count

J = TypeVar("J")
R = TypeVar("R")

_POLL_SECONDS = 0.05


def run_jobs(
    work: Callable[[J, Control], R], jobs: Sequence[J], control: Control, workers: int | None = None, label: str = ""
) -> list[R]:
    """Call `work(job, control)` for every job, and return the answers in the jobs' order.

    Args:
        work: Is called for every job even after a stop, and should then return at once with what it has.
        control: Under a deadline each job gets an equal share of the time that is left when it starts.
        workers: Jobs at once; by default one per core.
        label: If given, progress reports "LABEL 2 of 5" as each job starts.

    Raises:
        Exception: Whatever a job raises, once the running jobs have stopped.
    """
    workers = max(1, min(workers or core_count(), len(jobs)))
    inner = replace(control, stop=threading.Event())  # a failure stops these jobs, not the caller's other work
    if control.interrupted:
        inner.stop.set()

    def run(index: int) -> R:
        if label:
            control.progress(f"{label} {index + 1} of {len(jobs)}")
        waves = math.ceil((len(jobs) - index) / workers)
        return work(jobs[index], inner.share(1 / waves))

    with ThreadPoolExecutor(workers) as pool:
        futures = [pool.submit(run, index) for index in range(len(jobs))]
        try:
            while True:
                done, waiting = wait(futures, _POLL_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                if not waiting:
                    return [future.result() for future in futures]
                if control.interrupted:
                    inner.stop.set()
        except BaseException:
            inner.stop.set()
            pool.shutdown(cancel_futures=True)
            raise
