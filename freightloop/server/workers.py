"""Worker processes that stay warm, as the server sees them. `worker_process.py` is the other end.

They are plain subprocesses: those of `multiprocessing` would import the caller's script again, and react to the
terminal's Ctrl-C. Messages are pickled, and pass only through the pipes between the two.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Concatenate, ParamSpec, TypeVar

from starlette.exceptions import HTTPException

from freightloop.model.errors import FreightloopError
from freightloop.server import limits
from freightloop.server.worker_process import FAILED, PROGRESS, STOP, Context

P = ParamSpec("P")
T = TypeVar("T")

TOKEN_VARIABLE = "FREIGHTLOOP_TOKEN"


class WorkerLostError(FreightloopError):
    """A worker process ended in the middle of a task."""


class Worker:
    """One process, which does one task at a time. It is started again if it has ended."""

    def __init__(self, location: str | None) -> None:
        self._location = location
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.RLock()

    def start(self) -> None:
        """Start the process unless it is running. This does not wait for its imports."""
        with self._lock:
            if self._process is not None and self._process.poll() is None:
                return
            self.close()
            environment = {name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE}
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", "from freightloop.server.worker_process import main; main()"],
                env=environment | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,  # out of reach of Ctrl-C; the next line does that on Windows
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._send(self._location)  # not as an argument, where others could read a password

    def begin(self, task: Callable[Concatenate[Context, P], Any], *arguments: P.args, **keywords: P.kwargs) -> None:
        """Hand over a function of `tasks.py`."""
        with self._lock:
            self.start()
            self._send((task, arguments, keywords))

    def result(self, progress: Callable[[str], None] = lambda message: None) -> Any:
        """Wait for the task that was begun, and return or raise what it did."""
        process = self._process
        assert process is not None and process.stdout is not None
        while True:
            try:
                sort, content = pickle.load(process.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                process.kill()
                cause = f"its worker process ended with code {process.wait()}, perhaps for want of memory"
                raise WorkerLostError(f"this work was broken off: {cause}") from None
            if sort == FAILED:
                raise content
            if sort != PROGRESS:
                return content
            progress(content)

    def ask_to_stop(self) -> None:
        """Ask the task to stop, and to return the best that it has."""
        self._send(STOP)

    def kill(self) -> None:
        """End the task at once. The database undoes a write that is under way."""
        if self._process is not None:
            self._process.kill()

    def close(self) -> None:
        """End the process, and free its pipes."""
        process = self._process
        if process is not None:
            process.kill()
            with suppress(OSError), process:
                pass

    def _send(self, message: object) -> None:
        with self._lock, suppress(OSError, ValueError):  # `result` tells of a process that has ended
            assert self._process is not None and self._process.stdin is not None
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()


class Pool:
    """Workers for short tasks, for which a request waits."""

    def __init__(self, location: str | None, size: int) -> None:
        self._workers = [Worker(location) for _ in range(size)]
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()  # the one that was used last is the warmest
        self._places = threading.Semaphore(size + limits.WAITING_REQUESTS)
        for worker in self._workers:
            self._idle.put(worker)

    def start(self) -> None:
        """Start the worker that the first task will get."""
        self._workers[-1].start()

    def call(self, task: Callable[Concatenate[Context, P], T], *arguments: P.args, **keywords: P.kwargs) -> T:
        """Run a function of `tasks.py` as soon as a worker is free."""
        if not self._places.acquire(blocking=False):
            raise HTTPException(429, "Too many requests are waiting. Try again in a moment.")
        worker = self._idle.get()
        timer = threading.Timer(limits.TASK_SECONDS, worker.kill)
        timer.daemon = True
        timer.start()
        try:
            worker.begin(task, *arguments, **keywords)
            result: T = worker.result()
            return result
        except WorkerLostError:
            if timer.is_alive() and not timer.finished.is_set():
                raise
            raise WorkerLostError(f"this work was broken off after {limits.TASK_SECONDS} s") from None
        finally:
            timer.cancel()
            self._idle.put(worker)
            self._places.release()

    def close(self) -> None:
        """End every process."""
        for worker in self._workers:
            worker.close()
