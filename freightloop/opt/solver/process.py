"""Running a solver's program in a scratch folder, so that it stops when told and never outlives us."""

import ctypes
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO

from freightloop.model.errors import SolverError

_POLL_SECONDS = 0.05
_PR_SET_PDEATHSIG = 1  # from <linux/prctl.h>
_LOG = "log.txt"
_STOPPED_FROM_OUTSIDE = (-signal.SIGINT, -signal.SIGTERM)


@dataclass(frozen=True)
class ScratchFolder:
    """A scratch folder. The program runs in it, so its files go by their bare names."""

    folder: str

    def write(self, name: str, lines: Iterable[str]) -> None:
        """Write a text file for the program."""
        with self._open(name, "wb") as file:
            file.writelines(f"{line}\n".encode() for line in lines)

    def read(self, name: str) -> bytes:
        """The content of a file; empty if the program has not written it."""
        with suppress(FileNotFoundError), self._open(name, "rb") as file:
            return file.read()
        return b""

    def log(self) -> str:
        """The whole lines that the program has printed so far."""
        text = self.read(_LOG).decode(errors="replace").replace("\r", "")
        whole_lines, _, _ = text.rpartition("\n")
        return whole_lines

    def run(self, command: Sequence[str], should_stop: Callable[[], bool], grace: float = 0.0) -> bool:
        """Run a program, and tell whether it was stopped.

        Once `should_stop`, it gets Ctrl-C and `grace` seconds to write what it has. Then it is killed.
        """
        with self._open(_LOG, "wb") as log:
            child = subprocess.Popen(
                command,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                preexec_fn=_tie_to_parent(),
                # On Windows the user's Ctrl-C would end it, and that would look like a failure.
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        try:
            while not _ends_within(child, _POLL_SECONDS):
                if should_stop():
                    if sys.platform != "win32":
                        child.send_signal(signal.SIGINT)
                    _ends_within(child, grace)
                    return True
        finally:
            child.kill()
            child.wait()
        return child.returncode in _STOPPED_FROM_OUTSIDE

    def failure(self, solver: str) -> SolverError:
        """The error for a program that ended without an answer, quoting the end of its log."""
        last_line = self.log().strip().rpartition("\n")[2] or "it printed nothing"
        return SolverError(f"the solver {solver!r} ended without an answer ({last_line}); try 'highs'")

    def _open(self, name: str, mode: str) -> IO[bytes]:
        return open(f"{self.folder}/{name}", mode)  # noqa: PTH123 (the optimizers do without pathlib)


@contextmanager
def scratch_folder(solver: str) -> Iterator[ScratchFolder]:
    """A folder that is removed afterwards. An `OSError` inside the block becomes a `SolverError`."""
    try:
        with tempfile.TemporaryDirectory(prefix="freightloop-", ignore_cleanup_errors=True) as folder:
            yield ScratchFolder(folder)
    except OSError as error:
        raise SolverError(f"the solver {solver!r} cannot be run: {error}") from error


def _ends_within(child: subprocess.Popen[bytes], seconds: float) -> bool:
    with suppress(subprocess.TimeoutExpired):
        child.wait(seconds)
    return child.returncode is not None


def _tie_to_parent() -> Callable[[], None] | None:
    """What the child does before it becomes the solver. Only Linux offers it."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl

    def tie() -> None:
        prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)  # it dies with us, however we end
        # Schedulers send SIGTERM to every process of a job, and CBC would die without writing its solution.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})

    return tie
