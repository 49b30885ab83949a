"""A worker's own process. It reads tasks from standard input, and ends when the server closes that or dies."""

from __future__ import annotations

import os
import pickle
import queue
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, BinaryIO

from freightloop.model.control import Control
from freightloop.model.errors import FreightloopError, StoreError
from freightloop.model.memory import collect_garbage_rarely
from freightloop.network_db.location import default_location

if TYPE_CHECKING:
    from freightloop.network_db.database import Database

STOP = "stop"
PROGRESS = "progress"
DONE = "done"
FAILED = "failed"


@dataclass(frozen=True)
class Context:
    """What every task is given."""

    location: str  # of the database, for the public functions
    control: Control

    @property
    def database(self) -> Database:
        """The database, which is opened once in each worker."""
        return _database(self.location)


def main() -> None:
    """Do one task after another."""
    incoming = os.fdopen(os.dup(0), "rb")
    outgoing = os.fdopen(os.dup(1), "wb")
    # Solvers and their libraries get no hold of the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    collect_garbage_rarely()
    sending = threading.Lock()

    def send(sort: str, content: object) -> None:
        message = pickle.dumps((sort, content))
        with sending:
            outgoing.write(message)
            outgoing.flush()

    location = pickle.load(incoming) or default_location()
    import freightloop.server.tasks  # noqa: F401  (before the first task waits for it)

    tasks: queue.SimpleQueue[tuple[Any, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, tasks), daemon=True).start()
    while True:
        (task, arguments, keywords), stop = tasks.get()
        control = Control(lambda message: send(PROGRESS, message), stop=stop)
        try:
            send(DONE, task(Context(location, control), *arguments, **keywords))
        except Exception as error:
            send(FAILED, _for_the_user(error, task))


def _listen(incoming: BinaryIO, tasks: queue.SimpleQueue[tuple[Any, threading.Event]]) -> None:
    stop = threading.Event()
    try:
        while True:
            message = pickle.load(incoming)
            if message == STOP:
                stop.set()
            else:
                stop = threading.Event()
                tasks.put((message, stop))
    finally:
        os._exit(0)


@cache
def _database(location: str) -> Database:
    from freightloop.network_db.database import Database

    return Database(location)


def _for_the_user(error: Exception, task: Callable[..., Any]) -> FreightloopError:
    if isinstance(error, StoreError):
        return StoreError(str(error))  # without the result, which is in the file that the message names
    if isinstance(error, FreightloopError):
        return error
    if isinstance(error, MemoryError):
        return FreightloopError("out of memory; try fewer replays, or a smaller case")
    traceback.print_exception(error, file=sys.stderr)
    return FreightloopError(f"{task.__name__} failed with {type(error).__name__}; the server's terminal has more")
