"""The errors that freightloop raises on purpose."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pathlib import Path


_MOST_CHOICES_LISTED = 12


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input, and where it is. `row` counts as a spreadsheet does."""

    message: str
    file: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        where = ", ".join(str(part) for part in place if part)
        return f"{where}: {self.message}" if where else self.message


class FreightloopError(Exception):
    """Base of every error with a message meant for the user."""


class InputError(FreightloopError):
    """The input cannot be used. `problems` lists everything that was found."""

    def __init__(self, problems: str | Iterable[Problem]) -> None:
        self.problems = (Problem(problems),) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class PlanError(InputError):
    """A plan breaks a planning rule. Each problem names the rule."""


class StoreError(FreightloopError):
    """The database cannot be opened, read or written. Nothing was changed.

    If it failed after the work was done, `result` holds that work, and `saved_to` is the JSON file with its plan.
    """

    result: Any = None
    saved_to: "Path | None" = None


class BookingError(FreightloopError):
    """The slots that a plan needs are gone. Nothing was booked."""


class SolverError(FreightloopError):
    """The solver failed, or was handed a model that it would misread."""


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """The message that a name is unknown, with the closest known name or else a short list of them.

    Args:
        what: The sort of name, such as `terminal`.
        name: As the user wrote it.
        known: The names that exist.
    """
    by_folded = {candidate.casefold(): candidate for candidate in known}
    message = f"unknown {what} {name!r}"
    if close := difflib.get_close_matches(name.casefold(), by_folded, n=1):
        return f"{message}; did you mean {by_folded[close[0]]!r}?"
    if 0 < len(by_folded) <= _MOST_CHOICES_LISTED:
        return f"{message}; choose from {', '.join(by_folded.values())}"
    return message


def some(names: Sequence[str], most: int) -> str:
    """The first names of a list, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
