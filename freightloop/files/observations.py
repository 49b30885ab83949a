"""Files that stand outside any case, and whose headers follow rules of their own."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from freightloop.files.layout import header_position
from freightloop.files.names import key
from freightloop.files.sheets import CELLS, Sheet
from freightloop.files.sources import read_sheet, sheet_of
from freightloop.files.tables import parse_table, valid_rows
from freightloop.files.unread import Ignored
from freightloop.model.clock import zone_of
from freightloop.model.columns import Table
from freightloop.model.errors import Problem
from freightloop.model.settings import Settings

_NO_VALUE = {"", "na", "nan", "nat", "null", "none", "nd", "unknown", "missing", "tbd", "tba", "tbc", "pending"}


def read_header(path: Path, settings: Settings) -> list[str]:
    """The names of a file's columns, as written."""
    rows = read_sheet(path, settings.input).rows
    if not rows:
        return []
    titles = rows[header_position(rows, None)][CELLS]
    return [str(title) for title in titles if title is not None]


def read_observations(
    source: Path | Sheet, table: Table, settings: Settings, warn: Callable[[str], None] = warnings.warn
) -> tuple[Any, ...]:
    """The rows of a table whose dates need no `start`: without one they count from 1970, in UTC.

    Args:
        source: The file, or a sheet that was read from it.
        table: What it should hold.
        settings: For the notation, the start and the time zone.
        warn: Is called with each warning.

    Raises:
        InputError: With every problem found.
    """
    start = settings.start or datetime(1970, 1, 1)
    timezone = settings.timezone if zone_of(settings) else "UTC"
    dated = settings.model_copy(update={"start": start, "timezone": timezone})
    sheet = sheet_of(source, table, settings.input)
    return valid_rows(parse_table(sheet, table, dated, lenient=True), warn)


def renamed(titles: Sequence[Any], names: Mapping[int, str]) -> list[str | None]:
    """A header for the table reader, in which each column that must not be read has a name that resembles none.

    Args:
        titles: The file's own header.
        names: By index, the name under which a column is to be read.
    """
    return [names.get(index, f"x{index}") for index in range(len(titles))]


def with_headers(problems: Iterable[Problem], headers: Mapping[str, str]) -> list[Problem]:
    """The problems of a renamed table, with the file's own header for each column's name."""
    return [replace(problem, column=headers.get(problem.column or "")) for problem in problems]


def unread_names(sheet: Sheet, titles: Iterable[Any], settings: Settings) -> tuple[str, ...]:
    """The names of the unread columns `titles`, less those in `input.ignore`, and of the workbook's other sheets."""
    ignored = Ignored(settings.input.ignore)
    names = [str(title) for title in titles if title is not None]
    columns = [name for name in names if not ignored.has(name)]
    return (*columns, *(f"sheet {title}" for _, title in sheet.others))


def says_no_value(cell: Any) -> bool:
    """Whether a cell is one of the ways in which logs write a gap, such as `n/a`, `NULL` or a dash."""
    return isinstance(cell, str) and key(cell) in _NO_VALUE
