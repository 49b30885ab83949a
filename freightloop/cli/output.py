"""What every command does around its work: progress, Ctrl-C, errors, printing and exit codes."""

from __future__ import annotations

import json
import os
import signal
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from freightloop.model.control import Control
from freightloop.model.errors import BookingError, FreightloopError, InputError

if TYPE_CHECKING:
    from freightloop.model.case import Case
    from freightloop.model.result import Result
    from freightloop.report.blocks import Block

FAILED, BAD_INPUT, UNSERVED, INTERRUPTED = 1, 2, 3, 130
_PROBLEMS_SHOWN = 200
_SECONDS_BETWEEN_LOG_LINES = 5


def print_json(document: Any) -> None:
    typer.echo(json.dumps(document, allow_nan=False))


def print_blocks(blocks: Iterable[Block]) -> None:
    from rich.console import Console

    from freightloop.report.terminal import show

    console = Console()
    if console.is_terminal:
        show(console, blocks)
        return
    wide = Console(width=max(console.width, 110))
    with wide.capture() as captured:
        show(wide, blocks)
    for line in captured.get().splitlines():
        typer.echo(line.rstrip())


def tell(message: str, style: str = "", stderr: bool = True) -> None:
    """One line for the user, by default on standard error."""
    from rich.console import Console

    from freightloop.report.terminal import literal

    Console(stderr=stderr).print(literal(message, style), soft_wrap=True)


@contextmanager
def handling_errors(as_json: bool = False) -> Iterator[None]:
    """Turn our errors into messages and exit codes."""
    try:
        yield
    except KeyboardInterrupt:
        tell("Interrupted.")
        raise typer.Exit(INTERRUPTED) from None
    except FreightloopError as error:
        problems = error.problems if isinstance(error, InputError) else ()
        for line in [*map(str, problems[:_PROBLEMS_SHOWN])] or str(error).splitlines():
            tell(f"error: {line}", "red")
        if len(problems) > _PROBLEMS_SHOWN:
            tell(f"... and {len(problems) - _PROBLEMS_SHOWN:,} more; --json lists them all")
        if as_json:
            print_json({"error": str(error), "problems": [asdict(problem) for problem in problems]})
        code = BAD_INPUT if problems else UNSERVED if isinstance(error, BookingError) else FAILED
        raise typer.Exit(code) from None


@contextmanager
def working(stopping: str = "Stopping with the best plan so far. Ctrl-C again to drop it.") -> Iterator[Control]:
    """Show progress on standard error. Ctrl-C asks the work to wrap up; a second one ends it at once."""
    from rich.console import Console

    from freightloop.report.terminal import literal

    console = Console(stderr=True)
    status = console.status("", spinner="line")
    last_line = time.monotonic()

    def progress(message: str) -> None:
        nonlocal last_line
        if console.is_terminal:
            status.update(literal(message))
        elif time.monotonic() - last_line >= _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            tell(message)

    control = Control(progress)

    def interrupt(_signal: int, _frame: Any) -> None:
        if control.interrupted:
            console.show_cursor()
            os._exit(INTERRUPTED)  # a transaction under way is rolled back by the database
        control.stop.set()
        os.write(2, f"\n{stopping}\n".encode())

    earlier = signal.signal(signal.SIGINT, interrupt)
    try:
        if console.is_terminal:
            status.start()
        yield control
    finally:
        status.stop()
        signal.signal(signal.SIGINT, earlier)


def read_case(path: Path, overrides: Mapping[str, Any], **tables: Path | None) -> Case:
    """Load a case and print the warnings about it."""
    from freightloop.runner.loading import load_case

    case, warnings = load_case(path, overrides, {name: file for name, file in tables.items() if file})
    for warning in warnings:
        tell(f"warning: {warning}", "yellow")
    return case


def print_result(result: Result, as_json: bool) -> None:
    from freightloop.kinds import get_kind
    from freightloop.report.blocks import Text

    if as_json:
        print_json(result.to_dict())
        return
    ending = ", interrupted" if result.interrupted else ""
    title = f"Run {result.run}: {result.case.name} ({result.kind}, {result.method}, {result.seconds:.1f} s{ending})"
    tell(title, "bold", stderr=False)
    print_blocks([*get_kind(result.kind).summary(result), *(Text(f"Note: {note}") for note in result.notes)])


def exit_for(result: Result) -> typer.Exit:
    """The exit that a fresh result calls for."""
    if result.interrupted:
        return typer.Exit(INTERRUPTED)
    return typer.Exit(UNSERVED if result.status in ("partial", "infeasible") else 0)
