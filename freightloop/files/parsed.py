"""A table on its way from cells to rows, with what was found wrong."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from freightloop.files.currencies import currency_of
from freightloop.model.errors import Problem


class _Faulty:
    """The value of a cell whose fault has been reported."""


FAULTY: Any = _Faulty()
Record = tuple[int, dict[str, Any]]  # a row's number, and the values of its filled cells
_Place = tuple[int | None, str | None]  # a row's number and a column's name, where they are known


@dataclass
class ParsedTable:
    """What has been read of one table. Reading goes on after a problem, so that all are found at once."""

    source: str
    rows: list[Any] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # where each of `rows` stood
    records: list[Record] = field(default_factory=list)  # of faulty rows too
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    guesses: tuple[str, ...] = ()  # those of the warnings that are about decoding the file
    unread: list[str] = field(default_factory=list)  # columns, such as `orders.weight`
    other_sheets: tuple[tuple[str, str], ...] = ()  # as `Sheet.others`
    own_currency: str = ""  # the case's
    currencies: dict[str, _Place] = field(default_factory=dict)  # by code, where each is first named
    tentative: dict[str, int] = field(default_factory=dict)  # the indices of such columns, by name and by header
    rejected: dict[int, Problem] = field(default_factory=dict)  # by index, the cell for which a column was rejected
    read_again: Callable[[dict[int, Problem]], "ParsedTable"] | None = None  # without these columns

    def without_rejected(self, problems: Iterable[Problem]) -> "ParsedTable":
        """The table without the tentative columns that any of the problems is about; itself if there is none."""
        found: dict[int, Problem] = {}
        for problem in problems:
            if problem.file == self.source and problem.column in self.tentative:
                found.setdefault(self.tentative[problem.column], problem)
        return self.read_again(self.rejected | found) if found and self.read_again else self

    def complain(self, message: str, row: int | None = None, column: str | None = None) -> None:
        """Record a problem, which makes the table unusable.

        Args:
            message: What is wrong.
            row: The row's number, as a spreadsheet counts; None if no single row is at fault.
            column: The column's name or header; None if no single column is at fault.
        """
        self.problems.append(Problem(message, self.source, row, column))

    def warn(self, message: str, row: int | None = None, column: str | None = None) -> None:
        """Record a warning. The arguments are those of `complain`."""
        self.warnings.append(str(Problem(message, self.source, row, column)))

    def note_currency(self, label: str, row: int | None, column: str | None) -> None:
        """Record where the table first names a currency, for `check_currencies`. `label` is its sign, name or code."""
        self.currencies.setdefault(currency_of(label, self.own_currency) or label, (row, column))

    def row_number(self, record: int) -> int:
        """The row, as a spreadsheet counts, of the record at this position."""
        number, _ = self.records[record]
        return number

    def values(self, column: str) -> Iterator[tuple[int, Any]]:
        """The valid values of a column, each with its row's number."""
        for number, values in self.records:
            value = values.get(column, FAULTY)
            if value is not FAULTY:
                yield number, value
