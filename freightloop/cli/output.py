"""What every command does around its work: progress, Ctrl-C, errors, printing and exit codes."""

from __future__ import annotations

import errno
import json
import os
import signal
import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import typer

from freightloop.compile_clock import COMPILED, COMPILING
from freightloop.model.control import Control
from freightloop.model.errors import BookingError, FreightloopError, InputError, InputWarning, StoreError

if TYPE_CHECKING:
    from freightloop.campaign.outcome import CampaignResult
    from freightloop.model.result import Result
    from freightloop.report.blocks import Block, Grid

FAILED = 1
BAD_INPUT = 2
UNSERVED = 3
INTERRUPTED = 130
# What schedulers and containers send, and Windows' Ctrl-Break. They count as Ctrl-C.
STOP_REQUESTS = [getattr(signal, name) for name in ("SIGTERM", "SIGBREAK") if hasattr(signal, name)]
OUT_OF_MEMORY = "out of memory; try fewer --runs or --workers, or a smaller case"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MOST_STYLED_ROWS = 1000  # Rich takes about a millisecond for each row
_LEAST_WIDTH = 110  # of tables in a file or a pipe
_PROBLEMS_SHOWN = 200
_SECONDS_BETWEEN_LOG_LINES = 5


def print_json(document: Any) -> None:
    """Print one JSON document on standard output."""
    typer.echo(json.dumps(document, allow_nan=False), file=sys.stdout)


def print_blocks(blocks: Iterable[Block]) -> None:
    """Print tables and text on standard output."""
    from freightloop.report.blocks import Grid

    for block in blocks:
        if isinstance(block, Grid) and len(block.rows) > _MOST_STYLED_ROWS:
            _print_long_grid(block)
        else:
            _print_styled(block)


def _print_long_grid(grid: Grid) -> None:
    from freightloop.report.terminal import literal

    def plain(text: str) -> str:
        return text if text.isprintable() else literal(text).plain

    rows = [[plain(cell) for cell in row] for row in (grid.header, *grid.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    title = ["", plain(grid.title)] if grid.title else []
    typer.echo("\n".join(title + lines), file=sys.stdout)


def _print_styled(block: Block) -> None:
    from rich.console import Console

    from freightloop.report.terminal import show

    console = Console()
    if console.is_terminal:
        show(console, [block])
        return
    wide = Console(width=max(console.width, _LEAST_WIDTH))
    with wide.capture() as captured:
        show(wide, [block])
    for line in captured.get().splitlines():
        typer.echo(line.rstrip(), file=sys.stdout)


def tell(message: str, style: str = "", stderr: bool = True) -> None:
    """Print one line for the user.

    Args:
        message: Plain text, in which no markup is read.
        style: A style of Rich, such as `bold` or `yellow`.
        stderr: False for a line that is part of the command's result.
    """
    from rich.console import Console

    from freightloop.report.terminal import literal

    Console(stderr=stderr).print(literal(message, style), soft_wrap=True)


def warn(text: str) -> None:
    """Print a warning on standard error."""
    tell(f"warning: {text}", "yellow")


@contextmanager
def _printing_warnings() -> Iterator[None]:
    """Print every `InputWarning` as one plain line, whatever filters the environment sets."""
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **named: Any) -> None:
        if issubclass(category, InputWarning):
            warn(str(message))
        else:
            show_other(message, category, *place, **named)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield


@contextmanager
def handling_errors(as_json: bool = False) -> Iterator[None]:
    """Turn our errors into messages and exit codes, and our warnings into messages. `as_json` adds a document."""
    try:
        with _printing_warnings():
            yield
    except KeyboardInterrupt:
        tell("Interrupted.")
        if as_json:
            print_json({"error": "interrupted", "problems": []})
        raise typer.Exit(INTERRUPTED) from None
    except FreightloopError as error:
        raise _report(error, as_json) from None
    except MemoryError:
        raise _report(FreightloopError(OUT_OF_MEMORY), as_json) from None
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        message = f"{error.filename or 'a file'} cannot be written: {error.strerror}"
        raise _report(FreightloopError(message), as_json) from None


def _report(error: FreightloopError, as_json: bool) -> typer.Exit:
    """Print the error, with the result if it left one unstored, and return the exit that it calls for."""
    problems = error.problems if isinstance(error, InputError) else ()
    document = {"error": str(error), "problems": [asdict(problem) for problem in problems]}
    if isinstance(error, StoreError) and error.result is not None:
        if as_json:
            saved_to = error.saved_to and str(error.saved_to)
            document = error.result.to_dict() | document | {"saved_to": saved_to}
        else:
            _print_unstored(error.result)
    shown = [str(problem) for problem in problems[:_PROBLEMS_SHOWN]]
    for line in shown or str(error).splitlines():
        tell(f"error: {line}", "red")
    if len(problems) > _PROBLEMS_SHOWN:
        tell(f"... and {len(problems) - _PROBLEMS_SHOWN:,} more; --json lists them all")
    if as_json:
        print_json(document)
    if problems:
        return typer.Exit(BAD_INPUT)
    return typer.Exit(UNSERVED if isinstance(error, BookingError) else FAILED)


def _print_unstored(result: Result | CampaignResult) -> None:
    from freightloop.model.result import Result

    if isinstance(result, Result):
        print_result(result, as_json=False)
    else:
        from freightloop.campaign.page import summary

        print_blocks(summary(result))


class _Log:
    """Progress where standard error is not a terminal: a line every few seconds."""

    def __init__(self) -> None:
        self._last_line = time.monotonic()
        self._told_of_compiling = False

    def progress(self, message: str) -> None:
        """Print the line if the last one is long enough ago, and tell of compiling once."""
        if message.endswith(COMPILING):
            if not self._told_of_compiling:
                self._told_of_compiling = True
                tell(COMPILING)
        elif not message.endswith(COMPILED) and time.monotonic() - self._last_line >= _SECONDS_BETWEEN_LOG_LINES:
            self._last_line = time.monotonic()
            tell(message)


@contextmanager
def working(stopping: str = "Stopping with the best plan so far. Ctrl-C again to drop it.") -> Iterator[Control]:
    """Show progress on standard error. Ctrl-C or SIGTERM asks the work to wrap up; another Ctrl-C ends it.

    Args:
        stopping: What the user is told at the first Ctrl-C.

    Yields:
        The control to give to the work.
    """
    from rich.console import Console

    from freightloop.report.terminal import literal

    console = Console(stderr=True)
    status = console.status("", spinner="line")

    def show_beside_spinner(message: str) -> None:
        status.update(literal(message))

    control = Control(show_beside_spinner if console.is_terminal else _Log().progress)

    def interrupt(number: int, _frame: Any) -> None:
        if not control.interrupted:
            control.stop.set()
            with suppress(OSError):
                os.write(2, f"\n{stopping}\n".encode())
        elif number == signal.SIGINT:  # one request to stop may bring two SIGTERMs: to the process and to its group
            console.show_cursor()
            os._exit(INTERRUPTED)  # a transaction under way is rolled back by the database

    earlier = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, *STOP_REQUESTS)}
    try:
        if console.is_terminal:
            status.start()
        yield control
    finally:
        status.stop()
        for number, handler in earlier.items():
            signal.signal(number, handler)


def print_result(result: Result, as_json: bool) -> None:
    """Print a run's title, summary and notes, or its JSON."""
    from freightloop.kinds import get_kind
    from freightloop.report.blocks import Text

    if as_json:
        print_json(result.to_dict())
        return
    facts = [result.kind, result.method, f"{result.seconds:.1f} s"]
    if result.interrupted:
        facts.append("interrupted")
    name = "Not stored" if result.run is None else f"Run {result.run}"
    title = f"{name}: {result.case.name} ({', '.join(facts)})"
    tell(title, "bold", stderr=False)
    summary = get_kind(result.kind).summary(result)
    notes = [Text(f"Note: {note}") for note in result.notes]
    print_blocks([*summary, *notes])


def exit_for(result: Result) -> typer.Exit:
    """The exit that a fresh result calls for."""
    if result.interrupted:
        return typer.Exit(INTERRUPTED)
    return typer.Exit(UNSERVED if result.status in ("partial", "infeasible") else 0)
