"""The workers of a campaign: processes of our own, or those of an existing Dask scheduler."""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from distributed import Client, LocalCluster

from freightloop.campaign.worker import stop_jobs
from freightloop.model.errors import FreightloopError, InputError, Problem

_CONNECT_SECONDS = 15
_ABANDON_SECONDS = 5
_START_SECONDS = 180  # without any local worker for this long, none will come
# Dask's watch on itself would take a good part of a core from the runs.
_LOCAL_CONFIG: dict[str, Any] = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.http.routes": [],
    "distributed.scheduler.worker-ttl": None,  # compiled code can keep a worker silent for minutes
    "distributed.scheduler.http.routes": [],
    "distributed.scheduler.allowed-failures": 1,
}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Cluster:
    """The workers of a Dask scheduler, which may serve others too."""

    def __init__(self, client: Any) -> None:
        self.client = client

    def worker_count(self) -> int:
        """How many workers are connected. Raises `FreightloopError` if the scheduler is gone."""
        try:
            if self.client.status == "running":
                return len(self.client.nthreads())
        except (OSError, RuntimeError):
            pass
        raise FreightloopError("lost the scheduler; finished runs are kept, and the same command resumes")

    def abandon(self, futures: list[Any], batch: str) -> None:
        """Call off a batch's jobs, so that the workers are free for others.

        Args:
            futures: Those of the jobs that were handed out and have not ended.
            batch: The name under which they were handed out.
        """

        async def call_off() -> None:
            await self.client.cancel(futures, asynchronous=True)
            await self.client.run(stop_jobs, batch, on_error="ignore")

        with suppress(Exception):  # the scheduler may be what went wrong
            self.client.sync(call_off, callback_timeout=_ABANDON_SECONDS)


class _OwnCluster(Cluster):
    """Workers are plain subprocesses, replaced when they die.

    Dask's own would import the caller's script again, and would each react to the terminal's Ctrl-C.
    """

    def __init__(self, client: Any, size: int, scratch: str) -> None:
        super().__init__(client)
        self._scratch = scratch
        self._last_seen = time.monotonic()
        self._processes = [self._start() for _ in range(size)]

    def worker_count(self) -> int:
        """How many workers are connected, after restarting those that died."""
        for slot, process in enumerate(self._processes):
            if process.poll() is not None:
                _end(process)
                self._processes[slot] = self._start()
        if count := super().worker_count():
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > _START_SECONDS:
            raise FreightloopError(f"no worker process started within {_START_SECONDS} s")
        return count

    def abandon(self, futures: list[Any], batch: str) -> None:
        """Nothing to do: these workers end with the campaign."""

    def close(self) -> None:
        """End every worker process."""
        for process in self._processes:
            _end(process)

    def _start(self) -> "subprocess.Popen[bytes]":
        paths = {"PYTHONPATH": os.pathsep.join(sys.path), "DASK_TEMPORARY_DIRECTORY": self._scratch}
        # A worker cannot ask for its parent's id: on Windows, a virtual environment's launcher stands between them.
        arguments = [self.client.scheduler.address, str(os.getpid())]
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "freightloop.campaign.worker", *arguments],
            env=os.environ | _ONE_THREAD | _as_environment(_LOCAL_CONFIG) | paths,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # out of reach of Ctrl-C; the next line does that on Windows
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )


def _as_environment(config: dict[str, Any]) -> dict[str, str]:
    """Dask's settings as the environment variables from which a new process reads them."""
    variables = {}
    for key, value in config.items():
        name = key.upper().replace(".", "__").replace("-", "_")
        variables[f"DASK_{name}"] = str(value)
    return variables


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()


@contextmanager
def local_cluster(size: int) -> Iterator[Cluster]:
    """A scheduler on the loopback address with `size` single-threaded workers, all ended on leaving."""
    with ExitStack() as stack:
        stack.enter_context(_without_dask_logs())
        stack.enter_context(dask.config.set(_LOCAL_CONFIG))
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="freightloop-", ignore_cleanup_errors=True))
        scheduler = LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=False,
        )
        stack.enter_context(scheduler)
        cluster = _OwnCluster(stack.enter_context(Client(scheduler, set_as_default=False)), size, scratch)
        stack.callback(cluster.close)
        yield cluster


@contextmanager
def existing_cluster(address: str) -> Iterator[Cluster]:
    """A connection to the scheduler at `address`. Raises InputError if none answers."""
    with _without_dask_logs():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise InputError([Problem(f"no Dask scheduler answers at {address!r}: {error}", "--scheduler")]) from None
        with client:
            yield Cluster(client)


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """A lost worker is routine here, and what fails is reported with its run."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "distributed.scheduler")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
