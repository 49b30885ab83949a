"""Columns whose every cell can be read, but which as a whole may mean something else."""

from collections.abc import Iterable, Sequence
from typing import Any

from freightloop.files.headers import Header, MatchedColumn
from freightloop.files.names import key, words
from freightloop.files.numbers import number_in
from freightloop.files.parsed import ParsedTable
from freightloop.files.sheets import Row, first_values
from freightloop.files.times import is_time_of_day
from freightloop.model.columns import Cell
from freightloop.model.settings import Settings

# 2020 and 2040, as a spreadsheet counts days.
_FIRST_SERIAL_DATE = 43_831
_LAST_SERIAL_DATE = 51_136
_MINUTE_HEADERS = ("minutes", "minute", "mins", "min")
_DATE_WORDS = {"date", "datum", "day"}


def check_column(
    matched: MatchedColumn, cells: Sequence[Any], header: Header, settings: Settings, parsed: ParsedTable
) -> None:
    """Report shares that may be percentages, times of day without their dates, and dates stored as numbers.

    Args:
        matched: The column.
        cells: Its raw cell in each row.
        header: The whole header, in which an unread column may hold the dates.
        settings: The case's, for its start and its unit of time.
        parsed: Takes the problems and the warnings.
    """
    name = matched.column.name
    if matched.column.cell not in (Cell.SHARE, Cell.TIME):
        return
    filled = set(cells) - {None}
    if not filled:
        return
    if matched.column.cell is Cell.SHARE:
        # A cell that Excel shows as 20% holds 0.2.
        if matched.scale != 1 and 0 < _largest_number(filled) <= 1:
            message = f"under {matched.header!r}, 0.2 may be 20% or 0.2%"
            parsed.complain(f"{message}; take the % out of the header, or put it in the cells", None, name)
    elif all(map(is_time_of_day, filled)):
        dates = [title for title in header.unread.values() if _DATE_WORDS.intersection(words(title))]
        if dates:
            message = f"holds times of day, and the column {dates[0]!r} is not read; put date and time in one cell"
            parsed.complain(message, None, name)
    elif _counts_bare_hours(settings) and all(map(_is_serial_date, filled)):
        parsed.warn(f"{name} is read as hours, but looks like dates stored as numbers; if so, format them as dates")


def _counts_bare_hours(settings: Settings) -> bool:
    """Whether the case's times are hours, with no date for hour 0."""
    return settings.start is None and settings._times_per_hour() == 1


def _largest_number(cells: Iterable[Any]) -> float:
    """A cell that holds no number counts as 0."""
    return max((number_in(cell) or 0 for cell in cells), default=0)


def _is_serial_date(cell: Any) -> bool:
    return _FIRST_SERIAL_DATE <= (number_in(cell) or 0) <= _LAST_SERIAL_DATE


def check_split_duration(header: Header, rows: Sequence[Row], parsed: ParsedTable) -> None:
    """Refuse whole hours whose minutes stand in the next column."""
    for name, matched in header.matched.items():
        beside = header.unread.get(matched.index + 1, "")
        if matched.column.cell not in (Cell.HOURS, Cell.TIME) or key(beside) not in _MINUTE_HEADERS:
            continue
        most_minutes = _largest_number(first_values(rows, matched.index + 1))
        if not 0 < most_minutes < 60:
            continue
        if all(float(hours).is_integer() for _, hours in parsed.values(name)):
            message = f"its minutes seem to stand in the column {beside!r}; write both in one cell, like 2:30"
            parsed.complain(f"{message}, or name that column in input.ignore", None, name)
