"""The errors that freightloop raises on purpose, and its warning."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pathlib import Path


_MOST_CHOICES_LISTED = 12


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input, and where it is.

    Attributes:
        message: The cause, and often the remedy.
        file: The file, sheet or option, if one is at fault.
        row: The row, counted as a spreadsheet does.
        column: The name of the column.
    """

    message: str
    file: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = []
        if self.file:
            place.append(str(self.file))
        if self.row:
            place.append(f"row {self.row}")
        if self.column:
            place.append(f"column {self.column}")
        where = ", ".join(place)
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
    """A run cannot be booked, or holds a booking and cannot be deleted. Nothing was changed."""


class SolverError(FreightloopError):
    """The solver failed, or was handed a model that it would misread."""


class InputWarning(UserWarning):
    """The input can be used, but part of it is doubtful or is not read."""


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
    """The first `most` names of a list, and how many more there are."""
    listed = ", ".join(names[:most])
    if len(names) > most:
        return f"{listed} and {len(names) - most:,} more"
    return listed
