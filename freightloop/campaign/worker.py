"""What runs on a worker. It gets the case with the task and needs no disk or database.

`python -m freightloop.campaign.worker ADDRESS PARENT_ID` is a local worker.
"""

import asyncio
import hashlib
import multiprocessing
import os
import pickle
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import psutil

from freightloop.model.control import Control
from freightloop.model.errors import FreightloopError

_PACKAGE = Path(__file__).parent.parent
_WATCH_SECONDS = 0.5
# Two threads that solve through Pyomo deadlock, and others' workers may have many threads.
_ONE_AT_A_TIME = threading.Lock()
_STOPS: dict[str, threading.Event] = {}


@cache
def edition() -> str:
    """The version, with a digest of the source: two checkouts of one version may plan differently."""
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))  # Git on Windows changes the line ends
    version = metadata.version("freightloop")
    return f"{version} (source {digest.hexdigest()[:8]})"


def run_job(batch: str, packed_case: bytes, method: str, wanted_edition: str) -> bytes | str:
    """Plan one case.

    Args:
        batch: The name by which `stop_jobs` can end it.
        packed_case: The pickled case.
        method: How to plan it.
        wanted_edition: The `edition` of the campaign's own process.

    Returns:
        The pickled result with the versions that made it, or a text on why there is none.

    Raises:
        FreightloopError: Only if this worker has another edition, which the message names.
    """
    if edition() != wanted_edition:
        raise FreightloopError(f"has freightloop {edition()}")
    stop = _STOPS.setdefault(batch, threading.Event())
    multiprocessing.current_process().daemon = False  # Dask's workers are daemons, which may start no processes
    with _ONE_AT_A_TIME:
        try:
            from freightloop.network_db.store import current_versions
            from freightloop.runner.solving import plan_case

            if stop.is_set():
                return "the campaign was stopped"
            result = plan_case(pickle.loads(packed_case), method, Control(stop=stop))
            return pickle.dumps((result, dict(current_versions())))
        except FreightloopError as error:
            return str(error)
        except MemoryError:
            return "its worker ran out of memory"
        except Exception as error:  # one run's fault must not end the others
            return f"{type(error).__name__}: {error}"


def stop_jobs(batch: str) -> None:
    """Ask the methods of a batch's jobs to wrap up, since Dask cannot end a task that has begun."""
    _STOPS.setdefault(batch, threading.Event()).set()


def _exit_with(parent: psutil.Process) -> None:
    """End when the campaign's process has, however it ended.

    This polls: on Windows, a thread that waits on standard input is reported to deadlock the import of NumPy.
    """
    with suppress(psutil.NoSuchProcess):
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(0)


async def _serve(scheduler: str) -> None:
    from distributed import Worker

    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(scheduler, nthreads=1, memory_limit=0, death_timeout=120, **loopback) as worker:
        await worker.finished()


def _main(scheduler: str, parent_id: int) -> None:
    parent = psutil.Process(parent_id)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # as Dask's own; Windows defaults to another
        runner.run(_serve(scheduler))


if __name__ == "__main__":
    _main(scheduler=sys.argv[1], parent_id=int(sys.argv[2]))
