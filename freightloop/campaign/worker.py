"""What runs on a worker. It gets the case with the task and needs no disk or database.

`python -m freightloop.campaign.worker ADDRESS` is a local worker.
"""

import asyncio
import multiprocessing
import os
import pickle
import sys
import threading

from freightloop.model.control import Control
from freightloop.model.errors import FreightloopError

# Two threads that solve through Pyomo deadlock, and others' workers may have many threads.
_ONE_AT_A_TIME = threading.Lock()
_STOPS: dict[str, threading.Event] = {}


def run_job(batch: str, packed_case: bytes, method: str) -> bytes | str:
    """The pickled result, or why there is none."""
    stop = _STOPS.setdefault(batch, threading.Event())
    multiprocessing.current_process().daemon = False  # Dask's workers are daemons, which may start no processes
    with _ONE_AT_A_TIME:
        try:
            from freightloop.runner.planning import plan_case

            if stop.is_set():
                return "the campaign was stopped"
            return pickle.dumps(plan_case(pickle.loads(packed_case), method, Control(stop=stop)))
        except FreightloopError as error:
            return str(error)
        except Exception as error:  # one run's fault must not end the others
            return f"{type(error).__name__}: {error}"


def stop_jobs(batch: str) -> None:
    """Dask cannot end a task that has begun, so ask the method to wrap up."""
    _STOPS.setdefault(batch, threading.Event()).set()


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the campaign's process ends, however it ends
    os._exit(0)


async def _serve(scheduler: str) -> None:
    from distributed import Worker

    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(scheduler, nthreads=1, memory_limit=0, death_timeout=120, **loopback) as worker:
        await worker.finished()


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    asyncio.run(_serve(sys.argv[1]))
